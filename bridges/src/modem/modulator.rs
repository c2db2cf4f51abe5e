//! One transmitter graph, given characters only as its audio is used.
//!
//! A graph's buffers hold minutes of characters. Were they kept full, new text would wait behind
//! all that idling, and nothing could be taken back.

use std::sync::mpsc::Receiver;

use async_channel::Sender;
use toneflow_blocks::Character;
use toneflow_flowgraphs::{Engine, GraphError, Mode, Running, Validated, event_channel};
use toneflow_modem::{ofdm, thor};

use super::blocks::{Made, Patch};
use super::tuning::Signal;

/// A transmitter that has been checked, and has not started.
pub(super) struct Plan {
    mode: &'static Mode,
    graph: Validated,
    batches: Sender<Vec<Character>>,
    made: Receiver<Made>,
}

impl Plan {
    /// Without `wants_rsid`, only the OFDM F modes send one.
    pub(super) fn new(
        engine: &Engine,
        signal: Signal,
        rate_hz: f64,
        wants_rsid: Option<bool>,
    ) -> Result<Self, GraphError> {
        let (patch, batches, made) = Patch::new();
        let mut graph = signal.transmitter(patch.0, rate_hz)?;
        if let Some(wants_rsid) = wants_rsid {
            graph.set("rsid", wants_rsid && signal.mode.rsid_code().is_some())?;
        }
        Ok(Self { mode: signal.mode, graph: engine.validate(&graph, None)?, batches, made })
    }

    pub(super) fn start(self, engine: &Engine) -> Result<Modulator, GraphError> {
        let Self { mode, graph, batches, made } = self;
        let running = engine.start(graph, &event_channel().0)?;
        let mut modulator = Modulator { mode, running, batches, made, unheard: 0 };
        modulator.push_characters(framing(mode).0);
        Ok(modulator)
    }
}

/// The characters before and after a message.
fn framing(mode: &Mode) -> (Vec<Character>, Vec<Character>) {
    let (mut opening, mut closing) = (Vec::new(), Vec::new());
    if let Some(mut framer) = mode.thor().map(|thor| thor::Framer::new(thor, None)) {
        framer.process(&[], &mut opening);
        framer.flush(&mut closing);
    } else if let Some(mut framer) = mode.ofdm().map(ofdm::Framer::new) {
        framer.process(&[], &mut opening);
        framer.flush(&mut closing);
    }
    (opening, closing)
}

/// What a mode sends while it has nothing to say. THOR avoids NUL, at which fldigi's XML-RPC
/// clients lose text.
pub(super) fn idle_character(mode: &Mode) -> Character {
    mode.thor().map_or(Character::from(0), |_| Character { byte: b' ', is_secondary: true })
}

pub(super) struct Modulator {
    mode: &'static Mode,
    running: Running,
    batches: Sender<Vec<Character>>,
    made: Receiver<Made>,
    /// Batches whose audio has not all been taken.
    unheard: usize,
}

impl Modulator {
    /// Take all of [`Self::audio`] before the next batch.
    pub(super) fn push_characters(&mut self, batch: Vec<Character>) {
        self.unheard += 1;
        // A graph that has failed says so when it is waited for.
        drop(self.batches.try_send(batch));
    }

    /// Sends the closing. [`Self::audio`] then gives all that is left.
    pub(super) fn close(&mut self) {
        self.push_characters(framing(self.mode).1);
        self.batches.close();
    }

    /// The next of the audio that is due.
    pub(super) fn audio(&mut self) -> Option<Vec<f32>> {
        // A coder holds the end of a batch back until the next one completes a symbol.
        let held = usize::from(self.mode.throb().is_none());
        while self.unheard > held || self.batches.is_closed() {
            match self.made.recv().ok()? {
                Made::Audio(audio) => return Some(audio),
                Made::BatchEnd => self.unheard -= 1,
            }
        }
        None
    }

    pub(super) fn has_failed(&self) -> bool {
        self.running.handle().failure().is_some()
    }

    pub(super) fn wait(self) -> Result<(), GraphError> {
        self.running.finish();
        self.running.wait()
    }
}
