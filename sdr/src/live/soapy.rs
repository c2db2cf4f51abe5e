//! Radios through the SoapySDR library.

use soapysdr::Direction::Rx;
use soapysdr::{ErrorCode, Range, RxStream};
use toneflow_modem::Complex32;

use super::{Attached, Device, Overflow, READ_TIMEOUT, Tuning};
use crate::error::{Problem, refuse};

const READ_SAMPLES: usize = 32768;
/// A rate this close to the one asked for moves no signal by more than a few hertz.
const RATE_TOLERANCE: f64 = 1e-5;
/// Timestamps further apart than this, across an overflow, are a clock that was reset.
const LONGEST_OVERFLOW_S: f64 = 60.0;

pub(super) struct Radio {
    stream: RxStream<Complex32>,
    device: soapysdr::Device,
    channel: usize,
    rate_hz: f64,
    buffer: Vec<Complex32>,
    /// The timestamp that the next sample should have, if the driver gives any.
    next_time_s: Option<f64>,
    has_overflowed: bool,
}

impl From<soapysdr::Error> for Problem {
    fn from(error: soapysdr::Error) -> Self {
        Self::Unavailable(match error.message.trim() {
            "" => format!("the driver failed ({:?})", error.code),
            message if message.contains("no match") => {
                "no such radio is attached, or its SoapySDR module is not installed".into()
            }
            message => message.into(),
        })
    }
}

fn refused(setting: &str) -> impl Fn(soapysdr::Error) -> Problem {
    move |error| Problem::Refused(format!("it refuses {setting}: {}", error.message))
}

fn in_words(ranges: &[Range]) -> String {
    let words = |range: &Range| match range.minimum == range.maximum {
        true => range.minimum.to_string(),
        false => format!("{} to {}", range.minimum, range.maximum),
    };
    ranges.iter().map(words).collect::<Vec<_>>().join(", ")
}

pub(super) fn attached(arguments: &str) -> Result<Vec<Attached>, Problem> {
    let describe = |found: &soapysdr::Args| {
        let keys = ["driver", "serial", "remote", "device_id"].iter();
        let pairs = keys.filter_map(|key| Some(format!("{key}={}", found.get(key)?)));
        Attached {
            name: format!("soapy:{}", pairs.collect::<Vec<_>>().join(",")),
            description: found.get("label").unwrap_or("radio").to_owned(),
        }
    };
    Ok(soapysdr::enumerate(arguments)?.iter().map(describe).collect())
}

pub(super) fn open(arguments: &str, rate_hz: f64, tuning: &Tuning) -> Result<Radio, Problem> {
    let device = soapysdr::Device::new(arguments)?;
    let (channel, channels) = (tuning.channel.unwrap_or(0), device.num_channels(Rx)?);
    if channel >= channels {
        refuse!("there is no channel {channel}: it has {channels}, counted from 0");
    }
    let actual_hz = device
        .set_sample_rate(Rx, channel, rate_hz)
        .and_then(|()| device.sample_rate(Rx, channel))
        .unwrap_or(0.0);
    if (actual_hz / rate_hz - 1.0).abs() > RATE_TOLERANCE {
        let rates = match device.get_sample_rate_range(Rx, channel) {
            _ if actual_hz > 0.0 => actual_hz.to_string(),
            ranges => in_words(&ranges.unwrap_or_default()),
        };
        refuse!("it cannot sample at {rate_hz} Hz; give --rate one that it can: {rates}");
    }
    apply(&device, channel, tuning, None)?;
    let mut stream = device.rx_stream(&[channel])?;
    stream.activate(None)?;
    let buffer = vec![Complex32::ZERO; READ_SAMPLES];
    Ok(Radio { stream, device, channel, rate_hz, buffer, next_time_s: None, has_overflowed: false })
}

fn apply(
    device: &soapysdr::Device,
    channel: usize,
    tuning: &Tuning,
    before: Option<&Tuning>,
) -> Result<(), Problem> {
    // Settings such as direct sampling decide what the radio can tune to, so they go first.
    if before.is_none_or(|before| before.settings != tuning.settings) {
        for (key, value) in &tuning.settings {
            device.write_setting(key.as_str(), value.as_str()).map_err(refused(key))?;
        }
    }
    if let Some(antenna) = &tuning.antenna
        && before.is_none_or(|before| before.antenna != tuning.antenna)
    {
        let known = device.antennas(Rx, channel)?;
        if !known.is_empty() && !known.contains(antenna) {
            refuse!("it has no antenna {antenna:?}; there are: {}", known.join(", "));
        }
        device.set_antenna(Rx, channel, antenna.as_str()).map_err(refused("the antenna"))?;
    }
    if before.is_none_or(|before| (before.center_hz, before.ppm) != (tuning.center_hz, tuning.ppm))
    {
        let can_correct = device.list_frequencies(Rx, channel)?.iter().any(|part| part == "CORR");
        if let Some(ppm) = tuning.ppm.filter(|_| can_correct) {
            let corrected = device.set_component_frequency(Rx, channel, "CORR", ppm, ());
            corrected.map_err(refused("the correction"))?;
        }
        if let Some(center_hz) = tuning.center_hz {
            // A radio whose clock is fast tunes high.
            let ppm = tuning.ppm.filter(|_| !can_correct).unwrap_or(0.0);
            device.set_frequency(Rx, channel, center_hz / (1.0 + ppm * 1e-6), ()).map_err(|e| {
                let ranges = in_words(&device.frequency_range(Rx, channel).unwrap_or_default());
                refused(&format!("{center_hz} Hz (it tunes {ranges} Hz)"))(e)
            })?;
        }
    }
    if before.is_none_or(|before| before.gain_db != tuning.gain_db) {
        if device.has_gain_mode(Rx, channel)? {
            device.set_gain_mode(Rx, channel, tuning.gain_db.is_none()).map_err(refused("AGC"))?;
        }
        if let Some(gain_db) = tuning.gain_db {
            device.set_gain(Rx, channel, gain_db).map_err(refused("the gain"))?;
        }
    }
    Ok(())
}

impl Device for Radio {
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Overflow>, Problem> {
        let count = match self.stream.read(&mut [&mut self.buffer], READ_TIMEOUT.as_micros() as i64)
        {
            Ok(count) => count.min(READ_SAMPLES),
            Err(error) if error.code == ErrorCode::Timeout => 0,
            Err(error) if matches!(error.code, ErrorCode::Overflow | ErrorCode::Corruption) => {
                self.has_overflowed = true;
                0
            }
            Err(error) => return Err(error.into()),
        };
        if count == 0 {
            return Ok(None);
        }
        values.extend_from_slice(bytemuck::cast_slice(&self.buffer[..count]));
        let time_s = Some(self.stream.time_ns() as f64 * 1e-9).filter(|&time_s| time_s != 0.0);
        let lost_s = time_s.zip(self.next_time_s).map(|(time_s, due_s)| time_s - due_s);
        self.next_time_s = time_s.map(|time_s| time_s + count as f64 / self.rate_hz);
        let lost_s = lost_s.filter(|lost_s| (0.0..LONGEST_OVERFLOW_S).contains(lost_s));
        Ok(std::mem::take(&mut self.has_overflowed).then_some(Overflow(lost_s)))
    }

    fn tune(&mut self, tuning: &Tuning, before: Option<&Tuning>) -> Result<(), Problem> {
        apply(&self.device, self.channel, tuning, before)
    }
}
