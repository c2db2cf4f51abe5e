//! Throughput of the costly stages on one core: `cargo bench -p toneflow-modem`.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use toneflow_modem::Complex32;
use toneflow_modem::dsp::Resampler;
use toneflow_modem::fec::{ConvolutionalCode, ConvolutionalEncoder, Viterbi};
use toneflow_modem::skim::Channelizer;

fn noise(length: usize) -> Vec<f32> {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    (0..length).map(|_| rng.random_range(-4.0..4.0)).collect()
}

/// The soft bits of random data at an Eb/N0 of 3 dB, near where the codes give way.
fn coded(code: ConvolutionalCode, bits: usize) -> Vec<f32> {
    let (mut rng, mut encoder) = (Pcg64Mcg::seed_from_u64(1), ConvolutionalEncoder::new(code));
    let sent: Vec<_> = (0..bits).flat_map(|_| encoder.encode(rng.random())).collect();
    let heard =
        |bit| 8f32.sqrt() * rng.sample::<f32, _>(StandardNormal) + if bit { 4.0 } else { -4.0 };
    sent.into_iter().map(heard).collect()
}

/// Times `work`, which handles `items` items a call.
fn measure(criterion: &mut Criterion, name: &str, items: usize, mut work: impl FnMut()) {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements(items as u64));
    group.bench_function("items", |bencher| bencher.iter(&mut work));
    group.finish();
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for (name, code) in
        [("viterbi-k7", ConvolutionalCode::K7), ("viterbi-k15", ConvolutionalCode::K15)]
    {
        let (soft, mut decoder, mut bits) =
            (coded(code, 4096), Viterbi::new(code, true), Vec::new());
        measure(&mut criterion, name, soft.len() / 2, || {
            bits.clear();
            decoder.process(black_box(&soft), &mut bits);
        });
    }
    let samples: Vec<_> = noise(16384).into_iter().map(Complex32::from).collect();
    let mut resampler =
        Resampler::new(2.4e6, 1000.0, 123e3, 600.0).expect("the settings are valid");
    let mut baseband = Vec::new();
    measure(&mut criterion, "resampler-2.4M-to-1k", samples.len(), || {
        baseband.clear();
        resampler.process(black_box(&samples), &mut baseband);
    });
    let mut channelizer = Channelizer::new(2.4e6, 2.0);
    let mut taps: Vec<_> =
        (0..500).map(|n| channelizer.tap(f64::from(n - 250) * 4000.0, 300.0)).collect();
    measure(&mut criterion, "channelizer-2.4M-to-500", samples.len(), || {
        let mut input = black_box(&samples[..]);
        while channelizer.push(&mut input).is_some() {
            for tap in &mut taps {
                let pass_hz = tap.centre_hz() - 300.0..tap.centre_hz() + 300.0;
                baseband.clear();
                channelizer.extract(tap, channelizer.frames().end - 1, pass_hz, &mut baseband);
            }
        }
    });
    criterion.final_summary();
}
