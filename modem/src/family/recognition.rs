//! What passes between a family and the skimmer.

use super::Figures;
use crate::band::Band;

/// How the skimmer looks for a mode, and receives it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recognition {
    /// The width of the hump that it makes in a spectrum.
    pub hump_hz: f64,
    /// By what ratio the parts of that hump may differ in power.
    pub unevenness: f64,
    /// How much of the past its probe looks at.
    pub span_s: f64,
    /// Modes of one keying and about one spacing look alike, so they compete by
    /// [`Probed::merit`]. Those that also have one baud share a single probe.
    pub keying: Option<&'static str>,
    /// By how many whole tones a probe may misplace it.
    pub doubt_tones: f64,
    /// How far from a probe's frequency its receiver is to look.
    pub search_hz: f64,
    /// Longer than its receiver takes from the start of a signal to its first event.
    pub latency_s: f64,
    /// How much room its receiver can use beyond either edge, where the band is clear.
    pub room_hz: f64,
    /// Whether its receiver prints nothing for another speed, or for the wrong sideband, as one with
    /// a code does. Otherwise the skimmer shares a signal's time between them, and compares the texts.
    pub is_selective: bool,
}

impl Recognition {
    /// What suits tones without a code or an interleaver.
    pub fn of(figures: &Figures) -> Self {
        Self {
            hump_hz: figures.width_hz,
            // A few slow symbols leave most tones unvisited.
            unevenness: if figures.baud < 8.0 { 12.0 } else { 6.0 },
            span_s: (48.0 / figures.baud).max(1.5),
            keying: None,
            doubt_tones: (16.0 / figures.spacing_hz).max(3.0),
            search_hz: (3.0 * figures.spacing_hz).max(figures.search_hz.min(20.0)),
            latency_s: 64.0 / figures.baud + 2.0,
            room_hz: 0.0,
            is_selective: false,
        }
    }
}

/// Where a probe is to look.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Look<'a> {
    /// The band, from which [`Band::excerpt`] cuts the samples.
    pub band: &'a Band,
    /// About where the signal's centre would be.
    pub centre_hz: f64,
    /// The earliest time to look at.
    pub from_s: f64,
    /// Whether the signal was there before, and need only show that it goes on.
    pub is_known: bool,
    /// Whether the band is audio, in which operators keep to the usual centres.
    pub is_audio: bool,
}

/// What a probe found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Probed {
    /// The signal's centre.
    pub centre_hz: f64,
    /// When it was last heard.
    pub heard_s: f64,
    /// Compares the modes of one keying on one signal.
    pub merit: f32,
    /// The sideband, if the probe can tell it.
    pub reverse: Option<bool>,
    /// Whether more symbols are unlikely to change the verdict.
    pub is_settled: bool,
    /// Whether it is surely this keying. If not it gets a receiver, but keeps no other mode away.
    pub is_certain: bool,
    /// Whether its outermost tones have been seen, so that the centre is right in whole tones too.
    pub is_placed: bool,
    /// What was read where it was clear, for [`Speed::evidence`](super::Speed::evidence).
    pub symbols: Vec<Option<u8>>,
    /// The name of another mode, of which the signal has turned out to be a part.
    pub part_of: Option<&'static str>,
}

impl Probed {
    /// A settled and certain verdict that leaves the sideband and the whole tones open.
    pub fn new(centre_hz: f64, heard_s: f64, merit: f32) -> Self {
        Self {
            centre_hz,
            heard_s,
            merit,
            reverse: None,
            is_settled: true,
            is_certain: true,
            is_placed: false,
            symbols: Vec::new(),
            part_of: None,
        }
    }
}
