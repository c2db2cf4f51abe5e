//! How a symbol's value steps its carrier.

/// The first bit sent is a value's least significant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mapping {
    Gray4,
    Gray8,
    Plain8,
    /// `Plain8`, and a fourth bit that changes between two rings of amplitude 1 and ½.
    Star16,
}

impl Mapping {
    pub(super) fn bits(self) -> usize {
        match self {
            Self::Gray4 => 2,
            Self::Gray8 | Self::Plain8 => 3,
            Self::Star16 => 4,
        }
    }

    /// The phase step in eighths of a turn, and whether the ring changes.
    pub(super) fn step(self, value: usize) -> (i8, bool) {
        let eighths = match self {
            Self::Gray4 => [-1, -3, 1, 3][value % 4],
            Self::Gray8 => [0, -1, -3, -2, 1, 2, 4, 3][value % 8],
            Self::Plain8 | Self::Star16 => 4 - (value % 8) as i8,
        };
        (eighths, value >= 8)
    }
}
