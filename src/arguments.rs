//! Values as users type them.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};

use serde_json::Value;
use toneflow_flowgraphs::Mode;

/// The ids of a group's flags.
pub(crate) fn ids_of<A: clap::Args>() -> impl Iterator<Item = String> {
    let group = A::augment_args(clap::Command::new(""));
    group.get_arguments().map(|flag| flag.get_id().to_string()).collect::<Vec<_>>().into_iter()
}

/// Hertz, as in `1500`, `48k`, `14.0735M` or `7074 kHz`.
pub(crate) fn hertz(text: &str) -> Result<f64, String> {
    let lower = text.trim().to_lowercase();
    let scaled = lower.strip_suffix("hz").unwrap_or(&lower);
    let prefixes = [('k', "e3"), ('m', "e6"), ('g', "e9")];
    // Letting the parser apply the exponent keeps 14.0735M exact.
    let prefixed = prefixes.iter().find_map(|(prefix, exponent)| {
        Some(format!("{}{exponent}", scaled.strip_suffix(*prefix)?.trim_end()))
    });
    let number = prefixed.as_deref().unwrap_or(scaled).trim_end().parse::<f64>().ok();
    number.filter(|hz| hz.is_finite()).ok_or_else(|| "write it like 1500, 48k or 14.0735M".into())
}

/// `[HOST:]PORT`. A port alone is on loopback.
pub(crate) fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let local = text.parse().ok().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    let found = local.or_else(|| text.to_socket_addrs().ok()?.min_by_key(SocketAddr::is_ipv6));
    found.ok_or(
        "write it like 7300 or 127.0.0.1:7300; a flag without its value goes after the source",
    )
}

/// Any number that is not infinite or NaN.
pub(crate) fn finite(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or_else(|| "it is not a number".into())
}

/// Seconds, as in `90`, `1:30` or `0:01:30.5`.
pub(crate) fn seconds(text: &str) -> Result<f64, &'static str> {
    let add = |total: f64, part| Some(60.0 * total + finite(part).ok().filter(|it| *it >= 0.0)?);
    text.splitn(3, ':').try_fold(0.0, add).ok_or("write it like 90, 1:30 or 2:05:00")
}

pub(crate) fn date(text: &str) -> Result<String, &'static str> {
    toneflow_sdr::parse_unix_ms(text)
        .map(|_| text.into())
        .ok_or("write it like 2026-03-14T09:15:00Z")
}

/// Decibels, null for `auto`, or a list of `NAME=DB`.
pub(crate) fn gain(text: &str) -> Result<Value, String> {
    let lower = text.to_lowercase();
    if ["auto", "agc"].contains(&lower.as_str()) {
        return Ok(Value::Null);
    }
    if text.contains('=') {
        return Ok(text.split(',').collect());
    }
    let gain_db = finite(lower.trim_end_matches("db").trim());
    gain_db
        .map(Value::from)
        .map_err(|_| "give decibels, auto, or gains by name as in IFGR=40,RFGR=2".into())
}

pub(crate) fn mode(name: &str) -> Result<&'static Mode, String> {
    Mode::named(name).map_err(|error| format!("{error} (`toneflow modes` lists them)"))
}

/// `left`, `right` or a number from 0.
pub(crate) fn channel(text: &str) -> Result<usize, String> {
    let side = ["left", "right"].iter().position(|side| side.eq_ignore_ascii_case(text));
    side.or_else(|| text.parse().ok()).ok_or_else(|| "use left, right or a number from 0".into())
}

/// `name=value`, where the value is JSON, a frequency for a name in hertz, or else plain text.
pub(crate) fn setting(text: &str) -> Result<(String, Value), String> {
    let (key, value) = text.split_once('=').ok_or("write it like block.parameter=value")?;
    let key = key.trim();
    let frequency = hertz(value).ok().filter(|_| key.ends_with("_hz")).map(Value::from);
    // Text such as 1.50 must not come back as 1.5.
    let json = serde_json::from_str::<Value>(value).ok();
    let json = json.filter(|json| !(json.is_number() && key.ends_with("text")));
    Ok((key.to_owned(), frequency.or(json).unwrap_or_else(|| value.into())))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn frequencies_take_prefixes_and_units() {
        for (text, hz) in [
            ("1500", 1500.0),
            ("-2.5k", -2500.0),
            ("14.0735M", 14_073_500.0),
            ("7074 kHz", 7_074e3),
            ("2.4e6", 2.4e6),
        ] {
            assert_eq!(hertz(text), Ok(hz));
        }
        for text in ["", "k", "nan", "inf", "1,5", "1e999"] {
            assert!(hertz(text).is_err(), "{text}");
        }
    }

    #[test]
    fn settings_keep_their_types() {
        let value = |text| setting(text).unwrap().1;
        assert_eq!(value("freq_hz=7.07M"), json!(7_070_000.0));
        assert_eq!(value("a.delays=[0, 1]"), json!([0, 1]));
        assert_eq!(value("reverse=true"), json!(true));
        assert_eq!(value("text.text=a=b"), json!("a=b"));
        assert_eq!(value("text.text=1.50"), json!("1.50"));
    }
}
