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

/// The power of the tone at `freq_hz`, where a full-scale one has 1.
fn line_power(samples: &[Complex32], is_audio: bool, freq_hz: f64) -> f64 {
    let heard = samples.iter().map(|x| if is_audio { Complex32::from(2.0 * x.re) } else { *x });
    let reference = tone(freq_hz, RATE_HZ, samples.len());
    let sum: Complex32 = heard.zip(reference).map(|(x, r)| x * r.conj()).sum();
    f64::from(sum.norm_sqr()) / (samples.len() as f64).powi(2)
}

#[test]
fn a_carrier_and_a_neighbour_have_their_frequency_and_level() {
    let recording: Vec<_> = tone(1600.0, 12000.0, 6000).iter().map(|x| 0.01 * x.re).collect();
    for (is_audio, signal_power, carrier_hz) in [(true, 0.5, 1200.0), (false, 1.0, -1200.0)] {
        let (carrier_hz, carrier_db) = (Some(carrier_hz), 20.0);
        let impairments =
            Impairments { carrier_hz, carrier_db, signal_power, ..Default::default() };
        let neighbour = Neighbour::new(&recording, 12000.0, 1500.0, 2500.0, -6.0).ok();
        let mut channel =
            Channel::with_neighbour(RATE_HZ, is_audio, impairments, neighbour).unwrap();
        let (mut input, mut output) = (tone(1000.0, RATE_HZ, 24000), Vec::new());
        input.iter_mut().filter(|_| is_audio).for_each(|sample| sample.im = 0.0);
        channel.process(&input, &mut output);
        let db = |freq_hz| 10.0 * line_power(&output, is_audio, freq_hz).log10();
        assert!((db(carrier_hz.unwrap()) - db(1000.0) - 20.0).abs() < 0.05);
        assert!((db(2600.0) - db(1000.0) + 6.0).abs() < 0.2, "{}", db(2600.0) - db(1000.0));
        assert!(output.iter().all(|sample| sample.re.abs() < 0.5));
    }
}

#[test]
fn clipping_by_6_db_cuts_a_tone_at_half_its_peak() {
    let peak = |clip_db| {
        let impairments = Impairments { clip_db, signal_power: 0.5, ..Default::default() };
        through(true, impairments, 1).iter().fold(0.0, |most, sample| sample.re.abs().max(most))
    };
    assert!((peak(Some(6.02)) / peak(Some(0.0)) - 0.5).abs() < 1e-3);
}

#[test]
fn samples_are_lost_or_repeated_and_the_rest_have_the_same_noise() {
    let noisy = Impairments { snr_db: Some(0.0), signal_power: 1.0, seed: 5, ..Default::default() };
    let whole = through(false, noisy, 5);
    let slipped = |lose_s| through(false, Impairments { lose_s, lose_every_s: 2.0, ..noisy }, 5);
    assert_eq!(slipped(0.01), [&whole[..16000], &whole[16080..32000], &whole[32080..]].concat());
    assert_eq!(slipped(-0.01), [&whole[..16000], &whole[15920..32000], &whole[31920..]].concat());
}

#[test]
fn what_cannot_be_simulated_is_refused() {
    let plain = Impairments { signal_power: 1.0, lose_every_s: 1.0, ..Default::default() };
    for (impairments, setting) in [
        (Impairments { carrier_hz: Some(-100.0), ..plain }, "carrier_hz"),
        (Impairments { carrier_hz: Some(100.0), signal_power: 0.0, ..plain }, "signal_power"),
        (Impairments { lose_s: 1.0, ..plain }, "lose_s"),
        (Impairments { lose_s: f64::NAN, ..plain }, "lose_s"),
    ] {
        assert_eq!(Channel::new(RATE_HZ, true, impairments).err().unwrap().setting, setting);
    }
    for silence in [&[][..], &[0.0; 99]] {
        let refusal = Neighbour::new(silence, RATE_HZ, 1500.0, 1500.0, 0.0).err().unwrap();
        assert_eq!(refusal.setting, "neighbour");
    }
}
