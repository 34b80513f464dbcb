//! The one error type of the readers and writers.

use std::fmt::Display;

/// Why bytes could not be read, or a value could not be written: the place and the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<str>);

/// The result of reading or writing.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    #[cold]
    pub(crate) fn new(cause: impl Display) -> Self {
        Self(cause.to_string().into())
    }

    #[cold]
    pub(crate) fn within(self, place: impl Display) -> Self {
        Self::new(format_args!("{place}: {self}"))
    }
}

/// Returns an error with the formatted cause unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($cause:tt)+) => {
        if !$condition {
            return Err($crate::Error::new(format_args!($($cause)+)));
        }
    };
}
pub(crate) use ensure;
