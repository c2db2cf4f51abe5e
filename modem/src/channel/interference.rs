//! Other people's signals: a steady carrier, and a recorded station that is moved in frequency.

use std::collections::VecDeque;

use super::{AUDIO_EDGE_HZ, KeyedPower};
use crate::dsp::{Resampler, phasor};
use crate::error::require;
use crate::{Complex32, SettingError};

/// Samples of the recording that are resampled at a time.
const PIECE_SAMPLES: usize = 64;

/// Another station, which sends the same thing again and again.
pub struct Neighbour {
    /// Its analytic signal around 0 Hz, with a power of 1 while keyed.
    baseband: Vec<Complex32>,
    rate_hz: f64,
    bandwidth_hz: f64,
    pub(super) freq_hz: f64,
    pub(super) level_db: f64,
}

impl Neighbour {
    /// Takes `audio` at `rate_hz`, and moves what is at `audio_hz` there to `freq_hz`, at
    /// `level_db` over the wanted signal. What is more than `audio_hz` away from that is cut off.
    pub fn new(
        audio: &[f32],
        rate_hz: f64,
        audio_hz: f64,
        freq_hz: f64,
        level_db: f64,
    ) -> Result<Self, SettingError> {
        let room_hz = audio_hz.min(rate_hz / 2.0 - audio_hz);
        require(room_hz >= 2.0 * AUDIO_EDGE_HZ, "neighbour_audio_hz", || {
            format!("{audio_hz} Hz is not well within audio at {rate_hz} Hz")
        })?;
        let (pass_hz, stop_hz) = (room_hz - AUDIO_EDGE_HZ, room_hz + AUDIO_EDGE_HZ);
        let mut resampler = Resampler::with_edges(rate_hz, rate_hz, audio_hz, pass_hz, stop_hz);
        let (mut baseband, mut meter) = (Vec::new(), KeyedPower::new(rate_hz));
        resampler.process_real(audio, &mut baseband);
        resampler.flush(&mut baseband);
        baseband.iter().for_each(|sample| meter.push(sample.norm_sqr()));
        let power = meter.finish();
        require(power > 0.0 && power.is_finite(), "neighbour", || "it is silent".into())?;
        baseband.iter_mut().for_each(|sample| *sample /= power.sqrt() as f32);
        Ok(Self { baseband, rate_hz, bandwidth_hz: 2.0 * pass_hz, freq_hz, level_db })
    }
}

/// One signal that is added to the wanted one.
pub(super) struct Interferer {
    freq_hz: f64,
    amplitude: f32,
    /// A carrier has none.
    modulation: Option<Replay>,
}

impl Interferer {
    pub(super) fn carrier(freq_hz: f64, amplitude: f64) -> Self {
        Self { freq_hz, amplitude: amplitude as f32, modulation: None }
    }

    pub(super) fn station(
        neighbour: Neighbour,
        rate_hz: f64,
        amplitude: f64,
    ) -> Result<Self, SettingError> {
        let Neighbour { baseband, rate_hz: own_rate_hz, bandwidth_hz, freq_hz, .. } = neighbour;
        let resampler = Resampler::new(own_rate_hz, rate_hz, 0.0, bandwidth_hz.min(0.9 * rate_hz))?;
        let replay = Replay { baseband, place: 0, resampler, ready: VecDeque::new() };
        Ok(Self { modulation: Some(replay), ..Self::carrier(freq_hz, amplitude) })
    }

    /// Its next sample, which is that at `time_s`.
    pub(super) fn next(&mut self, time_s: f64) -> Complex32 {
        let envelope = self.modulation.as_mut().map_or(Complex32::ONE, Replay::next);
        envelope * phasor(self.freq_hz * time_s) * self.amplitude
    }
}

/// A recording in a loop, at the channel's rate.
struct Replay {
    baseband: Vec<Complex32>,
    place: usize,
    resampler: Resampler,
    ready: VecDeque<Complex32>,
}

impl Replay {
    fn next(&mut self) -> Complex32 {
        loop {
            if let Some(sample) = self.ready.pop_front() {
                return sample;
            }
            let (end, mut made) = (self.baseband.len().min(self.place + PIECE_SAMPLES), Vec::new());
            self.resampler.process(&self.baseband[self.place..end], &mut made);
            (self.place, self.ready) = (end % self.baseband.len(), made.into());
        }
    }
}
