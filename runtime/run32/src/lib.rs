//! The run32 command.

/// Runs the command on the process's arguments.
pub fn main(_system: &'static [(&'static str, &'static [u8])]) -> std::process::ExitCode {
    eprintln!("error: this command is not built yet");
    std::process::ExitCode::FAILURE
}
