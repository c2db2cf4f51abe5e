//! What a transceiver tells of itself.

use std::time::Instant;

use serde::Serialize;

use super::Tuning;

/// What a transceiver is doing: on the air from an order until PTT is released.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    /// It listens.
    Receiving,
    /// It sends text, or idles.
    Sending,
    /// It sends a carrier.
    Tuning,
}

/// A transceiver at one moment.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct TransceiverStatus {
    /// How it is set.
    pub tuning: Tuning,
    /// What it is doing.
    pub phase: Phase,
    /// Whether its keyer has keyed a radio.
    pub is_keyed: bool,
    /// Of the signal that is being copied.
    pub snr_db: Option<f64>,
    /// When it last copied a byte.
    pub heard_at: Option<Instant>,
}

impl TransceiverStatus {
    /// 0 without a signal or at −20 dB, and 100 at +20 dB.
    pub fn quality(&self) -> f64 {
        self.snr_db.map_or(0.0, |snr_db| (2.5 * (snr_db + 20.0)).clamp(0.0, 100.0))
    }

    /// Whether a signal is being copied, and passes the squelch.
    pub fn is_squelch_open(&self) -> bool {
        let is_too_weak = self.tuning.has_squelch && self.quality() < self.tuning.squelch_level;
        self.snr_db.is_some() && !is_too_weak
    }
}

/// How far the present keying has come, or the last one came.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// The last 16 KiB of what has gone out, as text.
    pub sent: String,
    /// How many bytes have.
    pub sent_bytes: usize,
    /// The first 16 KiB of what waits, as text.
    pub unsent: String,
    /// How many bytes do.
    pub unsent_bytes: usize,
    /// Why it ended early, if it did.
    pub cut: Option<String>,
}
