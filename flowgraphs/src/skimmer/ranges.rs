//! Which frequencies of a source are searched.

use std::ops::Range;

use toneflow_blocks::{ItemType, Stream};

use super::SkimOptions;

const HIGHEST_AUDIO_HZ: f64 = 8000.0;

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

/// The ranges to search, as offsets from the stream's centre.
pub(super) fn ranges(stream: &Stream, options: &SkimOptions) -> Vec<Range<f64>> {
    let half_hz = stream.rate_hz / 2.0;
    let whole = match stream.item {
        ItemType::Real if options.include_hz.is_empty() => 0.0..half_hz.min(HIGHEST_AUDIO_HZ),
        ItemType::Real => 0.0..half_hz,
        _ => stream.center_hz - half_hz..stream.center_hz + half_hz,
    };
    let ranges = wanted(whole, &options.include_hz, &options.exclude_hz);
    ranges
        .iter()
        .map(|range| range.start - stream.center_hz..range.end - stream.center_hz)
        .collect()
}

/// Refuses options that leave nothing to search.
pub(super) fn check(stream: &Stream, options: &SkimOptions) -> Result<(), String> {
    if !ranges(stream, options).is_empty() {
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
