//! The librarian.

use test_support::{Sandbox, project_root, vmscheck};

use crate::link32::{assemble, link_and_run, main_program, routine, status};

fn with_library() -> Sandbox {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "CALLS #0,G^WORK");
    routine(&sandbox, "work", "WORK", 1);
    routine(&sandbox, "rest", "REST", 2);
    sandbox.run("libr create util.olb work.obj rest.obj").is_quiet();
    sandbox
}

#[test]
fn modules_are_inserted_replaced_and_deleted() {
    let sandbox = with_library();
    sandbox.run("libr list util").prints("REST\nWORK\n");
    routine(&sandbox, "work", "WORK", 5);
    assemble(&sandbox, "extra", ".WEAK FAINT|FAINT:: RSB|LOUD:: RSB");
    sandbox.run("libr insert util.olb work.obj extra").is_quiet();
    assert_eq!(link_and_run(&sandbox, "main.obj util.olb"), 5);
    let listed = sandbox.run("libr list --full util.olb").stdout;
    assert!(listed.contains("    LOUD\n") && !listed.contains("FAINT"), "{listed}");
    vmscheck(&sandbox, &["util.olb"]);

    sandbox.run("libr delete util.olb work %E*").is_quiet();
    sandbox.run("libr list util.olb").prints("EXTRA\n");
    sandbox.run("link32 main.obj util.olb").exits_with(1).stderr_has("WORK is not defined");
    sandbox.run("libr delete util.olb extra").is_quiet();
    sandbox.run("libr list util.olb").succeeds().prints("");
    vmscheck(&sandbox, &["util.olb"]);
}

#[test]
fn extraction_gives_back_the_objects() {
    let sandbox = with_library();
    let [work, rest] = ["work.obj", "rest.obj"].map(|name| sandbox.read(name));
    sandbox.shell("rm work.obj rest.obj && libr extract util.olb WORK").is_quiet();
    assert!(sandbox.read("work.obj") == work && !sandbox.exists("rest.obj"));
    sandbox.run("libr extract util.olb -o all.obj").is_quiet();
    assert_eq!(sandbox.read("all.obj"), [rest, work].concat());
    sandbox.run("libr extract util.olb WORC").exits_with(1).stderr_has("did you mean WORK?");
}

#[test]
fn a_modules_name_cannot_lead_out_of_the_folder() {
    let sandbox = Sandbox::new();
    let object = |name: &str| {
        let mut module = vms_formats::object::Module::new(name, "test");
        module.psects.push(vms_formats::object::Psect::new("P", 0, Default::default(), 0));
        module.to_bytes().unwrap()
    };
    sandbox.write("sub/odd.obj", [object("../A"), object("..\nA")].concat());
    sandbox.shell("cd sub && libr create odd.olb odd.obj && libr extract odd.olb").is_quiet();
    assert!(sandbox.exists("sub/___a.obj") && sandbox.exists("sub/___a~2.obj") && !sandbox.exists("a.obj"));
}

#[test]
fn a_failed_update_leaves_the_library_whole() {
    let sandbox = with_library();
    let before = sandbox.read("util.olb");
    routine(&sandbox, "clash", "WORK", 3);
    sandbox.write("cut.obj", &sandbox.read("work.obj")[..60]).write("copy.obj", sandbox.read("work.obj"));
    let failures = [
        ("insert util.olb main.obj absent.obj", "cannot find the file absent.obj"),
        ("insert util.olb main.obj cut.obj", "cut.obj"),
        ("insert util.olb main.mar", "not a VAX object file"),
        ("insert util.olb clash.obj", "symbol WORK is defined by both module CLASH and module WORK"),
        ("create util.olb work.obj copy.obj", "both hold a module WORK"),
        ("delete util.olb REST ABSENT", "no module ABSENT"),
        ("create work.obj rest.obj", "name the library first"),
    ];
    for (arguments, cause) in failures {
        sandbox.run(&format!("libr {arguments}")).exits_with(1).stderr_has(cause);
        assert_eq!(sandbox.read("util.olb"), before);
    }
    // The limit on a file's size kills the command in the middle of its writing.
    assert_ne!(sandbox.shell("ulimit -f 1; libr insert util.olb main.obj").code, Some(0));
    assert_eq!(sandbox.read("util.olb"), before);
}

#[test]
fn updates_at_the_same_time_all_arrive() {
    let sandbox = Sandbox::new();
    (0..8).for_each(|number| routine(&sandbox, &format!("m{number}"), &format!("ROUTINE{number}"), number));
    sandbox
        .shell("libr create all.olb; for object in m?.obj; do libr insert all.olb $object & done; wait")
        .is_quiet();
    assert_eq!(sandbox.run("libr list all.olb").stdout.lines().count(), 8);
}

#[test]
fn a_macro_library_serves_the_assembler() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "one.mar",
        "; Not a macro\n.MACRO give N ; a comment\n MOVL #N,R0\n.ENDM\n.MACRO OTHER\n.ENDM\n",
    );
    sandbox.write("two.mar", ".MACRO GIVE N\r\n MOVL #N*2,R0\r\n.ENDM\r\n");
    sandbox.run("libr create mine.mlb one.mar").is_quiet();
    sandbox.run("libr insert mine.mlb two.mar").is_quiet();
    vmscheck(&sandbox, &["mine.mlb"]);
    sandbox
        .run("libr insert --selective mine.mlb one.mar")
        .exits_with(1)
        .stderr_has("only for object libraries");
    sandbox.run("libr list mine.mlb").prints("GIVE\nOTHER\n");
    sandbox.run("libr extract mine.mlb give -o -").prints(".MACRO GIVE N\n MOVL #N*2,R0\n.ENDM\n");
    main_program(&sandbox, ".LIBRARY /mine.mlb/|GIVE 21");
    assert_eq!(link_and_run(&sandbox, "main.obj"), 42);
    sandbox.run("link32 main.obj mine.mlb").exits_with(1).stderr_has("holds macros");
}

#[test]
fn a_text_library_keeps_its_lines() {
    let sandbox = Sandbox::new();
    sandbox.write("notes.txt", "one\n\nthree\n").run("libr create all.tlb notes.txt").is_quiet();
    vmscheck(&sandbox, &["all.tlb"]);
    sandbox.run("libr extract all.tlb NOTES -o -").prints("one\n\nthree\n");
}

#[test]
fn a_copy_with_line_ends_after_its_blocks_is_read() {
    let sandbox = with_library();
    let copy: Vec<u8> =
        sandbox.read("util.olb").chunks(512).flat_map(|block| [block, b"\r\n"].concat()).collect();
    sandbox.write("COPY.OLB;3", copy).run("libr list copy.olb").prints("REST\nWORK\n");
    assert_eq!(link_and_run(&sandbox, "main.obj copy.olb"), 1);
}

#[test]
fn a_dump_names_what_the_operands_refer_to() {
    let sandbox = Sandbox::new();
    let data = ".PSECT DATA,NOEXE|TEXT:: .ASCID /hello/|.WEAK MAYBE|.LONG MAYBE*4";
    main_program(
        &sandbox,
        &format!("PUSHAQ W^TEXT|CALLS #1,G^LIB$PUT_OUTPUT|MOVL @#MAYBE+8,R0|CALLS #0,G^SYS$EXIT|{data}"),
    );
    let object = sandbox.run("libr dump --commands main.obj");
    for text in [
        "Module MAIN",
        "entry mask 000C",
        "external, weak",
        "^M<R2,R3>",
        "PUSHAQ  W^TEXT",
        "#1, G^LIB$PUT_OUTPUT",
    ] {
        object.succeeds().stdout_has(text);
    }
    object
        .stdout_has("@#MAYBE+8, R0")
        .stdout_has("<MAYBE>*<4>")
        .stdout_has("routine START")
        .stdout_has("STO_PICR");

    sandbox.shell("link32 main.obj && link32 --bare main.obj && libr create main.olb main.obj").is_quiet();
    let image = sandbox.run("libr dump main.exe");
    image
        .stdout_has("LIBRTL_001, GSMATCH LEQUAL,1,14")
        .stdout_has("@L^LIB$PUT_OUTPUT")
        .stdout_has("@#SYS$EXIT");
    sandbox.run("libr dump main.olb").stdout_has("object library").stdout_has("PUSHAQ  W^TEXT");
    sandbox.run("libr dump --module MAIN main.exe").exits_with(1).stderr_has("not from an image");
    sandbox.run("libr dump main.bin").exits_with(1).stderr_has("--base");
    sandbox.run("libr dump --base 0 main.bin").succeeds().stdout_has("PUSHAQ");
}

/// These files were written by earlier releases. They are never made again.
#[test]
fn the_files_of_every_release_still_work() {
    let releases = test_support::sorted_entries(&project_root().join("tests/samples/releases"));
    assert!(!releases.is_empty());
    for release in releases {
        let sandbox = Sandbox::new();
        sandbox.copy(&release, ".");
        for file in ["caller.obj", "helper.olb", "macros.mlb", "square.exe", "caller.exe"] {
            sandbox.run(&format!("libr dump {file}")).succeeds();
        }
        sandbox.run("run32 caller.exe").prints("sample\n");
        assert_eq!(status(&sandbox, "caller.exe"), 51);
        assert_eq!(link_and_run(&sandbox, "caller.obj helper.olb square.exe"), 51);
        main_program(&sandbox, ".LIBRARY /macros.mlb/|GIVE 7");
        assert_eq!(link_and_run(&sandbox, "main.obj"), 7);
    }
}

const DEFINITIONS: &str =
    "LITERAL LIMIT = 6 + %VARIANT;\nMACRO TWICE(X) = (X) * 2 %;\nFIELD PAIR = SET LOW = [0,0,16,0] TES;\n";

fn bliss_module(declaration: &str) -> String {
    format!(
        "MODULE MAIN (MAIN = START) = BEGIN\n{declaration} 'defs';\nOWN B : BLOCK[1] FIELD (PAIR) INITIAL (%X'10001');\n\
         ROUTINE START = TWICE(LIMIT) + .B[LOW];\nEND ELUDOM\n"
    )
}

#[test]
fn a_precompiled_library_gives_the_same_image_as_its_source() {
    let sandbox = Sandbox::new();
    sandbox.write("defs.r32", DEFINITIONS).run("libr compile defs --depfile defs.d").is_quiet();
    assert!(sandbox.read_text("defs.d").starts_with("defs.l32: defs.r32"));
    let names: Vec<_> =
        sandbox.run("libr list defs.l32").stdout.lines().map(|line| line[..5].trim().to_owned()).collect();
    assert_eq!(names, ["LIMIT", "LOW", "PAIR", "TWICE"]);
    let [required, precompiled] = ["REQUIRE", "LIBRARY"].map(|declaration| {
        sandbox.write("main.bli", bliss_module(declaration)).run("bliss main.bli").is_quiet();
        assert_eq!(link_and_run(&sandbox, "main.obj"), 13);
        sandbox.read("main.exe")
    });
    assert_eq!(required, precompiled);

    let made = sandbox.read("defs.l32");
    sandbox.run("bliss --library defs.r32").is_quiet();
    assert_eq!(sandbox.read("defs.l32"), made);
    sandbox.shell("libr compile --variant 1 defs.r32 && bliss main.bli").is_quiet();
    assert_eq!(link_and_run(&sandbox, "main.obj"), 15);
}

#[test]
fn a_bad_precompiled_library_is_refused_with_the_way_to_rebuild_it() {
    let sandbox = Sandbox::new();
    sandbox.write("defs.r32", DEFINITIONS).write("main.bli", bliss_module("LIBRARY"));
    sandbox.run("libr compile defs.r32").is_quiet();
    let good = sandbox.read("defs.l32");
    sandbox
        .shell("touch -t 200001010000 defs.l32; bliss main.bli && rm main.obj")
        .succeeds()
        .stderr_has("older");

    let flipped =
        |position: usize| good.iter().enumerate().map(|(at, byte)| byte ^ u8::from(at == position)).collect();
    for bad in [good[..good.len() / 2].to_vec(), flipped(good.len() - 2), flipped(9), vec![0x55; 1024]] {
        sandbox.write("defs.l32", bad);
        sandbox.run("libr list defs.l32").exits_with(1).stderr_has("libr compile");
        sandbox.run("bliss main.bli").exits_with(1).stderr_has("libr compile");
    }
    sandbox
        .write("code.r32", "OWN X;\n")
        .run("libr compile code.r32")
        .exits_with(1)
        .stderr_has("code.r32:1:");
    assert!(!sandbox.exists("code.l32") && !sandbox.exists("main.obj"));
}
