//! What a transceiver is given: its output, its first tuning, its keyer and its observer.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Map, Value};
use toneflow_blocks::Event;

use super::Output;
use crate::{KeyerError, Mode, Receivers};

/// A radio's PTT. Its methods are called from several threads.
pub trait Keyer: Send + Sync {
    /// Keys the radio. If that fails it must be left released.
    fn key(&self) -> Result<(), KeyerError>;

    /// Releases it, if it may be keyed. After a failure it should keep trying by itself.
    fn release(&self) -> Result<(), KeyerError>;

    /// Releases it for good, trying for some seconds.
    fn retire(&self) -> Result<(), KeyerError>;

    /// Why a radio that was keyed can no longer be relied on to be. It must not wait.
    fn loss(&self) -> Option<String>;
}

/// What a transceiver's observer is told, on the thread where it happens.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Notice<'a> {
    /// Bytes as they were on the air, if they pass the squelch.
    Heard(&'a [u8]),
    /// An event of its receiver. Only a form has to pass the squelch.
    Event(&'a Event),
    /// Bytes that have gone out.
    Sent(&'a [u8]),
    /// PTT has been released.
    OffAir,
}

type Observer = Arc<dyn Fn(Notice) + Send + Sync>;

/// How a [`Transceiver`](super::Transceiver) starts.
#[derive(Clone)]
#[non_exhaustive]
pub struct TransceiverOptions {
    /// Where it sends.
    pub output: Output,
    /// The first mode.
    pub mode: &'static Mode,
    /// The signal's centre in the source. Unset, it is the mode's usual one.
    pub freq_hz: Option<f64>,
    /// Whether the signal is mirrored.
    pub reverse: bool,
    /// Whether RSIDs are followed and sent.
    pub rsid: bool,
    /// Values for the parameters of any receiver graph that has them.
    pub parameters: Map<String, Value>,
    /// The graphs that receive each mode.
    pub receivers: Receivers,
    /// Without one, no radio is keyed.
    pub keyer: Option<Arc<dyn Keyer>>,
    /// Tells at once whether the radio is on the lower sideband, which mirrors the tones.
    pub is_lower_sideband: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
    /// Whether it is deaf while it sends. With a sound card for its output it always is.
    pub is_half_duplex: bool,
    /// The longest that one keying may last.
    pub tx_limit: Duration,
    /// How long PTT is held after the audio has left.
    pub ptt_tail: Duration,
    /// It must not wait.
    pub observer: Option<Observer>,
}

impl TransceiverOptions {
    /// No radio, and a time limit of ten minutes.
    pub fn new(output: Output, mode: &'static Mode) -> Self {
        Self {
            output,
            mode,
            freq_hz: None,
            reverse: false,
            rsid: false,
            parameters: Map::new(),
            receivers: Receivers::default(),
            keyer: None,
            is_lower_sideband: None,
            is_half_duplex: false,
            tx_limit: Duration::from_secs(600),
            ptt_tail: Duration::ZERO,
            observer: None,
        }
    }
}
