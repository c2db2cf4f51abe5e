//! The worked examples of OFDM's on-air format, read back from the audio: the message `Hi`.

use toneflow_modem::fec::{ConvolutionalEncoder, Interleaver};
use toneflow_modem::ofdm::{Framer, Modulator};
use toneflow_modem::text::{Character, varicode_bits};
use toneflow_modem::thor::Waveform;
use toneflow_modem::{Complex32, Mode};

fn send_hi(mode: &Mode) -> Vec<f32> {
    let ofdm = mode.ofdm().unwrap();
    let (mut framer, mut characters) = (Framer::new(ofdm), Vec::new());
    framer.process(&b"Hi".map(Character::from), &mut characters);
    framer.flush(&mut characters);
    let mut bits: Vec<_> = characters.into_iter().flat_map(varicode_bits).collect();
    if let Some(coding) = ofdm.coding() {
        let mut encoder = ConvolutionalEncoder::new(coding.code);
        let coded: Vec<_> = bits.drain(..).flat_map(|bit| encoder.encode(bit)).collect();
        Interleaver::forward(&[coding.delay_steps, 0]).unwrap().process(&coded, &mut bits);
        let mut pattern = coding.puncturing.iter().cycle();
        bits.retain(|_| *pattern.next().unwrap());
    }
    let mut audio = Vec::new();
    let mut modulator =
        Modulator::new(ofdm, Waveform::new(16000.0, mode.centre_hz()), false).unwrap();
    bits.iter().for_each(|&bit| modulator.push(bit, &mut audio));
    modulator.flush(&mut audio);
    audio
}

/// Each symbol's value, given each value's step in degrees.
fn symbols(mode: &Mode, audio: &[f32], degrees: &[i32]) -> Vec<u8> {
    let (length, carriers) = ((16000.0 / mode.baud()) as usize, mode.ofdm().unwrap().carriers());
    let periods = (audio.len() - 2048) / length - 2;
    let phasors = |carrier: usize| {
        let hz =
            mode.centre_hz() + (carrier as f64 - (carriers - 1) as f64 / 2.0) * mode.spacing_hz();
        let matched = |period: usize| -> Complex32 {
            let term = |k: usize| {
                let (n, pulse) = (
                    period * length + k,
                    (std::f32::consts::FRAC_PI_2 * k as f32 / length as f32).sin(),
                );
                Complex32::from_polar(
                    audio[n] * pulse * pulse,
                    -((hz * n as f64 / 16000.0).fract() * std::f64::consts::TAU) as f32,
                )
            };
            (0..2 * length).map(term).sum()
        };
        let matched: Vec<_> = (0..=periods).map(matched).collect();
        let at = |period: usize| matched.get(period).copied().unwrap_or_default();
        (0..=periods)
            .map(|m| at(m) - (at(m.wrapping_sub(1)) + at(m + 1)) * 0.1716)
            .collect::<Vec<_>>()
    };
    let phasors: Vec<_> = (0..carriers).map(phasors).collect();
    let value = |index: usize| {
        let step = phasors[index % carriers][index / carriers + 1]
            / phasors[index % carriers][index / carriers];
        let fit = |value: &usize| {
            ((step * Complex32::cis(-(degrees[*value] as f32).to_radians())).re * 1e4) as i32
        };
        (0..degrees.len()).max_by_key(fit).unwrap() as u8
            + if step.norm().ln().abs() > 0.4 { 8 } else { 0 }
    };
    // The preamble's first period rises from silence, so it is the reference and shows no step.
    let unseen = if mode.ofdm().unwrap().coding().is_none() { carriers } else { 0 };
    std::iter::repeat_n(0, unseen).chain((0..periods * carriers).map(value)).collect()
}

fn crc32(bytes: &[u8]) -> u32 {
    !bytes.iter().fold(!0, |crc, &byte| {
        (0..8).fold(crc ^ u32::from(byte), |crc, _| crc >> 1 ^ ((crc & 1) * 0xEDB8_8320))
    })
}

#[test]
fn every_mode_sends_the_symbols_of_the_specification() {
    let (gray4, gray8) = (&[-45, -135, 45, 135][..], &[0, -45, -135, -90, 45, 90, 180, 135][..]);
    let plain8 = &[180, 135, 90, 45, 0, -45, -90, -135][..];
    for (name, degrees, periods, crc) in [
        ("ofdm-500f", gray4, 570, 0x184A_6A4A),
        ("ofdm-750f", gray8, 897, 0x151E_6098),
        ("ofdm-1250f", gray8, 670, 0x087F_6EE4),
        ("ofdm-2000f", gray8, 335, 0x435C_9E7A),
        ("ofdm-2000", plain8, 413, 0xE045_181F),
        ("ofdm-3500", plain8, 236, 0xE045_181F),
        ("ofdm-6000", plain8, 137, 0x55F6_B3B4),
        ("ofdm-7000", plain8, 117, 0x41A0_6081),
    ] {
        let mode = Mode::named(name).unwrap();
        let sent = symbols(mode, &send_hi(mode), degrees);
        assert_eq!(
            (sent.len() / mode.ofdm().unwrap().carriers(), crc32(&sent)),
            (periods, crc),
            "{name}"
        );
    }
}
