//! The models of a line's envelope, and the weighted least-squares fit of its phase under each.

use super::phase::{Phase, SEGMENTS};
use crate::Complex32;

/// A transmitter that is keyed is steadier than a whistle, and shows less of its phase.
const KEYED_STIFFNESS: f64 = 100.0;

/// Which model a line's envelope follows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Smooth,
    /// With its amplitude while on, and for how many hops that has held.
    Keyed(f32, usize),
    Mirrored,
}

/// What a line's predicted phase lacks in `cells`, and how much each segment counted.
pub(super) fn fit_phase(
    cells: &[Complex32],
    shape: Shape,
    is_new: bool,
) -> (Phase, [f32; SEGMENTS]) {
    let length = cells.len() / SEGMENTS;
    let mut segments: [Complex32; SEGMENTS] = std::array::from_fn(|segment| {
        let part = cells[segment * length..][..length].iter();
        if shape == Shape::Mirrored { part.map(|z| z * z).sum() } else { part.sum() }
    });
    let rough = match is_new && shape == Shape::Smooth {
        true => Phase::search(&segments).refined(&segments, 1.0).refined(&segments, 1.0),
        false => Phase::default(),
    };
    let (trusts, stiffness) = match shape {
        Shape::Smooth => (rough.trusts(&segments), 1.0),
        // What is far weaker than the line lies in its gaps.
        Shape::Keyed(amplitude, _) => {
            let share =
                |sum: Complex32| (sum.norm_sqr() / (amplitude * length as f32).powi(2)).min(1.0);
            (segments.map(share), KEYED_STIFFNESS)
        }
        Shape::Mirrored => ([1.0; SEGMENTS], KEYED_STIFFNESS),
    };
    segments.iter_mut().zip(trusts).for_each(|(sum, trust)| *sum *= trust);
    let change = rough.refined(&segments, stiffness).refined(&segments, stiffness);
    let scale = if shape == Shape::Mirrored { 0.5 } else { 1.0 };
    (
        Phase(change.0.map(|term| scale * term)),
        if shape == Shape::Smooth { trusts } else { [1.0; SEGMENTS] },
    )
}
