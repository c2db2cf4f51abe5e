//! From the carriers' waveforms to soft bits, through fading and echoes, for the F modes.
//!
//! A block of periods passes four stages, each of which looks some blocks ahead: its levels, the
//! paths by which it came, its tuning, and its bits. Only the first runs on noise.

mod carriers;
mod levels;
mod paths;
mod reader;
mod trellis;
mod tuning;
mod turnaround;

use std::collections::VecDeque;

use carriers::{BLOCK, Carriers};
use levels::{Level, Levels};
use paths::{PathTracker, Paths};
use reader::{Conditions, Reader, unexplained_power};
use tuning::Tuning;
use turnaround::Turnaround;

use super::{Demapped, OfdmMode, REPORT_INTERVAL_S};
use crate::Complex32;

/// Signal over noise per sample above which the spectrum's nulls overstate the noise.
const STRONG: f32 = 25.0;
/// The same for each phase step of the mode, from which a steady signal is read one block behind
/// each stage. It is 8 dB above the threshold.
const AMPLE_PER_STEP: f32 = 2.5;

/// A sequence detector that finds its own timing, and equalises an echo of up to a period.
pub struct Detector {
    mode: OfdmMode,
    /// Blocks for which to carry on without a signal.
    bridged_blocks: usize,
    carriers: Carriers,
    levels: Levels,
    /// None while there is no signal.
    tracker: Option<PathTracker>,
    blocks_absent: usize,
    tuning: Tuning,
    shift_hz: f64,
    /// Of each block that has not reached `tuning`.
    shifts_hz: VecDeque<f64>,
    awaiting_paths: VecDeque<Level>,
    awaiting_tuning: VecDeque<(Level, Paths)>,
    done: usize,
    /// A transmission's reader, and the blocks until it ends unless the signal returns.
    reader: Option<(Reader, Turnaround, usize)>,
    soft: Vec<f32>,
}

impl Detector {
    /// A detector for the output of [`Splitter`](super::Splitter), if the mode is an F mode.
    pub fn new(mode: &OfdmMode) -> Option<Self> {
        // A dropout shorter than the code's delay can be bridged, if the stream goes on.
        let delay_s = mode.coding?.delay_steps as f64 / mode.data_bits_per_s();
        Some(Self {
            mode: *mode,
            bridged_blocks: (delay_s / 2.0 * mode.baud() / BLOCK as f64) as usize,
            carriers: Carriers::new(mode, mode.coding?),
            levels: Levels::default(),
            tracker: None,
            blocks_absent: 0,
            tuning: Tuning::new(mode.baud()),
            shift_hz: 0.0,
            shifts_hz: VecDeque::new(),
            awaiting_paths: VecDeque::new(),
            awaiting_tuning: VecDeque::new(),
            done: 0,
            reader: None,
            soft: Vec::new(),
        })
    }

    /// Tells it that the following samples have been shifted down by `shift_hz` in all.
    pub fn retune(&mut self, shift_hz: f64) {
        self.shift_hz = shift_hz;
    }

    /// Takes the next samples, lowest carrier first.
    pub fn process(&mut self, input: &[Complex32], emit: &mut impl FnMut(Demapped)) {
        self.carriers.extend(input);
        while self.levels.measure(&self.carriers).is_some() {
            self.shifts_hz.push_back(self.shift_hz);
            if let Some(level) = self.levels.level(levels::REACH) {
                self.track(level);
                let is_ample = level.is_even
                    && level.signal
                        > AMPLE_PER_STEP * self.carriers.steps.len() as f32 * level.noise;
                let is_sure = is_ample && self.tracker.as_ref().is_some_and(PathTracker::is_steady);
                self.advance(
                    if is_sure { (1, 1) } else { (paths::LAG, self.tuning.reach()) },
                    emit,
                );
            }
        }
    }

    /// Gives what is held for looking ahead, but for the last block, and goes on afterwards.
    pub fn catch_up(&mut self, emit: &mut impl FnMut(Demapped)) {
        while let Some(level) = self.levels.level(0) {
            self.track(level);
            self.advance((paths::LAG, self.tuning.reach()), emit);
        }
        self.advance((0, 1), emit);
        self.reader.iter_mut().for_each(|(_, turnaround, _)| turnaround.catch_up(emit));
    }

    /// Ends the stream: gives what is held for looking ahead.
    pub fn flush(&mut self, emit: &mut impl FnMut(Demapped)) {
        let blocks = levels::REACH + paths::LAG + self.tuning.reach() + 1;
        self.process(&vec![Complex32::ZERO; blocks * 2 * BLOCK * self.mode.carriers], emit);
        self.end(emit);
    }

    /// No later report is about an item before this one.
    pub fn position(&self) -> u64 {
        (self.done.saturating_sub(1) * 2 * BLOCK * self.mode.carriers) as u64
    }

    fn track(&mut self, level: Level) {
        self.blocks_absent = if level.is_present { 0 } else { self.blocks_absent + 1 };
        if level.is_present {
            self.tracker.get_or_insert_with(PathTracker::new);
        } else if self.blocks_absent > self.bridged_blocks.max(paths::LAG) {
            self.tracker = None;
        }
        let block = self.done + self.awaiting_tuning.len() + self.awaiting_paths.len();
        if let Some(tracker) = &mut self.tracker {
            tracker.observe(&self.carriers, block, level);
        }
        self.awaiting_paths.push_back(level);
    }

    /// Takes blocks through the later stages, until only so many await their paths and their tuning.
    fn advance(
        &mut self,
        (for_paths, for_tuning): (usize, usize),
        emit: &mut impl FnMut(Demapped),
    ) {
        while self.awaiting_paths.len() > for_paths
            && let Some(level) = self.awaiting_paths.pop_front()
        {
            let paths = self
                .tracker
                .as_ref()
                .map(|it| it.paths_before(self.awaiting_paths.len()))
                .unwrap_or_default();
            let timing = (level.is_present && level.is_heard).then_some(paths.timing);
            let shift_hz = self.shifts_hz.pop_front().unwrap_or_default();
            self.tuning.observe(
                &self.carriers,
                self.done + self.awaiting_tuning.len(),
                timing,
                shift_hz,
            );
            self.awaiting_tuning.push_back((level, paths));
            self.read_all_but(self.tuning.reach(), emit);
        }
        self.read_all_but(for_tuning, emit);
    }

    fn read_all_but(&mut self, kept: usize, emit: &mut impl FnMut(Demapped)) {
        while self.awaiting_tuning.len() > kept
            && let Some(ready) = self.awaiting_tuning.pop_front()
        {
            self.read_block(ready, emit);
            self.done += 1;
            self.carriers.forget_before(self.done - 1);
        }
    }

    fn read_block(&mut self, (level, paths): (Level, Paths), emit: &mut impl FnMut(Demapped)) {
        if let Some(coding) = self.mode.coding.filter(|_| level.is_present && self.reader.is_none())
        {
            let reader = Reader::new(self.mode.carriers, self.done, paths);
            let period_bits = self.mode.carriers * self.mode.bits_per_symbol();
            self.reader = Some((reader, Turnaround::new(coding, period_bits), 0));
            emit(Demapped::Start);
        }
        let symbol = self.position();
        let Some((reader, turnaround, patience)) = &mut self.reader else { return };
        let interval = (REPORT_INTERVAL_S * self.mode.baud() / BLOCK as f64).ceil() as usize;
        if *patience == 0 || self.done.is_multiple_of(interval) {
            let mut noise = level.noise;
            if level.signal > STRONG * noise {
                noise = noise.min(unexplained_power(&self.carriers, self.done, paths));
            }
            // A sample's noise is that of two symbol rates.
            let es_over_n0 = (2.0 * level.signal / noise).clamp(0.1, 1e5);
            emit(Demapped::Report { symbol, snr_db: self.mode.snr_db(es_over_n0) });
        }
        self.soft.clear();
        let turn = self.tuning.turn(self.carriers.steps.len(), self.awaiting_tuning.len());
        let next = self.awaiting_tuning.front().map_or(paths, |(_, next)| *next);
        let known = Conditions { level, paths: [paths, next], turn };
        reader.read(&self.carriers, self.done, known, &mut self.soft);
        turnaround.process(&self.soft, emit);
        *patience = if level.is_present { self.bridged_blocks } else { *patience - 1 };
        if *patience == 0 {
            self.end(emit);
        }
    }

    fn end(&mut self, emit: &mut impl FnMut(Demapped)) {
        self.reader.take().into_iter().for_each(|(_, turnaround, _)| turnaround.flush(emit));
    }
}
