//! The `link32` command.

fn main() -> std::process::ExitCode {
    link32::main(vms_system::FILES)
}
