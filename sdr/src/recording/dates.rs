//! When a recording began, by its header or its name.

use std::path::Path;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

/// Earlier times are those of a clock that was never set.
const YEARS: std::ops::RangeInclusive<i16> = 1990..=2199;

/// A time of day, taken as UTC.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Dated {
    pub(super) time: Timestamp,
    /// Whether it is marked as UTC. Some recorders write local time without a word.
    pub(super) is_utc: bool,
}

/// Year, month, day, hour, minute, second and millisecond.
pub(super) fn of_fields(fields: [u64; 7], is_utc: bool) -> Option<Dated> {
    let year = i16::try_from(fields[0]).ok().filter(|year| YEARS.contains(year))?;
    let small = |place: usize| i8::try_from(fields[place]).ok();
    let nanosecond = i32::try_from(fields[6].checked_mul(1_000_000)?).ok()?;
    let civil =
        DateTime::new(year, small(1)?, small(2)?, small(3)?, small(4)?, small(5)?, nanosecond);
    Some(Dated { time: TimeZone::UTC.to_timestamp(civil.ok()?).ok()?, is_utc })
}

/// Milliseconds since 1970 of a time in ISO 8601, which is UTC unless it has an offset.
pub fn parse_unix_ms(text: &str) -> Option<i64> {
    let without_zone = || TimeZone::UTC.to_timestamp(text.parse().ok()?).ok();
    text.parse().ok().or_else(without_zone).map(Timestamp::as_millisecond)
}

pub(super) fn of_unix_ms(unix_ms: i64) -> Option<Dated> {
    let time = Timestamp::from_millisecond(unix_ms).ok()?;
    YEARS.contains(&TimeZone::UTC.to_datetime(time).year()).then_some(Dated { time, is_utc: true })
}

/// How recorders write a time. `_` stands for any one mark between numbers, or two.
const PATTERNS: [&str; 6] = [
    "YYYYMMDD_hhmmss",
    "YYYY_MM_DD_hh_mm_ss",
    "YYYY_MM_DD_hhmmss",
    "YYYYMMDD_hh_mm_ss",
    "YYYYMMDDhhmmss",
    // SDR++
    "hh_mm_ss_DD_MM_YYYY",
];

fn of_pattern(mut text: &[u8], pattern: &str) -> Option<Dated> {
    let mut fields = [0; 7];
    for letter in pattern.bytes() {
        let place = b"YMDhms".iter().position(|&it| it == letter);
        let taken = match place {
            Some(place) => {
                let digit = char::from(*text.first()?).to_digit(10)?;
                fields[place] = 10 * fields[place] + u64::from(digit);
                1
            }
            None => text.iter().take(2).take_while(|it| b"_- .:Tt".contains(it)).count(),
        };
        text = text.get(taken..).filter(|_| taken > 0)?;
    }
    let next = text.first().copied().unwrap_or_default();
    of_fields(fields, next.eq_ignore_ascii_case(&b'z')).filter(|_| !next.is_ascii_digit())
}

pub(super) fn of_name(path: &Path) -> Option<Dated> {
    let name = path.file_name()?.as_encoded_bytes();
    let mut starts = (0..name.len()).filter(|&at| at == 0 || !name[at - 1].is_ascii_digit());
    starts.find_map(|at| PATTERNS.iter().find_map(|pattern| of_pattern(&name[at..], pattern)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recorders_names_tell_the_time() {
        for (name, expected) in [
            ("SDRSharp_20170821_180000Z_7086000Hz_IQ.wav", "2017-08-21T18:00:00Z true"),
            ("SDRconnect_IQ_20251123_173458_800000HZ.wav", "2025-11-23T17:34:58Z false"),
            ("baseband_7074000Hz_12-30-00_01-02-2025.wav", "2025-02-01T12:30:00Z false"),
            ("20171127T104156Z_77500_DF0KL_iq.wav", "2017-11-27T10:41:56Z true"),
            ("SND.rx2_2024-04-18T23_31_00Z_7070.00_iq.wav", "2024-04-18T23:31:00Z true"),
            ("gqrx_20240101_120000_14100000_192000_fc.raw", "2024-01-01T12:00:00Z false"),
            ("2026-03-14 09.15.00.m4a", "2026-03-14T09:15:00Z false"),
            ("band_14100000_192000.wav", ""),
            ("20241301_120000.wav", ""),
            ("20240101_1200000.wav", ""),
            ("20240101_120000/call.wav", ""),
        ] {
            let found = of_name(Path::new(name)).map(|it| format!("{} {}", it.time, it.is_utc));
            assert_eq!(found.unwrap_or_default(), expected, "{name}");
        }
    }

    #[test]
    fn a_time_without_a_zone_is_utc() {
        for text in ["2026-03-14T09:15:00Z", "2026-03-14 09:15", "2026-03-14T10:15:00+01:00"] {
            assert_eq!(parse_unix_ms(text), Some(1_773_479_700_000), "{text}");
        }
        assert_eq!(parse_unix_ms("09:15"), None);
    }
}
