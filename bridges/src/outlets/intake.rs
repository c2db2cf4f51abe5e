//! One source's way into the outlets: it gives events their time of day, their radio frequency and
//! their spots.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use toneflow_blocks::{Event, EventKind, Feed, Origin, Stream};

use super::health::Health;
use super::report::now_ms;
use super::spots::Spotter;
use super::worker::Worker;
use super::{Locator, OutletError, Report, SiteName};
use crate::lock;
use crate::modem::{Dial, Radio, Rig};

/// No receiver is further behind a live source than this.
const LONGEST_DELAY_S: f64 = 120.0;
/// How often the dial's reading is set against the source's time.
const DIAL_INTERVAL: Duration = Duration::from_millis(50);
/// A source on the air may be this much ahead of the clock, by its buffers and then by its rate.
const MOST_LEAD: (f64, f64) = (5.0, 1.05);

/// Where the radio frequency of audio comes from.
#[derive(Clone)]
#[non_exhaustive]
pub enum Tuning {
    /// A dial that stays where it is.
    Fixed {
        /// Its frequency.
        dial_hz: f64,
        /// Whether higher audio is lower on the air.
        is_lower_sideband: bool,
    },
    /// A radio that is asked.
    Rig(Rig),
}

/// What the outlets need to know of a source.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct IntakeOptions {
    /// What its reports give as their `source`.
    pub name: Option<String>,
    /// For one whose centre is not known.
    pub tuning: Option<Tuning>,
    /// Where its antenna is, if not at the operator's locator.
    pub antenna: Option<Locator>,
}

/// One source's way into the [`Outlets`](super::Outlets). Clones are the same one.
#[derive(Clone)]
pub struct Intake(Arc<Shared>);

struct Shared {
    name: Option<String>,
    antenna: Option<Locator>,
    radio: Radio,
    followed: Mutex<Option<Followed>>,
    spotter: Mutex<Spotter>,
}

#[derive(Clone)]
struct Followed {
    stream: Stream,
    feed: Option<Feed>,
    since: Instant,
    is_first: bool,
}

impl Intake {
    /// With a rig, there is also a thread that keeps its dial's history.
    pub(super) fn open(
        options: IntakeOptions,
        health: &Health,
    ) -> Result<(Self, Option<Worker>), OutletError> {
        let IntakeOptions { name, tuning, antenna } = options;
        let radio = match tuning {
            Some(Tuning::Fixed { dial_hz, is_lower_sideband }) => {
                Radio::new(None, Some(Dial::fixed(dial_hz, is_lower_sideband)))
            }
            Some(Tuning::Rig(rig)) => Radio::new(Some(rig), None),
            None => Radio::default(),
        };
        let watch = |radio: Radio| {
            Worker::spawn("dial's clock", async move |closing| {
                while !closing.has_come() {
                    radio.note();
                    closing.sleep(DIAL_INTERVAL).await;
                }
            })
        };
        let clock = radio.rig().map(|_| watch(radio.clone())).transpose()?;
        let (followed, spotter) = Default::default();
        let intake = Self(Arc::new(Shared { name, antenna, radio, followed, spotter }));
        lock(&health.intakes).push(intake.clone());
        Ok((intake, clock))
    }

    /// Its source's name, if it has one.
    pub fn name(&self) -> Option<&str> {
        self.0.name.as_deref()
    }

    /// How its source's radio is tuned.
    pub fn radio(&self) -> &Radio {
        &self.0.radio
    }

    /// Where its antenna is. Someone else's is not at `home`, and one that has been chosen since the
    /// start is not where the first was.
    pub(super) fn antenna<'a>(&'a self, home: Option<&'a Locator>) -> Option<&'a Locator> {
        let (followed, given) = (lock(&self.0.followed).clone()?, self.0.antenna.as_ref());
        match followed.stream.origin {
            Origin::Borrowed => given.filter(|_| followed.is_first),
            _ => given.filter(|_| followed.is_first).or(home),
        }
    }

    pub(super) fn follow(&self, stream: Stream, feed: Option<&Feed>) {
        let mut followed = lock(&self.0.followed);
        let is_first = followed.is_none();
        *followed = Some(Followed { stream, feed: feed.cloned(), since: Instant::now(), is_first });
        self.0.radio.follow(feed);
    }

    pub(super) fn position_s(&self) -> Option<f64> {
        Some(lock(&self.0.followed).as_ref()?.feed.as_ref()?.position_s())
    }

    pub(super) fn may_wait(&self) -> bool {
        lock(&self.0.followed).as_ref().is_some_and(|it| !it.stream.is_live)
    }

    /// Whether what it gave at `time_s` was on the air as it came. A recording in a pipe or a socket
    /// gives itself away by running ahead of the clock.
    pub(super) fn is_on_air(&self, time_s: f64) -> bool {
        let position_s = self.position_s().unwrap_or(time_s).max(time_s);
        lock(&self.0.followed).as_ref().is_some_and(|Followed { stream, since, .. }| {
            let elapsed_s = since.elapsed().as_secs_f64();
            stream.origin != Origin::Stored
                && position_s < MOST_LEAD.0.min(elapsed_s) + MOST_LEAD.1 * elapsed_s
        })
    }

    /// An event, and any spots that it completes, in order.
    pub(super) fn report(
        &self,
        site: &SiteName,
        graph: Option<&str>,
        mut event: Event,
    ) -> Vec<Report> {
        let followed = lock(&self.0.followed).clone();
        let stream = followed.as_ref().map(|it| it.feed.as_ref().map_or(it.stream, Feed::stream));
        let has_center = stream.is_some_and(|stream| stream.center_hz != 0.0);
        let is_timely = stream.is_some_and(|it| it.is_live) || self.is_on_air(event.time_s);
        let behind_s =
            self.position_s().filter(|_| is_timely).map_or(0.0, |now_s| now_s - event.time_s);
        let delay_ms =
            if (0.0..LONGEST_DELAY_S).contains(&behind_s) { behind_s * 1e3 } else { 0.0 };
        if !has_center {
            event.radio_hz =
                event.radio_hz.or(self.0.radio.radio_hz(graph.unwrap_or_default(), &event));
        }
        let recorded = stream.and_then(|it| it.time_of_day(event.time_s));
        let unix_ms = recorded.map_or(now_ms() - delay_ms as i64, |it| it.as_millisecond());
        let mut events = lock(&self.0.spotter).push(graph.unwrap_or_default(), &event, unix_ms);
        events.iter_mut().filter(|_| has_center).for_each(|spot| spot.radio_hz = spot.freq_hz);
        // A transmission's end is its last event.
        events.insert(if event.event == EventKind::End { events.len() } else { 0 }, event);
        let report = |event| Report {
            source: self.0.name.clone(),
            is_backdated: recorded.is_some(),
            ..Report::new(event, site, graph, unix_ms)
        };
        events.into_iter().map(report).collect()
    }
}
