//! Measures the time and the peak memory of whole processes.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use test_support::{Sandbox, outside_tool, tool_path};

const MIN_ROUNDS: u32 = 5;
const MIN_MEASURING_TIME: Duration = Duration::from_secs(2);

pub(crate) struct Job {
    program: PathBuf,
    arguments: String,
    must_succeed: bool,
}

impl Job {
    pub(crate) fn new(program: &Path, arguments: &str) -> Self {
        Self { program: program.to_owned(), arguments: arguments.to_owned(), must_succeed: true }
    }

    pub(crate) fn ours(tool: &str, arguments: &str) -> Self {
        Self::new(&tool_path(tool), arguments)
    }

    pub(crate) fn with_any_status(self) -> Self {
        Self { must_succeed: false, ..self }
    }

    pub(crate) fn run(&self, sandbox: &Sandbox) -> Duration {
        self.run_as(&mut sandbox.command(&self.program))
    }

    /// GNU time starts the process, because a child of this one would count our memory as its own.
    fn peak_megabytes(&self, sandbox: &Sandbox) -> Option<f64> {
        self.run_as(
            sandbox.command(outside_tool("time")?).args(["-f", "%M", "-o", "peak"]).arg(&self.program),
        );
        Some(sandbox.read_text("peak").lines().last()?.parse::<f64>().ok()? / 1024.0)
    }

    fn run_as(&self, command: &mut Command) -> Duration {
        command
            .args(self.arguments.split_whitespace())
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let started = Instant::now();
        let status = command.status().expect("a program that starts");
        let elapsed = started.elapsed();
        assert!(
            status.success() || !self.must_succeed,
            "{} {:.80} failed",
            self.program.display(),
            self.arguments
        );
        elapsed
    }
}

/// Prints a row: for each side, the sum of its jobs' best times and the largest of their peaks.
///
/// The sides take turns, so that a change in the machine's load falls on both.
pub(crate) fn compare(
    sandbox: &Sandbox,
    title: &str,
    first: impl IntoIterator<Item = Job>,
    second: impl IntoIterator<Item = Job>,
) -> Option<()> {
    let with_best = |job| (job, Duration::MAX);
    let mut sides: [Vec<_>; 2] =
        [first.into_iter().map(with_best).collect(), second.into_iter().map(with_best).collect()];
    let (started, mut rounds) = (Instant::now(), 0);
    while rounds < MIN_ROUNDS || started.elapsed() < MIN_MEASURING_TIME {
        for (job, best) in sides.iter_mut().flatten() {
            *best = job.run(sandbox).min(*best);
        }
        rounds += 1;
    }
    let times =
        sides.each_ref().map(|side| side.iter().map(|(_, best)| best.as_secs_f64() * 1000.0).sum::<f64>());
    let peak = |side: &Vec<(Job, _)>| {
        side.iter().filter_map(|(job, _)| job.peak_megabytes(sandbox)).fold(f64::NAN, f64::max)
    };
    let cells = |[first, second]: [f64; 2]| format!("{first:.1} | {second:.1} | {:.2}", second / first);
    println!("| {title} | {} | {} |", cells(times), cells(sides.each_ref().map(peak)));
    Some(())
}
