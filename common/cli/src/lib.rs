//! What the commands share: flags, messages, safe output, and work on several files at once.

mod args;
mod depfile;
mod jobs;
mod output;
mod parse;

pub use args::{MessageArgs, SearchArgs};
pub use depfile::depfile;
pub use jobs::{Finished, run_jobs, with_large_stack};
pub use output::{OutputFile, default_output, print, write_outputs};
pub use parse::{parse_args, usage_error};
