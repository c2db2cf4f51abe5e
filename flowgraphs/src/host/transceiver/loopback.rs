//! Adds what is sent to a recording that is being played, as if it were on that band.

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};

use toneflow_blocks::{Complex32, Feed, Items, Origin, Stream};
use toneflow_modem::dsp::Resampler;

use super::Tuning;
use crate::lock;

/// About 7 dB above the demo band's noise.
const GAIN: f32 = 0.03;
/// The delay that evens out the two threads' paces, and the most that waits for a stalled source.
const DELAY_S: (f64, f64) = (0.5, 5.0);
/// Room for a picture's sync tone and an RSID, beyond the mode's width.
const SPARE_HZ: f64 = 400.0;

#[derive(Default)]
struct State {
    stream: Option<Stream>,
    /// To baseband at the source's rate, and the carrier and the width that it was made for.
    resampler: Option<((f64, f64), Resampler)>,
    turns: f64,
    waiting: VecDeque<Complex32>,
}

#[derive(Default)]
pub(super) struct Loopback(Arc<Mutex<State>>);

impl Loopback {
    /// A source that is on the air is left alone, since its stations are spotted to others.
    pub(super) fn connect(&self, source: &Feed) {
        let (stream, shared) =
            (Some(source.stream()).filter(|it| it.origin == Origin::Stored), self.0.clone());
        *lock(&self.0) = State { stream, ..State::default() };
        source.insert(move |items| {
            let waiting = &mut lock(&shared).waiting;
            let sent = waiting.drain(..items.len().min(waiting.len()));
            match items {
                Items::Floats(audio) => {
                    audio.iter_mut().zip(sent).for_each(|(sum, it)| *sum += it.re)
                }
                Items::Complex(iq) => iq.iter_mut().zip(sent).for_each(|(sum, it)| *sum += it),
                _ => {}
            }
        });
    }

    pub(super) fn write(&self, audio: &[f32], rate_hz: f64, tuning: &Tuning) {
        let State { stream: Some(stream), resampler, turns, waiting } = &mut *lock(&self.0) else {
            return;
        };
        let place = (tuning.sent(false).freq_hz, tuning.mode.width_hz() + SPARE_HZ);
        if resampler.as_ref().is_none_or(|it| it.0 != place) {
            let made = Resampler::new(rate_hz, stream.rate_hz, place.0, place.1);
            *resampler = Some(place).zip(made.ok());
        }
        let mut baseband = Vec::new();
        resampler.iter_mut().for_each(|it| it.1.process_real(audio, &mut baseband));
        if waiting.is_empty() {
            waiting.resize((DELAY_S.0 * stream.rate_hz) as usize, Complex32::ZERO);
        }
        let step = (tuning.base_hz + place.0 - stream.center_hz) / stream.rate_hz;
        waiting.extend(baseband.into_iter().map(|sample| {
            *turns = (*turns + step).fract();
            sample * Complex32::cis((TAU * *turns) as f32) * GAIN
        }));
        waiting.truncate((DELAY_S.1 * stream.rate_hz) as usize);
    }
}
