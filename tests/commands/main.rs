//! Tests of the commands as users run them: a module for each command or topic.

mod asm32;
mod bliss;
mod conventions;
mod debuggers;
mod docs;
mod libr;
mod link32;
mod machine_code;
mod optimiser;
mod run32;
mod run32_files;
mod runtime;
mod text_forms;
mod tracebacks;
