//! One transmitter graph, given characters only as its audio is used.
//!
//! A graph's buffers hold minutes of characters. Were they kept full, new text would wait behind
//! all that idling, and nothing could be taken back.

use toneflow_blocks::{Character, Feed, Inlet, ItemType, Items, Listener, Piece, Stream, Tag};
use toneflow_flowgraphs::{Engine, GraphError, Running, Validated, event_channel};

use super::tuning::Signal;

/// The modulator sets the pace; this only sizes buffers.
const NOMINAL_CHARACTERS_PER_S: f64 = 100.0;
/// Follows each batch of characters through a transmitter, whose blocks give it no meaning.
const BATCH_END: Tag = Tag::Resume;
/// A coder holds the end of a batch back until the next one completes a symbol.
const HELD_BATCHES: usize = 1;

/// A transmitter that has been checked, and has not started.
pub(super) struct Plan(Validated);

impl Plan {
    /// Without `wants_rsid`, the mode's transmitter decides whether one is sent.
    pub(super) fn new(
        engine: &Engine,
        signal: Signal,
        rate_hz: f64,
        wants_rsid: Option<bool>,
    ) -> Result<Self, GraphError> {
        let mut graph = signal.transmitter(rate_hz)?;
        if let Some(wants_rsid) = wants_rsid {
            graph.set("rsid", wants_rsid && signal.mode.rsid_code().is_some())?;
        }
        let characters = Stream::new(ItemType::Text, NOMINAL_CHARACTERS_PER_S);
        Ok(Self(engine.validate(&graph, Some(characters))?))
    }

    pub(super) fn start(mut self, engine: &Engine) -> Result<Modulator, GraphError> {
        let listen = |feed: &Feed| {
            let (inlet, listener) = Listener::new(&feed.stream());
            feed.connect(inlet);
            listener
        };
        let (audio, characters) = (self.0.feed().map(listen), self.0.take_inlet());
        let running = engine.start(self.0, &event_channel().0)?;
        Ok(Modulator { running, characters, audio, sent: 0, unheard: 0 })
    }
}

pub(super) struct Modulator {
    running: Running,
    /// The way in, until the message is closed.
    characters: Option<Inlet>,
    /// Nobody has to listen: a transmission that is cut short is left to drain.
    audio: Option<Listener>,
    sent: usize,
    /// Batches whose audio has not all been taken.
    unheard: usize,
}

impl Modulator {
    /// Take all of [`Self::audio`] before the next batch.
    pub(super) fn push_characters(&mut self, batch: Vec<Character>) {
        let count = batch.len();
        self.send(Piece::Items(batch.into()));
        (self.sent, self.unheard) = (self.sent + count, self.unheard + 1);
        self.send(Piece::Tag(BATCH_END));
    }

    /// Ends the message. [`Self::audio`] then gives all that is left.
    pub(super) fn close(&mut self) {
        self.send(Piece::Tag(Tag::End));
        self.characters = None;
    }

    fn send(&self, piece: Piece) {
        if let Some(inlet) = &self.characters {
            inlet.send_piece(self.sent as f64 / NOMINAL_CHARACTERS_PER_S, 0.0, piece);
        }
    }

    /// The next of the audio that is due.
    pub(super) fn audio(&mut self) -> Option<Vec<f32>> {
        while self.unheard > HELD_BATCHES || self.characters.is_none() {
            match self.audio.as_mut()?.next_piece()? {
                Piece::Items(Items::Floats(audio)) => return Some(audio),
                Piece::Tag(BATCH_END) => self.unheard -= 1,
                _ => {}
            }
        }
        None
    }

    pub(super) fn has_failed(&self) -> bool {
        self.running.handle().failure().is_some()
    }

    pub(super) fn wait(mut self) -> Result<(), GraphError> {
        (self.characters, self.audio) = (None, None);
        self.running.wait()
    }
}
