//! Peaks and middles of a set of values.

/// The place and size of the first largest value.
pub(crate) fn strongest(values: impl IntoIterator<Item = f32>) -> (usize, f32) {
    let places = values.into_iter().enumerate();
    places.fold((0, f32::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
}

/// Where the parabola through three evenly spaced values peaks, from −0.5 to 0.5 around the middle.
pub(crate) fn vertex(below: f32, middle: f32, above: f32) -> f64 {
    let place = 0.5 * (above - below) / (2.0 * middle - below - above).max(f32::MIN_POSITIVE);
    if place.is_nan() { 0.0 } else { place.clamp(-0.5, 0.5).into() }
}

/// The middle value, or 0 of none.
pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let mut values: Vec<_> = values.into_iter().collect();
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f32::total_cmp).1 }
}
