//! Which frequencies of a source are searched.

use std::ops::Range;

use toneflow_blocks::{ItemType, Stream};
use toneflow_modem::skim::HIGHEST_AUDIO_HZ;

use super::SkimOptions;

/// In audio, unless more is asked for.
const HIGHEST_SEARCHED_HZ: f64 = 8000.0;

/// What lies within `whole`, within `include` if there is any, and outside `exclude`, ascending.
fn wanted(whole: Range<f64>, include: &[Range<f64>], exclude: &[Range<f64>]) -> Vec<Range<f64>> {
    let mut edges: Vec<_> = [&whole]
        .into_iter()
        .chain(include)
        .chain(exclude)
        .flat_map(|it| [it.start, it.end])
        .collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let is_in = |ranges: &[Range<f64>], hz: f64| ranges.iter().any(|range| range.contains(&hz));
    let is_wanted = |hz: f64| {
        whole.contains(&hz) && (include.is_empty() || is_in(include, hz)) && !is_in(exclude, hz)
    };
    edges.windows(2).filter(|pair| is_wanted(pair[0])).map(|pair| pair[0]..pair[1]).collect()
}

/// Where stations are wanted, as offsets from the stream's centre. With `above_hz`, what is included
/// reaches that much higher.
fn offsets(stream: &Stream, options: &SkimOptions, above_hz: f64) -> Vec<Range<f64>> {
    let half_hz = stream.rate_hz / 2.0;
    let whole = match stream.item {
        ItemType::Real if options.include_hz.is_empty() => 0.0..half_hz.min(HIGHEST_SEARCHED_HZ),
        ItemType::Real => 0.0..half_hz,
        _ => -half_hz..half_hz,
    };
    let offsets = |ranges: &[Range<f64>], above_hz: f64| -> Vec<_> {
        ranges
            .iter()
            .map(|it| it.start - stream.center_hz..it.end + above_hz - stream.center_hz)
            .collect()
    };
    wanted(whole, &offsets(&options.include_hz, above_hz), &offsets(&options.exclude_hz, 0.0))
}

/// Parts of a band, as offsets from its centre.
#[derive(Default)]
pub(super) struct Ranges {
    /// Where a station, or its carrier, must lie.
    wanted: Vec<Range<f64>>,
    /// Those, and in IQ the upper sidebands of any carriers in them.
    pub(super) searched: Vec<Range<f64>>,
}

impl Ranges {
    pub(super) fn new(stream: &Stream, options: &SkimOptions) -> Self {
        let above_hz = if stream.item == ItemType::Real { 0.0 } else { HIGHEST_AUDIO_HZ };
        Self { wanted: offsets(stream, options, 0.0), searched: offsets(stream, options, above_hz) }
    }

    /// Whether a signal is wanted whose upper sideband, or only one, is at `centre_hz`.
    pub(super) fn wants(&self, centre_hz: f64, carrier_hz: Option<f64>) -> bool {
        let others = carrier_hz.into_iter().flat_map(|hz| [hz, 2.0 * hz - centre_hz]);
        others.chain([centre_hz]).any(|hz| self.wanted.iter().any(|it| it.contains(&hz)))
    }

    /// Whether whatever rides on this carrier may be wanted.
    pub(super) fn wants_audio_of(&self, carrier_hz: f64) -> bool {
        self.wanted.iter().any(|it| it.start < carrier_hz + HIGHEST_AUDIO_HZ && carrier_hz < it.end)
    }
}

/// Refuses options that leave nothing to search.
pub(super) fn check(stream: &Stream, options: &SkimOptions) -> Result<(), String> {
    if !offsets(stream, options, 0.0).is_empty() {
        return Ok(());
    }
    let (half_hz, center_hz) = (stream.rate_hz / 2.0, stream.center_hz);
    let lowest_hz = if stream.item == ItemType::Real { 0.0 } else { center_hz - half_hz };
    Err(format!(
        "the frequencies asked for are outside the passband, {lowest_hz} to {} Hz",
        center_hz + half_hz
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_included_then_excluded() {
        assert_eq!(wanted(0.0..10.0, &[], &[4.0..5.0, 9.0..20.0]), [0.0..4.0, 5.0..9.0]);
        assert_eq!(
            wanted(0.0..10.0, &[8.0..12.0, -1.0..3.0], &[1.0..2.0, 5.0..6.0]),
            [0.0..1.0, 2.0..3.0, 8.0..10.0]
        );
    }
}
