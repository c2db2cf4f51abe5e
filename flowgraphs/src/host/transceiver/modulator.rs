//! One transmitter graph, given characters only as its audio is used.
//!
//! A graph's buffers hold minutes of characters. Were they kept full, new text would wait behind
//! all that idling, and nothing could be taken back.

use serde_json::{Map, Value};
use toneflow_blocks::{Character, Feed, ItemType, Items, Listener, Piece, Stream, Tag};

use crate::signal::Signal;
use crate::{BlockSpec, Engine, GraphError, Running, Validated, event_channel};

/// The modulator sets the pace; this only sizes buffers.
const NOMINAL_CHARACTERS_PER_S: f64 = 100.0;
/// Follows each batch of characters through a transmitter, whose blocks give it no meaning.
const BATCH_END: Tag = Tag::Resume;
/// A coder holds the end of a batch back until the next one completes a symbol.
const HELD_BATCHES: usize = 1;

/// A transmitter that has been checked, and has not started.
pub(super) struct Plan(Validated);

impl Plan {
    /// The mode's transmitter with these `settings`, taking raw bytes at an `input` block in the
    /// place of its `text`.
    pub(super) fn new(
        engine: &Engine,
        signal: Signal,
        rate_hz: f64,
        settings: &Map<String, Value>,
    ) -> Result<Self, GraphError> {
        let mut graph = signal.transmitter()?;
        graph.set("rate_hz", rate_hz)?;
        graph.set_known(&Map::from_iter([("raw".into(), true.into())]));
        settings.iter().try_for_each(|(key, value)| graph.set(key, value.clone()))?;
        graph.blocks.insert("text".into(), BlockSpec::of("input"));
        let characters = Stream::new(ItemType::Text, NOMINAL_CHARACTERS_PER_S);
        Ok(Self(engine.validate(&graph, Some(characters))?))
    }

    pub(super) fn start(self, engine: &Engine) -> Result<Modulator, GraphError> {
        let audio = self.0.feed().map(listen);
        let running = engine.start_fed(self.0, &event_channel().0)?;
        Ok(Modulator { running, audio, sent: 0, unheard: 0 })
    }
}

/// Takes all that a feed gives from now on.
pub(super) fn listen(feed: &Feed) -> Listener {
    let (inlet, listener) = Listener::new(&feed.stream());
    feed.connect(inlet);
    listener
}

pub(super) struct Modulator {
    /// It has its inlet until the message is closed.
    running: Running,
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
        self.running.inlet = None;
    }

    fn send(&self, piece: Piece) {
        self.running.send(self.sent as f64 / NOMINAL_CHARACTERS_PER_S, 0.0, piece);
    }

    /// The next of the audio that is due.
    pub(super) fn audio(&mut self) -> Option<Vec<f32>> {
        while self.unheard > HELD_BATCHES || self.running.inlet.is_none() {
            match self.audio.as_mut()?.next_piece()? {
                Piece::Items(Items::Floats(audio)) => return Some(audio),
                Piece::Tag(BATCH_END) => self.unheard -= 1,
                _ => {}
            }
        }
        None
    }

    pub(super) fn has_failed(&self) -> bool {
        self.running.check().is_err()
    }

    pub(super) fn wait(mut self) -> Result<(), GraphError> {
        self.audio = None;
        self.running.wait()
    }
}
