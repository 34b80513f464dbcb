//! The built-in SYS$LIBRARY: system definitions and the run-time library.
//!
//! The build script in `make/` makes these files with this project's own compiler, assembler and linker.
//!
//! | Folder | Sources of | Goes into |
//! |---|---|---|
//! | `librtl/` | the `LIB$`, `STR$` and `OTS$` routines | LIBRTL.EXE, STARLET.OLB, BARE.OLB |
//! | `exec/` | the services that run as VAX code | EXEC.EXE, BARE.OLB |
//! | `bare/` | start-up and the console, for a machine with no system | BARE.OLB |
//! | `macros/` | the structured-programming macros | STRCMACS.MLB |

/// The files of `SYS$LIBRARY`, by name.
pub static FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/files.rs"));
