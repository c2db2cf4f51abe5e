use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::*;
use crate::fec::ConvolutionalEncoder;
use crate::text::varicode_bits;

/// A good code for each constraint length from 7 to 15.
const CODES: [[u16; 2]; 9] = [
    [0x6D, 0x4F],
    [0o247, 0o371],
    [0o561, 0o753],
    [0o1167, 0o1545],
    [0o3073, 0o2365],
    [0o4335, 0o5723],
    [0o16461, 0o12767],
    [0o21675, 0o27123],
    [0x49DD, 0x662F],
];

/// Random bits, and their soft bits after antipodal signalling at the given Eb/N0.
fn noisy(code: ConvolutionalCode, bits: usize, eb_n0_db: f32) -> (Vec<bool>, Vec<f32>) {
    let mut rng = Pcg64Mcg::seed_from_u64(code.polynomials()[0].into());
    let sent: Vec<bool> = (0..bits).map(|_| rng.random()).collect();
    let soft = heard(code, &sent, eb_n0_db, rng);
    (sent, soft)
}

fn heard(code: ConvolutionalCode, sent: &[bool], eb_n0_db: f32, mut rng: Pcg64Mcg) -> Vec<f32> {
    let variance = 10f32.powf(-eb_n0_db / 10.0);
    let mut encoder = ConvolutionalEncoder::new(code);
    let soft = sent.iter().flat_map(|&bit| encoder.encode(bit)).map(|bit| {
        let noise: f32 = rng.sample(StandardNormal);
        2.0 * (if bit { 1.0 } else { -1.0 } + noise * variance.sqrt()) / variance
    });
    soft.collect()
}

fn decode(mut decoder: Viterbi, soft: &[f32]) -> Vec<Bit> {
    let mut output = Vec::new();
    decoder.process(soft, &mut output);
    decoder.flush(&mut output);
    output
}

fn errors(sent: &[bool], decoded: &[Bit]) -> usize {
    assert_eq!(sent.len(), decoded.len());
    sent.iter().zip(decoded).filter(|(sent, bit)| **sent != bit.value).count()
}

#[test]
fn every_length_decodes_the_strongest_soft_bits_without_overflow() {
    for code in CODES.map(|masks| ConvolutionalCode::new(masks).unwrap()) {
        let (sent, soft) = noisy(code, 1000, 30.0);
        assert_eq!(errors(&sent, &decode(Viterbi::new(code, false), &soft)), 0, "{code:?}");
    }
}

#[test]
fn every_kernel_equals_its_portable_twin() {
    for code in CODES.map(|masks| ConvolutionalCode::new(masks).unwrap()) {
        let (_, soft) = noisy(code, 1500, 0.0);
        for is_text in [false, true] {
            let portable = decode(Viterbi::with_kernel(code, is_text, portable::advance), &soft);
            for kernel in kernels() {
                assert_eq!(
                    decode(Viterbi::with_kernel(code, is_text, kernel), &soft),
                    portable,
                    "{code:?}"
                );
            }
        }
    }
}

#[test]
fn error_rates_are_those_of_a_maximum_likelihood_decoder() {
    // The textbook figure for this code is 4e-4 at 3 dB.
    let (sent, soft) = noisy(ConvolutionalCode::K7, 400_000, 3.0);
    let wrong = errors(&sent, &decode(Viterbi::new(ConvolutionalCode::K7, false), &soft));
    assert!((60..260).contains(&wrong), "{wrong}");
    let (sent, soft) = noisy(ConvolutionalCode::K15, 30_000, 2.5);
    assert!(errors(&sent, &decode(Viterbi::new(ConvolutionalCode::K15, false), &soft)) < 10);
}

#[test]
fn evidence_tells_a_code_word_from_other_bits() {
    let code = ConvolutionalCode::K7;
    let mean = |soft: &[f32]| {
        let bits = decode(Viterbi::new(code, false), soft);
        bits.iter().map(|bit| bit.evidence).sum::<f32>() / bits.len() as f32
    };
    for eb_n0_db in [3.0, 20.0] {
        let (_, mut soft) = noisy(code, 5000, eb_n0_db);
        assert!(mean(&soft) > 0.2);
        soft.rotate_left(1);
        assert!(mean(&soft) < -0.05);
    }
    assert!(mean(&[0.0, f32::NAN, 0.0, 0.0]) < -0.6);
}

#[test]
fn expecting_text_mends_text_and_still_passes_any_bytes() {
    let wrong = |bytes: &[u8], eb_n0_db, expects_text| {
        let code = ConvolutionalCode::K13;
        let sent: Vec<_> = bytes.iter().flat_map(|&byte| varicode_bits(byte.into())).collect();
        let soft = heard(code, &sent, eb_n0_db, Pcg64Mcg::seed_from_u64(1));
        errors(&sent, &decode(Viterbi::new(code, expects_text), &soft))
    };
    let text = b"the band is open to the south, and the net starts at seven. ".repeat(100);
    assert!(2 * wrong(&text, 1.0, true) < wrong(&text, 1.0, false));
    assert_eq!(wrong(&(0..=255).collect::<Vec<u8>>().repeat(8), 3.5, true), 0);
}
