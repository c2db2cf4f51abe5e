//! complex and the source → the same complex, with tags around each picture; `picture` events.
//!
//! Pixels change faster than the text's baseband can follow, so they are read from the source. The
//! two inputs are taken in step, which makes the result independent of how they arrive.

use std::collections::VecDeque;

use toneflow_modem::Mode;
use toneflow_modem::picture::{Announcement, Demodulator};
use toneflow_modem::thor::ThorMode;

use crate::StreamClock;
use crate::pictures::{Reception, ReceptionParams as Params};
use crate::stages::shared::thor_mode;
use crate::{Block, BlockError, Complex32, Input, ItemType, Outputs, Port, Setup, Stream, Tag};

/// The inputs advance together by this many samples of baseband.
const STEP: usize = 64;
/// How far the source may run ahead, in samples of baseband. It must exceed the delay of the
/// blocks before the first input, beyond what a connection holds.
const MOST_LEAD: u64 = 1024;

pub(super) struct ImageDemod {
    params: Params,
    mode: &'static ThorMode,
    streams: [Stream; 2],
    clock: StreamClock,
    /// Samples of baseband that have been taken.
    position: u64,
    baseband: Vec<Complex32>,
    tags: VecDeque<(u64, Tag)>,
    /// The source from `position` on; complex samples as pairs.
    source: Vec<f32>,
    /// The picture under way, and the position at which it was announced.
    reception: Option<(Reception, u64)>,
    /// The newest baseband, which waits while the text may already have resumed in it.
    held: Vec<Complex32>,
}

impl ImageDemod {
    fn is_real(&self) -> bool {
        self.streams[1].item == ItemType::Real
    }

    /// How many of the source's values go with the next `samples` of baseband.
    fn source_values(&self, samples: u64) -> usize {
        let ratio = self.streams[1].rate_hz / self.streams[0].rate_hz;
        let place = |position: u64| (position as f64 * ratio).round() as u64;
        let count = (place(self.position + samples) - place(self.position)) as usize;
        if self.is_real() { count } else { 2 * count }
    }

    fn advance(&mut self, is_last: bool, outputs: &mut Outputs) -> Result<(), BlockError> {
        let (mut passed, mut used) = (0, 0);
        loop {
            let samples = STEP.min(self.baseband.len() - passed);
            let needed = self.source_values(samples as u64);
            let values = needed.min(self.source.len() - used);
            if samples == 0 || !is_last && (samples < STEP || values < needed) {
                break;
            }
            self.take_tags(self.position + samples as u64, outputs)?;
            self.held.extend_from_slice(&self.baseband[passed..][..samples]);
            self.position += samples as u64;
            self.demodulate(used..used + values, outputs)?;
            (passed, used) = (passed + samples, used + values);
        }
        self.baseband.drain(..passed);
        self.source.drain(..used);
        self.clock.forget_before(self.position);
        Ok(())
    }

    fn take_tags(&mut self, before: u64, outputs: &mut Outputs) -> Result<(), BlockError> {
        while let Some(&(place, tag)) = self.tags.front().filter(|(place, _)| *place < before) {
            self.tags.pop_front();
            match tag {
                Tag::Picture(announcement) => self.begin(announcement, outputs)?,
                _ => outputs.tag_at(place, tag),
            }
        }
        Ok(())
    }

    fn begin(&mut self, found: Announcement, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.end(outputs)?;
        let (source, (time_s, center_hz)) = (self.streams[1], self.clock.at(self.position));
        let shift_hz = center_hz - source.center_hz + found.offset_hz;
        let demodulator =
            Demodulator::new(self.mode, &found, source.rate_hz, shift_hz, self.is_real())?;
        let mut reception =
            Reception::new(demodulator, source, time_s, center_hz + found.offset_hz);
        reception.sender = found.sender;
        self.reception = Some((reception, self.position));
        outputs.tag(Tag::Pause(found.quiet_s));
        Ok(())
    }

    fn demodulate(
        &mut self,
        values: std::ops::Range<usize>,
        outputs: &mut Outputs,
    ) -> Result<(), BlockError> {
        let (is_real, rate_hz) = (self.is_real(), self.streams[0].rate_hz);
        let Some((reception, announced)) = &mut self.reception else { return self.end(outputs) };
        match is_real {
            true => reception.demodulator.process_real(&self.source[values]),
            false => reception.demodulator.process(bytemuck::cast_slice(&self.source[values])),
        }
        let elapsed_s = (self.position - *announced) as f64 / rate_hz;
        reception.advance(elapsed_s, &self.params, outputs);
        if reception.demodulator.is_over() {
            return self.end(outputs);
        }
        if elapsed_s < reception.demodulator.earliest_end_s() {
            outputs.items()?.append(&mut self.held);
        }
        Ok(())
    }

    /// Ends the picture, if one is under way, and passes on what was held.
    fn end(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        if let Some((mut reception, announced)) = self.reception.take() {
            reception.demodulator.flush();
            let end_s = reception.demodulator.end_s().unwrap_or(f64::INFINITY);
            let end = announced.saturating_add((end_s * self.streams[0].rate_hz) as u64);
            let first_held = self.position - self.held.len() as u64;
            outputs.tag_at(end.clamp(first_held, self.position), Tag::Resume);
            reception.finish(&self.params, outputs)?;
        }
        outputs.items()?.append(&mut self.held);
        Ok(())
    }
}

impl Block for ImageDemod {
    const NAME: &str = "image-demod";
    const SUMMARY: &str = "Receives the pictures that image-sync tags from the wider source, straightens and saves them, and tags where the text stops and resumes.";
    const INPUTS: &[Port] =
        &[Port::input(&[ItemType::Complex]), Port::named("source", ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(mut params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = thor_mode(&params.mode)?;
        params.mode = Mode::named(&params.mode).map_err(BlockError::new)?.name().to_owned();
        setup.reserve_memory(2048.0 * setup.inputs()[1].rate_hz / setup.input().rate_hz)?;
        Ok(Self {
            params,
            mode,
            streams: [setup.input(), setup.inputs()[1]],
            clock: StreamClock::new(&setup.input()),
            position: 0,
            baseband: Vec::new(),
            tags: VecDeque::new(),
            source: Vec::new(),
            reception: None,
            held: Vec::new(),
        })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        self.params.make_folder()
    }

    fn wants(&self, port: usize) -> bool {
        match port {
            0 => self.baseband.len() < STEP,
            _ => self.source.len() < self.source_values(MOST_LEAD),
        }
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        if input.port() == 0 {
            let samples = input.items()?;
            self.clock.advance(samples.len());
            self.baseband.extend_from_slice(samples);
        } else {
            self.source.extend_from_slice(input.values()?);
        }
        self.advance(false, outputs)
    }

    fn tag(&mut self, port: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        if port == 0 {
            self.clock.note(tag);
            self.tags.push_back((self.position + self.baseband.len() as u64, tag));
        } else if let Tag::Center(center_hz) = tag {
            self.streams[1].center_hz = center_hz;
        }
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.advance(true, outputs)?;
        self.take_tags(u64::MAX, outputs)?;
        self.end(outputs)
    }
}
