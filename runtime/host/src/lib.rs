//! A VMS process on the host: the image activator, and the system services and RMS behind it.
//!
//! A service's entry in the system vector holds a HALT, whose fault brings control here. What
//! `EXEC.EXE` provides in VAX code (condition handling, FAO, messages, time as text) is reached
//! through the same vector without a stop.

mod activate;
mod condition;
mod console;
mod error;
mod files;
mod keyboard;
mod layout;
mod logical;
mod process;
mod rms;
mod services;
mod user_memory;
mod vector;

pub use activate::LoadedImage;
pub use condition::Unhandled;
pub use error::{ActivationError, Fatal};
pub use process::{Event, Options, Process};
