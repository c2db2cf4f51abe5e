//! Sound cards through cpal.

use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{
    BufferSize, Data, Sample, SampleFormat, SizedSample, Stream, StreamConfig, StreamError,
    SupportedStreamConfigRange,
};

use super::{Attached, Device, Overflow, READ_TIMEOUT, Tuning};
use crate::Signal;
use crate::channels::Selection;
use crate::error::{Problem, refuse};

/// In order of preference.
const FORMATS: [SampleFormat; 3] = [SampleFormat::F32, SampleFormat::I32, SampleFormat::I16];
/// A decoder minds a lost sample far more than a late one.
const PERIOD_S: f64 = 0.1;
const QUEUED_PERIODS: usize = 16;
/// How long the card waits for samples to play before it is given silence.
const LONGEST_UNDERRUN: Duration = Duration::from_secs(1);

fn unavailable(error: impl std::fmt::Display) -> Problem {
    Problem::Unavailable(format!("the sound card cannot be used: {error}"))
}

/// ALSA prints a line for every device that it tries in vain. This collects them instead.
fn hush() -> impl Sized {
    #[cfg(target_os = "linux")]
    alsa::Output::local_error_handler()
}

/// A card's name for the system, and its name for people.
fn names(device: &cpal::Device) -> (String, String) {
    let description = device.description().map(|it| it.name().to_owned()).unwrap_or_default();
    (device.id().map(|id| id.1).unwrap_or_default(), description)
}

pub(super) fn attached() -> Result<Vec<Attached>, Problem> {
    let _hushed = hush();
    let describe = |device: cpal::Device| {
        let uses = match (device.supports_input(), device.supports_output()) {
            (true, true) => "capture and playback",
            (true, false) => "capture",
            (false, true) => "playback",
            (false, false) => return None,
        };
        let (id, name) = names(&device);
        Some(Attached { name: format!("audio:{id}"), description: format!("{name} ({uses})") })
    };
    Ok(cpal::default_host().devices().map_err(unavailable)?.filter_map(describe).collect())
}

fn find(name: &str, is_input: bool) -> Result<cpal::Device, Problem> {
    let host = cpal::default_host();
    let found = match name {
        "" | "default" if is_input => host.default_input_device(),
        "" | "default" => host.default_output_device(),
        _ => {
            let fit = |device: cpal::Device| {
                let (id, description) = names(&device);
                let is_part =
                    format!("{id} {description}").to_lowercase().contains(&name.to_lowercase());
                let is_usable =
                    || if is_input { device.supports_input() } else { device.supports_output() };
                // ALSA's plughw converts rates and formats, where its hw does not.
                let rank = (id != name, description != name, !id.starts_with("plughw"));
                (is_part && is_usable()).then_some((rank, device))
            };
            let fitting = host.devices().map_err(unavailable)?.filter_map(fit);
            fitting.min_by_key(|(rank, _)| *rank).map(|(_, device)| device)
        }
    };
    found.ok_or(Problem::Unavailable("no such sound card; `toneflow devices` lists them".into()))
}

/// Builds a stream with the fewest channels that will do, and tells how many those are.
fn start(
    offered: impl Iterator<Item = SupportedStreamConfigRange>,
    rate_hz: f64,
    least_channels: usize,
    build: impl Fn(&StreamConfig, SampleFormat) -> Result<Stream, cpal::BuildStreamError>,
) -> Result<(Stream, usize), Problem> {
    let preference = |format| FORMATS.iter().position(|known| *known == format);
    let offered: Vec<_> = offered
        .filter(|it| usize::from(it.channels()) >= least_channels)
        .filter(|it| preference(it.sample_format()).is_some())
        .collect();
    let Some(any) = offered.first() else {
        refuse!("it does not offer {least_channels} channels of 16 or 32 bits");
    };
    let fitting = offered.iter().filter_map(|it| it.try_with_sample_rate(rate_hz.round() as u32));
    let Some(chosen) = fitting.min_by_key(|it| (it.channels(), preference(it.sample_format())))
    else {
        let highest_hz = any.max_sample_rate();
        refuse!("it cannot run at {rate_hz} Hz; give --rate one that it can, such as {highest_hz}");
    };
    let buffer_size = BufferSize::Fixed((PERIOD_S * rate_hz) as u32);
    let stream = build(&StreamConfig { buffer_size, ..chosen.config() }, chosen.sample_format())
        .or_else(|_| build(&chosen.config(), chosen.sample_format()))
        .map_err(unavailable)?;
    stream.play().map_err(unavailable)?;
    Ok((stream, chosen.channels().into()))
}

pub(super) struct Capture {
    /// Dropped before the stream, whose thread may be waiting for it.
    periods: Receiver<Result<Vec<f32>, StreamError>>,
    selection: Selection,
    _stream: Stream,
}

pub(super) fn capture(
    name: &str,
    signal: Signal,
    channel: Option<usize>,
) -> Result<Capture, Problem> {
    fn floats<T: SizedSample>(data: &Data) -> Option<Vec<f32>>
    where
        f32: cpal::FromSample<T>,
    {
        Some(data.as_slice::<T>()?.iter().map(|value| value.to_sample()).collect())
    }
    let _hushed = hush();
    let device = find(name, true)?;
    // One channel would be a mix of both sides, so choosing a side takes two.
    let least_channels = match channel {
        Some(channel) => {
            (channel.saturating_add(1)).saturating_mul(signal.values_per_sample()).max(2)
        }
        None => signal.values_per_sample(),
    };
    let (sender, periods) = sync_channel(QUEUED_PERIODS);
    let offered = device.supported_input_configs().map_err(unavailable)?;
    let (stream, channels) = start(offered, signal.rate_hz, least_channels, |config, format| {
        let (samples, errors) = (sender.clone(), sender.clone());
        // Waiting here leaves it to the card to overflow, and lets one that has no clock be paced.
        let take = move |data: &Data, _: &_| {
            let values = floats::<f32>(data).or_else(|| floats::<i32>(data));
            drop(samples.send(Ok(values.or_else(|| floats::<i16>(data)).unwrap_or_default())));
        };
        device.build_input_stream_raw(
            config,
            format,
            take,
            move |e| drop(errors.send(Err(e))),
            None,
        )
    })?;
    let selection = Selection::new(channels, signal.is_iq, channel)?;
    Ok(Capture { periods, selection, _stream: stream })
}

impl Device for Capture {
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Overflow>, Problem> {
        match self.periods.recv_timeout(READ_TIMEOUT) {
            Ok(Ok(period)) => *values = period,
            Ok(Err(StreamError::BufferUnderrun)) => return Ok(Some(Overflow(None))),
            Ok(Err(error)) => return Err(unavailable(error)),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Err(unavailable("it has stopped")),
        }
        self.selection.apply(values);
        Ok(None)
    }

    /// The centre of IQ from a sound card is only a label.
    fn tune(&mut self, _: &Tuning, _: Option<&Tuning>) -> Result<(), Problem> {
        Ok(())
    }
}

pub(super) fn play(
    name: &str,
    signal: Signal,
    pieces: Receiver<Vec<f32>>,
) -> Result<Stream, Problem> {
    fn store<T: SizedSample + cpal::FromSample<f32>>(values: &[f32], data: &mut Data) {
        let slots = data.as_slice_mut::<T>().unwrap_or_default();
        slots.iter_mut().zip(values).for_each(|(slot, value)| *slot = value.to_sample());
    }
    let _hushed = hush();
    let device = find(name, false)?;
    let (width, pieces) = (signal.values_per_sample(), Arc::new(Mutex::new(pieces)));
    let offered = device.supported_output_configs().map_err(unavailable)?;
    let started = start(offered, signal.rate_hz, width, |config, format| {
        let (pieces, channels, mut held) = (pieces.clone(), config.channels.into(), Vec::new());
        let give = move |data: &mut Data, _: &_| {
            let next = || pieces.lock().ok()?.recv_timeout(LONGEST_UNDERRUN).ok();
            while held.len() < data.len()
                && let Some(piece) = next()
            {
                let spread = piece.chunks(width).flat_map(|it| it.iter().cycle().take(channels));
                held.extend(spread.map(|value| value.clamp(-1.0, 1.0)));
            }
            held.resize(held.len().max(data.len()), 0.0);
            store::<f32>(&held, data);
            store::<i32>(&held, data);
            store::<i16>(&held, data);
            held.drain(..data.len());
        };
        // A card that has failed takes no more samples, which is what gets reported. The pause
        // keeps its thread from spinning until then.
        let on_error = |error| {
            if !matches!(error, StreamError::BufferUnderrun) {
                std::thread::sleep(READ_TIMEOUT);
            }
        };
        device.build_output_stream_raw(config, format, give, on_error, None)
    });
    Ok(started?.0)
}
