//! Why a host cannot do as it is told, or cannot go on.

use std::sync::Arc;

use crate::GraphError;

/// What a [`Keyer`](crate::Keyer) has said, in its own type.
pub type KeyerError = Arc<dyn std::error::Error + Send + Sync>;

/// Why a host or its transceiver cannot start, cannot go on, or cannot do as it is told.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HostError {
    /// A graph was refused, or has failed.
    #[error(transparent)]
    Graph(#[from] GraphError),
    /// The source's graph has no `output` block.
    #[error("the source needs an output block, which feeds the receivers")]
    NoSamples,
    /// A graph does not fit in [`Policy::budget_bytes`](crate::Policy::budget_bytes).
    #[error(
        "it needs {} MiB of memory, and the other graphs have {} of the server's budget of {} MiB; \
         close one first",
        .needed_bytes.div_ceil(1 << 20), .used_bytes.div_ceil(1 << 20), .budget_bytes >> 20
    )]
    OverBudget {
        /// What it would hold.
        needed_bytes: u64,
        /// What the others do.
        used_bytes: u64,
        /// What all may.
        budget_bytes: u64,
    },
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
    /// No more can wait to be sent. This many bytes can.
    #[error("the transmit queue is full: it holds {0} bytes")]
    QueueFull(usize),
    /// A whole message needs the transmitter to itself.
    #[error("the transmitter is busy")]
    Busy,
    /// The queue was dropped while this waited to join it.
    #[error("the transmission was aborted")]
    Aborted,
    /// The radio could not be keyed.
    #[error("{0}")]
    Keying(KeyerError),
    /// The transceiver has stopped without being able to release PTT.
    #[error("the radio may still be keyed: {0}")]
    StillKeyed(KeyerError),
    /// The host has been finished, or its transceiver has stopped for good.
    #[error("it has been stopped")]
    Stopped,
    /// One of its threads could not start, or has panicked.
    #[error("{0}")]
    Thread(String),
}
