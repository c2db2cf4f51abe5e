//! Reads a recording once or round and round, at once or at the pace of a radio.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use toneflow_sdr::{Hints, Reading, Recording, SdrError};

/// A paced recording comes in pieces of this much of the clock's time.
const PIECE_S: f64 = 0.05;
/// After a longer stall, as when the computer slept, playing goes on and does not catch up.
const LONGEST_DELAY: Duration = Duration::from_secs(1);

pub(super) struct Playback {
    recording: Recording,
    /// How to open it again, if it repeats.
    again: Option<(PathBuf, Hints)>,
    speed: Option<f64>,
    is_retuned: bool,
    held: std::vec::IntoIter<f32>,
    due: Option<Instant>,
}

impl Playback {
    pub(super) fn new(
        recording: Recording,
        again: Option<(PathBuf, Hints)>,
        speed: Option<f64>,
    ) -> Self {
        Self { recording, again, speed, is_retuned: false, held: Vec::new().into_iter(), due: None }
    }

    pub(super) fn read(&mut self) -> Result<Option<Reading>, SdrError> {
        let Some(speed) = self.speed else { return self.read_round() };
        if self.held.len() == 0 {
            match self.read_round()? {
                Some(Reading::Samples(values)) => self.held = values.into_iter(),
                other => return Ok(other),
            }
        }
        let signal = self.recording.signal();
        let (pace_hz, width) = (signal.rate_hz * speed, signal.values_per_sample());
        let piece: Vec<_> =
            self.held.by_ref().take((PIECE_S * pace_hz).ceil() as usize * width).collect();
        let now = Instant::now();
        let due = self.due.filter(|due| now - *due < LONGEST_DELAY).unwrap_or(now);
        std::thread::sleep(due - now);
        self.due = Some(due + Duration::from_secs_f64((piece.len() / width) as f64 / pace_hz));
        Ok(Some(Reading::Samples(piece)))
    }

    fn read_round(&mut self) -> Result<Option<Reading>, SdrError> {
        let reading = self.recording.next_reading()?;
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
