//! The process's one table of modes. It only grows, so a mode keeps its place in it.

use std::sync::{LazyLock, PoisonError, RwLock};

use super::Mode;
use crate::error::require;
use crate::family::{Row, Speed};
use crate::{SettingError, nearest_name, ofdm, thor, throb};

static MODES: LazyLock<RwLock<&'static [Mode]>> = LazyLock::new(|| {
    let shipped = listed(thor::SPEEDS).chain(listed(throb::SPEEDS)).chain(listed(ofdm::SPEEDS));
    RwLock::new(shipped.collect::<Vec<_>>().leak())
});

fn listed<S: Speed>(rows: impl IntoIterator<Item = Row<S>>) -> impl Iterator<Item = Mode> {
    rows.into_iter().map(|(name, fldigi_name, rsid_code, speed)| {
        Mode::new(name, speed).with_fldigi_name(fldigi_name).with_rsid_code(rsid_code)
    })
}

/// A name that is no mode's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown mode {typed:?}{hint}")]
pub struct UnknownMode {
    typed: String,
    hint: String,
}

/// Case and separators differ between fldigi's menus, macros and versions.
fn bare(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| !matches!(c, ' ' | '-' | '_')).flat_map(char::to_lowercase)
}

impl Mode {
    /// Every mode: the shipped ones, and then those of plugins in the order that they came.
    pub fn all() -> &'static [Mode] {
        *MODES.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Finds a mode by toneflow's name or fldigi's, in any case. Figures after the name, as in
    /// `thor-16:baud=20:spacing_hz=40`, make a new speed of it, which [`Self::all`] does not list.
    pub fn named(name: &str) -> Result<&'static Mode, UnknownMode> {
        let unknown = |hint| UnknownMode { typed: name.to_owned(), hint };
        let (listed, figures) = name.split_once(':').unwrap_or((name, ""));
        let mode = Self::all().iter().find(|mode| mode.answers_to(listed)).ok_or_else(|| {
            let nearest = nearest_name(listed, Self::all().iter().map(Mode::name));
            unknown(nearest.map(|name| format!("; did you mean {name:?}?")).unwrap_or_default())
        })?;
        if figures.is_empty() {
            return Ok(mode);
        }
        mode.with_figures(figures).map_err(|error| unknown(format!(": {error}")))
    }

    /// The modes that a word stands for: a family such as `throb`, the first part of some names such
    /// as `throbx`, or one mode.
    pub fn matching(word: &str) -> Result<Vec<&'static Mode>, UnknownMode> {
        let group = word.trim().trim_end_matches(['*', '-']).to_lowercase();
        let is_member = |mode: &&Mode| {
            mode.speed().family() == group || mode.name.split('-').next() == Some(&group)
        };
        match Self::all().iter().filter(is_member).collect::<Vec<_>>() {
            members if members.is_empty() => Self::named(word.trim()).map(|mode| vec![mode]),
            members => Ok(members),
        }
    }

    /// For `toneflow_flowgraphs::install`, which also sees to their graphs. Adds all of these modes,
    /// or none if a name or an RSID code is taken.
    #[doc(hidden)]
    pub fn add_all(modes: Vec<Mode>) -> Result<(), SettingError> {
        let mut table = MODES.write().unwrap_or_else(PoisonError::into_inner);
        let mut grown = table.to_vec();
        for mode in modes {
            let Mode { name, figures, .. } = mode;
            let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
            require(!name.is_empty() && name.chars().all(is_plain), "mode", || {
                format!("{name:?} must be made of small letters, digits and -")
            })?;
            let rates_hz = [figures.native_rate_hz, figures.baseband_rate_hz];
            let sizes = [figures.baud, figures.spacing_hz, figures.width_hz].into_iter();
            require(sizes.chain(rates_hz).all(|it| it > 0.0 && it.is_finite()), "mode", || {
                format!("{name} needs a baud, a spacing, a width and rates above 0")
            })?;
            let clashes = |known: &&Mode| {
                known.answers_to(name)
                    || mode.fldigi_name().is_some_and(|it| known.answers_to(it))
                    || mode.rsid_code().is_some_and(|code| known.rsid_code == code)
            };
            if let Some(known) = grown.iter().find(clashes) {
                let problem = format!("{name} has a name or the RSID code of {}", known.name);
                return Err(SettingError::new("mode", problem));
            }
            grown.push(mode);
        }
        // Whoever holds the old table can go on using it.
        *table = grown.leak();
        Ok(())
    }

    fn answers_to(&self, name: &str) -> bool {
        [self.name].into_iter().chain(self.fldigi_name()).any(|own| bare(own).eq(bare(name)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_family_is_the_same_modes_wherever_it_is_named() {
        let names = |word| Mode::matching(word).unwrap().into_iter().map(Mode::name);
        assert_eq!(names("THROB").count(), 6);
        assert_eq!(names("throbx-*").collect::<Vec<_>>(), ["throbx-1", "throbx-2", "throbx-4"]);
        assert_eq!(names("THOR16").collect::<Vec<_>>(), ["thor-16"]);
        assert!(Mode::matching("thro").is_err());
    }

    #[test]
    fn a_name_or_a_code_that_is_taken_adds_nothing() {
        let mode = |name| Mode::new(name, thor::SPEEDS[5].3);
        for second in [mode("thor16"), mode("other").with_rsid_code(43), mode("Other")] {
            assert!(Mode::add_all(vec![mode("first"), second]).is_err());
        }
        assert!(Mode::named("first").is_err());
    }

    #[test]
    fn takes_fldigis_spellings() {
        for (typed, name) in [
            ("THOR16", "thor-16"),
            ("Thor 25 x4", "thor-25x4"),
            ("THOR Micro", "thor-micro"),
            ("thorm", "thor-micro"),
            ("THOR-50X1", "thor-50x1"),
            ("THRBX2", "throbx-2"),
            ("THROBX2", "throbx-2"),
            ("OFDM 500F", "ofdm-500f"),
        ] {
            assert_eq!(Mode::named(typed).unwrap().name(), name);
        }
    }

    #[test]
    fn suggests_the_nearest_mode() {
        let error = Mode::named("thro-16").unwrap_err().to_string();
        assert_eq!(error, r#"unknown mode "thro-16"; did you mean "thor-16"?"#);
    }

    #[test]
    fn widths_match_the_specification() {
        let widths = [
            36.0, 140.625, 193.799, 281.25, 193.799, 281.25, 387.598, 450.0, 562.5, 775.195,
            993.103, 1800.0, 900.0, 1800.0, 1800.0,
        ];
        for (mode, width) in Mode::all().iter().zip(widths) {
            assert!((mode.width_hz() - width).abs() < 1e-3, "{}", mode.name());
        }
    }
}
