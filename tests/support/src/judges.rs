//! The outside tools that give a second opinion. A missing one is a visible skip.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Mutex;

use crate::{Outcome, Sandbox, project_root};

/// Stops a program that never halts.
const SIMH_STEP_LIMIT: u32 = 1_000_000_000;

/// Says, once for each reason, that checks are skipped.
pub fn skip(reason: &str) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if SAID.lock().is_ok_and(|mut said| said.insert(reason.to_owned())) {
        // Not `eprintln!`, whose text the test runner hides.
        let _ = writeln!(std::io::stderr(), "SKIPPED: {reason}");
    }
}

/// A program on the path, or a skip.
pub fn outside_tool(name: &str) -> Option<PathBuf> {
    find(name, None)
}

/// One of GNU's VAX tools, such as `gdb`, from `$GNU_VAX/bin` or the path; or a skip.
pub fn gnu_tool(name: &str) -> Option<PathBuf> {
    let default = || Some(std::env::home_dir()?.join(".cache/gnu-vax"));
    let prefix = std::env::var_os("GNU_VAX").map(PathBuf::from).or_else(default);
    find(&format!("vax-netbsdelf-{name}"), prefix.map(|prefix| prefix.join("bin")))
}

fn find(name: &str, first_folder: Option<PathBuf>) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = first_folder.into_iter().chain(std::env::split_paths(&path));
    let found = folders.map(|folder| folder.join(name)).find(|candidate| candidate.is_file());
    if found.is_none() {
        skip(&format!("the checks that need {name}, which is not installed"));
    }
    found
}

/// Has the strict format checker judge `files`. `VMSCHECK` names it.
#[track_caller]
pub fn vmscheck<S: AsRef<str>>(sandbox: &Sandbox, files: &[S]) {
    let Some(checker) = std::env::var_os("VMSCHECK").filter(|path| !path.is_empty()) else {
        return skip("the format checks, since VMSCHECK names no checker");
    };
    let mut command = sandbox.command(project_root().join(checker));
    Outcome::of(command.arg("--strict").args(files.iter().map(S::as_ref)), b"").succeeds();
}

/// What a `--bare` image did on SIMH.
pub struct BareRun {
    /// With LF for each line end.
    pub console: String,
    pub r0: i32,
    pub instructions: u64,
}

/// Boots `image` on SIMH's VAX-11/780 and runs it to its HALT. With no SIMH this is a skip, but under CI a failure.
#[track_caller]
pub fn simh(sandbox: &Sandbox, image: &str) -> Option<BareRun> {
    let Some(simulator) = outside_tool("vax780") else {
        assert!(std::env::var_os("CI").is_none(), "CI must have SIMH's vax780");
        return None;
    };
    let script = format!(
        "set cpu 8m\nload -o {image} 0\nd pc 0\necho END OF BANNER\nstep {SIMH_STEP_LIMIT}\nex r0\nshow time\nquit\n"
    );
    sandbox.write("simh.ini", script);
    let outcome = Outcome::of(sandbox.command(simulator).arg("simh.ini"), b"");
    Some(
        parse_log(&outcome.stdout.replace('\r', ""))
            .unwrap_or_else(|| panic!("{image} did not halt\n{outcome}")),
    )
}

fn parse_log(log: &str) -> Option<BareRun> {
    // SIMH buffers its own lines and not the console's, so the console's may come before its banner.
    let (early, rest) = log.rsplit_once("END OF BANNER\n")?;
    let (late, ending) = rest.rsplit_once("\nHALT instruction")?;
    let console = early.rsplit_once("\nVAX")?.0.to_owned() + late;
    let field = |label: &str| ending.split_once(label)?.1.split_whitespace().next();
    Some(BareRun {
        console,
        r0: u32::from_str_radix(field("R0:")?, 16).ok()? as i32,
        instructions: field("Time:")?.parse().ok()?,
    })
}
