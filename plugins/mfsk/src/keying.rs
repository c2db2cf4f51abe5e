//! The figures of one speed, and its map from bits to tones.

use toneflow_modem::fec::ConvolutionalCode;

pub(crate) const CODE: ConvolutionalCode = ConvolutionalCode::K7;
pub(crate) const MOST_BITS: usize = 5;
pub(crate) const MOST_TONES: usize = 1 << MOST_BITS;
/// The black between a header's flush and the first pixel, in samples at the native rate.
pub(crate) const LEAD_SAMPLES: f64 = 352.0;
/// The receiver's rate, in widths of the signal.
const BASEBAND_WIDTHS: usize = 4;

/// Tones that are one symbol rate apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Keying {
    pub(crate) native_rate_hz: f64,
    pub(crate) symbol_samples: f64,
    /// Coded bits in a symbol.
    pub(crate) bits: usize,
    /// Bit i of each group is sent i times so many symbols late.
    pub(crate) step: usize,
    /// The zeros that open a transmission, and that empty the encoder and the interleaver.
    pub(crate) preamble_bits: usize,
    pub(crate) flush_bits: usize,
}

impl Keying {
    pub(crate) fn baud(&self) -> f64 {
        self.native_rate_hz / self.symbol_samples
    }

    pub(crate) fn tones(&self) -> usize {
        1 << self.bits
    }

    /// The distance between the outer tones, which are a picture's black and white.
    pub(crate) fn span_hz(&self) -> f64 {
        (self.tones() - 1) as f64 * self.baud()
    }

    /// A tone's distance from the centre.
    pub(crate) fn offset_hz(&self, tone: usize) -> f64 {
        tone as f64 * self.baud() - self.span_hz() / 2.0
    }

    /// The receiver's rate in tone spacings.
    pub(crate) fn rate_tones(&self) -> usize {
        BASEBAND_WIDTHS * self.tones()
    }

    pub(crate) fn delays(&self) -> Vec<usize> {
        (0..self.bits).map(|bit| bit * self.step).collect()
    }

    /// The symbols from a group's first bit to its last.
    pub(crate) fn spread(&self) -> usize {
        (self.bits - 1) * self.step
    }

    /// Whether every second group begins within a coded pair.
    pub(crate) fn splits_pairs(&self) -> bool {
        self.bits % 2 == 1
    }

    /// Whether the interleaver is one of the two that last 19 s.
    pub(crate) fn is_long(&self) -> bool {
        self.step > 100
    }

    /// How many symbols a flush fills, if its 1 follows `coded_before` bits of the first of them.
    pub(crate) fn flush_symbols(&self, coded_before: usize) -> usize {
        (coded_before + 2 * self.flush_bits + 2) / self.bits
    }
}

/// The bits that a tone carries, the first of them highest: the Gray code of its number.
pub(crate) fn value_of(tone: usize) -> usize {
    tone ^ tone >> 1
}

pub(crate) fn tone_of(value: usize) -> usize {
    (0..MOST_BITS).fold(0, |tone, shift| tone ^ value >> shift)
}
