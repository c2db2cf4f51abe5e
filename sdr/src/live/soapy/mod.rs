//! Radios through the SoapySDR library.

mod controls;
mod timestamps;

use controls::Controls;
use soapysdr::{ErrorCode, RxStream};
use timestamps::Timestamps;
use toneflow_modem::Complex32;

use super::{Attached, Device, Loss, READ_TIMEOUT, Tuning};
use crate::error::Problem;

const READ_SAMPLES: usize = 32768;

pub(super) struct Radio {
    stream: RxStream<Complex32>,
    controls: Controls,
    rate_hz: f64,
    buffer: Vec<Complex32>,
    timestamps: Timestamps,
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

/// Only a radio that is known to have fixed rates is opened, since others can take seconds.
pub(super) fn nearest_rate_hz(arguments: &str, wanted_hz: f64) -> Option<f64> {
    let found = soapysdr::enumerate(arguments).ok()?;
    found.first()?.get("driver").filter(|driver| controls::has_fixed_rates(driver))?;
    let rates = Controls::open(arguments, 0).ok()?.rates();
    let nearest = rates.iter().map(|range| wanted_hz.max(range.minimum).min(range.maximum));
    nearest.min_by(|a, b| (a - wanted_hz).abs().total_cmp(&(b - wanted_hz).abs()))
}

pub(super) fn open(arguments: &str, rate_hz: f64, tuning: &Tuning) -> Result<Radio, Problem> {
    let mut controls = Controls::open(arguments, tuning.channel.unwrap_or(0))?;
    controls.set_rate(rate_hz)?;
    controls.apply(tuning, None)?;
    let mut stream = controls.device.rx_stream(&[controls.channel])?;
    stream.activate(None)?;
    let (buffer, timestamps) = (vec![Complex32::ZERO; READ_SAMPLES], Timestamps::default());
    Ok(Radio { stream, controls, rate_hz, buffer, timestamps, has_overflowed: false })
}

impl Device for Radio {
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Loss>, Problem> {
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
        let (length_s, is_overflow) =
            (count as f64 / self.rate_hz, std::mem::take(&mut self.has_overflowed));
        let lost_s = self.timestamps.lost_s(self.stream.time_ns(), length_s, is_overflow);
        let skip = lost_s.map(|lost_s| Loss::Skip(lost_s, "its timestamps jump"));
        Ok(if is_overflow { Some(Loss::Overflow(lost_s)) } else { skip })
    }

    fn tune(&mut self, tuning: &Tuning, before: Option<&Tuning>) -> Result<(), Problem> {
        self.controls.apply(tuning, before)
    }

    fn remarks(&self) -> Vec<String> {
        self.controls.remarks()
    }
}
