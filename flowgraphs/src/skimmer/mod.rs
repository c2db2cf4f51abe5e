//! The skimmer: finds every station in a band, and gives each the ordinary receiver of its mode.
//!
//! It works in steps of about a second, and lets every receiver finish one step before it acts on
//! their events. So a file gives the same events, in the same order, on every run.

mod announcements;
mod clip;
mod fm;
mod governor;
mod passband;
mod placing;
mod ranges;
mod receiver;
mod rivalry;
mod roster;
mod sidebands;
mod station;
mod sweep;
mod testimony;
mod twins;

use std::ops::Range;
use std::sync::{Arc, Mutex};

pub use clip::{Clip, Excerpt};
use jiff::Timestamp;
use serde_json::{Map, Value};
use sweep::Sweep;
use toneflow_blocks::runtime::catch_panic;
use toneflow_blocks::{
    BlockError, Complex32, Event, EventKind, Feed, Listener, Stream, Subscription,
};
use toneflow_modem::skim::Channelizer;

use crate::running::{Ending, Life};
use crate::{Engine, EventSender, Fault, GraphError, Mode, Receivers, lock};

/// Lost samples are made up with silence for this long; after more, everything starts afresh.
const LONGEST_FILLED_GAP_S: f64 = 10.0;

/// What a [`Skimmer`] looks for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SkimOptions {
    /// The modes.
    pub modes: Vec<&'static Mode>,
    /// Where stations' centres may lie, in the source's frequencies. Empty, anywhere.
    pub include_hz: Vec<Range<f64>>,
    /// Where they may not.
    pub exclude_hz: Vec<Range<f64>>,
    /// The sideband, if only one is wanted.
    pub reverse: Option<bool>,
    /// The most stations received at once.
    pub most_channels: usize,
    /// The first station's `channel`. Later ones count up from it.
    pub first_channel: u32,
    /// Values for the parameters of any receiver graph that has them, such as `pictures`.
    pub parameters: Map<String, Value>,
    /// The graphs that receive the stations.
    pub receivers: Receivers,
}

impl Default for SkimOptions {
    fn default() -> Self {
        Self {
            modes: Mode::all().iter().collect(),
            include_hz: Vec::new(),
            exclude_hz: Vec::new(),
            reverse: None,
            most_channels: 1000,
            first_channel: 1,
            parameters: Map::new(),
            receivers: Receivers::default(),
        }
    }
}

impl SkimOptions {
    /// Refuses a receiver of the user's own that would not run on a station's channel, in each of
    /// the modes. [`Skimmer::start`] does so too.
    pub fn check(&self, engine: &Engine) -> Result<(), GraphError> {
        if self.receivers.is_empty() {
            return Ok(());
        }
        let needed: &[&str] = if self.reverse == Some(true) { &["reverse"] } else { &[] };
        self.receivers.require(&self.modes, needed)?;
        self.receivers.require_no_files(engine)?;
        // A channel's rate hardly depends on the band's.
        let channelizer = Channelizer::new(48000.0, 0.0);
        self.modes.iter().try_for_each(|mode| {
            let tap = channelizer.tap(0.0, passband::channel_reach_hz(mode, false));
            self.receivers.try_on_channel(engine, mode, tap.rate_hz())
        })
    }
}

/// A running skimmer. It ends when its source does, or when it is finished or dropped.
pub struct Skimmer {
    source: Feed,
    subscription: Subscription,
    work: Arc<Mutex<Work>>,
    pub(crate) ending: Ending,
}

// Nothing pins it, whatever its `ending` holds.
impl Unpin for Skimmer {}

struct Work {
    sweep: Sweep,
    /// The source time that it has come to, and when.
    reached: Option<(f64, Timestamp)>,
}

impl Skimmer {
    /// Skims what `source` gives from now on.
    pub fn start(
        engine: &Engine,
        source: &Feed,
        options: SkimOptions,
        events: &EventSender,
    ) -> Result<Self, GraphError> {
        Self::start_then(engine, source, options, events, || {})
    }

    pub(crate) fn start_then(
        engine: &Engine,
        source: &Feed,
        options: SkimOptions,
        events: &EventSender,
        on_failure: impl FnOnce() + Send + 'static,
    ) -> Result<Self, GraphError> {
        options.check(engine)?;
        let stream = source.stream();
        if !toneflow_blocks::ItemType::SAMPLES.contains(&stream.item) {
            let problem = format!("the source gives {}, and not audio or IQ", stream.item);
            return Err(Fault::in_graph(problem).into());
        }
        ranges::check(&stream, &options).map_err(Fault::in_graph)?;
        let sweep = Sweep::new(engine.clone(), stream, options)
            .map_err(|it| Fault::in_block("skimmer", it))?;
        let (inlet, listener) = Listener::new(&stream);
        let work = Arc::new(Mutex::new(Work { sweep, reached: None }));
        let (shared, events, (life, ending)) = (work.clone(), events.clone(), Life::begin());
        let run = move || {
            let outcome = catch_panic(|| skim(&shared, listener, stream, &events));
            outcome.is_err().then(on_failure);
            let outcome = outcome.map_err(|it| GraphError::from(Fault::in_block("skimmer", it)));
            life.note(outcome.inspect_err(|error| events.tell(events.failure(error.clone()))));
        };
        std::thread::Builder::new().name("skimmer".into()).spawn(run).map_err(Fault::in_graph)?;
        Ok(Self { source: source.clone(), subscription: source.connect(inlet), work, ending })
    }

    /// Cuts an excerpt from the last 40 s or so, also once the source has ended. There is none of
    /// a station that has left the history, or of a place outside the band.
    pub fn clip(&self, excerpt: Excerpt) -> Option<Clip> {
        let work = lock(&self.work);
        Some(work.sweep.clip(excerpt)?.dated(work.reached?))
    }

    /// Takes no more samples. What its receivers hold still comes out.
    pub fn finish(&self) {
        self.source.disconnect(self.subscription);
    }

    /// Waits for its end. Someone must be taking its events meanwhile, or have closed their queue.
    pub fn wait(self) -> Result<(), GraphError> {
        self.ending.wait()
    }
}

impl Drop for Skimmer {
    fn drop(&mut self) {
        self.finish();
    }
}

fn skim(
    work: &Mutex<Work>,
    mut listener: Listener,
    stream: Stream,
    events: &EventSender,
) -> Result<(), BlockError> {
    let (mut widened, mut next_s) = (Vec::new(), None);
    while let Some(heard) = listener.next_or_lull() {
        let Work { sweep, reached } = &mut *lock(work);
        if heard.items().is_empty() {
            sweep.catch_up();
            sweep.roster.reported.drain(..).for_each(|event| events.send(event));
            continue;
        }
        let (lost_s, items) =
            (next_s.map_or(f64::INFINITY, |next_s: f64| heard.time_s() - next_s), heard.items());
        if heard.dropped > 0 {
            let mut gap = Event::new(EventKind::Gap, next_s.unwrap_or(0.0))
                .with_text("the skimmer is too slow for its source");
            gap.duration_s = Some(heard.dropped as f64 / stream.rate_hz);
            events.send(gap);
        }
        if lost_s.abs() > LONGEST_FILLED_GAP_S || heard.center_hz() != sweep.center_hz() {
            sweep.restart(heard.time_s(), heard.center_hz())?;
        } else {
            sweep.push_silence((lost_s * stream.rate_hz).round() as usize);
        }
        next_s = Some(heard.time_s() + items.len() as f64 / stream.rate_hz);
        *reached = next_s.map(|it| (it, stream.time_of_day(it).unwrap_or_else(Timestamp::now)));
        widened.clear();
        widened.extend(items.get::<f32>().unwrap_or_default().iter().map(Complex32::from));
        sweep.push(items.get().unwrap_or(&widened));
        sweep.roster.reported.drain(..).for_each(|event| events.send(event));
    }
    let sweep = &mut lock(work).sweep;
    sweep.finish();
    sweep.roster.reported.drain(..).for_each(|event| events.send(event));
    Ok(())
}
