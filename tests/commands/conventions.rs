//! What all five commands must do alike.

use test_support::Sandbox;

const COMMANDS: [&str; 5] = ["bliss", "asm32", "link32", "libr", "run32"];
const MODULE: &str = "MODULE m (MAIN = start) = BEGIN ROUTINE start = 1; END ELUDOM\n";

#[test]
fn each_command_describes_itself() {
    let sandbox = Sandbox::new();
    for command in COMMANDS {
        sandbox.run(&format!("{command} --help")).is_quiet().stdout_has("Examples:");
        sandbox
            .run(&format!("{command} --version"))
            .prints(&format!("{command} {}\n", env!("CARGO_PKG_VERSION")));
        sandbox.run(&format!("{command} --man")).is_quiet().stdout_has(&format!(".TH {command} 1"));
        sandbox.run(&format!("{command} --completions bash")).is_quiet().stdout_has(&format!("_{command}()"));
    }
}

#[test]
fn wrong_usage_exits_with_2() {
    let sandbox = Sandbox::new();
    for command in COMMANDS {
        sandbox.run(command).exits_with(2);
        sandbox.run(&format!("{command} --no-such-flag")).exits_with(2).stderr_has("--no-such-flag");
    }
}

#[test]
fn a_missing_file_is_named_and_nothing_is_written() {
    let sandbox = Sandbox::new();
    for command in
        ["bliss -o out", "asm32 -o out", "link32 -o out", "libr compile -o out", "libr create out", "run32"]
    {
        let outcome = sandbox.run(&format!("{command} absent.x"));
        outcome.exits_with(1).stderr_has("absent.x");
        assert!(!outcome.stderr.contains('\x1b'), "colour is for terminals\n{outcome}");
        assert!(!sandbox.exists("out"));

        let outcome = sandbox.run(&format!("{command} absent.x --message-format json"));
        let message: serde_json::Value = serde_json::from_str(&outcome.stderr).unwrap();
        assert_eq!(message["id"], "file-not-found");
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let sandbox = Sandbox::new();
    let data: String = (0..9000).map(|number| format!("GLOBAL a_long_name_{number};\n")).collect();
    sandbox.write("big.bli", format!("MODULE big = BEGIN\n{data}END ELUDOM"));
    sandbox.write(
        "chatter.bli",
        "MODULE chatter (MAIN = start) = BEGIN EXTERNAL ROUTINE lib$put_output;
         ROUTINE start = WHILE 1 DO lib$put_output (%ASCID 'more'); END ELUDOM",
    );
    sandbox.run("bliss big.bli").succeeds();
    for command in ["bliss -E big.bli", "bliss -S big.bli -o -", "libr dump big.obj", "run32 -w chatter.bli"]
    {
        sandbox.shell(&format!("{command} | head -c 1 >/dev/null")).is_quiet();
    }
}

#[test]
fn several_files_give_the_outputs_and_messages_of_one_at_a_time() {
    let sandbox = Sandbox::new();
    for (command, good, bad) in [
        ("bliss", MODULE, "MODULE m = BEGIN OWN; END ELUDOM"),
        ("asm32", " .LONG 1\n .END", " MOVL R0\n .END"),
    ] {
        let names: Vec<_> = (0..12).map(|number| format!("{command}{number}")).collect();
        let mut messages = String::new();
        for (number, name) in names.iter().enumerate() {
            sandbox.write(format!("{name}.src"), if number % 3 == 1 { bad } else { good });
            messages += &sandbox.run(&format!("{command} {name}.src -o {name}.alone")).stderr;
        }
        let together = sandbox.run(&format!("{command} {}.src", names.join(".src ")));
        assert_eq!(together.exits_with(1).stderr, messages);
        for name in names {
            let [alone, object] =
                ["alone", "obj"].map(|kind| std::fs::read(sandbox.path(format!("{name}.{kind}"))).ok());
            assert_eq!(alone, object);
        }
    }
}

#[test]
fn the_same_inputs_give_the_same_bytes_in_any_folder() {
    let build = || {
        let sandbox = Sandbox::new();
        sandbox.write("m.bli", MODULE).write("d.req", "LITERAL a = 1, b = 2; MACRO c = a + b %;");
        let commands = "bliss -g m.bli && libr compile d.req && libr create m.olb m.obj && link32 -g m.obj \
                        && link32 -g --format elf m.obj -o m.elf";
        sandbox.shell(commands).is_quiet();
        ["m.obj", "m.olb", "m.exe", "m.elf"].map(|name| sandbox.read(name))
    };
    assert!(build() == build());
}
