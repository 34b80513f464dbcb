//! The `run32` command.

fn main() -> std::process::ExitCode {
    run32::main(vms_system::FILES)
}
