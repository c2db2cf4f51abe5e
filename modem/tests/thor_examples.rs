//! The worked examples of THOR's on-air format: the message `Hi`, as fldigi 4.2.06 frames it.

use toneflow_modem::fec::{ConvolutionalEncoder, Interleaver};
use toneflow_modem::text::{Character, varicode_bits};
use toneflow_modem::thor::{Framer, Modulator, Waveform};
use toneflow_modem::{Complex32, Mode};

struct Sent {
    varicode: Vec<bool>,
    coded: Vec<bool>,
    interleaved: Vec<bool>,
    /// As heard in the audio, preamble included.
    tones: Vec<usize>,
}

fn send_hi(mode: &str, flush_nuls: usize) -> Sent {
    let mode = Mode::named(mode).unwrap().thor().unwrap();
    let (mut framer, mut characters) = (Framer::new(mode, Some(flush_nuls)), Vec::new());
    framer.process(&b"Hi".map(Character::from), &mut characters);
    framer.flush(&mut characters);
    let varicode: Vec<_> = characters.into_iter().flat_map(varicode_bits).collect();
    let mut encoder = ConvolutionalEncoder::new(mode.code());
    let coded: Vec<_> = varicode.iter().flat_map(|&bit| encoder.encode(bit)).collect();
    let (mut interleaved, mut audio) = (Vec::new(), Vec::new());
    Interleaver::forward(&mode.interleaver_delays()).unwrap().process(&coded, &mut interleaved);
    let mut modulator = Modulator::new(mode, Waveform::new(8000.0, 1500.0)).unwrap();
    interleaved.iter().for_each(|&bit| modulator.push(bit, &mut audio));
    modulator.flush(&mut audio);

    let strength = |symbol: &[f32], tone: usize| {
        let turn =
            std::f64::consts::TAU * (1500.0 + (tone as f64 - 8.5) * mode.spacing_hz()) / 8000.0;
        let terms = symbol
            .iter()
            .enumerate()
            .map(|(n, x)| Complex32::from_polar(*x, (turn * n as f64) as f32));
        terms.sum::<Complex32>().norm() as u32
    };
    let symbols = audio.chunks((8000.0 / mode.baud()) as usize);
    let tones = symbols.map(|symbol| (0..18).max_by_key(|&tone| strength(symbol, tone)).unwrap());
    Sent { varicode, coded, interleaved, tones: tones.collect() }
}

fn binary(bits: &[bool]) -> String {
    bits.iter().map(|&bit| if bit { '1' } else { '0' }).collect()
}

fn hex(bits: &[bool]) -> String {
    bits.chunks(4)
        .map(|nibble| format!("{:X}", u8::from_str_radix(&binary(nibble), 2).unwrap()))
        .collect()
}

#[test]
fn thor_16() {
    let sent = send_hi("thor-16", 4);
    let words =
        "11101011100 10101100 11101101000 10101100 101011000 11000 10101100 11101110000 10101100";
    assert_eq!(binary(&sent.varicode[..79]), words.replace(' ', ""));
    assert_eq!((sent.varicode.len(), sent.tones.len()), (123, 16 + 61));
    assert_eq!(hex(&sent.coded[..160]), "E5C4BE14DB0BF963E36F5361D34E36C2F0D688DB");
    assert_eq!(hex(&sent.interleaved[..160]), "80808800884CCC0484482040E24846C3E0F2FEBF");
    assert_eq!(sent.tones[..16], [2, 4, 6, 8, 10, 12, 14, 16, 0, 2, 4, 6, 8, 10, 12, 14]);
    assert_eq!(
        sent.tones[16..36],
        [6, 8, 0, 2, 12, 4, 6, 8, 0, 10, 16, 12, 8, 4, 6, 12, 4, 10, 16, 8]
    );
    assert_eq!(
        sent.tones[36..56],
        [12, 14, 2, 4, 2, 6, 12, 4, 10, 0, 14, 1, 17, 1, 0, 4, 3, 1, 14, 13]
    );
    assert_eq!(sent.tones[69..], [6, 13, 8, 0, 6, 3, 7, 3]);
}

#[test]
fn thor_100() {
    let sent = send_hi("thor-100", 40);
    assert_eq!((sent.varicode.len(), sent.tones.len()), (519, 16 + 259));
    assert_eq!(hex(&sent.coded[..160]), "E5545B7F5D348303A4B4DC5225C7F5CA2E472A14");
    assert_eq!(hex(&sent.interleaved[..160]), "8000080808008000808088000080808808000800");
    assert_eq!(hex(&sent.interleaved[600..664]), "8312B1B19978212B");
    assert_eq!(
        sent.tones[16..36],
        [6, 8, 10, 12, 14, 6, 8, 0, 2, 12, 14, 16, 8, 10, 12, 14, 6, 8, 0, 2]
    );
    assert_eq!(sent.tones[166..182], [8, 13, 16, 2, 15, 0, 13, 16, 9, 2, 11, 3, 7, 10, 14, 9]);
    assert_eq!(sent.tones[267..], [4, 8, 2, 5, 17, 1, 11, 3]);
}
