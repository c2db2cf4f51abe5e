//! A signal that a probe has found, and which of the families on its tones it may belong to.

use std::ops::Range;

use crate::Mode;
use crate::band::{Band, Carrier};
use crate::family::{Look, Probed};

pub(super) const RSID_WIDTH_HZ: f64 = 172.0;
/// A family, or a sideband, is ruled out when another's evidence leads by this much. A smaller lead
/// would save receivers, and lose stations whose first symbols happen to be odd.
pub(super) const DECISIVE_NATS: f32 = 8.0;

/// A signal that is keyed as one of the modes is. Only its decoder can confirm it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sighting {
    /// The mode.
    pub mode: &'static Mode,
    /// Its centre in the band.
    pub centre_hz: f64,
    /// Whether it is on the other sideband, if that is known.
    pub reverse: Option<bool>,
    /// A time before it began.
    pub since_s: f64,
    /// When it was last heard.
    pub heard_s: f64,
    /// Its power, and that of the quiet beside it, as [`Band::level`] gives them.
    pub levels: (f64, f64),
    /// Whether it is surely keyed so. One that is not keeps no other mode from its place.
    pub is_certain: bool,
    /// Whether a decoder has confirmed it. Until then it may be part of a wider signal.
    pub is_confirmed: bool,
    /// The carrier in whose upper sideband it lies, once that has been looked for.
    pub carrier: Option<Carrier>,
}

impl Sighting {
    /// The signal that an RSID, which ended at `time_s`, has announced.
    pub fn announced(
        band: &Band,
        mode: &'static Mode,
        centre_hz: f64,
        reverse: bool,
        time_s: f64,
    ) -> Self {
        let edge_hz = mode.width_hz().max(RSID_WIDTH_HZ) / 2.0 + 20.0;
        let quiet = [-1.0, 1.0].map(|side| {
            band.level(centre_hz + side * edge_hz - 20.0..centre_hz + side * edge_hz + 20.0)
        });
        let levels = (band.level(occupied(mode, centre_hz)), quiet[0].min(quiet[1]));
        // fldigi mirrors such a mode's RSID for the lower sideband, but not the mode.
        let reverse = Some(reverse).filter(|_| !mode.abilities().ignores_sideband);
        Self {
            mode,
            centre_hz,
            reverse,
            since_s: time_s,
            heard_s: time_s,
            levels,
            is_certain: true,
            is_confirmed: false,
            carrier: None,
        }
    }

    /// The same signal with its carrier, and in that one's upper sideband, if it has one.
    pub fn on_carrier(self, band: &Band) -> Self {
        let carrier = Carrier::find(band, self.centre_hz, self.mode.width_hz(), self.since_s);
        let own = Self { carrier, ..self };
        own.mirrored().filter(|it| it.centre_hz > own.centre_hz).unwrap_or(own)
    }

    /// As it appears in its carrier's other sideband.
    pub fn mirrored(&self) -> Option<Self> {
        let centre_hz = self.carrier?.mirror_hz(self.centre_hz);
        Some(Self { centre_hz, reverse: self.reverse.map(|it| !it), ..*self })
    }

    /// The frequencies that it occupies.
    pub fn range_hz(&self) -> Range<f64> {
        occupied(self.mode, self.centre_hz)
    }

    /// Whether either's centre lies within the other.
    pub fn overlaps(&self, other: &Self) -> bool {
        (self.centre_hz - other.centre_hz).abs()
            < self.mode.width_hz().max(other.mode.width_hz()) / 2.0
    }

    /// Whether the two lie opposite each other about 0 Hz, as a signal and its IQ image do.
    pub fn mirrors(&self, other: &Self) -> bool {
        (self.centre_hz + other.centre_hz).abs() < self.mode.width_hz() / 4.0
    }

    /// Probes for it again over its last few symbols, and follows its drift if it is still there.
    pub fn refresh(&mut self, band: &Band) -> bool {
        let span_s = self.mode.speed().recognition().span_s;
        let from_s = band.time_s() - self.refresh_interval_s().max(span_s / 2.0);
        let look =
            Look { band, centre_hz: self.centre_hz, from_s, is_known: true, is_audio: false };
        // Another family may have taken over the same tones.
        let is_own = |probed: &Probed| {
            self.is_on_grid_of(probed.centre_hz)
                && likely_twins(self.mode, probed).iter().any(|(twin, _)| *twin == self.mode)
        };
        let Some(probed) = probe(self.mode, look).filter(is_own) else {
            return false;
        };
        // A few symbols can leave the whole tones in doubt; then only what is less than one is drift.
        let moved = (probed.centre_hz - self.centre_hz) / self.mode.spacing_hz();
        let doubted = if probed.is_placed && probed.is_certain { 0.0 } else { moved.round() };
        self.centre_hz += (moved - doubted) * self.mode.spacing_hz();
        self.heard_s = self.heard_s.max(probed.heard_s);
        self.levels.0 = band.level(self.range_hz());
        true
    }

    /// Its exact centre, if the symbols from `from_s` until now leave no doubt of that.
    pub fn placed_hz(&self, band: &Band, from_s: f64) -> Option<f64> {
        let look =
            Look { band, centre_hz: self.centre_hz, from_s, is_known: true, is_audio: false };
        self.mode.speed().probe(&look).filter(|it| it.is_placed).map(|it| it.centre_hz)
    }

    /// Whether a signal centred here has the same tones, within a third of their spacing, and
    /// differs at most in which of them a few symbols took for the lowest.
    fn is_on_grid_of(&self, centre_hz: f64) -> bool {
        let tones = (centre_hz - self.centre_hz) / self.mode.spacing_hz();
        let most_tones = self.mode.speed().recognition().doubt_tones;
        (tones - tones.round()).abs() < 0.35 && tones.round().abs() <= most_tones
    }

    /// Whether this may be the same transmission as `other`.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_other_side =
            self.reverse.zip(other.reverse).is_some_and(|(own, other)| own != other);
        self.mode == other.mode && !is_other_side && self.is_on_grid_of(other.centre_hz)
    }

    /// How often [`Self::refresh`] is worth calling.
    pub fn refresh_interval_s(&self) -> f64 {
        (self.mode.speed().recognition().span_s / 2.0).clamp(3.0, 16.0)
    }
}

pub(super) fn occupied(mode: &Mode, centre_hz: f64) -> Range<f64> {
    centre_hz - mode.width_hz() / 2.0..centre_hz + mode.width_hz() / 2.0
}

/// Runs a mode's probe, on no more of the past than it wants.
fn probe(mode: &Mode, look: Look) -> Option<Probed> {
    probe_for(mode, look, 1.0)
}

/// The same on this `share` of that time.
pub(super) fn probe_for(mode: &Mode, look: Look, share: f64) -> Option<Probed> {
    let from_s = look.from_s.max(look.band.time_s() - share * mode.speed().recognition().span_s);
    mode.speed().probe(&Look { from_s, ..look })
}

/// Whether two modes send the same tones at the same pace, so that only their symbols differ.
pub(super) fn are_twins(a: &Mode, b: &Mode) -> bool {
    let keying = |mode: &Mode| mode.speed().recognition().keying;
    (a.baud(), a.spacing_hz(), a.tones()) == (b.baud(), b.spacing_hz(), b.tones())
        && keying(a).is_some_and(|own| keying(b) == Some(own))
}

/// Those of a mode and its twins that the probed symbols leave in the running, each with its
/// sideband if that is known.
pub(super) fn likely_twins(
    mode: &'static Mode,
    probed: &Probed,
) -> Vec<(&'static Mode, Option<bool>)> {
    let twins = Mode::all().iter().filter(|&twin| twin != mode && are_twins(twin, mode));
    let weigh = |twin: &'static Mode| {
        let evidence = |reverse: bool| match probed.reverse {
            Some(known) if known != reverse => f32::MIN,
            _ => twin.speed().evidence(&probed.symbols, reverse),
        };
        (twin, evidence(false), evidence(true))
    };
    let weighed: Vec<_> = [mode].into_iter().chain(twins).map(weigh).collect();
    let best = weighed.iter().map(|it| it.1.max(it.2)).fold(f32::MIN, f32::max);
    let is_likely = |nats: f32| nats > best - DECISIVE_NATS;
    let verdict = |(twin, usual, reversed)| match (is_likely(usual), is_likely(reversed)) {
        (false, false) => None,
        (true, true) => Some((twin, None)),
        (_, is_reversed) => Some((twin, Some(is_reversed))),
    };
    weighed.into_iter().filter_map(verdict).collect()
}
