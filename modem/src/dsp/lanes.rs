//! Eight numbers side by side, for running eight small calculations as one inside [`wide`](super::wide).

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

use super::exp_negative;
use crate::Complex32;

pub(crate) const LANES: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub(crate) struct Lanes(pub(crate) [f32; LANES]);

impl Lanes {
    #[inline(always)]
    pub(crate) fn all(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub(crate) fn each(value: impl FnMut(usize) -> f32) -> Self {
        Self(from_fn(value))
    }

    #[inline(always)]
    fn with(mut self, other: Self, join: impl Fn(f32, f32) -> f32) -> Self {
        for lane in 0..LANES {
            self.0[lane] = join(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        self.with(other, |a, b| if a > b { a } else { b })
    }

    /// `self`, but `other` in the lanes where `a` exceeds `b`.
    #[inline(always)]
    pub(crate) fn or_where_above(mut self, other: Self, (a, b): (Self, Self)) -> Self {
        for lane in 0..LANES {
            let mask = if a.0[lane] > b.0[lane] { u32::MAX } else { 0 };
            let bits = other.0[lane].to_bits() & mask | self.0[lane].to_bits() & !mask;
            self.0[lane] = f32::from_bits(bits);
        }
        self
    }

    /// See [`exp_negative`].
    #[inline(always)]
    pub(crate) fn exp_negative(self) -> Self {
        self.with(self, |x, _| exp_negative(x))
    }

    /// The logarithm of a positive number, to 0.006.
    #[inline(always)]
    pub(crate) fn ln(self) -> Self {
        self.with(self, |x, _| super::quick_ln(x))
    }
}

macro_rules! lane_by_lane {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(other, f32::$method)
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

/// Eight complex numbers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ComplexLanes {
    pub(crate) re: Lanes,
    pub(crate) im: Lanes,
}

impl ComplexLanes {
    #[inline(always)]
    pub(crate) fn each(value: impl FnMut(usize) -> Complex32) -> Self {
        let values: [Complex32; LANES] = from_fn(value);
        Self { re: Lanes::each(|lane| values[lane].re), im: Lanes::each(|lane| values[lane].im) }
    }

    #[inline(always)]
    pub(crate) fn all(value: Complex32) -> Self {
        Self { re: Lanes::all(value.re), im: Lanes::all(value.im) }
    }

    #[inline(always)]
    pub(crate) fn conj(self) -> Self {
        Self { re: self.re, im: self.im * Lanes::all(-1.0) }
    }

    /// The real part of `self` times the conjugate of `other`.
    #[inline(always)]
    pub(crate) fn along(self, other: Self) -> Lanes {
        self.re * other.re + self.im * other.im
    }

    #[inline(always)]
    pub(crate) fn power(self) -> Lanes {
        self.along(self)
    }

    /// See [`Lanes::or_where_above`].
    #[inline(always)]
    pub(crate) fn or_where_above(self, other: Self, test: (Lanes, Lanes)) -> Self {
        Self {
            re: self.re.or_where_above(other.re, test),
            im: self.im.or_where_above(other.im, test),
        }
    }
}

impl Add for ComplexLanes {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for ComplexLanes {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl Mul for ComplexLanes {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re * other.re - self.im * other.im,
            im: self.re * other.im + self.im * other.re,
        }
    }
}

impl Mul<Lanes> for ComplexLanes {
    type Output = Self;
    #[inline(always)]
    fn mul(self, scale: Lanes) -> Self {
        Self { re: self.re * scale, im: self.im * scale }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_logarithm_is_close() {
        for x in (-2000..2000).map(|step| 1.02f32.powi(step)) {
            assert!((Lanes::all(x).ln().0[3] - x.ln()).abs() < 0.006, "{x}");
        }
    }
}
