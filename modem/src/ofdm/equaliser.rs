//! Takes out the sixth of each neighbour that the pulses leave in a symbol.

use super::OfdmMode;
use crate::Complex32;

/// Each tap is the one before times this. The exact inverse has 2√2 − 3; where a code lets the
/// signal be weak, a little less amplifies less noise.
const EXACT_RATIO: f32 = -0.1716;
pub(super) const WEAK_RATIO: f32 = -0.14;
const REACH: usize = 2;

/// A short symmetric filter along each carrier. Output n belongs to input n.
pub struct Equaliser {
    carriers: usize,
    ratio: f32,
    held: Vec<Complex32>,
}

impl Equaliser {
    /// An equaliser for the output of [`FilterBank`](super::FilterBank).
    pub fn new(mode: &OfdmMode) -> Self {
        let ratio = if mode.coding.is_some() { WEAK_RATIO } else { EXACT_RATIO };
        Self { carriers: mode.carriers, ratio, held: vec![Complex32::ZERO; REACH * mode.carriers] }
    }

    /// Appends to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.held.extend_from_slice(input);
        let (n, ratio) = (self.carriers, self.ratio);
        let windows = self.held.windows(2 * REACH * n + 1);
        let done = windows.len();
        output.extend(
            windows.map(|y| y[2 * n] + (y[n] + y[3 * n] + (y[0] + y[4 * n]) * ratio) * ratio),
        );
        self.held.drain(..done);
    }

    /// Ends the stream.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.process(&vec![Complex32::ZERO; REACH * self.carriers], output);
    }
}
