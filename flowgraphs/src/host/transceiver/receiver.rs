//! The thread that passes the source to the receiver of the moment, and follows RSIDs.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Weak};
use std::thread::JoinHandle;
use std::time::Instant;

use serde_json::Value;
use toneflow_blocks::{
    Complex32, Event, EventKind, Feed, Heard, ItemType, Items, Listener, Piece, Port, Status,
    Stream, Tag,
};

use super::modulator::listen;
use super::shared::Shared;
use super::tuning::{HIGHEST_AUDIO_HZ, outside_audio};
use super::{HostError, Notice, TransceiverStatus};
use crate::running::{Ending, Life, Stepped};
use crate::signal::{Signal, rsid_detector};
use crate::{BlockSpec, EventSender, Graph, GraphError, Running};

/// An RSID is known 1.3 s after it ends, a pipe's pieces can last seconds, and the station before it
/// is known to have ended later still. The receiver that it calls for starts that far back.
const HISTORY_S: f64 = 30.0;
/// A station that is still copied this long after another's RSID keeps its receiver.
const OUTLASTING_S: f64 = 3.0;
/// An RSID in that station's place, and no more than this weaker, is its own or its answer's.
const SUCCESSOR_DB: f64 = 10.0;
/// The longest that a newly announced station's first text is waited for.
const LONGEST_LATENCY_S: f64 = 20.0;
/// A source above the first rate is brought down to IQ at the second, which holds the audio band.
const NARROWING_HZ: (f64, f64) = (96000.0, 24000.0);
/// The parameter in which a receiver names the block that gives the bytes as they are on the air.
const RAW_FROM: &str = "raw_from";
const TAP: &str = "modem-tap";

/// The mode's receiver, with an `output` on the block that it marks as giving the raw bytes, or else
/// on the one that first makes text. Its events carry text, and packets need the bytes.
pub(super) fn graph(shared: &Shared, signal: Signal) -> Result<Graph, GraphError> {
    let mut graph = signal.receiver(&shared.options.receivers, &shared.options.parameters)?;
    let is_text = |ports: &[Port]| ports.first().is_some_and(|it| it.types == [ItemType::Text]);
    let makes_text = |(_, kind): &(&str, &str)| {
        let block = shared.engine.registry().get(kind);
        block.is_some_and(|it| is_text(it.outputs()) && !is_text(it.inputs()))
    };
    let marked = graph.parameters.get(RAW_FROM).and_then(Value::as_str);
    // Without either, validation says that the tap is loose.
    let block = marked.or(graph.kinds().find(makes_text).map(|(name, _)| name));
    let connection = block.map(|block| format!("{block} > {TAP}"));
    graph.connections.extend(connection);
    graph.blocks.insert(TAP.into(), BlockSpec::of("output"));
    Ok(graph)
}

/// Listens to `source` until that ends. If `is_strict`, a receiver's failure stops the transceiver;
/// otherwise it is deaf until it is tuned anew.
pub(super) fn start(
    shared: &Arc<Shared>,
    source: &Feed,
    events: &EventSender,
    is_strict: bool,
) -> Result<Ending, HostError> {
    let (engine, given) = (&shared.engine, source.stream());
    let tuning = shared.change(|state| {
        let is_later = state.source.take().is_some();
        state.copied_s = 0.0;
        let is_within = given.item != ItemType::Real
            && (state.tuning.received(false).freq_hz - given.center_hz).abs() < given.rate_hz / 2.0;
        if shared.options.freq_hz.is_none() || is_later && !is_within {
            state.tuning.base_hz = given.center_hz;
        }
        state.tuning
    });
    if given.item == ItemType::Real && tuning.base_hz != 0.0 {
        return Err(outside_audio(tuning.mode));
    }
    let mut narrowing = None;
    if given.rate_hz > NARROWING_HZ.0 {
        let mut graph = Graph::line(&["input", "resampler", "output"]);
        graph.set("resampler.freq_hz", tuning.received(false).freq_hz)?;
        graph.set("resampler.rate_hz", NARROWING_HZ.1)?;
        narrowing = Some(engine.validate(&graph, Some(given))?);
    }
    let feed = narrowing.as_ref().and_then(|it| it.feed()).unwrap_or(source).clone();
    // Only the listener drops samples: the graphs behind it are waited for.
    let mut stream = feed.stream();
    stream.is_live = false;
    shared.check(&tuning, Some(stream))?;
    shared.state().source = Some((source.clone(), stream));
    if shared.options.output.is_looped {
        shared.loopback.connect(source);
    }
    let audio_hz = tuning.base_hz..tuning.base_hz + HIGHEST_AUDIO_HZ;
    let detector = rsid_detector((stream.item != ItemType::Real).then_some(audio_hz))?;
    let (detector, listener) = (Stepped::start(engine, &detector, stream)?, listen(&feed));
    if let Some(mut graph) = narrowing {
        source.connect(graph.take_inlet().ok_or(HostError::NoSamples)?);
        engine.start(graph, events)?.let_drain();
    }
    let (weak, (life, ending)) = (Arc::downgrade(shared), Life::begin());
    let events = events.watched(move |event| note(&weak, event));
    let (shared, history) = (shared.clone(), VecDeque::new());
    let run = move || {
        let mut follower = Follower {
            shared: &shared,
            stream,
            events,
            is_strict,
            history,
            receiver: None,
            waiting: None,
            promised_s: 0.0..0.0,
        };
        // The follower outlasts the guard, so that a failure is noted before the events end.
        shared.guard(|| Ok(follower.run(listener, detector)?));
        life.note(Ok(()));
    };
    let spawned = std::thread::Builder::new().name("receiver".into()).spawn(run);
    spawned.map(|_| ending).map_err(|error| HostError::Thread(error.to_string()))
}

#[derive(Clone)]
struct Samples {
    time_s: f64,
    center_hz: f64,
    items: Items,
}

impl Samples {
    fn send_to(self, graph: &Running) {
        graph.send(self.time_s, self.center_hz, Piece::Items(self.items));
    }
}

struct Receiver {
    signal: Signal,
    /// The graph, and the thread that takes its bytes. They are gone once it has failed.
    work: Option<(Running, JoinHandle<()>)>,
}

impl Receiver {
    fn drain(&mut self) -> Result<(), GraphError> {
        let Some((running, tap)) = self.work.take() else { return Ok(()) };
        running.wait().inspect(|()| drop(tap.join()))
    }
}

struct Follower<'a> {
    shared: &'a Arc<Shared>,
    stream: Stream,
    events: EventSender,
    is_strict: bool,
    history: VecDeque<Samples>,
    receiver: Option<Receiver>,
    /// An RSID that came while a station was being copied.
    waiting: Option<Event>,
    /// From the last RSID that was followed until its station's first text is due.
    promised_s: Range<f64>,
}

impl Follower<'_> {
    fn run(&mut self, mut listener: Listener, detector: Stepped) -> Result<(), GraphError> {
        while let Some(heard) = listener.next_or_lull() {
            if heard.items().is_empty() {
                let running = self.receiver.iter().flat_map(|it| &it.work);
                running.for_each(|it| {
                    it.0.send(heard.time_s(), heard.center_hz(), Piece::Tag(Tag::Lull))
                });
                continue;
            }
            let samples = self.samples_of(&heard);
            // A detector that has failed says so in an event, and receiving goes on without it.
            samples.clone().send_to(&detector.running);
            if self.follow_tuning()? {
                (self.waiting, self.promised_s) = (None, 0.0..0.0);
            }
            self.feed(samples.clone())?;
            let stale = self.history.partition_point(|old| old.time_s < samples.time_s - HISTORY_S);
            self.history.drain(..stale);
            self.history.push_back(samples);
            detector.events().into_iter().try_for_each(|id| self.take_rsid(id))?;
            self.follow_waiting()?;
        }
        detector.drain().into_iter().try_for_each(|id| self.take_rsid(id))?;
        self.drain()?;
        self.promised_s = 0.0..0.0;
        self.follow_waiting()?;
        self.drain()
    }

    fn samples_of(&self, heard: &Heard) -> Samples {
        let (time_s, count, options) = (heard.time_s(), heard.items().len(), &self.shared.options);
        if heard.dropped > 0 {
            let duration_s = heard.dropped as f64 / self.stream.rate_hz;
            let mut gap = Event::new(EventKind::Gap, time_s - duration_s);
            gap.duration_s = Some((duration_s * 1e3).round() / 1e3);
            self.events.send(gap.with_text("the receiver is too slow for its source"));
        }
        // A radio's monitor would hand the clients their own transmission.
        let is_muted =
            (options.is_half_duplex || options.output.is_card() || options.output.is_looped)
                && self.shared.state().outbox.live_since().is_some();
        let items = match self.stream.item {
            _ if !is_muted => heard.items().clone(),
            ItemType::Real => vec![0f32; count].into(),
            _ => vec![Complex32::ZERO; count].into(),
        };
        Samples { time_s, center_hz: heard.center_hz(), items }
    }

    fn feed(&mut self, samples: Samples) -> Result<(), GraphError> {
        let Some((running, _)) = self.receiver.as_ref().and_then(|it| it.work.as_ref()) else {
            return Ok(());
        };
        samples.send_to(running);
        running.check().or_else(|_| self.drain())
    }

    /// A receiver's failure has been an event already.
    fn drain(&mut self) -> Result<(), GraphError> {
        let drained = self.receiver.as_mut().map_or(Ok(()), Receiver::drain);
        if self.is_strict { drained } else { Ok(()) }
    }

    fn take_rsid(&mut self, id: Event) -> Result<(), GraphError> {
        if Signal::announced_by(&id).is_some() {
            self.waiting = Some(id.clone());
        }
        self.follow_waiting_after(|follower| follower.events.send(id))
    }

    fn follow_waiting(&mut self) -> Result<(), GraphError> {
        self.follow_waiting_after(|_| {})
    }

    /// Follows an RSID unless a station is being copied, and forgets it if that station goes on.
    /// `report` runs between the old receiver's events and the new one's.
    fn follow_waiting_after(&mut self, report: impl FnOnce(&Self)) -> Result<(), GraphError> {
        let (snr_db, copied_s) = {
            let state = self.shared.state();
            (state.snr_db, state.copied_s)
        };
        let now_s = self.history.back().map_or(0.0, |it| it.time_s);
        let is_awaited = copied_s < self.promised_s.start && now_s < self.promised_s.end;
        let succeeds = |id: &Event| {
            let signal = self.receiver.as_ref().map(|it| it.signal);
            signal
                .zip(id.freq_hz)
                .is_some_and(|(it, hz)| (hz - it.freq_hz).abs() < it.mode.width_hz() / 2.0)
                && id.snr_db >= snr_db.map(|db| (db - SUCCESSOR_DB).min(0.0))
        };
        let is_free =
            self.waiting.as_ref().is_some_and(succeeds) || snr_db.is_none() && !is_awaited;
        let outlasts = |id: &Event| copied_s > id.time_s + OUTLASTING_S;
        let id = self.waiting.take_if(|id| is_free || outlasts(id)).filter(|id| !outlasts(id));
        let has_moved = id.as_ref().is_some_and(|id| self.obey(id)) && self.follow_tuning()?;
        let since_s = id.map_or(0.0, |id| id.time_s);
        if let Some(Receiver { signal, .. }) = self.receiver.as_ref().filter(|_| has_moved) {
            let latency_s = signal.mode.speed().recognition().latency_s.min(LONGEST_LATENCY_S);
            self.promised_s = since_s..since_s + latency_s;
        }
        report(self);
        for place in 0..if has_moved { self.history.len() } else { 0 } {
            let Samples { time_s, center_hz, items } = &self.history[place];
            let early = ((since_s - time_s) * self.stream.rate_hz) as usize;
            if early < items.len() {
                let time_s = time_s + early as f64 / self.stream.rate_hz;
                let items = items.part(early..items.len());
                self.feed(Samples { time_s, center_hz: *center_hz, items })?;
            }
        }
        Ok(())
    }

    /// Tunes to an RSID if that is wanted and can be done, and tells whether it was.
    fn obey(&self, id: &Event) -> bool {
        let (shared, tuning) = (self.shared, self.shared.state().tuning);
        let Some(mut heard) = Signal::announced_by(id).filter(|_| tuning.follows_rsid) else {
            return false;
        };
        heard.freq_hz -= tuning.base_hz;
        let is_lower_sideband = shared.is_lower_sideband();
        let followed = shared.retune(|tuning| tuning.follow(heard, is_lower_sideband));
        followed.inspect_err(|error| tracing::warn!("an RSID was not followed: {error}")).is_ok()
    }

    /// Starts another receiver if the tuning calls for one, and tells whether it did.
    fn follow_tuning(&mut self) -> Result<bool, GraphError> {
        let is_lower_sideband = self.shared.is_lower_sideband();
        let signal = self.shared.state().tuning.received(is_lower_sideband);
        if self.receiver.as_ref().is_some_and(|receiver| receiver.signal == signal) {
            return Ok(false);
        }
        // The old one's last bytes come before the new one's first.
        self.drain()?;
        let work = match self.open(signal) {
            Err(error) if !self.is_strict => {
                self.events.tell(self.events.failure(error));
                None
            }
            opened => Some(opened?),
        };
        self.receiver = Some(Receiver { signal, work });
        Ok(true)
    }

    fn open(&self, signal: Signal) -> Result<(Running, JoinHandle<()>), GraphError> {
        let shared = self.shared.clone();
        let graph = shared.engine.validate(&graph(&shared, signal)?, Some(self.stream))?;
        let bytes = graph.feed().map(listen);
        let running = shared.engine.start_fed(graph, &self.events)?;
        let tap = std::thread::Builder::new().name("tap".into());
        let tap = tap.spawn(move || bytes.into_iter().for_each(|bytes| deliver(&shared, bytes)));
        Ok((running, tap.map_err(crate::Fault::in_graph)?))
    }
}

/// Gives a receiver's raw bytes to the clients.
fn deliver(shared: &Shared, mut tap: Listener) {
    let mut status = Status::default();
    while let Some(piece) = tap.next_piece() {
        match piece {
            Piece::Items(Items::Text(characters)) => {
                let is_open = shared.change(|state| {
                    (state.snr_db, state.heard_at) = (Some(status.snr_db), Some(Instant::now()));
                    state.copied_s = status.time_s;
                    state.status().is_squelch_open()
                });
                let message = characters.iter().filter(|it| is_open && !it.is_secondary);
                shared.notify(Notice::Heard(&message.map(|it| it.byte).collect::<Vec<_>>()));
            }
            Piece::Tag(Tag::Status(new)) => status = new,
            Piece::Tag(Tag::End) => shared.state().snr_db = None,
            _ => {}
        }
    }
    shared.state().snr_db = None;
}

/// Lets the carrier follow the station that is copied, and shows the event to the clients.
fn note(shared: &Weak<Shared>, event: &Event) {
    let Some(shared) = shared.upgrade() else { return };
    let mut state = shared.state();
    let is_free = state.tuning.has_afc && !state.outbox.is_transmitting();
    let is_current =
        event.event == EventKind::Text && event.mode.as_deref() == Some(state.tuning.mode.name());
    if let Some(freq_hz) = event.freq_hz.filter(|_| is_free && is_current) {
        state.tuning.drift_to(freq_hz);
    }
    let is_open = TransceiverStatus { snr_db: event.snr_db, ..state.status() }.is_squelch_open();
    drop(state);
    if is_open || event.event != EventKind::Form {
        shared.notify(Notice::Event(event));
    }
}
