//! The `libr` command.

fn main() -> std::process::ExitCode {
    libr::main(vms_system::FILES)
}
