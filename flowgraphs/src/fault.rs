//! What is wrong with a graph, and where.

use std::fmt::{self, Display};

use serde::Serialize;
use toneflow_blocks::{BlockError, Cause, Subject};

/// One thing that is wrong.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The block at fault, unless it is the graph as a whole.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block: Option<String>,
    /// The port or parameter at fault.
    #[serde(flatten)]
    pub subject: Option<Subject>,
    /// One line for the user.
    pub message: String,
    /// What kind of failure it is.
    #[serde(skip)]
    pub cause: Cause,
}

impl Fault {
    pub(crate) fn in_graph(message: impl Display) -> Self {
        Self { block: None, subject: None, message: message.to_string(), cause: Cause::Other }
    }

    pub(crate) fn in_parameter(name: &str, message: impl Display) -> Self {
        Self { subject: Some(Subject::Parameter(name.to_owned())), ..Self::in_graph(message) }
    }

    pub(crate) fn in_block(block: &str, error: BlockError) -> Self {
        let BlockError { subject, message, cause, .. } = error;
        Self { block: Some(block.to_owned()), subject, message, cause }
    }
}

impl Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match (&self.block, &self.subject) {
            (Some(block), Some(subject)) => write!(formatter, "block {block:?}, {subject}: ")?,
            (Some(block), None) => write!(formatter, "block {block:?}: ")?,
            (None, Some(subject)) => write!(formatter, "{subject}: ")?,
            (None, None) => {}
        }
        formatter.write_str(&self.message)
    }
}

/// Why a graph was refused, or why it failed while running. It displays as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GraphError {
    /// Never empty.
    faults: Vec<Fault>,
}

impl GraphError {
    /// Everything that was found, at least one.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// Fails if there are any faults.
    pub(crate) fn check(faults: Vec<Fault>) -> Result<(), Self> {
        if faults.is_empty() { Ok(()) } else { Err(Self { faults }) }
    }
}

impl From<Fault> for GraphError {
    fn from(fault: Fault) -> Self {
        Self { faults: vec![fault] }
    }
}

impl Display for GraphError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.faults[0])?;
        match self.faults.len() - 1 {
            0 => Ok(()),
            more => write!(formatter, " (and {more} more)"),
        }
    }
}

impl std::error::Error for GraphError {}
