//! The GDB server, alone and with GDB, and our ELF files under GNU's tools.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Stdio};
use std::time::Duration;

use test_support::{Outcome, Sandbox, gnu_tool, outside_tool, project_root};

/// R1 counts up for ever, unless a debugger changes R2.
const SPIN: &str = "\t.PSECT\tDATA,NOEXE
CELL:\t.LONG\t^X11223344
\t.PSECT\tCODE,NOWRT
\t.ENTRY\tSTART,0
\tMOVAL\tCELL,R3
\tMOVAB\t10$,R4
\tCLRQ\tR1
10$:\tINCL\tR1
\tMOVL\tR1,(R3)
\tBLBC\tR2,10$
\tMOVL\t#1,R0
\tRET
\t.END\tSTART
";

struct Server {
    process: Child,
    address: String,
    _messages: BufReader<ChildStderr>,
}

impl Server {
    fn start(sandbox: &Sandbox, program: &str) -> Self {
        let mut process =
            sandbox.command("run32").args(["--gdb", "0", program]).stderr(Stdio::piped()).spawn().unwrap();
        let (mut messages, mut line) = (BufReader::new(process.stderr.take().unwrap()), String::new());
        messages.read_line(&mut line).unwrap();
        let address = line.trim().strip_prefix("waiting for GDB on ").unwrap_or_default().to_owned();
        let server = Self { process, address, _messages: messages };
        assert!(server.address.starts_with("127.0.0.1:"), "{line}");
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).ok();
    }
}

struct Client(TcpStream);

impl Client {
    fn connect(server: &Server) -> Self {
        let stream = TcpStream::connect(&server.address).unwrap();
        // Only there to turn a hang into a failure.
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self(stream)
    }

    fn send(&mut self, packet: &str) {
        let checksum = packet.bytes().fold(0, u8::wrapping_add);
        self.0.write_all(format!("+${packet}#{checksum:02x}").as_bytes()).unwrap();
    }

    fn byte(&mut self) -> u8 {
        let mut byte = [0];
        self.0.read_exact(&mut byte).unwrap();
        byte[0]
    }

    fn reply(&mut self) -> String {
        while self.byte() != b'$' {}
        let mut text = String::new();
        loop {
            match self.byte() {
                b'#' => break,
                b'*' => text += &text[text.len() - 1..].repeat(usize::from(self.byte() - 29)),
                other => text.push(other.into()),
            }
        }
        self.0.read_exact(&mut [0; 2]).unwrap();
        text
    }

    fn ask(&mut self, packet: &str) -> String {
        self.send(packet);
        self.reply()
    }

    fn register(&mut self, number: usize) -> u32 {
        u32::from_str_radix(&self.ask("g")[number * 8..][..8], 16).unwrap().swap_bytes()
    }
}

#[test]
fn the_protocol_steps_breaks_watches_and_interrupts() {
    let sandbox = Sandbox::new();
    let mut server = Server::start(sandbox.write("spin.mar", SPIN), "spin.mar");
    let mut gdb = Client::connect(&server);
    assert!(gdb.ask("?").starts_with("T05"));
    assert_eq!(gdb.ask("g").len(), 17 * 8);

    for _ in 0..2 {
        assert_eq!(&gdb.ask("s")[1..3], "05");
    }
    let (cell, top) = (gdb.register(3), gdb.register(4));
    assert_eq!(gdb.ask(&format!("m{cell:x},4")), "44332211");
    assert_eq!(gdb.ask(&format!("M{cell:x},1:55")), "OK");
    assert_eq!(gdb.ask(&format!("m{cell:x},2")), "5533");
    assert!(gdb.ask("m0,4").starts_with('E'));

    assert_eq!(gdb.ask(&format!("Z0,{top:x},1")), "OK");
    for count in 0..3 {
        assert!(gdb.ask("c").starts_with("T05"));
        assert_eq!((gdb.register(15), gdb.register(1)), (top, count));
    }
    assert_eq!(gdb.ask(&format!("z0,{top:x},1")), "OK");

    assert_eq!(gdb.ask(&format!("Z2,{cell:x},4")), "OK");
    assert!(gdb.ask("c").contains("watch:"));
    assert_eq!(gdb.ask(&format!("m{cell:x},4")), "03000000");
    assert_eq!(gdb.ask(&format!("z2,{cell:x},4")), "OK");

    gdb.send("c");
    gdb.0.write_all(&[3]).unwrap();
    assert_eq!(&gdb.reply()[1..3], "02");

    let mut registers = gdb.ask("g");
    registers.replace_range(16..24, "01000000");
    assert_eq!(gdb.ask(&format!("G{registers}")), "OK");
    assert_eq!(gdb.ask("c"), "W00");
    assert!(server.process.wait().unwrap().success());
}

#[test]
fn a_fault_stops_where_it_happened() {
    let sandbox = Sandbox::new();
    sandbox.write("fault.mar", "\t.ENTRY\tSTART,0\n\tMOVAB\t10$,R5\n10$:\tCLRL\t@#0\n\tRET\n\t.END\tSTART\n");
    let server = Server::start(&sandbox, "fault.mar");
    let mut gdb = Client::connect(&server);
    assert_eq!(&gdb.ask("c")[1..3], "0b");
    assert_eq!(gdb.register(15), gdb.register(5));
    assert_eq!(gdb.ask("c"), "W01");
}

fn example(level: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy(&project_root().join("examples/debugging"), "");
    let build = format!(
        "bliss -g {level} stock.bli && asm32 -g each.mar && link32 -g --format elf stock.obj each.obj"
    );
    sandbox.shell(&build).is_quiet();
    sandbox
}

#[track_caller]
fn assert_in_order(outcome: &Outcome, parts: &[&str]) {
    let mut rest = outcome.stdout.as_str();
    for part in parts {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("expected {part:?} next\n{outcome}")).1;
    }
}

#[test]
fn gdb_breaks_steps_prints_and_shows_the_stack() {
    let Some(gdb) = gnu_tool("gdb") else { return };
    for level in ["-O0", "-O2"] {
        let sandbox = example(level);
        let server = Server::start(&sandbox, "stock.elf");
        let connect = format!("target remote {}", server.address);
        let arguments = ["-nx", "-batch", "-ex", &connect, "-x", "commands.gdb", "stock.elf"];
        let outcome = Outcome::of(sandbox.command(&gdb).args(arguments), b"");
        let fields = "{ITEM_COUNT = 7, ITEM_URGENT = 1, ITEM_PRICE = 2}";
        assert_in_order(&outcome, &["at stock.bli:22", "$1 = 1\n", fields, "$4 = 120\n", "$5 = 2\n"]);
        assert_in_order(
            &outcome,
            &["#0  APPRAISE", "in FOR_EACH", "at each.mar:9", "in START", "at stock.bli:28"],
        );
        let is_unknown = level != "-O0" && outcome.stdout.contains("$3 = <optimized out>");
        assert!(outcome.stdout.contains("$3 = 14\n") || is_unknown, "{outcome}");
        assert_in_order(&outcome, &["New value = 14", "exited normally"]);
        if level == "-O0" {
            let manual = std::fs::read_to_string(project_root().join("docs/debugging.md")).unwrap();
            let results = outcome.stdout.lines().filter(|line| line.starts_with('$'));
            results.for_each(|line| assert!(manual.contains(line), "docs/debugging.md lacks {line:?}"));
        }
    }
}

#[test]
fn binutils_read_the_elf_file_without_a_warning() {
    let sandbox = example("-O0");
    let run =
        |tool, arguments: &[&str]| Outcome::of(sandbox.command(tool).args(arguments).arg("stock.elf"), b"");
    if let Some(readelf) = outside_tool("readelf") {
        run(readelf, &["-aW", "--debug-dump"]).is_quiet().stdout_has("ITEM_URGENT").stdout_has("each.mar");
    }
    let (Some(objdump), Some(addr2line)) = (gnu_tool("objdump"), gnu_tool("addr2line")) else { return };
    let listing = run(objdump, &["-dl"]);
    assert_in_order(
        listing.is_quiet(),
        &["<FOR_EACH>:", "each.mar:9", "calls $0x2,*0xc(ap)", "each.mar:10", "aoblss"],
    );
    let multiply =
        listing.stdout.lines().find(|line| line.contains("mull")).and_then(|line| line.split(':').next());
    assert_in_order(
        run(addr2line, &["-f", multiply.unwrap().trim(), "-e"]).is_quiet(),
        &["APPRAISE\n", "stock.bli:22"],
    );
}
