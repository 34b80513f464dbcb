//! A scratch folder to run commands in.

use std::ffi::OsStr;
use std::fmt;
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::sorted_entries;

/// Only there to turn a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(300);

/// Where cargo put our command `name`. It builds the commands for the root package's tests and benchmarks.
pub fn tool_path(name: &str) -> PathBuf {
    let test_program = std::env::current_exe().expect("the test's own path");
    test_program.ancestors().nth(2).expect("target/PROFILE/deps/TEST").join(name)
}

pub struct Sandbox {
    folder: TempDir,
}

impl Default for Sandbox {
    fn default() -> Self {
        Self::new()
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self { folder: TempDir::new().expect("a scratch folder") }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file, and any folders that lead to it.
    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().expect("a file name")).expect("a writable folder");
        std::fs::write(path, contents).expect("a writable folder");
        self
    }

    /// Copies a file or a whole folder into the sandbox as `name`.
    pub fn copy(&self, source: &Path, name: impl AsRef<Path>) -> &Self {
        if source.is_dir() {
            for entry in sorted_entries(source) {
                self.copy(&entry, name.as_ref().join(entry.file_name().expect("an entry's name")));
            }
            return self;
        }
        self.write(
            name,
            std::fs::read(source).unwrap_or_else(|cause| panic!("{}: {cause}", source.display())),
        )
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        let name = name.as_ref();
        std::fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{}: {cause}", name.display()))
    }

    #[track_caller]
    pub fn read_text(&self, name: impl AsRef<Path>) -> String {
        String::from_utf8_lossy(&self.read(name)).into_owned()
    }

    pub fn exists(&self, name: impl AsRef<Path>) -> bool {
        self.path(name).exists()
    }

    /// A command that runs in the sandbox, with our tools first on the path and a fixed date.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let host_path = std::env::var_os("PATH").unwrap_or_default();
        let path = std::env::join_paths([tool_path("")].into_iter().chain(std::env::split_paths(&host_path)));
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).env("PATH", path.expect("a valid path"));
        command.env("SOURCE_DATE_EPOCH", "1000000000").env_remove("CLICOLOR_FORCE").env_remove("MAKEFLAGS");
        command
    }

    /// Runs a command line of words parted by spaces, such as `bliss -O0 main.bli`.
    pub fn run(&self, line: &str) -> Outcome {
        self.run_with_input(line, "")
    }

    pub fn run_with_input(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome {
        let mut words = line.split_whitespace();
        Outcome::of(self.command(words.next().expect("a command")).args(words), input.as_ref())
    }

    /// Runs a line in the shell, for quoting and pipes.
    pub fn shell(&self, line: &str) -> Outcome {
        Outcome::of(self.command("sh").args(["-c", line]), b"")
    }
}

/// How a command ended.
pub struct Outcome {
    command: String,
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Runs `command` to its end.
    pub fn of(command: &mut Command, input: &[u8]) -> Self {
        let words = std::iter::once(command.get_program()).chain(command.get_args());
        let shown = words.map(OsStr::to_string_lossy).collect::<Vec<_>>().join(" ");
        Self::try_run(command, input, &shown).unwrap_or_else(|cause| panic!("cannot run `{shown}`: {cause}"))
    }

    fn try_run(command: &mut Command, input: &[u8], shown: &str) -> std::io::Result<Self> {
        // Files rather than pipes, so that nothing can block while we wait.
        let (mut stdin, stdout, stderr) =
            (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
        stdin.write_all(input)?;
        stdin.rewind()?;
        let stdin = if input.is_empty() { Stdio::null() } else { stdin.into() };
        let mut child =
            command.stdin(stdin).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?).spawn()?;

        let started = Instant::now();
        let status = loop {
            if let Some(status) = child.try_wait()? {
                break status;
            }
            if started.elapsed() > PATIENCE {
                child.kill()?;
            }
            std::thread::sleep(
                (started.elapsed() / 20).clamp(Duration::from_micros(300), Duration::from_millis(50)),
            );
        };
        let text = |mut file: std::fs::File| -> std::io::Result<String> {
            let mut bytes = Vec::new();
            file.rewind()?;
            file.read_to_end(&mut bytes)?;
            Ok(String::from_utf8_lossy(&bytes).into_owned())
        };
        Ok(Self {
            command: shown.to_owned(),
            code: status.code(),
            stdout: text(stdout)?,
            stderr: text(stderr)?,
        })
    }

    #[track_caller]
    pub fn succeeds(&self) -> &Self {
        self.exits_with(0)
    }

    #[track_caller]
    pub fn exits_with(&self, code: i32) -> &Self {
        assert!(self.code == Some(code), "expected exit status {code}\n{self}");
        self
    }

    /// Standard output is exactly `text`.
    #[track_caller]
    pub fn prints(&self, text: &str) -> &Self {
        assert!(self.stdout == text, "expected this output:\n{text}\n{self}");
        self
    }

    #[track_caller]
    pub fn stdout_has(&self, text: &str) -> &Self {
        assert!(self.stdout.contains(text), "expected {text:?} in the output\n{self}");
        self
    }

    #[track_caller]
    pub fn stderr_has(&self, text: &str) -> &Self {
        assert!(self.stderr.contains(text), "expected {text:?} in the messages\n{self}");
        self
    }

    /// It succeeded with no message.
    #[track_caller]
    pub fn is_quiet(&self) -> &Self {
        assert!(self.stderr.is_empty(), "expected no message\n{self}");
        self.succeeds()
    }

    /// The number after `label` at the start of a line of messages, such as `status: ` or `instructions: `.
    #[track_caller]
    pub fn reported(&self, label: &str) -> i64 {
        let number = self.stderr.lines().rev().find_map(|line| line.strip_prefix(label)?.trim().parse().ok());
        number.unwrap_or_else(|| panic!("expected a line {label:?} in the messages\n{self}"))
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { command, code, stdout, stderr } = self;
        write!(f, "`{command}` ended with {code:?}\n--- output\n{stdout}--- messages\n{stderr}")
    }
}
