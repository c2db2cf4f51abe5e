//! Failures, each as one line that says where and why.

use std::fmt::Display;

/// Why a source or sink cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{place}: {problem}")]
pub struct SdrError {
    place: String,
    problem: Problem,
}

/// The place of samples that go to `-`.
pub(crate) const STANDARD_OUTPUT: &str = "standard output";

impl SdrError {
    /// Whether the reader of standard output has gone.
    pub fn is_closed_output(&self) -> bool {
        let is_broken = |error: &std::io::Error| error.kind() == std::io::ErrorKind::BrokenPipe;
        self.place == STANDARD_OUTPUT && matches!(&self.problem, Problem::Io(it) if is_broken(it))
    }
}

/// What went wrong, before it is known where.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("{}", without_code(.0))]
    Io(#[from] std::io::Error),
    #[error("{0}")]
    Refused(String),
    /// Trying again later may help.
    #[error("{0}")]
    Unavailable(String),
    /// The same, but its owner wants no call for this long.
    #[error("{0}")]
    Busy(String, std::time::Duration),
    /// Its owner wants no further call.
    #[error("{0}")]
    Dismissed(String),
}

impl Problem {
    pub(crate) fn at(self, place: impl Display) -> SdrError {
        SdrError { place: place.to_string(), problem: self }
    }
}

fn without_code(error: &std::io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().to_owned()
}

/// Returns early with a formatted [`Problem::Refused`].
macro_rules! refuse {
    ($($words:tt)*) => {
        return Err($crate::error::Problem::Refused(format!($($words)*)).into())
    };
}
pub(crate) use refuse;
