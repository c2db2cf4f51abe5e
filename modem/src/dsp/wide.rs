//! Compiles a loop twice, and takes the AVX2 version where the processor has it.
//!
//! Both versions come from one source and neither fuses operations, so their results are equal.
#![allow(unsafe_code)]

#[cfg(test)]
thread_local! {
    /// Lets a test run the portable twins on any processor.
    pub(crate) static IS_PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn has_avx2() -> bool {
    #[cfg(test)]
    if IS_PORTABLE.get() {
        return false;
    }
    is_x86_feature_detected!("avx2")
}

/// Runs `work`. Only what is inlined into it gains, so mark its callees `#[inline(always)]`.
#[inline(always)]
pub(crate) fn wide<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: AVX2 has just been detected.
        return unsafe { with_avx2(work) };
    }
    work()
}

/// Like [`std::array::from_fn`], which the compiler does not always inline.
#[inline(always)]
pub(crate) fn each<const N: usize>(value: impl Fn(usize) -> f32) -> [f32; N] {
    let mut values = [0.0; N];
    for (place, slot) in values.iter_mut().enumerate() {
        *slot = value(place);
    }
    values
}

/// The sum, in an order that vectorises.
#[inline(always)]
pub(crate) fn sum(values: &[f32]) -> f32 {
    let mut lanes = [0.0; 8];
    let (eights, rest) = values.as_chunks::<8>();
    for eight in eights {
        lanes = std::array::from_fn(|lane| lanes[lane] + eight[lane]);
    }
    let four: [f32; 4] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 4]);
    rest.iter().fold((four[0] + four[2]) + (four[1] + four[3]), |sum, value| sum + value)
}

/// exp(x) for x ≤ 0 to 0.01 %, and no less than exp(−30), without a call that would stop a loop
/// from vectorising.
#[inline(always)]
pub(crate) fn exp_negative(x: f32) -> f32 {
    const ROUNDER: f32 = 12_582_912.0; // 1.5 · 2²³: adding it leaves a whole number in the low bits.
    let octaves = (if x > -30.0 { x } else { -30.0 }) * std::f32::consts::LOG2_E;
    let rounded = octaves + ROUNDER;
    let rest = octaves - (rounded - ROUNDER);
    let power = 1.0 + rest * (0.693_121 + rest * (0.242_226 + rest * 0.055_922));
    f32::from_bits(power.to_bits().wrapping_add(rounded.to_bits() << 23))
}

/// ln(x) to 0.006, without a call.
#[inline(always)]
pub(crate) fn quick_ln(x: f32) -> f32 {
    let octaves = x.to_bits() as i32 as f32 / (1 << 23) as f32 - 127.0;
    let fraction = f32::from_bits(x.to_bits() & 0x7F_FFFF | 0x3F80_0000) - 1.0;
    (octaves + 0.3466 * fraction * (1.0 - fraction)) * std::f32::consts::LN_2
}

/// ln(1 + exp(x)), to 0.002.
#[inline(always)]
pub(crate) fn softplus(x: f32) -> f32 {
    let odds = exp_negative(-x.abs().max(0.0));
    x.max(0.0) + odds * (0.9874 + odds * (-0.4084 + odds * 0.1146))
}

/// The cosine and the sine of `turns`, to 2·10⁻⁶, without a call.
#[inline(always)]
pub(crate) fn cos_sin(turns: f64) -> (f32, f32) {
    const ROUNDER: f64 = 6_755_399_441_055_744.0; // 1.5 · 2⁵²
    // Taylor series of the half angle, which is within ±π/2.
    let half = (turns - ((turns + ROUNDER) - ROUNDER)) as f32 * std::f32::consts::PI;
    let series =
        |terms: [f32; 6]| terms.iter().rev().fold(0.0, |sum, term| sum * (half * half) + term);
    let cos = series([1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40320.0, -1.0 / 3_628_800.0]);
    let sin = half
        * series([
            1.0,
            -1.0 / 6.0,
            1.0 / 120.0,
            -1.0 / 5040.0,
            1.0 / 362_880.0,
            -1.0 / 39_916_800.0,
        ]);
    (cos * cos - sin * sin, 2.0 * sin * cos)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_sine_and_softplus_are_close() {
        for x in (-3000..3000).map(|step| f64::from(step) * 0.0137) {
            let ((cos, sin), exact) = (cos_sin(x), crate::dsp::phasor(x));
            assert!((cos - exact.re).hypot(sin - exact.im) < 2e-6, "{x}");
            assert!((f64::from(softplus(x as f32)) - x.exp().ln_1p()).abs() < 2e-3, "{x}");
        }
    }

    #[test]
    fn the_quick_exponential_is_close() {
        for x in (0..3000).map(|step| step as f32 * -0.01) {
            assert!((exp_negative(x) / x.exp() - 1.0).abs() < 3e-4, "{x}");
        }
        assert!(exp_negative(f32::NAN) < 1e-12 && exp_negative(-1e30) > 0.0);
    }
}
