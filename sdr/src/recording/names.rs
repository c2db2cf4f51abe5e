//! What the names that recorders give their files tell.

use std::path::Path;

use crate::SampleFormat;

/// Programs whose recordings are IQ unless the name says otherwise. SDR++ writes `baseband`.
const IQ_PREFIXES: [&str; 5] = ["sdrsharp", "hdsdr", "sdruno", "sdrconnect", "baseband"];
const ENDINGS: &str = "aac aif aifc aiff amr ape au caf flac iq m4a mka mp2 mp3 npy oga ogg opus pcm \
    raw rf64 sigmf sigmf-data sigmf-meta snd spx w64 wav webm wma wv";
const CENTER_UNITS: [(&str, i32); 4] = [("ghz", 9), ("mhz", 6), ("khz", 3), ("hz", 0)];
const RATE_UNITS: [(&str, i32); 4] = [("msps", 6), ("ksps", 3), ("sps", 0), ("k", 3)];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Named {
    pub(crate) center_hz: Option<f64>,
    pub(crate) rate_hz: Option<f64>,
    pub(crate) is_iq: Option<bool>,
}

fn words(path: &Path) -> Vec<String> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    // A capital IQ is a word even without a separator.
    let stem = stem.replace("IQ", "_iq_").to_lowercase();
    stem.split(['_', '-', ' ']).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

fn number(digits: &str, exponent: i32) -> Option<f64> {
    let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    // Letting the parser apply the exponent keeps 433.92M exact.
    format!("{digits}e{exponent}").parse().ok().filter(|hz: &f64| is_plain && hz.is_normal())
}

fn quantity(words: &[String], units: &[(&str, i32)]) -> Option<f64> {
    words.iter().find_map(|word| {
        units.iter().find_map(|(unit, exponent)| number(word.strip_suffix(unit)?, *exponent))
    })
}

/// The centre and rate in `gqrx_DATE_TIME_CENTRE_RATE_fc`.
fn gqrx(words: &[String]) -> Option<(f64, f64)> {
    let first = words.iter().position(|word| word == "gqrx")?;
    match &words[first..] {
        [_, _, _, center, rate, fc, ..] if fc == "fc" => number(center, 0).zip(number(rate, 0)),
        _ => None,
    }
}

/// The format that a name gives to raw samples.
pub(crate) fn raw_format(path: &Path) -> Option<SampleFormat> {
    match &*path.extension()?.to_str()?.to_lowercase() {
        "cfile" | "fc32" => Some(SampleFormat::Cf32),
        "sc16" | "ci16" => Some(SampleFormat::Cs16),
        "sc8" | "ci8" => Some(SampleFormat::Cs8),
        "raw" => gqrx(&words(path)).map(|_| SampleFormat::Cf32),
        other => other.parse().ok(),
    }
}

/// Whether its ending is that of a recording, readable or not.
pub(super) fn is_of_recording(path: &Path, has_format: bool) -> bool {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_packed =
        Path::new(path.file_stem().unwrap_or_default()).extension() == Some("sigmf".as_ref());
    raw_format(path).is_some()
        || ENDINGS.split(' ').any(|it| it == ending)
        || is_packed && ["gz", "xz", "zip"].contains(&&*ending)
        || has_format && ["", "bin", "dat"].contains(&&*ending)
}

/// For raw samples: gqrx's form, or rtl_433's, in which `M` marks the centre and `k` the rate.
pub(super) fn of_raw(path: &Path) -> Named {
    let words = words(path);
    let (center_hz, rate_hz) = gqrx(&words).unzip();
    Named {
        center_hz: center_hz.or(quantity(&words, &CENTER_UNITS)).or(quantity(&words, &[("m", 6)])),
        rate_hz: rate_hz.or(quantity(&words, &RATE_UNITS)),
        is_iq: None,
    }
}

/// For WAV and its like. A frequency is the centre only in a name that also says IQ: elsewhere it
/// is as likely the rate or the dial.
pub(super) fn of_container(path: &Path) -> Named {
    let words = words(path);
    let has = |wanted: &[&str]| words.iter().any(|word| wanted.contains(&word.as_str()));
    let is_iq = match () {
        () if has(&["iq"]) => true,
        () if has(&["af", "audio"]) => false,
        () if has(&IQ_PREFIXES) => true,
        () => return Named::default(),
    };
    let of_kiwi = match &words[..] {
        [time, center, ..] if time.len() == 16 && time.ends_with('z') => number(center, 0),
        // From a browser: `HOST_2024-04-18T23_31_00Z_KILOHERTZ_iq`.
        _ => words.windows(3).rev().find_map(|words| match words {
            [seconds, center, iq] if seconds.len() == 3 && seconds.ends_with('z') && iq == "iq" => {
                number(center, 3)
            }
            _ => None,
        }),
    };
    let center_hz = of_kiwi.or(quantity(&words, &CENTER_UNITS)).filter(|_| is_iq);
    Named { center_hz, rate_hz: None, is_iq: Some(is_iq) }
}
