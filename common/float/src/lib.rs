//! VAX floating point, bit for bit: the F, D, G and H formats, their arithmetic, and exactly rounded
//! conversion from and to decimal.
//!
//! The VAX rounds a half away from zero, and has no infinity, no gradual underflow and one zero.

mod arithmetic;
mod decimal;
mod format;

pub use format::{Float, Format};

/// Why an operation has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FloatError {
    #[error("the number is too large for its floating-point format")]
    Overflow,
    #[error("the number is too close to zero for its floating-point format")]
    Underflow,
    #[error("division by zero")]
    DivideByZero,
    #[error("this is not a floating-point number")]
    Syntax,
}
