//! The `run32` command: its inputs, its limits, and what a program can reach.

use test_support::{Sandbox, project_root};

/// A MACRO-32 program whose main routine has these lines.
fn assembly(body: &str) -> String {
    format!(".PSECT CODE, EXE, NOWRT\n.ENTRY MAIN, ^M<>\n{body}\nRET\n.END MAIN\n")
}

/// A BLISS program with these declarations, the routine `main` among them.
fn bliss(declarations: &str) -> String {
    format!(
        "MODULE test (MAIN = main, ADDRESSING_MODE(EXTERNAL = GENERAL)) = BEGIN
         LIBRARY 'SYS$LIBRARY:STARLET';
         EXTERNAL ROUTINE LIB$PUT_OUTPUT, LIB$GET_FOREIGN, LIB$FIND_IMAGE_SYMBOL;
         {declarations}
         END ELUDOM\n"
    )
}

/// A folder with `copy.exe`, which copies the records of the file IN, with its argument as the
/// default name, to the file OUT. It returns the first failure.
fn with_copy_program() -> Sandbox {
    let sandbox = Sandbox::new();
    let program = "
        OWN name : VECTOR[255, BYTE], line : VECTOR[80, BYTE],
            source : $FAB(FNA = name), reader : $RAB(FAB = source, UBF = line, USZ = 80),
            target : $FAB(FNM = 'OUT', RAT = CR), writer : $RAB(FAB = target, RBF = line);
        ROUTINE main = BEGIN
            LOCAL length : WORD;
            LIB$GET_FOREIGN(UPLIT(255, name), 0, length);
            source[FAB$B_FNS] = .length;
            IF NOT $OPEN(FAB = source) THEN RETURN .source[FAB$L_STS];
            IF NOT $CREATE(FAB = target) THEN RETURN .target[FAB$L_STS];
            $CONNECT(RAB = reader); $CONNECT(RAB = writer);
            WHILE $GET(RAB = reader) DO (writer[RAB$W_RSZ] = .reader[RAB$W_RSZ]; $PUT(RAB = writer));
            1 END;";
    sandbox.write("copy.bli", bliss(program));
    sandbox.run("bliss copy.bli").succeeds();
    sandbox.run("link32 copy.obj").succeeds();
    sandbox
}

#[test]
fn the_exit_code_follows_the_status() {
    let sandbox = Sandbox::new();
    sandbox.write("odd.mar", assembly("MNEGL #3, R0")).write("even.mar", assembly("MOVL #^X18292, R0"));
    sandbox.run("run32 odd.mar").succeeds().is_quiet();
    sandbox.run("run32 odd --status").succeeds().stderr_has("status: -3\n");
    sandbox.run("run32 even.mar").exits_with(1).stderr_has("%RMS-E-FNF, file not found\n");
}

#[test]
fn sources_of_every_kind_are_built_in_memory() {
    let sandbox = Sandbox::new();
    let main = "LIBRARY 'defs'; EXTERNAL ROUTINE twice; EXTERNAL LITERAL app_odd;
                ROUTINE main = (SIGNAL(app_odd, 1, twice(seed + %VARIANT)); 1);";
    sandbox
        .write("main.bli", bliss(main))
        .write("defs.req", "LITERAL seed = 20;")
        .write("twice.mar", ".ENTRY TWICE, ^M<>\nMULL3 #2, 4(AP), R0\nRET\n.END\n")
        .write("app.msg", ".FACILITY APP,1\n.SEVERITY INFORMATIONAL\nODD <got !SL>/FAO_COUNT=1\n.END\n");
    let outcome = sandbox.run("run32 -Os --variant 1 main.bli defs.req twice.mar app.msg");
    assert!(
        format!("{}{}", outcome.succeeds().stdout, outcome.stderr).contains("%APP-I-ODD, got 42"),
        "{outcome}"
    );
    assert!(!sandbox.exists("main.obj") && !sandbox.exists("defs.l32"));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let sandbox = Sandbox::new();
    sandbox
        .write("junk.exe", "not an image")
        .write("bad.mar", assembly("MOVX R0"))
        .write("ok.mar", assembly(""));
    sandbox.run("run32 missing.exe").exits_with(1).stderr_has("cannot find the file missing.exe");
    sandbox.run("run32 junk.exe").exits_with(1).stderr_has("junk.exe is not a VAX image");
    sandbox.run("run32 bad.mar").exits_with(1).stderr_has("bad.mar:3:1");
    sandbox.run("run32").exits_with(2);
    sandbox.run("asm32 ok.mar").succeeds();
    sandbox.run("link32 ok.obj").succeeds();
    sandbox.write("cut.exe", &sandbox.read("ok.exe")[..600]);
    sandbox.run("run32 cut.exe").exits_with(1).stderr_has("cut.exe is not a VAX image");
}

#[test]
fn instructions_are_counted_traced_and_limited() {
    let sandbox = Sandbox::new();
    let looping = |count: u32| assembly(&format!("MOVL #{count}, R1\n1$: SOBGTR R1, 1$\nMOVL #1, R0"));
    sandbox
        .write("short.mar", looping(1))
        .write("long.mar", looping(5001))
        .write("ever.mar", assembly("1$: BRB 1$"));
    let count =
        |file: &str| sandbox.run(&format!("run32 --count {file}")).succeeds().reported("instructions: ");
    assert_eq!(count("long.mar") - count("short.mar"), 5000);
    sandbox.run("run32 --trace short.mar").succeeds().stderr_has("00000205  SOBGTR  R1, ^X00000205\n");
    let stopped = sandbox.run("run32 --count --max-instructions 12345 ever.mar");
    assert_eq!(stopped.exits_with(1).stderr_has("instruction-limit").reported("instructions: "), 12345);
}

#[test]
fn a_runaway_is_stopped() {
    let sandbox = Sandbox::new();
    sandbox
        .write("deep.mar", assembly("SUBL2 #4000, SP\nCALLS #0, MAIN"))
        .write("greedy.mar", assembly("1$: $EXPREG_S PAGCNT=#100\nBRB 1$"))
        .write("asleep.mar", assembly("$HIBER_S"))
        .write("lost.mar", assembly("CLRL SP\nPUSHL #1"));
    sandbox.run("run32 deep.mar").exits_with(1).stderr_has("overflowed its stack");
    sandbox.run("run32 --max-memory 2 greedy.mar").exits_with(1).stderr_has("limit of 2 MiB");
    sandbox.run("run32 asleep.mar").exits_with(1).stderr_has("waits in SYS$HIBER");
    sandbox.run("run32 lost.mar").exits_with(1).stderr_has("SS$_ACCVIO");
}

#[test]
fn what_is_not_supported_is_named() {
    let sandbox = Sandbox::new();
    for name in ["SYS$CREPRC", "SYS$ENQW", "LIB$SPAWN"] {
        sandbox.write("p.mar", assembly(&format!("CALLS #0, G^{name}")));
        sandbox.run("run32 p.mar").exits_with(1).stderr_has(name).stderr_has("not supported");
    }
    sandbox.write("p.mar", assembly("$ASSIGN_S DEVNAM=TT, CHAN=-512(FP), MBXNAM=TT\nRET\nTT: .ASCID /TT/"));
    sandbox.run("run32 p.mar").exits_with(1).stderr_has("SYS$ASSIGN with a mailbox");
}

#[test]
fn the_docs_list_exactly_the_services_that_exist() {
    let page = std::fs::read_to_string(project_root().join("docs/services.md")).unwrap();
    let (table, _) = page.split_once("\n## ").unwrap();
    let sandbox = Sandbox::new();
    let program = "EXTERNAL ROUTINE LIB$CVT_DTB;
                   ROUTINE main = (OWN digits : VECTOR[10, BYTE], service;
                   LIB$GET_FOREIGN(UPLIT(10, digits)); LIB$CVT_DTB(10, digits, service); (.service)());";
    sandbox.write("call.bli", bliss(program));
    sandbox.run("bliss call.bli").succeeds();
    sandbox.run("link32 call.obj").succeeds();
    let is_public = |name: &str| name.starts_with("SYS$") && !name.contains("$$");
    for (name, address) in vms_defs::SERVICES.iter().filter(|(name, _)| is_public(name)) {
        let outcome = sandbox.run(&format!("run32 --max-instructions 100000 call.exe -- {address}"));
        let exists = !outcome.stderr.contains(&format!("the system service {name},"));
        assert_eq!(table.contains(&format!("`{}`", &name[3..])), exists, "{name}: {outcome}");
    }
}

#[test]
fn code_is_protected_and_an_unhandled_fault_prints_its_message() {
    let sandbox = Sandbox::new();
    sandbox.write("p.mar", assembly("CLRB MAIN"));
    sandbox.run("run32 p.mar").exits_with(1).stderr_has("%SYSTEM-F-ACCVIO, access violation, reason mask=04");
}

#[test]
fn a_shareable_image_is_found_and_its_version_checked() {
    let sandbox = Sandbox::new();
    let library = "MODULE lib = BEGIN OWN cell : INITIAL(41), pointer : INITIAL(cell);
                   GLOBAL ROUTINE answer = ..pointer + 2; END ELUDOM";
    let late = "ROUTINE main = (LOCAL routine_address;
                LIB$FIND_IMAGE_SYMBOL(%ASCID 'LIB', %ASCID 'ANSWER', routine_address); (.routine_address)());";
    sandbox
        .write("lib.bli", library)
        .write("main.mar", assembly("CALLS #0, G^ANSWER"))
        .write("late.bli", bliss(late))
        .write("v1.opt", "UNIVERSAL=ANSWER\nGSMATCH=LEQUAL,1,5\n")
        .write("v2.opt", "UNIVERSAL=ANSWER\nGSMATCH=LEQUAL,2,0\n")
        .write("shared/keep", "");
    for line in [
        "bliss lib.bli",
        "asm32 main.mar",
        "link32 --shareable lib.obj v1.opt -o shared/lib.exe",
        "link32 --shareable lib.obj v2.opt -o shared/new.exe",
        "link32 main.obj shared/lib.exe",
    ] {
        sandbox.run(line).succeeds();
    }
    sandbox.run("run32 main.exe").exits_with(1).stderr_has("cannot find the shareable image LIB");
    let by_default = late.replace("routine_address);", "routine_address, %ASCID '[.SHARED].EXE');");
    sandbox
        .write("default.bli", bliss(&by_default))
        .run("run32 --status default.bli")
        .stderr_has("status: 43");
    sandbox.run("run32 main.exe -L LIB=shared/new.exe").exits_with(1).stderr_has("GSMATCH=LEQUAL,2,0");
    for line in [
        "main.exe -L LIB=shared/lib.exe",
        "main.exe -L SYS$SHARE=shared",
        "main.mar shared/lib.exe",
        "late.bli -L SYS$SHARE=shared",
    ] {
        assert_eq!(sandbox.run(&format!("run32 --status {line}")).succeeds().reported("status: "), 43);
    }
}

#[test]
fn a_text_file_reads_as_records_in_any_usual_form() {
    let sandbox = with_copy_program();
    for text in ["a\n\nb c\n", "a\r\n\r\nb c", "\u{FEFF}a\n\nb c\n\x1A", "\x01\0a\0\0\0\x03\0b c\0"] {
        sandbox.write("data/In.Txt", text);
        sandbox.run("run32 copy.exe -- [.DATA]IN.TXT").succeeds();
        assert_eq!(sandbox.read_text("OUT"), "a\n\nb c\n");
    }
    // The new version does not disturb the reader of the old one.
    sandbox.run("run32 copy.exe -- out").succeeds();
    assert_eq!(sandbox.read_text("OUT"), "a\n\nb c\n");
}

#[test]
fn standard_input_and_output_are_files() {
    let sandbox = with_copy_program();
    sandbox
        .run_with_input("run32 copy.exe -L OUT=SYS$OUTPUT -- SYS$INPUT", "x\ny")
        .succeeds()
        .prints("x\ny\n");
    sandbox.shell("yes | run32 copy.exe -L 'OUT=SYS$OUTPUT' -- TT | head -1").prints("y\n").is_quiet();
}

#[test]
fn the_hosts_devices_are_not_taken_for_files() {
    let sandbox = with_copy_program();
    sandbox
        .shell("(echo a; echo b | run32 copy.exe -L OUT=/dev/stdout -- /dev/stdin; echo c) > log")
        .is_quiet();
    assert_eq!(sandbox.read_text("log"), "a\nb\nc\n");
    sandbox.run("run32 copy.exe -L OUT=/dev/stderr -- log").succeeds().stderr_has("a\nb\nc\n");
    sandbox.run("run32 copy.exe -L IN=/dev/null -- IN").succeeds();
    assert_eq!(sandbox.read_text("OUT"), "");
    sandbox.run("mkfifo queue").succeeds();
    for arguments in ["-- queue", "-L OUT=queue -- log"] {
        sandbox.run(&format!("run32 copy.exe {arguments}")).exits_with(1).stderr_has("the pipe or device");
    }
}

#[test]
fn a_program_reaches_only_the_folders_that_it_is_given() {
    let sandbox = with_copy_program();
    sandbox.write("inner/keep", "").write("other/note.txt", "note\n").write("other/second.txt", "second\n");
    let copy = |arguments: &str| sandbox.shell(&format!("cd inner && run32 ../copy.exe {arguments}"));
    sandbox.shell("ln -s ../other/note.txt inner/link.txt && ln -s ../other inner/folder").succeeds();
    let absolute = sandbox.path("other/note.txt").display().to_string();
    for name in ["../other/note.txt", "'[-.OTHER]NOTE.TXT'", "link.txt", "folder/note.txt", &absolute] {
        copy(&format!("-- {name}")).exits_with(1).stderr_has("%RMS-E-PRV");
    }
    for name in ["DATA:NOTE.TXT", "link.txt", "../other/note.txt", &absolute] {
        copy(&format!("-L DATA=../other -- {name}")).succeeds();
        assert_eq!(sandbox.read_text("inner/OUT"), "note\n");
    }
    copy("-L IN=../other/note.txt -L OUT=../other/new.txt -- IN").succeeds();
    assert_eq!(sandbox.read_text("other/new.txt"), "note\n");
    copy("-L IN=../other/note.txt -- IN:SECOND.TXT").exits_with(1).stderr_has("%RMS-E-PRV");
}

#[test]
fn initialisers_run_before_the_main_routine() {
    let initialiser = |text: &str| {
        format!(
            ".EXTERNAL LIB$INITIALIZE
             .PSECT LIB$INITIALIZE, NOPIC, CON, REL, GBL, NOSHR, NOEXE, RD, NOWRT, LONG
             .ADDRESS {text}
             .PSECT CODE, EXE, NOWRT
             TEXT: .ASCID /{text}/
             .ENTRY {text}, ^M<>
             PUSHAB TEXT
             CALLS #1, G^LIB$PUT_OUTPUT
             RET
             .END\n"
        )
    };
    let sandbox = Sandbox::new();
    sandbox
        .write("lib.mar", initialiser("SHARED"))
        .write("own.mar", initialiser("OWN"))
        .write("lib.opt", "UNIVERSAL=SHARED\n")
        .write("main.mar", assembly("CALLS #0, G^SHARED"))
        .write(
            "late.bli",
            bliss("ROUTINE main = LIB$FIND_IMAGE_SYMBOL(%ASCID 'LIB', %ASCID 'SHARED', %REF(0));"),
        );
    sandbox.run("asm32 lib.mar").succeeds();
    sandbox.run("link32 --shareable lib.obj lib.opt").succeeds();
    sandbox.run("run32 main.mar own.mar lib.exe").succeeds().prints("SHARED\nOWN\nSHARED\n");
    sandbox.run("run32 late.bli").succeeds().prints("SHARED\n");
}

#[test]
fn an_elf_executable_runs_and_has_its_messages() {
    let sandbox = Sandbox::new();
    sandbox
        .write("main.mar", assembly("MOVL #APP_BAD, R0"))
        .write("app.msg", ".FACILITY APP,1\n.SEVERITY ERROR\nBAD <it went wrong>\n.END\n");
    sandbox.run("asm32 main.mar app.msg").succeeds();
    sandbox.run("link32 --format elf main.obj app.obj -o main.elf").succeeds();
    sandbox.run("run32 main.elf").exits_with(1).stderr_has("%APP-E-BAD, it went wrong\n");
}

#[test]
fn input_that_cannot_be_read_is_not_its_end() {
    let program = "EXTERNAL ROUTINE LIB$GET_INPUT;
        ROUTINE main = (LOCAL line : BLOCK[8, BYTE]; $INIT_DYNDESC(line); LIB$GET_INPUT(line));";
    let sandbox = Sandbox::new();
    sandbox.write("read.bli", bliss(program));
    sandbox.shell("run32 read.bli < /dev/null").stderr_has("%RMS-E-EOF");
    sandbox.shell("run32 read.bli < .").stderr_has("%RMS-F-RER");
}
