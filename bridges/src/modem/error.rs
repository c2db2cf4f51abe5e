//! A modem's failures.

use std::net::SocketAddr;

use toneflow_flowgraphs::{GraphError, HostError};

use super::RigError;

/// Why a modem cannot start, cannot go on, or cannot do as it is told.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModemError {
    /// A graph was refused, or has failed.
    #[error("{}", .0.faults()[0].message)]
    Graph(GraphError),
    /// The signal would not fit in the audio band.
    #[error("the audio frequency of {mode} must lie between {lowest_hz} and {highest_hz} Hz")]
    Carrier {
        /// The mode's name.
        mode: &'static str,
        /// The lowest centre that fits.
        lowest_hz: f64,
        /// The highest.
        highest_hz: f64,
    },
    /// The source's graph has no `output` block.
    #[error("the source gives no samples")]
    NoSamples,
    /// A bridge's port cannot be opened.
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, std::io::Error),
    /// The radio did not do as it was asked.
    #[error(transparent)]
    Rig(#[from] RigError),
    /// The modem has ended without being able to release PTT.
    #[error("the radio may still be keyed: {0}")]
    StillKeyed(RigError),
    /// One of its threads could not start, or has panicked.
    #[error("{0}")]
    Thread(String),
    /// Anything else that its host refuses.
    #[error(transparent)]
    Host(HostError),
}

impl From<GraphError> for ModemError {
    fn from(error: GraphError) -> Self {
        Self::Graph(error)
    }
}

impl From<HostError> for ModemError {
    fn from(error: HostError) -> Self {
        match error {
            HostError::Graph(error) => Self::Graph(error),
            HostError::Carrier { mode, lowest_hz, highest_hz } => {
                Self::Carrier { mode, lowest_hz, highest_hz }
            }
            HostError::NoSamples => Self::NoSamples,
            HostError::Thread(problem) => Self::Thread(problem),
            HostError::StillKeyed(ref cause) => {
                cause.downcast_ref().cloned().map_or(Self::Host(error), Self::StillKeyed)
            }
            error => Self::Host(error),
        }
    }
}
