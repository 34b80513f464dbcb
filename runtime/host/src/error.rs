//! The ways in which activation, a service and a whole run can fail.

use std::io;

use vax_cpu::AccessViolation;
use vms_defs::ss;

use crate::layout::STACK_BYTES;

/// Why an image cannot be made ready to run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ActivationError {
    #[error("{name} is not a VAX image that can be run: {cause}")]
    Invalid { name: String, cause: String },
    #[error("{name} has no transfer address, so there is nothing to run")]
    NoTransferAddress { name: String },
    #[error("cannot find the shareable image {name}; name its file with -L {name}=FILE")]
    NotFound { name: String },
    #[error("{user} was linked against {name} with GSMATCH={wanted}, but the one found has GSMATCH={found}")]
    Mismatch { user: String, name: String, wanted: String, found: String },
    #[error("{name} does not fit in the memory limit")]
    TooLarge { name: String },
}

/// Why a program cannot go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Fatal {
    #[error("the program uses {0}, which is not supported")]
    Unsupported(String),
    #[error("the program has overflowed its stack of {} MiB", STACK_BYTES >> 20)]
    StackOverflow,
    #[error("{0}, and no handler can be called")]
    Undeliverable(String),
    #[error("the program waits in {0} for something that can never happen")]
    Deadlock(&'static str),
    #[error("the program keeps asking for memory beyond the limit of {0} MiB")]
    MemoryLimit(u32),
    #[error("cannot write the program's output: {0}")]
    Output(io::Error),
}

/// Why a service does not run to its end.
#[derive(Debug)]
pub(crate) enum Failure {
    /// It returns this status to the program.
    Status(u32),
    /// It is to be tried again when something has happened.
    Wait,
    /// It has set the PC itself.
    Transferred,
    Fatal(Fatal),
}

pub(crate) type Outcome<T = u32> = Result<T, Failure>;

impl From<AccessViolation> for Failure {
    fn from(_: AccessViolation) -> Self {
        Self::Status(ss::ACCVIO)
    }
}

impl From<Fatal> for Failure {
    fn from(fatal: Fatal) -> Self {
        Self::Fatal(fatal)
    }
}

/// Ends the service with `status` unless `condition` holds.
pub(crate) fn require(condition: bool, status: u32) -> Outcome<()> {
    if condition { Ok(()) } else { Err(Failure::Status(status)) }
}

pub(crate) fn unsupported<T>(what: impl Into<String>) -> Outcome<T> {
    Err(Fatal::Unsupported(what.into()).into())
}
