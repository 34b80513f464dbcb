//! The `asm32` command.

fn main() -> std::process::ExitCode {
    asm32::main(vms_system::FILES)
}
