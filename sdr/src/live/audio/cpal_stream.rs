//! Capture and playback through cpal, where there is no ALSA.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{
    BufferSize, Data, Sample, SampleFormat, SizedSample, Stream, StreamConfig, StreamError,
    SupportedStreamConfigRange,
};

use super::{PERIOD_S, find, lacks_channels, lacks_rate, unavailable};
use crate::Signal;
use crate::channels::Selection;
use crate::error::Problem;
use crate::live::{Device, Loss, READ_TIMEOUT, Tuning};

/// In order of preference.
const FORMATS: [SampleFormat; 3] = [SampleFormat::F32, SampleFormat::I32, SampleFormat::I16];
const QUEUED_PERIODS: usize = 16;
/// How long the card waits for samples to play before it is given silence.
const LONGEST_UNDERRUN: Duration = Duration::from_secs(1);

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
    let any = offered.first().ok_or_else(|| lacks_channels(least_channels))?;
    let fitting = offered.iter().filter_map(|it| it.try_with_sample_rate(rate_hz.round() as u32));
    let chosen = fitting.min_by_key(|it| (it.channels(), preference(it.sample_format())));
    let chosen = chosen.ok_or_else(|| lacks_rate(rate_hz, any.max_sample_rate()))?;
    let buffer_size = BufferSize::Fixed((PERIOD_S * rate_hz) as u32);
    let stream = build(&StreamConfig { buffer_size, ..chosen.config() }, chosen.sample_format())
        .or_else(|_| build(&chosen.config(), chosen.sample_format()))
        .map_err(unavailable)?;
    stream.play().map_err(unavailable)?;
    Ok((stream, chosen.channels().into()))
}

pub(crate) struct Capture {
    /// Dropped before the stream, whose thread may be waiting for it.
    periods: Receiver<Result<Vec<f32>, StreamError>>,
    selection: Selection,
    _stream: Stream,
}

pub(crate) fn capture(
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
    let device = find(name, true)?;
    let least_channels = super::least_channels(signal, channel);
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
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Loss>, Problem> {
        match self.periods.recv_timeout(READ_TIMEOUT) {
            Ok(Ok(period)) => *values = period,
            Ok(Err(StreamError::BufferUnderrun)) => return Ok(Some(Loss::Overflow(None))),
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

pub(crate) fn play(
    name: &str,
    signal: Signal,
    pieces: Receiver<Vec<f32>>,
    is_silenced: Arc<AtomicBool>,
) -> Result<Stream, Problem> {
    fn store<T: SizedSample + cpal::FromSample<f32>>(values: &[f32], data: &mut Data) {
        let slots = data.as_slice_mut::<T>().unwrap_or_default();
        slots.iter_mut().zip(values).for_each(|(slot, value)| *slot = value.to_sample());
    }
    let device = find(name, false)?;
    let (width, pieces) = (signal.values_per_sample(), Arc::new(Mutex::new(pieces)));
    let offered = device.supported_output_configs().map_err(unavailable)?;
    let started = start(offered, signal.rate_hz, width, |config, format| {
        let (pieces, channels, mut held) = (pieces.clone(), config.channels.into(), Vec::new());
        let is_silenced = is_silenced.clone();
        let give = move |data: &mut Data, _: &_| {
            let next = || pieces.lock().ok()?.recv_timeout(LONGEST_UNDERRUN).ok();
            while held.len() < data.len()
                && let Some(piece) = next()
            {
                held.extend(super::spread(&piece, width, channels));
            }
            if is_silenced.load(Ordering::SeqCst) {
                held.clear();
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
