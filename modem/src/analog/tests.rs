use super::*;
use crate::dsp::{phasor, tone};

const RATE_HZ: f64 = 8000.0;
const LENGTH: usize = 8000;
const SEVENTY_DB: f32 = 3.2e-4;

fn iq(freq_hz: f64) -> Vec<Complex32> {
    tone(freq_hz, RATE_HZ, LENGTH)
}

fn real(samples: Vec<Complex32>) -> Vec<Complex32> {
    samples.iter().map(|sample| sample.re.into()).collect()
}

/// The furthest that `got` is from `gain` times `wanted`, away from their ends.
fn miss(got: &[Complex32], wanted: &[Complex32], gain: f32) -> f32 {
    assert_eq!(got.len(), wanted.len());
    let pairs = got.iter().zip(wanted).skip(LENGTH / 2).take(LENGTH / 4);
    pairs.map(|(got, wanted)| (got - wanted * gain).norm()).max_by(f32::total_cmp).unwrap()
}

macro_rules! flushed {
    ($stage:expr, $input:expr) => {{
        let (stage, mut output) = (&mut $stage, Vec::new());
        stage.process($input, &mut output);
        stage.flush(&mut output);
        output
    }};
}

#[test]
fn filters_pass_without_delay_and_stop_by_70_db() {
    // How far inside the band a frequency is.
    type Depth = fn(f64) -> f64;
    let bands: [(_, Depth); 4] = [
        (Passband::Below(1000.0), |hz| 1000.0 - hz.abs()),
        (Passband::Above(1000.0), |hz| hz.abs() - 1000.0),
        (Passband::Mirrored(500.0, 2500.0), |hz| 1000.0 - (hz.abs() - 1500.0).abs()),
        (Passband::Between(-2500.0, 500.0), |hz| 1500.0 - (hz + 1000.0).abs()),
    ];
    for (passband, depth_hz) in bands {
        let mut filter = Filter::new(RATE_HZ, passband, Some(200.0)).unwrap();
        for freq_hz in (-200..200).map(|step| f64::from(step) * 20.0) {
            let gain = match depth_hz(freq_hz) {
                100.0.. => 1.0,
                0.0 => 0.5,
                ..=-100.0 => 0.0,
                _ => continue,
            };
            let input = iq(freq_hz);
            let miss = miss(&flushed!(filter, &input), &input, gain);
            assert!(miss < SEVENTY_DB, "{passband:?} at {freq_hz} Hz: {miss}");
        }
    }
}

#[test]
fn a_filter_gives_as_many_samples_as_it_took() {
    let mut filter = Filter::new(RATE_HZ, Passband::Below(1000.0), None).unwrap();
    let input = iq(100.0);
    assert!((0..700).all(|length| flushed!(filter, &input[..length]).len() == length));
}

#[test]
fn impossible_filters_name_the_setting_at_fault() {
    let fault = |rate_hz, band, transition_hz| Filter::new(rate_hz, band, transition_hz).err();
    for (error, setting) in [
        (fault(8e3, Passband::Below(4000.0), None), "high_hz"),
        (fault(8e3, Passband::Above(f64::NAN), None), "low_hz"),
        (fault(8e3, Passband::Mirrored(-100.0, 100.0), None), "low_hz"),
        (fault(8e3, Passband::Between(200.0, 100.0), None), "high_hz"),
        (fault(8e3, Passband::Below(100.0), Some(300.0)), "transition_hz"),
        (fault(8e3, Passband::Below(100.0), Some(0.01)), "transition_hz"),
        (fault(2e7, Passband::Below(100.0), None), "input"),
    ] {
        assert_eq!(error.unwrap().setting, setting);
    }
}

#[test]
fn a_notch_is_deep_and_as_wide_as_asked() {
    let through = |input: &[Complex32], is_real| {
        let mut output = Vec::new();
        Notch::new(RATE_HZ, 1200.0, 20.0, is_real).unwrap().process(input, &mut output);
        output
    };
    let level = |input: &[Complex32], is_real| miss(&through(input, is_real), input, 0.0);
    assert!(level(&iq(1200.0), false) < 1e-5 && level(&real(iq(1200.0)), true) < 1e-5);
    assert!(level(&iq(1202.0), false) < 0.01 && level(&real(iq(1198.0)), true) < 0.01);
    assert!((level(&iq(1210.0), false) - 0.707).abs() < 0.01);
    assert!((level(&real(iq(1190.0)), true) - 0.707).abs() < 0.01);
    assert!(miss(&through(&iq(-1200.0), false), &iq(-1200.0), 1.0) < 0.01);
}

#[test]
fn the_agc_levels_a_signal_and_never_overshoots() {
    let steps = [1e-5, 1e-2, 3.0, 1e-2];
    let input: Vec<_> =
        steps.iter().flat_map(|&it| iq(440.0).into_iter().map(move |x| x * it)).collect();
    let output = flushed!(Agc::new(RATE_HZ, -20.0, 60.0, 0.01, 0.05), &input);
    assert_eq!(output.len(), input.len());
    assert!(output.iter().all(|sample| sample.norm() < 0.100_01));
    for (step, level) in output.chunks(LENGTH).zip([0.01, 0.1, 0.1, 0.1]) {
        assert!(miss(step, &iq(440.0), level) < 1e-5);
    }
}

#[test]
fn a_shift_moves_a_tone_and_leaves_no_image() {
    let shifted = |input: &[Complex32], shift_hz, is_real| {
        flushed!(Shifter::new(RATE_HZ, shift_hz, is_real).unwrap(), input)
    };
    assert!(miss(&shifted(&iq(300.0), -700.0, false), &iq(-400.0), 1.0) < 1e-5);
    for (shift_hz, gain) in [(500.0, 1.0), (-500.0, 1.0), (-1300.0, 0.0), (3300.0, 0.0)] {
        let output = real(shifted(&real(iq(1000.0)), shift_hz, true));
        assert!(miss(&output, &real(iq(1000.0 + shift_hz)), gain) < SEVENTY_DB, "{shift_hz}");
    }
}

#[test]
fn a_sideband_is_heard_and_the_other_is_not() {
    for (sideband, sign) in [(Sideband::Upper, 1.0), (Sideband::Lower, -1.0)] {
        let mut filter = sideband.filter(RATE_HZ, 100.0, 3000.0).unwrap();
        for (freq_hz, gain) in [(200.0, 1.0), (2900.0, 1.0), (-10.0, 0.0), (-1000.0, 0.0)] {
            let audio = real(flushed!(filter, &iq(sign * freq_hz)));
            assert!(miss(&audio, &real(iq(freq_hz)), gain) < SEVENTY_DB, "{sideband:?} {freq_hz}");
        }
    }
}

fn demodulated(input: &[Complex32], deemphasis_s: f64) -> Vec<Complex32> {
    let mut audio = Vec::new();
    FmDemodulator::new(RATE_HZ, 2000.0, deemphasis_s).unwrap().process(input, &mut audio);
    audio.into_iter().map(Complex32::from).collect()
}

#[test]
fn fm_gives_back_its_audio() {
    let (audio, mut turns) = (real(iq(200.0)), 0.0);
    let modulate = |sample: &Complex32| {
        turns += f64::from(sample.re) * 1000.0 / RATE_HZ;
        phasor(turns) * 0.01
    };
    let input: Vec<_> = audio.iter().map(modulate).collect();
    assert!(miss(&demodulated(&input, 0.0), &audio, 0.5) < 1e-5);
    let at_corner = demodulated(&input, 1.0 / (std::f64::consts::TAU * 200.0));
    assert!((miss(&at_corner, &audio, 0.0) - 0.5 * 0.707).abs() < 0.005);
}

#[test]
fn a_sample_that_is_no_number_spoils_nothing_after_it() {
    let mut input = iq(500.0);
    (input[10].re, input[20].im) = (f32::NAN, f32::INFINITY);
    let mut notched = Vec::new();
    Notch::new(RATE_HZ, 1200.0, 20.0, false).unwrap().process(&input, &mut notched);
    for output in [
        notched,
        flushed!(Filter::new(RATE_HZ, Passband::Below(1000.0), None).unwrap(), &input),
        flushed!(Agc::new(RATE_HZ, 0.0, 60.0, 0.01, 0.05), &input),
        demodulated(&input, 1e-3),
    ] {
        assert!(output.iter().all(|sample| sample.is_finite()));
        assert!(output[LENGTH / 2].norm() > 0.2);
    }
}
