use super::*;
use crate::dsp::tone;

const RATE_HZ: f64 = 8000.0;

fn through(is_audio: bool, impairments: Impairments, seconds: usize) -> Vec<Complex32> {
    let mut input = tone(1000.0, RATE_HZ, 8000 * seconds);
    if is_audio {
        input.iter_mut().for_each(|sample| sample.im = 0.0);
    }
    let mut channel = Channel::new(RATE_HZ, is_audio, impairments).unwrap();
    let mut output = Vec::new();
    channel.process(&input, &mut output);
    channel.flush(&mut output);
    output
}

fn mean(values: impl ExactSizeIterator<Item = f32>) -> f64 {
    let count = values.len();
    values.map(f64::from).sum::<f64>() / count as f64
}

#[test]
fn noise_has_the_stated_ratio_in_2500_hz() {
    for (is_audio, signal_power, band_hz) in [(true, 0.5, 4000.0), (false, 1.0, 8000.0)] {
        let impairments = Impairments { snr_db: Some(3.0), signal_power, ..Default::default() };
        let mut output = through(is_audio, impairments, 30);
        if is_audio {
            output.iter_mut().for_each(|sample| sample.im = 0.0);
        }
        let reference = tone(1000.0, RATE_HZ, output.len());
        let amplitude = mean(output.iter().zip(&reference).map(|(x, r)| (x * r.conj()).re));
        let signal = amplitude * amplitude / signal_power;
        let noise = mean(output.iter().map(|x| x.norm_sqr())) - signal;
        let snr_db = 10.0 * (signal / (noise * 2500.0 / band_hz)).log10();
        assert!((snr_db - 3.0).abs() < 0.1, "{snr_db}");
    }
}

#[test]
fn offset_drift_and_clock_error_move_a_tone() {
    let impairments = Impairments {
        offset_hz: 30.0,
        drift_hz_per_s: 2.0,
        clock_ppm: 2500.0,
        ..Default::default()
    };
    for is_audio in [true, false] {
        let output = through(is_audio, impairments, 10);
        assert!(output.len().abs_diff(80200) <= 1);
        let turn: Complex32 = output[39000..41000].windows(2).map(|x| x[1] * x[0].conj()).sum();
        let freq_hz = f64::from(turn.arg()) * RATE_HZ / std::f64::consts::TAU;
        assert!((freq_hz - (1000.0 / 1.0025 + 40.0)).abs() < 0.05, "{freq_hz}");
        assert!((output[40000].norm() - 1.0).abs() < 0.01);
    }
}

#[test]
fn fading_is_rayleigh_with_the_stated_spread() {
    let impairments = Impairments { fading: Some(Fading::new(0.002, 2.0)), ..Default::default() };
    let gains: Vec<_> = through(false, impairments, 300).into_iter().step_by(80).collect();
    let power = mean(gains.iter().map(|gain| gain.norm_sqr()));
    assert!((power - 1.0).abs() < 0.15, "{power}");
    let faded = mean(gains.iter().map(|gain| f32::from(gain.norm_sqr() < 0.1)));
    assert!((faded - 0.095).abs() < 0.025, "{faded}");
    let slope = mean(gains.windows(2).map(|pair| (pair[1] - pair[0]).norm_sqr())) / power;
    let spread_hz = 2.0 * slope.sqrt() * 100.0 / std::f64::consts::TAU;
    assert!((spread_hz - 2.0).abs() < 0.3, "{spread_hz}");
}

#[test]
fn keyed_power_leaves_out_silence() {
    let mut meter = KeyedPower::new(RATE_HZ);
    for power in [0.0, 0.5, 1e-9, 0.3] {
        (0..8000).for_each(|_| meter.push(power));
    }
    assert!((meter.finish() - 0.4).abs() < 1e-6);
    assert_eq!(KeyedPower::new(RATE_HZ).finish(), 0.0);
}
