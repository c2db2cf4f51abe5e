//! The thread that keys the radio and plays what the outbox holds.

use std::f64::consts::TAU;
use std::time::{Duration, Instant};

use toneflow_blocks::{Character, EventKind};

use super::modulator::Modulator;
use super::outbox::Step;
use super::shared::Shared;
use super::sink::{PIECE_S, Sink};
use super::{HostError, Notice, Tuning};
use crate::GraphError;

/// Silence while the radio's relays settle.
const KEYING_S: f64 = 0.1;
/// The silence that follows an over in a file or a pipe, in seconds and at least in symbols. A
/// receiver at the other end needs it to bring out the last characters.
const SILENCE: (f64, f64) = (30.0, 128.0);
/// The modes' own peak level.
const TUNE_LEVEL: f64 = 0.708;
const TUNE_RAMP_S: f64 = 0.01;

/// Why an over has ended early.
enum Interruption {
    /// Whoever cut it says why.
    Cut,
    Sink(GraphError),
    Other(HostError),
}

/// Its user has written none of its graphs, and so is not told of their blocks.
pub(super) fn in_one_line(error: &HostError) -> String {
    match error {
        HostError::Graph(error) => error.faults()[0].message.clone(),
        error => error.to_string(),
    }
}

pub(super) struct Transmitter<'a> {
    shared: &'a Shared,
    /// A card is open only during an over: closing it is what tells that all has been played.
    sink: Option<Sink>,
    silence_due_s: f64,
}

impl<'a> Transmitter<'a> {
    /// Runs until the transceiver stops, or a file or a pipe fails.
    pub(super) fn run(shared: &'a Shared, sink: Option<Sink>) -> Result<(), HostError> {
        let mut transmitter = Self { shared, sink, silence_due_s: KEYING_S };
        while !shared.state().is_stopping {
            let goes_on_air = shared.change(|state| {
                let is_due = state.outbox.has_work() && Instant::now() >= state.rests_until;
                is_due.then(|| state.outbox.go_on_air()).is_some()
            });
            if goes_on_air { transmitter.transmit()? } else { transmitter.rest()? }
        }
        Ok(transmitter.sink.map_or(Ok(()), Sink::close)?)
    }

    fn rest(&mut self) -> Result<(), GraphError> {
        let piece = Duration::from_secs_f64(PIECE_S);
        match &self.sink {
            Some(sink) if self.silence_due_s > 0.0 => {
                self.silence_due_s -= PIECE_S;
                self.write(&vec![0.0; sink.samples_in(PIECE_S)])
            }
            _ if self.shared.state().outbox.has_work() => {
                std::thread::sleep(piece);
                Ok(())
            }
            _ => {
                self.shared.wait_until(20 * piece, |it| it.is_stopping || it.outbox.has_work());
                Ok(())
            }
        }
    }

    /// One keying of the radio.
    fn transmit(&mut self) -> Result<(), HostError> {
        let (shared, began) = (self.shared, Instant::now());
        shared.change(|state| (state.sent, state.cut_by) = Default::default());
        shared.announce(EventKind::Transmit, None);
        let outcome = self.send_all();
        let dropped = shared.change(|state| {
            state.has_keyed = false;
            // What was queued after a cut is for the next over.
            if outcome.is_ok() || state.outbox.is_cut() { 0 } else { state.outbox.abort() }
        });
        shared.release();
        let (mode, cut_by) = shared.change(|state| {
            state.outbox.go_off_air();
            (state.tuning.mode, state.cut_by.clone())
        });
        shared.notify(Notice::OffAir);
        self.silence_due_s = SILENCE.0.max(SILENCE.1 / mode.baud());
        let is_card = shared.options.output.is_card();
        // After a cut it is still open, and the next over would find it busy.
        drop(self.sink.take_if(|_| is_card).map(Sink::close));
        // A card may be plugged in again, but a file or a pipe is lost for good.
        let is_lost = matches!(outcome, Err(Interruption::Sink(_))) && !is_card;
        let problem = match outcome {
            Ok(()) => {
                tracing::info!("transmitted for {:.1} s", began.elapsed().as_secs_f64());
                None
            }
            Err(Interruption::Cut) => None,
            Err(Interruption::Sink(error)) => Some(error.into()),
            Err(Interruption::Other(error)) => Some(error),
        };
        let reason = problem.as_ref().map(in_one_line).or(cut_by);
        shared.state().cut_by.clone_from(&reason);
        shared.announce(EventKind::Receive, reason);
        match problem {
            Some(problem) if is_lost => return Err(problem),
            Some(problem) => {
                let problem = in_one_line(&problem);
                tracing::warn!("cannot transmit: {problem}; {dropped} bytes were not sent");
            }
            None => {}
        }
        Ok(())
    }

    fn send_all(&mut self) -> Result<(), Interruption> {
        self.open_sink()?;
        if let Some(keyer) = &self.shared.options.keyer {
            keyer.key().map_err(|error| Interruption::Other(HostError::Keying(error)))?;
            self.shared.state().has_keyed = true;
        }
        self.play_silence(KEYING_S)?;
        while self.has_work() {
            self.open_sink()?;
            self.send_over()?;
            if !self.has_work() {
                self.play_out()?;
            }
        }
        Ok(())
    }

    fn has_work(&self) -> bool {
        self.shared.state().outbox.has_work()
    }

    fn open_sink(&mut self) -> Result<(), Interruption> {
        if self.sink.is_none() {
            let opened = Sink::open(&self.shared.engine, &self.shared.options.output);
            self.sink = Some(opened.map_err(Interruption::Sink)?);
        }
        Ok(())
    }

    /// Waits until the audio has left, and then for the tail. New work ends the wait.
    fn play_out(&mut self) -> Result<(), Interruption> {
        // It pushes the end through a filter, and brings a failed write to light.
        self.play_silence(KEYING_S)?;
        if let Some(card) = self.sink.take_if(|_| self.shared.options.output.is_card()) {
            card.close().map_err(Interruption::Sink)?;
        }
        let left = self.sink.as_ref().map_or(Duration::ZERO, Sink::time_left);
        let patience = left + self.shared.options.ptt_tail;
        self.shared.wait_until(patience, |it| it.outbox.has_work() || it.outbox.is_cut());
        Ok(())
    }

    /// From an opening to its closing, or one spell of tuning.
    fn send_over(&mut self) -> Result<(), Interruption> {
        let (tuning, is_tuning) = self.shared.change(|it| (it.tuning, it.outbox.is_tuning()));
        if is_tuning { self.send_carrier(&tuning) } else { self.send_message(&tuning) }
    }

    /// Runs one transmitter graph.
    fn send_message(&mut self, tuning: &Tuning) -> Result<(), Interruption> {
        let failed = |error: GraphError| Interruption::Other(error.into());
        let settings = self.shared.state().outbox.take_settings();
        let started =
            self.shared.plan(tuning, settings).and_then(|it| it.start(&self.shared.engine));
        let mut modulator = started.map_err(failed)?;
        let most = (PIECE_S * tuning.mode.characters_per_s()).ceil() as usize;
        loop {
            let step = self.shared.change(|state| {
                let is_retuned = state.tuning.received(false) != tuning.received(false);
                if is_retuned || modulator.has_failed() {
                    Step::Close
                } else {
                    state.outbox.next(most)
                }
            });
            match step {
                Step::Send(bytes) => {
                    modulator.push_characters(bytes.iter().copied().map(Character::from).collect());
                    self.play_all(&mut modulator)?;
                    self.shared.echo(&bytes);
                }
                Step::Idle => {
                    modulator.push_characters(vec![tuning.mode.abilities().idle; most.div_ceil(2)]);
                    self.play_all(&mut modulator)?;
                }
                _ => break,
            }
        }
        modulator.close();
        self.play_all(&mut modulator)?;
        modulator.wait().map_err(failed)
    }

    fn send_carrier(&mut self, tuning: &Tuning) -> Result<(), Interruption> {
        let output = &self.shared.options.output;
        let rate_hz = output.audio_rate_hz();
        let turns_per_sample = (tuning.sent(false).freq_hz + output.shift_hz()) / rate_hz;
        let (mut turns, mut gain) = (0.0, 0.0);
        loop {
            let is_wanted = self.shared.state().outbox.is_tuning();
            let slope = if is_wanted { 1.0 } else { -1.0 } / (TUNE_RAMP_S * rate_hz);
            let sample = |_| {
                turns = f64::fract(turns + turns_per_sample);
                gain = f64::clamp(gain + slope, 0.0, 1.0);
                (TUNE_LEVEL * gain * (TAU * turns).sin()) as f32
            };
            self.play(&(0..(PIECE_S * rate_hz) as usize).map(sample).collect::<Vec<_>>())?;
            if !is_wanted {
                return Ok(());
            }
        }
    }

    fn play_all(&mut self, modulator: &mut Modulator) -> Result<(), Interruption> {
        std::iter::from_fn(|| modulator.audio()).try_for_each(|audio| self.play(&audio))?;
        self.check_cut()
    }

    fn play_silence(&mut self, duration_s: f64) -> Result<(), Interruption> {
        self.play(&vec![0.0; self.sink.as_ref().map_or(0, |sink| sink.samples_in(duration_s))])
    }

    fn play(&mut self, audio: &[f32]) -> Result<(), Interruption> {
        let piece = self.sink.as_ref().map_or(0, |sink| sink.samples_in(PIECE_S));
        audio.chunks(piece.max(1)).try_for_each(|piece| {
            self.check_cut()?;
            self.write(piece).map_err(Interruption::Sink)
        })
    }

    fn check_cut(&self) -> Result<(), Interruption> {
        if self.shared.state().outbox.is_cut() { Err(Interruption::Cut) } else { Ok(()) }
    }

    fn write(&mut self, audio: &[f32]) -> Result<(), GraphError> {
        let tuning = self.shared.state().tuning;
        self.shared.loopback.write(audio, self.shared.options.output.audio_rate_hz(), &tuning);
        self.shared.state().writing_since = Some(Instant::now());
        let written = self.sink.as_mut().map_or(Ok(()), |sink| sink.write(audio));
        self.shared.state().writing_since = None;
        written
    }
}
