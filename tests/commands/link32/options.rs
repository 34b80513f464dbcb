//! Options files.

use test_support::Sandbox;
use vms_formats::image::{LinkFlags, SectionFlags};

use super::{address_of, assemble, image, link_and_run, main_program, routine};

#[test]
fn options_set_the_header() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVL #LIMIT,R0|.PSECT DATA,NOEXE|.LONG 1|.BLKB 2000");
    assemble(&sandbox, "limit", "LIMIT == 1");
    let text = "! A comment\nname = \"My! prog\" ! another\nIdent=v1.0\nSTACK=%X40\nIOSEGMENT=30,NOP0BUFS\n\
                SYMBOL=limit, -\n  %O21\nDZRO_MIN=3\nBASE=%X10001\nGSMATCH=ALWAYS,2,3\n";
    sandbox.write("main.opt", text);
    assert_eq!(link_and_run(&sandbox, "main.obj limit.obj main.opt"), 17);
    let made = image(&sandbox, "main.exe");
    assert_eq!((&*made.name, &*made.ident, made.io_pages, made.base()), ("My! prog", "V1.0", 30, 0x10200));
    assert_eq!((made.flags, made.version.to_string()), (LinkFlags::NOP0BUFS, "ALWAYS,2,3".into()));
    assert_eq!(made.sections.iter().map(|section| section.pages).collect::<Vec<_>>(), [1, 3, 1, 1, 64]);

    sandbox.run("link32 main.obj main.opt --option ISD_MAX=0").is_quiet();
    assert_eq!(image(&sandbox, "main.exe").sections[0].pages, 4);
}

#[test]
fn clusters_place_modules_and_psects() {
    let sandbox = Sandbox::new();
    main_program(
        &sandbox,
        "CALLS #0,G^HIGH|.PSECT TABLE,NOEXE|ITEM:: .LONG 0|.PSECT ODD,NOEXE|.BYTE 0|.PSECT PAGED,NOEXE|PAGE:: .BYTE 0",
    );
    routine(&sandbox, "high", "HIGH", 9);
    sandbox.write("sub/high.obj", sandbox.read("high.obj"));
    let text = "PROTECT=YES\nCLUSTER=UP,%X50000,8,sub/HIGH\nPROTECT=NO\nCOLLECT=LOW,TABLE\nPSECT_ATTR=PAGED,PAGE\nmain\n";
    sandbox.write("link.opt", text);
    assert_eq!(link_and_run(&sandbox, "link/OPTIONS --map main.map"), 9);
    assert_eq!(["HIGH", "ITEM", "PAGE"].map(|name| address_of(&sandbox, name)), [0x50000, 0x200, 0x600]);
    let made = image(&sandbox, "main.exe");
    let protected: Vec<_> =
        made.sections.iter().filter(|section| section.flags.contains(SectionFlags::PROTECT)).collect();
    assert_eq!((protected.len(), protected[0].address, protected[0].fault_cluster), (1, 0x50000, 8));
    sandbox.run("link32 link.opt --option BASE=%X50000").exits_with(1).stderr_has("error[clusters-overlap]");
}

#[test]
fn case_is_kept_only_on_request() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "MOVL #LIMIT,R0");
    sandbox.write("main.opt", "CASE_SENSITIVE=YES\nSYMBOL=limit,1\nCASE_SENSITIVE=NO\nSYMBOL=Limit,3\n");
    assert_eq!(link_and_run(&sandbox, "main.obj main.opt --map main.map"), 3);
    assert_eq!(address_of(&sandbox, "limit"), 1);
}

#[test]
fn any_form_of_the_text_gives_the_same_image() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "NOP");
    let text = "main,-\nMAIN.OBJ;1/SELECTIVE\nNAME=X\n";
    let utf16: Vec<u8> =
        "\u{FEFF}".chars().chain(text.chars()).flat_map(|unit| (unit as u16).to_le_bytes()).collect();
    sandbox.write("a.opt", text).write("B.OPT;2", text.replace('\n', "\r\n") + "\x1A").write("c.opt", utf16);
    for (options, output) in [("a.opt", "a.exe"), ("b.opt", "b.exe"), ("c.opt", "c.exe")] {
        sandbox.run(&format!("link32 -w {options} -o {output}")).is_quiet();
        assert_eq!(sandbox.read(output), sandbox.read("a.exe"));
    }
}

#[test]
fn each_fault_is_shown_at_its_place() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "NOP");
    let faults = [
        ("UNIVERSEL=START", "1:1", "did you mean UNIVERSAL?"),
        ("SYMBOL_VECTOR=(A=PROCEDURE)", "1:1", "on the VAX, use UNIVERSAL="),
        ("\nSTACK=many", "2:7", "expected a number from 1 to 65535"),
        ("GSMATCH=LEQUAL,1", "1:1", "GSMATCH takes three values"),
        ("GSMATCH=LEQUAL,-\n 256,0", "2:2", "from 0 to 255"),
        ("PSECT_ATTR=CODE,NOWRIT", "1:17", "did you mean NOWRT?"),
        ("IDENTIFICATION=0123456789ABCDEF", "1:16", "1 to 15 characters"),
        ("NAME=\"open", "1:1", "a quotation mark is not closed"),
        ("CLUSTER=A,main", "1:11", "CLUSTER=name,,,files"),
        ("main,absent/LIB", "1:6", "cannot find the file absent"),
        ("UNIVERSAL=STARD", "1:11", "did you mean START?"),
    ];
    for (text, place, cause) in faults {
        let outcome = sandbox.write("bad.opt", text).run("link32 main.obj bad.opt");
        outcome.exits_with(1).stderr_has(&format!("bad.opt:{place}")).stderr_has(cause);
    }
    assert!(!sandbox.exists("main.exe"));
    sandbox
        .run("link32 main.obj --option PSECT=CODF,WRT")
        .succeeds()
        .stderr_has("no module has a psect CODF");
}

#[test]
fn an_option_that_cannot_take_effect_draws_a_warning() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, "NOP");
    let cases = [
        ("--bare --option STACK=40", "it is for a VMS executable image"),
        ("--format elf --option GSMATCH=ALWAYS,1,0", "it is for an image with a VMS header"),
        ("--option UNIVERSAL=START", "it is for a shareable image"),
        ("--option CLUSTER=A,%X10000,,SYS$SHARE:LIBRTL/SHAREABLE", "no psect of this image is in it"),
        ("--system --option CLUSTER=A,%X10000 --option COLLECT=A,CODE", "a system image is one section"),
        ("--option PSECT_ATTR=CODE,BYTE", "CODE stays aligned to 4 bytes"),
    ];
    for (flags, cause) in cases {
        let outcome = sandbox.run(&format!("link32 main.obj {flags}"));
        outcome.succeeds().stderr_has("warning[option-ignored]").stderr_has(cause);
    }
    sandbox.run("link32 main.obj --system --header --option CHANNELS=9").is_quiet();
}

#[test]
fn overlaid_shares_start_together_whatever_alignment_is_asked_for() {
    let sandbox = Sandbox::new();
    main_program(&sandbox, ".PSECT A,NOEXE|.BYTE 0|.PSECT B,NOEXE,OVR,QUAD|FIRST:: .BLKL");
    assemble(&sandbox, "other", ".PSECT B,NOEXE,OVR,BYTE|SECOND:: .BLKL");
    sandbox.run("link32 main.obj other.obj --option PSECT_ATTR=B,WORD --map main.map").succeeds();
    assert_eq!(["FIRST", "SECOND"].map(|name| address_of(&sandbox, name)), [0x208, 0x208]);
}
