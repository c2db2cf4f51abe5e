//! Peaks and middles of a set of values.

use crate::Complex32;

/// Up to this many values are ranked in vector registers.
const FEW: usize = 32;

/// The place and size of the first largest value.
pub(crate) fn strongest(values: impl IntoIterator<Item = f32>) -> (usize, f32) {
    let places = values.into_iter().enumerate();
    places.fold((0, f32::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
}

/// The largest of some powers, or 0 of none.
#[inline(always)]
pub(crate) fn greatest(powers: &[f32]) -> f32 {
    // The bits of a positive float sort as the float does, and their maximum vectorises.
    let bits = super::wide(
        #[inline(always)]
        || powers.iter().fold(0, |most, power| power.to_bits().max(most)),
    );
    f32::from_bits(bits)
}

/// The sum of the samples' powers.
#[inline(always)]
pub(crate) fn energy(samples: &[Complex32]) -> f32 {
    let (sixteens, rest) = bytemuck::cast_slice::<_, f32>(samples).as_chunks::<16>();
    let lanes =
        sixteens.iter().fold([0.0; 16], |sums, it| super::each(|n| sums[n] + it[n] * it[n]));
    rest.iter().fold(super::sum(&lanes), |sum, it| sum + it * it)
}

/// Where the parabola through three evenly spaced values peaks, from −0.5 to 0.5 around the middle.
pub(crate) fn vertex(below: f32, middle: f32, above: f32) -> f64 {
    let place = 0.5 * (above - below) / (2.0 * middle - below - above).max(f32::MIN_POSITIVE);
    if place.is_nan() { 0.0 } else { place.clamp(-0.5, 0.5).into() }
}

/// The middle value, or 0 of none.
pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let (mut values, mut few, mut count) = (values.into_iter().map(key), [i32::MAX; FEW], 0);
    for (slot, key) in few.iter_mut().zip(&mut values) {
        (*slot, count) = (key, count + 1);
    }
    let middle = match values.next() {
        None if count == 0 => 0,
        None => middle_of_few(&few, count),
        Some(next) => {
            let mut all: Vec<_> = few.into_iter().chain([next]).chain(values).collect();
            let middle = all.len() / 2;
            *all.select_nth_unstable(middle).1
        }
    };
    f32::from_bits(key(f32::from_bits(middle as u32)) as u32)
}

/// A whole number that sorts as `total_cmp` does. On the bits, this is its own inverse.
fn key(value: f32) -> i32 {
    let bits = value.to_bits() as i32;
    bits ^ ((bits >> 31) as u32 >> 1) as i32
}

/// Ranks every key by counting, which has no branch to mispredict.
fn middle_of_few(keys: &[i32; FEW], count: usize) -> i32 {
    super::wide(
        #[inline(always)]
        || {
            let mut below = [0; FEW];
            for other in &keys[..count] {
                below
                    .iter_mut()
                    .zip(keys)
                    .for_each(|(below, key)| *below += i32::from(other < key));
            }
            let within =
                |(key, below): (&i32, i32)| if below <= count as i32 / 2 { *key } else { i32::MIN };
            keys.iter().zip(below).map(within).fold(i32::MIN, i32::max)
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_is_that_of_sorting_for_any_count() {
        for count in 1..80 {
            let mut values: Vec<_> = (0..count).map(|n| (n * n * 7 % 23) as f32 - 9.5).collect();
            let found = median(values.clone());
            values.sort_by(f32::total_cmp);
            assert_eq!(found, values[count / 2], "{count}");
        }
        assert_eq!(median([]), 0.0);
    }
}
