//! complex → tones, one item per symbol, between tags for each transmission's start and end.
//!
//! An item has 18 places. Of 32 tones it keeps the strongest, and `bins` says which each is.

use std::collections::VecDeque;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::{
    Block, BlockError, Input, ItemType, Outputs, Port, Setup, Status, StreamClock, Tag, Tones,
};
use toneflow_modem::SNR_BANDWIDTH_HZ;
use toneflow_modem::dsp::{self, Grid, Level, Levels, ToneBank, Urgency};

use crate::band::Band;
use crate::keying::Keying;
use crate::speeds::keying_of;

/// The most mistuning that is looked for, and the bins that this takes with 32 tones.
pub(crate) const WIDEST_SEARCH_TONES: f64 = 11.0;
const MOST_BINS: usize = 56;
/// A weak signal takes this many symbols to notice, so they are kept and given with its start.
const UNNOTICED_SYMBOLS: usize = 96;
/// A steady tone has no clock to show, but is a signal from this amplitude.
const STEADY_AMPLITUDE: f32 = 3.0;
/// The least symbols for which it carries on after it has lost the signal.
const LEAST_HOLD_SYMBOLS: usize = 24;
/// Text goes out with the next status, so they are at most this far apart.
const STATUS_INTERVAL: (f64, f64) = (0.5, 8.0);

pub(crate) type WideSymbol = dsp::WideSymbol<MOST_BINS>;

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Params {
    /// The MFSK mode.
    mode: String,
    /// Whether the tones are mirrored, as on the other sideband.
    #[serde(default)]
    reverse: bool,
    /// How far out of tune the signal may be, either way.
    #[schemars(range(min = 0))]
    search_hz: f64,
}

pub(crate) struct Detector {
    keying: Keying,
    reverse: bool,
    bank: ToneBank<MOST_BINS>,
    band: Band,
    placed: Vec<(WideSymbol, usize)>,
    levels: Levels<(WideSymbol, usize)>,
    clock: StreamClock,
    first_center_hz: f64,
    unnoticed: VecDeque<(Tones, Status)>,
    /// Symbols for which to carry on if the signal is lost; 0 while there is none.
    patience: usize,
    symbols_to_status: usize,
}

/// The noise power in one bin, well away from the tone that was sent.
fn tapered_noise(powers: &[f32]) -> f32 {
    let own = (0..powers.len()).max_by(|a, b| powers[*a].total_cmp(&powers[*b])).unwrap_or(0);
    let clear = || powers.iter().enumerate().filter(|(bin, _)| bin.abs_diff(own) > 2);
    clear().map(|it| it.1).sum::<f32>() / clear().count() as f32
}

impl Detector {
    fn advance(&mut self, urgency: Urgency, outputs: &mut Outputs) -> Result<(), BlockError> {
        while let Some(symbol) = self.bank.pop(urgency) {
            self.band.push(symbol, &mut self.placed);
        }
        match urgency {
            Urgency::Usual => {}
            Urgency::Lull => self.band.catch_up(&mut self.placed),
            Urgency::End => self.band.flush(&mut self.placed),
        }
        for (symbol, lowest) in std::mem::take(&mut self.placed) {
            let own = lowest..lowest + self.keying.tones();
            let noise = tapered_noise(&symbol.tapered_powers[own.clone()]);
            self.levels.push((symbol, lowest), &symbol.correlations[own], noise);
            self.give(Urgency::Usual, outputs)?;
        }
        self.give(urgency, outputs)
    }

    fn give(&mut self, urgency: Urgency, outputs: &mut Outputs) -> Result<(), BlockError> {
        while let Some(((symbol, lowest), level)) = self.levels.pop(urgency) {
            let described =
                (self.tones(&symbol, lowest, level), self.status(&symbol, lowest, level));
            self.deliver(
                described,
                symbol.is_present || level.amplitude > STEADY_AMPLITUDE,
                outputs,
            )?;
            self.clock.forget_before(symbol.sample);
        }
        Ok(())
    }

    fn tones(&self, symbol: &WideSymbol, lowest: usize, level: Level) -> Tones {
        let (count, mut tones) = (self.keying.tones(), Tones::default());
        let mut kept: Vec<_> = (0..count.max(tones.bins.len())).collect();
        if count > tones.bins.len() {
            let power = |tone: &usize| symbol.correlations[lowest + tone].norm_sqr();
            kept.select_nth_unstable_by(tones.bins.len(), |a, b| power(b).total_cmp(&power(a)));
        }
        for (place, &tone) in kept.iter().take(tones.bins.len()).enumerate() {
            tones.bins[place] = tone as i8 - (count / 2) as i8;
            if tone < count {
                tones.correlations[place] = symbol.correlations[lowest + tone] * level.scale;
                tones.losses[place] = Tones::loss(symbol.gains[lowest + tone]);
            }
        }
        tones.amplitude = level.amplitude;
        tones
    }

    fn status(&self, symbol: &WideSymbol, lowest: usize, level: Level) -> Status {
        let (baud, (time_s, center_hz)) = (self.keying.baud(), self.clock.at(symbol.sample));
        let offset_tones = lowest as f64 - ((self.bank.bins() - self.keying.tones()) / 2) as f64;
        let mut status = Status::default();
        status.time_s =
            time_s + f64::from(symbol.lateness) / (self.keying.rate_tones() as f64 * baud);
        status.freq_hz = center_hz + offset_tones * if self.reverse { -baud } else { baud };
        status.snr_db = 10.0 * (f64::from(level.es_over_n0) * baud / SNR_BANDWIDTH_HZ).log10();
        status
    }

    fn deliver(
        &mut self,
        symbol: (Tones, Status),
        is_heard: bool,
        outputs: &mut Outputs,
    ) -> Result<(), BlockError> {
        if is_heard && self.patience == 0 {
            outputs.tag(Tag::Start);
            self.symbols_to_status = 0;
        }
        let was_on = self.patience > 0;
        self.patience = match is_heard {
            // The code can bridge a gap of about one interleaver step, so the detector must too.
            true => LEAST_HOLD_SYMBOLS.max(self.keying.step),
            false => self.patience.saturating_sub(1),
        };
        self.unnoticed.push_back(symbol);
        if was_on && self.patience == 0 {
            outputs.tag(Tag::End);
        }
        let kept = if self.patience == 0 { UNNOTICED_SYMBOLS } else { 0 };
        while self.unnoticed.len() > kept
            && let Some((tones, status)) = self.unnoticed.pop_front()
        {
            if self.symbols_to_status == 0 {
                let symbols = (STATUS_INTERVAL.0 * self.keying.baud()).min(STATUS_INTERVAL.1);
                self.symbols_to_status = symbols.ceil() as usize;
                // Without a signal, the blocks after it still learn how far it has come.
                outputs.tag(if kept == 0 { Tag::Status(status) } else { Tag::Time(status.time_s) });
            }
            self.symbols_to_status -= 1;
            outputs.items()?.extend((kept == 0).then_some(tones));
        }
        Ok(())
    }
}

impl Block for Detector {
    const NAME: &str = "mfsk-detector";
    const SUMMARY: &str = "Finds the symbol timing and band of MFSK in samples at four times its width, and measures each symbol's tones against the local noise.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Tones])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (keying, input) = (keying_of(&params.mode)?, setup.input());
        let (tones, baud) = (keying.tones(), keying.baud());
        setup.require_rate(keying.rate_tones() as f64 * baud)?;
        setup.output(input.converted(ItemType::Tones, baud));
        let grid = Grid::new(dsp::Keying::RepeatedTones, tones, baud, baud, params.search_hz);
        let grid = if keying.is_long() { grid.resting() } else { grid };
        let mut bank = ToneBank::new(grid, keying.rate_tones(), params.reverse)?;
        bank.centre_on(input.center_hz);
        Ok(Self {
            keying,
            reverse: params.reverse,
            band: Band::new(tones, bank.bins(), keying.is_long()),
            bank,
            placed: Vec::new(),
            levels: Levels::new(tones),
            clock: StreamClock::new(&input),
            first_center_hz: input.center_hz,
            unnoticed: VecDeque::new(),
            patience: 0,
            symbols_to_status: 0,
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        self.clock.advance(samples.len());
        self.bank.extend(samples);
        self.advance(Urgency::Usual, outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        if let Tag::Center(center_hz) = tag {
            self.bank.retune(center_hz - self.first_center_hz);
        }
        self.clock.note(tag);
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.advance(Urgency::Lull, outputs)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.advance(Urgency::End, outputs)?;
        if std::mem::take(&mut self.patience) > 0 {
            outputs.tag(Tag::End);
        }
        Ok(())
    }
}
