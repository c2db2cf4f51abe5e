//! The threads that pass the source to the receiver of the moment, and its bytes to the clients.

use std::collections::VecDeque;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Instant;

use toneflow_blocks::{Complex32, Inlet, ItemType, Items, Listener, Stream};
use toneflow_flowgraphs::{
    Chain, Event, EventKind, EventReceiver, EventSender, Graph, GraphError, Mode, Running,
    Validated, event_channel,
};

use super::ModemError;
use super::blocks::{ByteTap, RAW_CHANNEL};
use super::station::Station;
use super::tuning::{HIGHEST_AUDIO_HZ, Signal};

/// An RSID is known 1.3 s after it ends, and later from a pipe that is ahead of the detector. The
/// receiver that it calls for starts that far back.
const HISTORY_S: f64 = 30.0;
/// A source above the first rate is brought down to IQ at the second, which holds the audio band.
const NARROWING_HZ: (f64, f64) = (96000.0, 24000.0);

/// A source that is open, and has not started.
pub(super) struct Source {
    graphs: Vec<Validated>,
    listener: Listener,
    stream: Stream,
}

impl Source {
    /// For a pipe, this waits for its first samples.
    pub(super) fn open(station: &Station) -> Result<Self, ModemError> {
        let (engine, options) = (&station.engine, &station.options);
        let mut graphs = vec![engine.validate(&options.source, None)?];
        let mut feed = graphs[0].feed().ok_or(ModemError::NoSamples)?.clone();
        let given = feed.stream();
        let tuning = station.change(|state| {
            state.feed = Some(feed.clone());
            if options.freq_hz.is_none() {
                state.tuning.base_hz = given.center_hz;
            }
            state.tuning
        });
        if given.item == ItemType::Real && tuning.base_hz != 0.0 {
            return Err(ModemError::carrier(tuning.mode));
        }
        if given.rate_hz > NARROWING_HZ.0 {
            let mut graph = Graph::line(&["input", "resampler", "output"]);
            graph.set("resampler.freq_hz", tuning.received(false).freq_hz)?;
            graph.set("resampler.rate_hz", NARROWING_HZ.1)?;
            let mut narrow = engine.validate(&graph, Some(given))?;
            feed.connect(narrow.take_inlet().ok_or(ModemError::NoSamples)?);
            feed = narrow.feed().ok_or(ModemError::NoSamples)?.clone();
            graphs.push(narrow);
        }
        let mut stream = feed.stream();
        let (inlet, listener) = Listener::new(&stream);
        feed.connect(inlet);
        // Only the listener drops samples: the graphs behind it are waited for.
        stream.is_live = false;
        station.check(&tuning, Some(stream))?;
        station.state().stream = Some(stream);
        Ok(Self { graphs, listener, stream })
    }

    /// Runs until the source ends, and everything in it has been reported.
    pub(super) fn run(self, station: &Station, events: &EventSender) -> Result<(), ModemError> {
        let Self { graphs, listener, stream } = self;
        let (ids, heard_ids) = event_channel();
        let detector = Fed::start(station, &detector_graph(station, &stream)?, stream, &ids)?;
        drop(ids);
        let chain = Chain::start_validated(&station.engine, graphs)?;
        let is_stopping = station.change(|state| {
            state.source = chain.source_handle();
            state.is_stopping
        });
        if is_stopping {
            chain.finish();
        }
        let ((news, arrivals), (reports, reported)) = (sync_channel(1), event_channel());
        let mut pump = Pump { station, stream, reports, history: VecDeque::new(), receiver: None };
        let pumped = std::thread::scope(|scope| {
            let (id_news, of_source) = (news.clone(), chain.events());
            scope.spawn(move || of_source.for_each(|event| events.send(event)));
            scope.spawn(move || deliver(station, reported, events));
            scope.spawn(move || heard_ids.for_each(|id| drop(id_news.send(News::Rsid(id)))));
            scope.spawn(move || listen(station, listener, stream, detector, &news, events));
            let pumped = arrivals.into_iter().try_for_each(|news| pump.take(news));
            chain.finish();
            pumped.and(pump.finish())
        });
        Ok(chain.wait().and(pumped)?)
    }
}

fn detector_graph(station: &Station, stream: &Stream) -> Result<Graph, GraphError> {
    let mut graph = Graph::line(&["input", "rsid-detector"]);
    if stream.item != ItemType::Real {
        let base_hz = station.state().tuning.base_hz;
        graph.set("rsid-detector.low_hz", base_hz)?;
        graph.set("rsid-detector.high_hz", base_hz + HIGHEST_AUDIO_HZ)?;
    }
    Ok(graph)
}

/// A graph that is given its samples by hand.
struct Fed {
    inlet: Option<Inlet>,
    running: Running,
}

impl Fed {
    fn start(
        station: &Station,
        graph: &Graph,
        stream: Stream,
        events: &EventSender,
    ) -> Result<Self, GraphError> {
        let mut validated = station.engine.validate(graph, Some(stream))?;
        let inlet = validated.take_inlet();
        Ok(Self { inlet, running: station.engine.start(validated, events)? })
    }

    fn send(&self, piece: &Piece) -> Result<(), GraphError> {
        if let Some(inlet) = &self.inlet {
            inlet.send(piece.time_s, piece.center_hz, piece.items.clone());
        }
        self.running.handle().failure().map_or(Ok(()), |fault| Err(fault.into()))
    }

    fn drain(mut self) -> Result<(), GraphError> {
        self.inlet = None;
        self.running.wait()
    }
}

struct Piece {
    time_s: f64,
    center_hz: f64,
    items: Items,
}

enum News {
    Samples(Piece),
    /// Any event of the detector's.
    Rsid(Event),
}

/// Gives the source's samples to the detector and to the pump.
fn listen(
    station: &Station,
    listener: Listener,
    stream: Stream,
    detector: Fed,
    news: &SyncSender<News>,
    events: &EventSender,
) {
    // A radio's monitor would hand the clients their own transmission.
    let is_half_duplex = station.rig.is_some() || station.options.output.is_card();
    for heard in listener {
        let (time_s, count) = (heard.time_s(), heard.items().len());
        if heard.dropped > 0 {
            let duration_s = heard.dropped as f64 / stream.rate_hz;
            let mut gap = Event::new(EventKind::Gap, time_s - duration_s);
            gap.duration_s = Some((duration_s * 1e3).round() / 1e3);
            events.send(gap.with_text("the receiver is too slow for its source"));
        }
        let is_muted = is_half_duplex && station.state().outbox.live_since().is_some();
        let items = match stream.item {
            _ if !is_muted => heard.items().clone(),
            ItemType::Real => vec![0f32; count].into(),
            _ => vec![Complex32::ZERO; count].into(),
        };
        let piece = Piece { time_s, center_hz: heard.center_hz(), items };
        // A detector that has failed says so in an event, and receiving goes on without it.
        drop(detector.send(&piece));
        if news.send(News::Samples(piece)).is_err() {
            break;
        }
    }
    drop(detector.drain());
}

struct Pump<'a> {
    station: &'a Station,
    stream: Stream,
    reports: EventSender,
    history: VecDeque<Piece>,
    receiver: Option<(Signal, Fed)>,
}

impl Pump<'_> {
    fn take(&mut self, news: News) -> Result<(), GraphError> {
        match news {
            News::Samples(piece) => {
                self.follow_tuning()?;
                self.receiver.iter().try_for_each(|(_, receiver)| receiver.send(&piece))?;
                let stale =
                    self.history.partition_point(|old| old.time_s < piece.time_s - HISTORY_S);
                self.history.drain(..stale);
                self.history.push_back(piece);
            }
            News::Rsid(id) => {
                let has_moved = self.obey(&id) && self.follow_tuning()?;
                self.reports.send(id.clone());
                if has_moved {
                    self.replay(id.time_s)?;
                }
            }
        }
        Ok(())
    }

    /// Tunes to an RSID if that is wanted and can be done, and tells whether it was.
    fn obey(&self, id: &Event) -> bool {
        let (station, tuning) = (self.station, self.station.state().tuning);
        let mode = id.mode.as_deref().and_then(|name| Mode::named(name).ok());
        let Some((mode, freq_hz)) = mode.zip(id.freq_hz).filter(|_| tuning.follows_rsid) else {
            return false;
        };
        let heard =
            Signal { mode, freq_hz: freq_hz - tuning.base_hz, reverse: id.reverse == Some(true) };
        let followed = station.retune(|tuning| tuning.follow(heard, station.is_lower_sideband()));
        followed.inspect_err(|error| tracing::warn!("an RSID was not followed: {error}")).is_ok()
    }

    /// Starts another receiver if the tuning calls for one, and tells whether it did.
    fn follow_tuning(&mut self) -> Result<bool, GraphError> {
        let is_lower_sideband = self.station.is_lower_sideband();
        let wanted = self.station.state().tuning.received(is_lower_sideband);
        if self.receiver.as_ref().is_some_and(|(signal, _)| *signal == wanted) {
            return Ok(false);
        }
        // The old one's last bytes come before the new one's first.
        self.receiver.take().map_or(Ok(()), |(_, receiver)| receiver.drain())?;
        let mut graph =
            wanted.receiver(&self.station.options.receivers, self.station.engine.registry())?;
        graph.set_known(&self.station.options.parameters);
        self.receiver =
            Some((wanted, Fed::start(self.station, &graph, self.stream, &self.reports)?));
        Ok(true)
    }

    fn replay(&self, from_s: f64) -> Result<(), GraphError> {
        let Some((_, receiver)) = &self.receiver else { return Ok(()) };
        for piece in &self.history {
            let early = ((from_s - piece.time_s) * self.stream.rate_hz) as usize;
            if early < piece.items.len() {
                let time_s = piece.time_s + early as f64 / self.stream.rate_hz;
                let items = piece.items.part(early..piece.items.len());
                receiver.send(&Piece { time_s, items, ..*piece })?;
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<(), GraphError> {
        self.receiver.map_or(Ok(()), |(_, receiver)| receiver.drain())
    }
}

/// Gives the raw bytes to the clients, and passes the other events on.
fn deliver(station: &Station, reported: EventReceiver, events: &EventSender) {
    for mut event in reported {
        let mut state = station.state();
        if event.channel != RAW_CHANNEL && !state.has_center() {
            event.radio_hz = state.told_dials.radio_hz("", &event);
        }
        match (event.channel, event.event) {
            (RAW_CHANNEL, EventKind::Text) => {
                (state.inbox.snr_db, state.inbox.heard_at) = (event.snr_db, Some(Instant::now()));
                if state.is_squelch_open() {
                    state.inbox.hear(ByteTap::bytes(&event));
                }
            }
            (RAW_CHANNEL, _) => state.inbox.snr_db = None,
            (_, EventKind::Text) => {
                state.inbox.pane.add(event.text.iter().flat_map(|text| text.bytes()));
                let is_free = state.tuning.has_afc && !state.outbox.is_transmitting();
                let is_current = event.mode.as_deref() == Some(state.tuning.mode.name());
                if let Some(freq_hz) = event.freq_hz.filter(|_| is_free && is_current) {
                    state.tuning.drift_to(freq_hz);
                }
            }
            (_, EventKind::End) => state.inbox.pane.add([b'\n']),
            _ => {}
        }
        drop(state);
        if event.channel != RAW_CHANNEL {
            events.send(event);
        }
    }
}
