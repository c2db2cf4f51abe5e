//! Compiles a loop twice, and takes the AVX2 version where the processor has it.
//!
//! Both versions come from one source and neither fuses operations, so their results are equal.
#![allow(unsafe_code)]

#[cfg(test)]
thread_local! {
    /// Lets a test run the portable twins on any processor.
    pub(crate) static IS_PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs `work`. Only what is inlined into it gains, so mark its callees `#[inline(always)]`.
#[inline(always)]
pub(crate) fn wide<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(test)]
    if IS_PORTABLE.get() {
        return work();
    }
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: AVX2 has just been detected.
        return unsafe { with_avx2(work) };
    }
    work()
}

/// The sum of a multiple of eight values, in an order that vectorises.
#[inline(always)]
pub(crate) fn sum(values: &[f32]) -> f32 {
    let mut lanes = [0.0; 8];
    for eight in values.as_chunks::<8>().0 {
        lanes = std::array::from_fn(|lane| lanes[lane] + eight[lane]);
    }
    let four: [f32; 4] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 4]);
    (four[0] + four[2]) + (four[1] + four[3])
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_exponential_is_close() {
        for x in (0..3000).map(|step| step as f32 * -0.01) {
            assert!((exp_negative(x) / x.exp() - 1.0).abs() < 3e-4, "{x}");
        }
        assert!(exp_negative(f32::NAN) < 1e-12 && exp_negative(-1e30) > 0.0);
    }
}
