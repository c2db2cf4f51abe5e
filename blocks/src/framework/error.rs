//! A block's refusals and failures.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::Serialize;
use toneflow_modem::SettingError;
use toneflow_sdr::SdrError;

/// The part of a block that an error is about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Subject {
    /// A parameter, by name.
    Parameter(String),
    /// A port, by name.
    Port(String),
}

/// The kinds of failure that a caller may treat apart from the rest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// Only its message tells.
    #[default]
    Other,
    /// A mistake in a block's code.
    Panic,
    /// The reader of standard output has gone, as `head` does.
    ClosedOutput,
}

/// Why a block cannot be built, or cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{message}", subject.as_ref().map(|subject| format!("{subject}: ")).unwrap_or_default())]
#[non_exhaustive]
pub struct BlockError {
    /// The part at fault, if there is one.
    pub subject: Option<Subject>,
    /// One line for the user.
    pub message: String,
    /// What kind of failure it is.
    pub cause: Cause,
}

impl Display for Subject {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Parameter(name) => write!(formatter, "parameter {name:?}"),
            Self::Port(name) => write!(formatter, "port {name:?}"),
        }
    }
}

impl BlockError {
    /// An error about the block as a whole.
    pub fn new(message: impl Display) -> Self {
        Self { subject: None, message: message.to_string(), cause: Cause::Other }
    }

    /// An error about one parameter.
    pub fn parameter(name: &str, message: impl Display) -> Self {
        Self { subject: Some(Subject::Parameter(name.into())), ..Self::new(message) }
    }

    /// An error about one port.
    pub fn port(name: &str, message: impl Display) -> Self {
        Self { subject: Some(Subject::Port(name.into())), ..Self::new(message) }
    }
}

impl From<SettingError> for BlockError {
    fn from(error: SettingError) -> Self {
        match error.setting {
            "input" => Self::port("in", error.problem),
            name => Self::parameter(name, error.problem),
        }
    }
}

impl From<SdrError> for BlockError {
    fn from(error: SdrError) -> Self {
        let cause = if error.is_closed_output() { Cause::ClosedOutput } else { Cause::Other };
        Self { cause, ..Self::new(error) }
    }
}

/// Turns a panic in `work` into an error with its message.
pub fn catch_panic<T>(work: impl FnOnce() -> Result<T, BlockError>) -> Result<T, BlockError> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        let message = format!("panicked: {}", message.replace('\n', " "));
        Err(BlockError { cause: Cause::Panic, ..BlockError::new(message) })
    })
}
