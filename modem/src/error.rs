//! Refusals that name what to change.

/// A setting that a stage cannot work with.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{setting}: {problem}")]
#[non_exhaustive]
pub struct SettingError {
    /// The setting at fault.
    pub setting: &'static str,
    /// What is wrong with it.
    pub problem: String,
}

impl SettingError {
    /// Refuses `setting`.
    pub fn new(setting: &'static str, problem: impl Into<String>) -> Self {
        Self { setting, problem: problem.into() }
    }
}

/// Refuses `setting` with the given problem unless `ok`.
pub(crate) fn require(
    ok: bool,
    setting: &'static str,
    problem: impl FnOnce() -> String,
) -> Result<(), SettingError> {
    if ok {
        return Ok(());
    }
    Err(SettingError { setting, problem: problem() })
}

/// Refuses audio whose signal would not lie between 0 Hz and half the rate.
pub(crate) fn require_passband(
    rate_hz: f64,
    freq_hz: f64,
    width_hz: f64,
) -> Result<(), SettingError> {
    let (lowest, highest) = (width_hz / 2.0, (rate_hz - width_hz) / 2.0);
    require(lowest <= highest, "rate_hz", || {
        format!("{rate_hz} Hz is too low for a signal {width_hz:.0} Hz wide")
    })?;
    require((lowest..=highest).contains(&freq_hz), "freq_hz", || {
        format!(
            "{freq_hz} Hz is outside the passband: at {rate_hz} samples a second this mode fits \
             between {:.0} and {:.0} Hz",
            lowest.ceil(),
            highest.floor()
        )
    })
}

/// The known name that `typed` was most likely meant to be, if any is close.
pub fn nearest_name<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = typed.chars().take(64).flat_map(char::to_lowercase).collect();
    let likeness = |name: &str| {
        let edits = strsim::normalized_damerau_levenshtein(&typed, name);
        // A name with a word missing, such as `freq` for `freq_hz`, is many edits away.
        let is_part = typed.len() >= 3 && (name.contains(&typed) || typed.starts_with(name));
        // Of equally close names, one with the same letters is the likeliest slip.
        let has_letters =
            typed.chars().all(|c| name.contains(c)) && name.chars().all(|c| typed.contains(c));
        edits + if is_part { 0.4 } else { 0.0 } + if has_letters { 0.01 } else { 0.0 }
    };
    known
        .into_iter()
        .map(|name| (likeness(name), name))
        .filter(|(likeness, _)| *likeness >= 0.5)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_close_names() {
        let known = ["viterbi", "varicode", "ifk-detector", "freq_hz"];
        assert_eq!(nearest_name("Vitrebi", known), Some("viterbi"));
        assert_eq!(nearest_name("detector", known), Some("ifk-detector"));
        assert_eq!(nearest_name("freq", known), Some("freq_hz"));
        assert_eq!(nearest_name("banana", known), None);
    }
}
