//! Convolutional codes of rate ½.

use crate::SettingError;
use crate::error::require;

/// Two polynomials as masks, in which bit 0 taps the newest input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ConvolutionalCode {
    polynomials: [u16; 2],
}

impl ConvolutionalCode {
    /// Constraint length 7, as in most THOR modes.
    pub const K7: Self = Self { polynomials: [0x6D, 0x4F] };
    /// Constraint length 15, as in the robust THOR modes.
    pub const K15: Self = Self { polynomials: [0x49DD, 0x662F] };

    pub(crate) const K11: Self = Self { polynomials: [0o3073, 0o2365] };
    pub(crate) const K13: Self = Self { polynomials: [0o16461, 0o12767] };

    /// A code of constraint length 7 to 15. Like every good code, both polynomials must tap the
    /// newest and the oldest bit.
    pub fn new(polynomials: [u16; 2]) -> Result<Self, SettingError> {
        let code = Self { polynomials };
        let length = code.constraint_length();
        require((7..=15).contains(&length), "polynomials", || {
            format!("they span {length} bits, but the constraint length must be 7 to 15")
        })?;
        let ends = 1 | 1 << (length - 1);
        require(polynomials.iter().all(|mask| mask & ends == ends), "polynomials", || {
            format!("both must be odd and {length} bits long")
        })?;
        Ok(code)
    }

    /// The masks, in the order in which their bits are sent.
    pub fn polynomials(self) -> [u16; 2] {
        self.polynomials
    }

    /// How many input bits each coded pair depends on.
    pub fn constraint_length(self) -> u32 {
        u16::BITS - (self.polynomials[0] | self.polynomials[1]).leading_zeros()
    }

    /// The coded pair for a register whose bit 0 is the newest input.
    pub(super) fn pair(self, register: u16) -> [bool; 2] {
        self.polynomials.map(|mask| (register & mask).count_ones() % 2 == 1)
    }
}

/// Turns each bit into two, starting from a register of zeros.
#[derive(Clone, Debug)]
pub struct ConvolutionalEncoder {
    code: ConvolutionalCode,
    register: u16,
}

impl ConvolutionalEncoder {
    /// An encoder at the start of a transmission.
    pub fn new(code: ConvolutionalCode) -> Self {
        Self { code, register: 0 }
    }

    /// The two coded bits for the next input bit.
    pub fn encode(&mut self, bit: bool) -> [bool; 2] {
        self.register = self.register << 1 | u16::from(bit);
        self.code.pair(self.register)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refuses_codes_that_the_decoder_cannot_serve() {
        for polynomials in [[0, 0], [0x17, 0x19], [0xC001, 0x8003], [0x6C, 0x4F], [0x6D, 0x2F]] {
            assert!(ConvolutionalCode::new(polynomials).is_err(), "{polynomials:x?}");
        }
        assert_eq!(ConvolutionalCode::new([0x49DD, 0x662F]), Ok(ConvolutionalCode::K15));
    }
}
