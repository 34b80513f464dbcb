//! Tests of the commands as users run them: a module for each command or topic.

mod conventions;
mod debuggers;
mod docs;
mod text_forms;
mod tracebacks;
