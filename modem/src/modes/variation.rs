//! New speeds from figures in a name, such as `thor-16:baud=20`.

use std::sync::{Mutex, PoisonError};

use super::Mode;
use crate::SettingError;
use crate::error::require;
use crate::family::Variation;

/// Each lives as long as the process, and names can come from the network.
const MOST_VARIED_MODES: usize = 1024;

static VARIED: Mutex<Vec<&'static Mode>> = Mutex::new(Vec::new());

fn parse(figures: &str) -> Result<Variation, SettingError> {
    let mut variation = Variation::default();
    for figure in figures.split(':') {
        let (name, value) = figure.split_once('=').unwrap_or((figure, ""));
        let is_read = match (name.trim(), value.trim()) {
            ("baud", value) => value.parse().map(|it| variation.baud = Some(it)).is_ok(),
            ("spacing_hz", value) => {
                value.parse().map(|it| variation.spacing_hz = Some(it)).is_ok()
            }
            ("tones", value) => value.parse().map(|it| variation.tones = Some(it)).is_ok(),
            _ => false,
        };
        require(is_read, "figures", || "write them like baud=20:spacing_hz=40:tones=18".into())?;
    }
    Ok(variation)
}

impl Mode {
    /// The new speed has no RSID code, which would announce the old one.
    pub(super) fn with_figures(
        &'static self,
        figures: &str,
    ) -> Result<&'static Self, SettingError> {
        let speed = self.speed().varied(parse(figures)?)?;
        let (old, new) = (self.figures, speed.figures());
        let has_moved = |new: f64, old: f64| (new / old - 1.0).abs() > 1e-9;
        let is_respaced = has_moved(new.spacing_hz / new.baud, old.spacing_hz / old.baud);
        let changes = [
            ("baud", new.baud, is_respaced || has_moved(new.baud, old.baud)),
            ("spacing_hz", new.spacing_hz, is_respaced),
            ("tones", new.tones as f64, new.tones != old.tones),
        ];
        // Rounding takes away what a division has added, so that one speed has one name.
        let part = |(name, value, _): &(&str, f64, bool)| {
            format!(":{name}={}", (value * 1e9).round() / 1e9)
        };
        let name =
            self.name.to_owned() + &changes.iter().filter(|it| it.2).map(part).collect::<String>();
        if name == self.name {
            return Ok(self);
        }
        let mut varied = VARIED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = varied.iter().find(|known| known.name == name) {
            return Ok(known);
        }
        require(varied.len() < MOST_VARIED_MODES, "figures", || {
            format!("a process takes no more than {MOST_VARIED_MODES} new speeds")
        })?;
        let mode = Box::leak(Box::new(Self::boxed(name.leak(), speed)));
        varied.push(mode);
        Ok(mode)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_make_a_speed_of_the_same_family_under_one_name() {
        let mode = Mode::named("THOR16:spacing_hz=20").unwrap();
        assert_eq!(
            (mode.name(), mode.width_hz(), mode.rsid_code()),
            ("thor-16:baud=20", 360.0, None)
        );
        assert_eq!(mode.thor().map(|thor| thor.interleaver_delays()), Some([0, 10, 20, 30]));
        assert!(std::ptr::eq(mode, Mode::named(mode.name()).unwrap()));
        assert_eq!(Mode::named("thor-16:baud=15.625").unwrap().rsid_code(), Some(138));
        assert_eq!(Mode::named("ofdm-500f:tones=6").unwrap().name(), "ofdm-500f:tones=6");
    }

    #[test]
    fn says_which_figure_is_wrong() {
        for (name, wanted) in [
            ("thor-16:baud=0", "baud: 0 is not between 1 and 250"),
            ("thor-16:bauds=20", "write them like"),
            ("throb-2:tones=11", "tones: THROB's alphabet has 9"),
            ("ofdm-2000:baud=100:spacing_hz=300", "is not twice the baud"),
        ] {
            let error = Mode::named(name).unwrap_err().to_string();
            assert!(error.contains(wanted), "{error}");
        }
    }
}
