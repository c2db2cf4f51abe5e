use super::*;
use crate::channel::{Channel, Impairments};
use crate::dsp::{Afc, Grid, IS_PORTABLE, Keying, Resampler};

#[test]
fn a_whole_receiver_is_the_same_on_its_portable_twins() {
    let mode = &SPEEDS.iter().find(|row| row.0 == "thor-44").unwrap().3;
    let (mut modulator, mut audio) =
        (Modulator::new(mode, Waveform::new(8000.0, 1500.0)).unwrap(), Vec::new());
    (0..2000u32).for_each(|n| modulator.push(n.wrapping_mul(0x9E37_79B9) >> 31 == 1, &mut audio));
    let impairments = Impairments { snr_db: Some(-8.0), signal_power: 1.0, ..Default::default() };
    let (clean, mut noisy) = (audio.iter().map(Into::into).collect::<Vec<_>>(), Vec::new());
    Channel::new(8000.0, false, impairments).unwrap().process(&clean, &mut noisy);
    let [portable, fastest] = [true, false].map(|is_portable| {
        IS_PORTABLE.set(is_portable);
        let (rate_hz, [mut baseband, mut tuned]) = (mode.baseband_rate_hz(), Default::default());
        Resampler::new(8000.0, rate_hz, 1500.0, 1800.0).unwrap().process(&noisy, &mut baseband);
        let grid = Grid::new(Keying::Tones, 18, mode.spacing_hz(), mode.baud(), 300.0);
        Afc::new(rate_hz, grid).unwrap().process(&baseband, &mut tuned, &mut Vec::new());
        let (mut tones, mut phased, mut bits) = (Vec::new(), Vec::new(), Vec::new());
        Detector::new(mode, false, 300.0).unwrap().process(&tuned, &mut |found| {
            tones.extend(if let Detection::Symbol(symbol) = found { Some(symbol) } else { None })
        });
        PhaseTracker::default().process(&tones, &mut phased);
        IterativeDecoder::new(mode, 3, true).process(&phased, &mut bits);
        (baseband, bits)
    });
    assert!(portable == fastest && portable.1.len() > 500);
}
