//! Puts the frequencies of a station's events right.

use toneflow_blocks::{Event, EventKind, Modulation};
use toneflow_modem::skim::{Band, Carrier, Sighting};

use super::receiver::Origin;

/// For so many of its probe's spans after a start, a receiver may have the whole tones wrong.
const UNPLACED_SPANS: f64 = 4.0;
/// The probes that are spent on one start. Some families' never place a signal.
const MOST_PROBES: usize = 4;
/// Fast modes' frequencies are averaged for a second for each so many hertz of spacing, up to so long.
const AVERAGING: (f64, f64) = (50.0, 1.5);

/// To the tenth of a hertz, as events have it.
fn as_reported(freq_hz: f64) -> f64 {
    (freq_hz * 10.0).round() / 10.0
}

/// Makes an event's frequency its carrier's. `zero_hz` is what it would be for audio at 0 Hz.
pub(super) fn put_on_carrier(
    event: &mut Event,
    modulation: Modulation,
    carrier_hz: f64,
    zero_hz: f64,
) {
    if let Some(freq_hz) = event.freq_hz {
        (event.freq_hz, event.modulation) = (Some(as_reported(carrier_hz)), Some(modulation));
        event.audio_hz = Some(as_reported(freq_hz - zero_hz));
    }
}

/// The same for an event in the upper sideband of a carrier in the band.
pub(super) fn put_on_found_carrier(event: &mut Event, carrier: &Carrier, origin: Origin) {
    let modulation = if carrier.is_angle_modulated { Modulation::Fm } else { Modulation::Am };
    let carrier_hz = origin.center_hz + carrier.centre_hz;
    put_on_carrier(event, modulation, carrier_hz, carrier_hz);
}

#[derive(Default)]
pub(super) struct Placing {
    /// The band's time of the latest start, and the exact centre then.
    start: Option<(f64, Option<f64>)>,
    /// The band's times at which that has been probed for.
    probed_s: Vec<f64>,
    /// The time of the latest text, and the mean frequency then.
    mean: Option<(f64, f64)>,
}

impl Placing {
    pub(super) fn correct(
        &mut self,
        event: &mut Event,
        sighting: &Sighting,
        band: &Band,
        origin: Origin,
    ) {
        self.place(event, sighting, band, origin);
        self.steady(event, sighting.mode.spacing_hz());
        event.freq_hz = event.freq_hz.map(as_reported);
    }

    /// A receiver's first symbols seldom reach both edges of its band, so that its frequency can be
    /// whole tones off. By the time that their text comes, the history has many more.
    fn place(&mut self, event: &mut Event, sighting: &Sighting, band: &Band, origin: Origin) {
        let (mode, time_s) = (sighting.mode, event.time_s - origin.time_s);
        let recognition = mode.speed().recognition();
        if event.event == EventKind::Start {
            (self.start, self.probed_s) = (Some((time_s, None)), Vec::new());
        }
        let is_early = |it: &&mut (f64, _)| time_s < it.0 + UNPLACED_SPANS * recognition.span_s;
        let (Some((start_s, placed)), Some(freq_hz)) =
            (self.start.as_mut().filter(is_early), &mut event.freq_hz)
        else {
            return;
        };
        if placed.is_none()
            && self.probed_s.len() < MOST_PROBES
            && !self.probed_s.contains(&band.time_s())
        {
            self.probed_s.push(band.time_s());
            *placed = sighting.placed_hz(band, *start_s - recognition.span_s / 2.0);
        }
        let Some(placed_hz) = *placed else { return };
        let tones = (origin.center_hz + placed_hz - *freq_hz) / mode.spacing_hz();
        if tones.abs() < recognition.doubt_tones + 0.5 {
            // A preamble's rising tones also pull the AFC a little.
            let is_first = time_s < *start_s + recognition.span_s;
            *freq_hz += mode.spacing_hz() * if is_first { tones } else { tones.round() };
            // It may drift.
            *placed = Some(*freq_hz - origin.center_hz);
        }
    }

    /// Takes out the AFC's jitter, which is a share of the tone spacing.
    fn steady(&mut self, event: &mut Event, spacing_hz: f64) {
        let (Some(heard_hz), EventKind::Start | EventKind::Text) = (event.freq_hz, event.event)
        else {
            return;
        };
        let goes_on = |it: &(f64, f64)| {
            event.event == EventKind::Text && (heard_hz - it.1).abs() < spacing_hz / 4.0
        };
        let mean_hz = self.mean.filter(goes_on).map_or(heard_hz, |(time_s, mean_hz)| {
            let span_s = (spacing_hz / AVERAGING.0).min(AVERAGING.1);
            heard_hz + (mean_hz - heard_hz) * (-(event.time_s - time_s).abs() / span_s).exp()
        });
        (self.mean, event.freq_hz) = (Some((event.time_s, mean_hz)), Some(mean_hz));
    }
}
