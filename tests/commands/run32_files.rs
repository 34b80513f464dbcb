//! What a program under `run32` does to host files, and keys that cannot be written in a test program.

#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, UNIX_EPOCH};

use test_support::Sandbox;

/// A folder with `main.bli`, which has these declarations and returns the last value of `body`.
fn with_program(declarations: &str, body: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let program = format!(
        "MODULE test (MAIN = main, ADDRESSING_MODE(EXTERNAL = GENERAL)) = BEGIN
         LIBRARY 'SYS$LIBRARY:STARLET';
         {declarations}
         ROUTINE main = ({body});
         END ELUDOM\n"
    );
    sandbox.write("main.bli", program);
    sandbox
}

fn mode(sandbox: &Sandbox, name: &str) -> u32 {
    sandbox.path(name).metadata().unwrap().permissions().mode() & 0o777
}

#[test]
fn dates_and_protection_reach_the_host() {
    let blocks = "EXTERNAL ROUTINE LIB$CREATE_DIR;
        OWN time : VECTOR[2], protection : $XABPRO(PRO = <RWED, RWED, RE>), dates : $XABDAT(NXT = protection),
            revision : $XABRDT(NXT = protection),
            first : $FAB(FNM = 'first.txt', RAT = CR, XAB = dates), stream : $RAB(FAB = first, RBF = time, RSZ = 1),
            second : $FAB(FNM = 'second.txt', FAC = PUT, XAB = revision);";
    let body = "$BINTIM(TIMBUF = %ASCID '9-SEP-2001 01:46:40.00', TIMADR = time);
        CH$MOVE(8, time, dates[XAB$Q_CDT]);
        $CREATE(FAB = first); $CONNECT(RAB = stream); $PUT(RAB = stream); $CLOSE(FAB = first);
        dates[XAB$L_CDT0] = protection[XAB$W_PRO] = 0;
        $OPEN(FAB = first); $CLOSE(FAB = first);
        IF CH$NEQ(8, time, 8, dates[XAB$Q_CDT]) OR .protection[XAB$W_PRO] NEQ %X'FA00' THEN RETURN 2;
        $OPEN(FAB = second);
        CH$MOVE(8, time, revision[XAB$Q_RDT]); protection[XAB$W_PRO] = %X'FFA0';
        $CLOSE(FAB = second);
        LIB$CREATE_DIR(%ASCID '[.private]', 0, %REF(%X'FF00'), %REF(%X'FB00'))";
    let sandbox = with_program(blocks, body);
    sandbox.write("second.txt", "old\n").run("run32 main.bli").succeeds();
    assert_eq!(
        ["first.txt", "second.txt", "private"].map(|name| mode(&sandbox, name)),
        [0o640, 0o400, 0o710]
    );
    for name in ["first.txt", "second.txt"] {
        // The date is local time, and no zone is further than this from UTC.
        let earliest = UNIX_EPOCH + Duration::from_secs(1_000_000_000 - 14 * 3600);
        let after =
            sandbox.path(name).metadata().unwrap().modified().unwrap().duration_since(earliest).unwrap();
        assert!(after.as_secs() <= 28 * 3600 && after.as_secs().is_multiple_of(900), "{name}: {after:?}");
    }
}

#[test]
fn what_the_host_cannot_keep_is_refused_and_the_old_file_stays() {
    for (extra, name, message) in [
        ("$XABDAT(EDT4 = 1)", "old.txt", "an expiration or backup date"),
        ("$XABPRO(UIC = <1, 4>)", "old.txt", "%RMS-E-PRV"),
        ("$XABFHC()", "old.txt;2", "the version number 2"),
        ("$XABITM()", "old.txt", "an XAB with code"),
        ("$XABFHC()", "a-name-too-long-for-its-buffer.txt", "%RMS-F-RSS"),
    ] {
        let blocks = format!(
            "OWN extra : {extra}, result : VECTOR[30, BYTE], names : $NAM(RSA = result, RSS = 30),
                file : $FAB(FNM = '{name}', XAB = extra, NAM = names);"
        );
        let old = name.trim_end_matches(";2");
        let sandbox = with_program(&blocks, "$CREATE(FAB = file)");
        sandbox.write(old, "old\n").run("run32 main.bli").exits_with(1).stderr_has(message);
        assert_eq!(std::fs::read(sandbox.path(old)).unwrap(), b"old\n");
    }
}

#[test]
fn nothing_outside_the_given_folders_is_changed() {
    let sandbox = Sandbox::new();
    sandbox.write("inner/own.txt", "").write("inner/sub/keep", "").write("other/note.txt", "");
    sandbox.shell("mkdir other/given other/empty && ln -s ../other inner/link").succeeds();
    let listing = || sandbox.shell("find inner other | sort").stdout;
    let before = listing();
    for call in [
        "LIB$DELETE_FILE(%ASCID '[.LINK]NOTE.TXT')",
        "LIB$RENAME_FILE(%ASCID 'OWN.TXT', %ASCID '../other/own.txt')",
        "LIB$RENAME_FILE(%ASCID 'SUB.DIR', %ASCID '[.LINK]')",
        "LIB$CREATE_DIR(%ASCID '[-.NEW]')",
        "LIB$CREATE_DIR(%ASCID '[.LINK.NEW]')",
        "(LOCAL file : $FAB(FNM = 'NOTE:EMPTY.DIR'); $ERASE(FAB = file))",
        "LIB$DELETE_FILE(%ASCID 'NOTE:GIVEN.DIR')",
    ] {
        let routines = "EXTERNAL ROUTINE LIB$CREATE_DIR, LIB$DELETE_FILE, LIB$RENAME_FILE;";
        sandbox.write("main.bli", with_program(routines, call).read("main.bli"));
        let run = "cd inner && run32 ../main.bli -L NOTE=../other/new.txt -L GIVEN=../other/given";
        sandbox.shell(run).exits_with(1).stderr_has("%RMS-E-PRV");
        assert_eq!(listing(), before, "{call}");
    }
}

#[test]
fn sys_disk_gives_the_default_device() {
    let declarations = "EXTERNAL ROUTINE LIB$SET_LOGICAL, LIB$GET_FOREIGN;
        OWN disk : VECTOR[2] INITIAL(%X'020E0000'), file : $FAB(FNM = 'new.txt');";
    let body = "LIB$GET_FOREIGN(disk); LIB$SET_LOGICAL(%ASCID 'SYS$DISK', disk);
        $SETDDIR(NEWDIRADDR = %ASCID '[SUB]'); $CREATE(FAB = file)";
    let sandbox = with_program(declarations, body);
    sandbox.write("data/sub/keep", "").write("sub/keep", "");
    sandbox.run("run32 main.bli -L DATA=data -- DATA:").succeeds();
    assert!(sandbox.exists("data/sub/new.txt") && !sandbox.exists("sub/new.txt"));
    sandbox.run("run32 main.bli -- DKA0:[DATA.]").exits_with(1).stderr_has("not just one device");
}

#[test]
fn an_escape_sequence_ends_a_read() {
    let declarations = "EXTERNAL ROUTINE LIB$PUT_OUTPUT;
        OWN channel : WORD, status : VECTOR[4, WORD], keys : VECTOR[8, BYTE], text : VECTOR[40, BYTE], line : VECTOR[2];";
    let body = "$ASSIGN(DEVNAM = %ASCID 'TT', CHAN = channel);
        WHILE ($QIOW(CHAN = .channel, FUNC = IO$_READVBLK OR IO$M_ESCAPE, IOSB = status, P1 = keys, P2 = 8);
            .status[0] NEQ SS$_ENDOFFILE) DO
            (line[0] = 40; line[1] = text;
            $FAO(%ASCID '!UW !AF !UW !AF', line, line, .status[0], .status[1], keys, .status[2], .status[3], keys[.status[1]]);
            LIB$PUT_OUTPUT(line));
        1";
    let keys = "ab\x1B[Ac\x1B[29~\x1BOPd\x1B7e\nf\x1B[1\x01123456\x1B[";
    with_program(declarations, body).run_with_input("run32 main.bli", keys).succeeds().prints(
        "1 ab 27 .[A\n1 c 27 .[29~\n1  27 .OP\n1 d 27 .7\n1 e 13 .\n60 f 27 .[1.\n508 123456 27 .[\n",
    );
}
