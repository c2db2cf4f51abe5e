//! What the stages before a detector need to know of the wanted signal.

/// What is sent on a [`Grid`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keying {
    /// One tone at a time and never the same twice, as in THOR. Steady carriers are ignored.
    Tones,
    /// Slow pulses of one or two tones that may repeat, as in THROB.
    Pulses,
    /// Phase-keyed Hann pulses on every carrier at once, as in OFDM, with or without a pilot.
    Carriers,
    /// The same where there is never a pilot, so that no other line is taken for one.
    BareCarriers,
    /// One tone at a time, which may stay for any number of symbols.
    RepeatedTones,
}

impl Keying {
    pub(super) fn is_one_tone(self) -> bool {
        matches!(self, Self::Tones | Self::RepeatedTones)
    }
}

/// Evenly spaced tones or carriers, centred on 0 Hz when in tune.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub(super) keying: Keying,
    pub(super) tones: usize,
    pub(super) spacing_hz: f64,
    pub(super) baud: f64,
    pub(super) search_hz: f64,
    pub(super) is_scrambled: bool,
    pub(super) rests: bool,
}

impl Grid {
    /// A grid that may be up to `search_hz` out of tune either way.
    pub fn new(keying: Keying, tones: usize, spacing_hz: f64, baud: f64, search_hz: f64) -> Self {
        Self { keying, tones, spacing_hz, baud, search_hz, is_scrambled: true, rests: false }
    }

    /// The same for tones that no code scatters over the band. Repeated characters can then keep to
    /// two places in it, so only one intruder is told from them by standing out.
    pub fn unscrambled(self) -> Self {
        Self { is_scrambled: false, ..self }
    }

    /// The same for repeating tones that may keep to one or two for many seconds, as while a long
    /// interleaver fills and empties.
    pub fn resting(self) -> Self {
        Self { rests: true, ..self }
    }

    /// How far from the middle a steady tone may be the signal's own. One that rests has only its
    /// outermost tones to show, wherever mistuning puts them.
    pub(super) fn own_reach_hz(&self) -> f64 {
        self.width_hz() * if self.rests { 0.75 } else { 0.55 }
    }

    pub(super) fn width_hz(&self) -> f64 {
        self.tones as f64 * self.spacing_hz
    }
}
