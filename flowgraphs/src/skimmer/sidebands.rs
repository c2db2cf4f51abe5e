//! A station's receivers: one for each sideband in doubt, until their events show the right one.

use std::ops::Range;

use toneflow_blocks::{Event, EventKind, Piece, Tag};
use toneflow_modem::skim::{Band, Diversity, Sighting};

use super::SkimOptions;
use super::passband::{channel_reach_hz, is_folded};
use super::receiver::{Origin, Receiver};
use super::testimony::discard;
use crate::signal::Signal;
use crate::{Engine, GraphError};

/// Characters after which the sidebands of a mode without a code are compared.
const COMPARED_CHARACTERS: usize = 60;

struct Side {
    reverse: bool,
    receiver: Receiver,
    held: Vec<Event>,
}

pub(super) struct Sidebands {
    /// The usual one first. None once they have ended.
    sides: Vec<Side>,
    is_selective: bool,
    /// Whether a picture's rows are to be reported, if the graph can give them.
    pub(super) wants_rows: Option<bool>,
}

impl Sidebands {
    pub(super) fn start(
        engine: &Engine,
        band: &Band,
        origin: Origin,
        sighting: &Sighting,
        options: &SkimOptions,
    ) -> Result<Self, GraphError> {
        let Sighting { mode, centre_hz, since_s, .. } = *sighting;
        let (recognition, mut parameters) =
            (mode.speed().recognition(), options.parameters.clone());
        parameters.insert("search_hz".into(), recognition.search_hz.into());
        // Rows show that a picture is under way.
        let has_rows = options.receivers.graph(mode).parameters.get("rows").cloned();
        let wants_rows = has_rows.as_ref().map(|own| {
            parameters.insert("rows".into(), true.into()).as_ref().unwrap_or(own) == true
        });
        let can_reverse = options.receivers.graph(mode).parameters.contains_key("reverse");
        let start = |reverse: bool| {
            let signal = Signal { mode, freq_hz: origin.center_hz + centre_hz, reverse };
            let graph = signal.receiver(&options.receivers, &parameters)?;
            let tap =
                band.channelizer().tap(centre_hz, channel_reach_hz(mode, is_folded(sighting)));
            let diversity = sighting.carrier.map(|it| Diversity::new(&tap, it, mode.width_hz()));
            let receiver =
                Receiver::start(engine, &graph, band, origin, (tap, diversity), since_s)?;
            Ok(Side { reverse, receiver, held: Vec::new() })
        };
        let known = options.reverse.or(sighting.reverse);
        let sidebands = [false, true]
            .into_iter()
            .take(if can_reverse { 2 } else { 1 })
            .filter(|&reverse| known.is_none_or(|known| known == reverse));
        let sides = sidebands.map(start).collect::<Result<_, GraphError>>()?;
        Ok(Self { sides, is_selective: recognition.is_selective, wants_rows })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.sides.is_empty()
    }

    pub(super) fn carrier_hz(&self) -> Option<f64> {
        self.sides.first()?.receiver.carrier_hz()
    }

    /// Gives them this step, from a channel that has moved by `drift_hz`.
    pub(super) fn feed(&mut self, band: &Band, pass_hz: &Range<f64>, drift_hz: f64) {
        for Side { receiver, .. } in &mut self.sides {
            receiver.follow(drift_hz);
            receiver.feed(band, pass_hz);
        }
    }

    pub(super) fn catch_up(&self, band: &Band) {
        self.sides.iter().for_each(|side| side.receiver.send(band, Piece::Tag(Tag::Lull)));
    }

    /// Once the sideband is known: whether it is the other one, and the events since the last call.
    /// With `is_last` the receivers end.
    pub(super) fn events(&mut self, is_last: bool) -> Option<(bool, Vec<Event>)> {
        let mut streams: Vec<_> = match is_last {
            true => {
                let drain = |it: Side| (it.reverse, [it.held, it.receiver.drain()].concat());
                self.sides.drain(..).map(drain).collect()
            }
            false => {
                let take = |it: &mut Side| {
                    (it.reverse, [std::mem::take(&mut it.held), it.receiver.events()].concat())
                };
                self.sides.iter_mut().map(take).collect()
            }
        };
        let Some(chosen) = self.choose(&streams, is_last) else {
            self.sides.iter_mut().zip(streams).for_each(|(side, (_, stream))| side.held = stream);
            return None;
        };
        let (right, mut wrong) = (streams.swap_remove(chosen), streams.pop().unwrap_or_default().1);
        if self.sides.len() > 1 {
            wrong.extend(self.sides.remove(1 - chosen).receiver.drain());
        }
        wrong.iter().for_each(discard);
        Some(right)
    }

    /// A code confirms only the right sideband. Without one, the wrong side spells foreign letters.
    fn choose(&self, streams: &[(bool, Vec<Event>)], is_last: bool) -> Option<usize> {
        let [(_, usual), (_, reversed)] = streams else {
            return (!streams.is_empty()).then_some(0);
        };
        if self.is_selective {
            return streams.iter().position(|(_, stream)| !stream.is_empty());
        }
        let [usual_text, reversed_text] = [usual, reversed]
            .map(|stream| stream.iter().filter_map(|it| it.text.as_deref()).collect::<String>());
        let oddness = |text: &str| {
            (text.chars().filter(|c| !c.is_ascii_alphanumeric() && *c != ' ').count() + 1) as f64
                / (text.chars().count() + 1) as f64
        };
        let has_ended = is_last || usual.iter().any(|it| it.event == EventKind::End);
        let is_enough =
            has_ended || usual_text.len().max(reversed_text.len()) >= COMPARED_CHARACTERS;
        is_enough.then(|| usize::from(oddness(&reversed_text) < 0.7 * oddness(&usual_text)))
    }
}
