//! complex → complex, with the signal's tones held on their nominal grid.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::dsp::{self, Retune};

use super::shared::{GridParams, Signal};
use crate::StreamClock;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

/// Its look-ahead, transforms and scores, in symbols' worth of samples: for tones and for carriers.
/// Measured at the largest transforms.
const HELD_SYMBOLS: (f64, f64) = (64.0, 1024.0);

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    grid: GridParams,
    /// How far out of tune the signal may be, either way.
    #[schemars(range(min = 0, max = 1e6))]
    search_hz: f64,
    /// Whether carriers may have a pilot beside them, which is then used.
    #[serde(default = "may_have_pilot")]
    pilot: bool,
}

fn may_have_pilot() -> bool {
    true
}

pub(super) struct Afc {
    afc: dsp::Afc,
    clock: StreamClock,
    retunes: Vec<Retune>,
}

/// The widest search in whole hertz, below one that is refused, that `build` takes, if any.
fn widest_search_hz<T, E>(refused_hz: f64, build: impl Fn(f64) -> Result<T, E>) -> Option<f64> {
    let (mut taken_hz, mut refused_hz) = (build(0.0).ok().map(|_| 0.0)?, refused_hz.ceil());
    while refused_hz - taken_hz > 1.0 {
        let middle_hz = ((taken_hz + refused_hz) / 2.0).floor();
        *if build(middle_hz).is_ok() { &mut taken_hz } else { &mut refused_hz } = middle_hz;
    }
    Some(taken_hz)
}

impl Afc {
    fn report(&mut self, outputs: &mut Outputs) {
        for retune in self.retunes.drain(..) {
            let (_, center_hz) = self.clock.at(retune.sample);
            outputs.tag_at(retune.sample, Tag::Center(center_hz + retune.shift_hz));
        }
        self.clock.forget_before(self.afc.position());
    }
}

impl Block for Afc {
    const NAME: &str = "afc";
    const SUMMARY: &str = "Finds a signal's grid of tones or carriers and holds it in place through mistuning and drift. The input's rate must be a whole multiple of the tones' spacing, or of the carriers' symbol rate.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let Params { grid, search_hz, pilot } = params;
        let rate_hz = setup.input().rate_hz;
        let build = |search_hz| dsp::Afc::new(rate_hz, grid.grid(search_hz, pilot));
        let afc = build(search_hz).map_err(|error| match widest_search_hz(search_hz, build) {
            Some(widest_hz) => BlockError::parameter(
                "search_hz",
                format!("{search_hz} Hz is more than its input, at {rate_hz} Hz, has room for; the most is {widest_hz} Hz"),
            ),
            None => error.into(),
        })?;
        let is_carriers = grid.signal == Signal::Carriers;
        let held_symbols = if is_carriers { HELD_SYMBOLS.1 } else { HELD_SYMBOLS.0 };
        setup.reserve_samples(held_symbols * rate_hz / grid.baud)?;
        Ok(Self { afc, clock: StreamClock::new(&setup.input()), retunes: Vec::new() })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        self.clock.advance(samples.len());
        self.afc.process(samples, outputs.items()?, &mut self.retunes);
        // A lull comes before a retune at the same sample, however the input was cut.
        self.afc.lulls().iter().for_each(|&sample| outputs.tag_at(sample, Tag::Lull));
        self.report(outputs);
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        match tag {
            Tag::Pause(ago_s) => self.afc.pause(self.clock.sample_before(ago_s)),
            Tag::Resume => self.afc.resume(self.clock.sample_before(0.0)),
            _ => self.clock.note(tag),
        }
        outputs.forward(tag);
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.afc.catch_up(outputs.items()?, &mut self.retunes);
        self.report(outputs);
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.afc.flush(outputs.items()?, &mut self.retunes);
        self.report(outputs);
        Ok(())
    }
}
