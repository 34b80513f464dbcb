//! Runs each program under tests/programs, and each benchmark kernel. See tests/README.md.

mod check;
mod program;

use std::path::Path;

use libtest_mimic::{Arguments, Trial};
use test_support::{project_root, sorted_entries};

use program::Program;

fn main() {
    let mut topics = sorted_entries(&project_root().join("tests/programs"));
    topics.push(project_root().join("bench/kernels"));
    let programs = topics.iter().filter(|topic| topic.is_dir()).flat_map(|topic| sorted_entries(topic));
    let trials = programs.filter(|path| path.is_dir() || program::is_source(path)).map(|path| {
        Trial::test(test_name(&path), move || {
            let mut program = Program::read(&path);
            if path.starts_with(project_root().join("bench")) {
                program.files.push(project_root().join("bench/start.mar"));
            }
            check::check(&program);
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit()
}

fn test_name(path: &Path) -> String {
    let topic = path.parent().and_then(Path::file_name).unwrap_or_default();
    Path::new(topic).join(path.file_name().unwrap_or_default()).display().to_string()
}
