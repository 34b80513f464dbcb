//! Tests of the commands as users run them: a module for each command or topic.
