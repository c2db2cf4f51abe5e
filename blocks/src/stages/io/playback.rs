//! Reads a recording once or round and round, at once or at the pace of a radio.

use std::path::PathBuf;
use std::time::Duration;

use toneflow_sdr::{Hints, Reading, Recording, SdrError};

use super::pacer::Pacer;

/// A paced recording comes in pieces of this much of the clock's time.
pub(super) const PIECE_S: f64 = 0.05;
/// The most that it catches up on.
pub(super) const LONGEST_DELAY: Duration = Duration::from_secs(1);

pub(super) struct Playback {
    recording: Recording,
    /// How to open it again, if it repeats.
    again: Option<(PathBuf, Hints)>,
    pacer: Option<Pacer>,
    is_retuned: bool,
    /// Values still to be passed over.
    skipped: usize,
    held: std::vec::IntoIter<f32>,
}

impl Playback {
    pub(super) fn new(
        recording: Recording,
        again: Option<(PathBuf, Hints)>,
        speed: Option<f64>,
        start_s: f64,
    ) -> Self {
        let pacer = speed.map(|it| Pacer::new(recording.signal().rate_hz * it, LONGEST_DELAY));
        let signal = recording.signal();
        let skipped = ((start_s * signal.rate_hz).round() as usize)
            .saturating_mul(signal.values_per_sample());
        Self { recording, again, pacer, is_retuned: false, skipped, held: Vec::new().into_iter() }
    }

    pub(super) fn read(&mut self) -> Result<Option<Reading>, SdrError> {
        let Some(samples) = self.pacer.as_ref().map(|pacer| pacer.items_in(PIECE_S)) else {
            return self.read_round();
        };
        if self.held.len() == 0 {
            match self.read_round()? {
                Some(Reading::Samples(values)) => self.held = values.into_iter(),
                other => return Ok(other),
            }
        }
        let width = self.recording.signal().values_per_sample();
        let piece: Vec<_> = self.held.by_ref().take(samples * width).collect();
        self.pacer.iter_mut().for_each(|pacer| pacer.admit(piece.len() / width));
        Ok(Some(Reading::Samples(piece)))
    }

    fn read_round(&mut self) -> Result<Option<Reading>, SdrError> {
        let mut reading = self.recording.next_reading()?;
        // The player is given each emptied reading, so that it can be stopped meanwhile.
        match &mut reading {
            Some(Reading::Samples(values)) => {
                self.skipped -= values.drain(..self.skipped.min(values.len())).len();
            }
            None if std::mem::take(&mut self.skipped) > 0 => {
                tracing::warn!("the recording ends before the time at which it was to start");
            }
            _ => {}
        }
        self.is_retuned |= matches!(reading, Some(Reading::Center(_)));
        let (None, Some((path, hints))) = (&reading, &self.again) else { return Ok(reading) };
        let reopened = Recording::open(path, *hints)?;
        // The file has been replaced by another kind, which the graph was not built for.
        if reopened.signal() != self.recording.signal() {
            return Ok(None);
        }
        self.recording = reopened;
        match self.recording.signal().center_hz.filter(|_| std::mem::take(&mut self.is_retuned)) {
            Some(center_hz) => Ok(Some(Reading::Center(center_hz))),
            None => self.recording.next_reading(),
        }
    }
}
