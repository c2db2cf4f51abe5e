//! Modes: the speeds of every family, under their names.

mod table;
mod variation;

use std::any::Any;

pub use table::UnknownMode;

use crate::family::{Abilities, Figures, Speed};
use crate::ofdm::OfdmMode;
use crate::thor::ThorMode;
use crate::throb::ThrobMode;

/// One speed of one family.
#[derive(Clone, Debug, PartialEq)]
pub struct Mode {
    name: &'static str,
    /// Empty for the modes that fldigi lacks.
    fldigi_name: &'static str,
    /// 0 where there is none.
    rsid_code: u16,
    family: Family,
    figures: Figures,
}

/// A family of modes, with the figures of one of its speeds. Only a family's own blocks need this;
/// [`Mode::speed`] tells all others what they need to know.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Family {
    /// Incremental frequency keying on 18 tones, with a convolutional code.
    Thor(ThorMode),
    /// Pairs of tones, one for each character: THROB and THROBX.
    Throb(ThrobMode),
    /// A bank of differential-PSK carriers.
    Ofdm(OfdmMode),
    /// One that a plugin has brought.
    Plugin(&'static dyn Speed),
}

impl Mode {
    /// A mode for a plugin to bring. Its name is made of small letters, digits and hyphens.
    pub fn new(name: &'static str, speed: impl Speed) -> Self {
        Self::boxed(name, Box::new(speed))
    }

    fn boxed(name: &'static str, speed: Box<dyn Speed>) -> Self {
        let (figures, any): (_, &dyn Any) = (speed.figures(), &*speed);
        let shipped = (any.downcast_ref().copied().map(Family::Thor))
            .or(any.downcast_ref().copied().map(Family::Throb))
            .or(any.downcast_ref().copied().map(Family::Ofdm));
        let family = shipped.unwrap_or_else(|| Family::Plugin(Box::leak(speed)));
        Self { name, fldigi_name: "", rsid_code: 0, family, figures }
    }

    /// The same mode with the name that fldigi's XML-RPC gives it.
    pub fn with_fldigi_name(self, fldigi_name: &'static str) -> Self {
        Self { fldigi_name, ..self }
    }

    /// The same mode with one of fldigi's RSID codes.
    pub fn with_rsid_code(self, rsid_code: u16) -> Self {
        Self { rsid_code, ..self }
    }

    /// toneflow's name, such as `thor-16`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// fldigi's name, such as `THOR16`. The modes that only this project defines have none.
    pub fn fldigi_name(&self) -> Option<&'static str> {
        Some(self.fldigi_name).filter(|name| !name.is_empty())
    }

    /// The number that its RSID carries, if it has one.
    pub fn rsid_code(&self) -> Option<u16> {
        Some(self.rsid_code).filter(|&code| code != 0)
    }

    /// The family and this speed's figures.
    pub fn family(&self) -> &Family {
        &self.family
    }

    /// All that its family tells of it.
    pub fn speed(&self) -> &dyn Speed {
        match &self.family {
            Family::Thor(speed) => speed,
            Family::Throb(speed) => speed,
            Family::Ofdm(speed) => speed,
            Family::Plugin(speed) => *speed,
        }
    }

    /// Its speed as its family's own type, if it is of that family.
    pub fn speed_as<S: Speed>(&self) -> Option<&S> {
        (self.speed() as &dyn Any).downcast_ref()
    }

    /// This speed's figures, if it is a THOR mode.
    pub fn thor(&self) -> Option<&ThorMode> {
        self.speed_as()
    }

    /// This speed's figures, if it is a THROB or THROBX mode.
    pub fn throb(&self) -> Option<&ThrobMode> {
        self.speed_as()
    }

    /// This speed's figures, if it is an OFDM mode.
    pub fn ofdm(&self) -> Option<&OfdmMode> {
        self.speed_as()
    }

    /// What it can carry.
    pub fn abilities(&self) -> Abilities {
        self.speed().abilities()
    }

    /// How many tones or carriers it has.
    pub fn tones(&self) -> usize {
        self.figures.tones
    }

    /// Symbols per second.
    pub fn baud(&self) -> f64 {
        self.figures.baud
    }

    /// The signal's nominal width.
    pub fn width_hz(&self) -> f64 {
        self.figures.width_hz
    }

    /// The distance between neighbouring tones or carriers.
    pub fn spacing_hz(&self) -> f64 {
        self.figures.spacing_hz
    }

    /// The sample rate at which fldigi runs it.
    pub fn native_rate_hz(&self) -> f64 {
        self.figures.native_rate_hz
    }

    /// The sample rate at which its receiver works.
    pub fn baseband_rate_hz(&self) -> f64 {
        self.figures.baseband_rate_hz
    }

    /// The audio frequency at which it is usually centred.
    pub fn centre_hz(&self) -> f64 {
        self.figures.centre_hz
    }

    /// How far out of tune its receiver looks by default.
    pub fn search_hz(&self) -> f64 {
        self.figures.search_hz
    }

    /// Characters of plain text per second.
    pub fn characters_per_s(&self) -> f64 {
        self.figures.characters_per_s
    }
}
