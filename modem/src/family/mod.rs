//! What a family of modes tells the rest of toneflow. THOR, THROB and OFDM do it the same way as a
//! plugin: each of their speeds is a [`Speed`].

mod figures;
mod recognition;
mod tone_reading;

use std::any::Any;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;

pub use figures::{Abilities, Figure, Figures, Variation};
pub use recognition::{Look, Probed, Recognition};
pub use tone_reading::{Peak, ToneReading};

use crate::SettingError;

/// One speed of a family. [`Mode::new`](crate::Mode::new) gives it a name.
#[allow(unused_variables)]
pub trait Speed: Any + Debug + Send + Sync + RefUnwindSafe {
    /// The family's name in lower case, by which `--modes` and the log pick all of its speeds.
    fn family(&self) -> &'static str;

    /// The names of its receiver's graph and of its transmitter's.
    fn graphs(&self) -> [&'static str; 2];

    /// The figures that every mode has.
    fn figures(&self) -> Figures;

    /// Further figures, for its graphs to refer to as `"$mode.name"`.
    fn own_figures(&self) -> Vec<(&'static str, Figure)> {
        Vec::new()
    }

    /// What it can carry.
    fn abilities(&self) -> Abilities {
        Abilities::default()
    }

    /// The characters that it can send, if not all. Small letters go as capitals.
    fn alphabet(&self) -> Option<String> {
        None
    }

    /// ADIF's mode and submode, for logging programs.
    fn adif_names(&self) -> (String, String) {
        (self.family().to_uppercase(), String::new())
    }

    /// ADIF's submode for the speed of this name, where the standard has one for that speed alone.
    /// The log's export and PSK Reporter take it.
    fn adif_speed(&self, name: &str) -> Option<String> {
        None
    }

    /// How long these bytes add to a message, if it can send any byte.
    fn air_time_s(&self, bytes: &[u8]) -> Option<f64> {
        None
    }

    /// How the skimmer looks for it, and receives it.
    fn recognition(&self) -> Recognition {
        Recognition::of(&self.figures())
    }

    /// Whether a stretch of the band is keyed as this speed is. It should look at a few dozen
    /// symbols once, for far less than a receiver costs. Without a probe, only an RSID finds it.
    fn probe(&self, look: &Look) -> Option<Probed> {
        None
    }

    /// The log-odds that [`Probed::symbols`] are this family's, and not random ones. It decides
    /// between families that send on the same tones. The symbols of a code look random, and give 0.
    fn evidence(&self, symbols: &[Option<u8>], reverse: bool) -> f32 {
        0.0
    }

    /// Whether part of the signal is folded over 0 Hz at this audio frequency.
    fn is_folded_at(&self, centre_hz: f64) -> bool {
        false
    }

    /// A speed like this one but for the given figures, as in the name `thor-16:baud=20`.
    fn varied(&self, variation: Variation) -> Result<Box<dyn Speed>, SettingError> {
        Err(SettingError::new("mode", format!("{} takes no other figures", self.family())))
    }
}

/// Speeds that a plugin has brought are the same only if they are one.
impl PartialEq for dyn Speed {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::addr_eq(self, other)
    }
}

/// A row of a shipped family's table: its name, fldigi's or none, its RSID code or 0, and its speed.
pub(crate) type Row<S> = (&'static str, &'static str, u16, S);
