//! The `bliss` command.

fn main() -> std::process::ExitCode {
    bliss_driver::main(vms_system::FILES)
}
