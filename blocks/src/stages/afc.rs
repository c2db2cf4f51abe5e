//! complex → complex, with the signal's tones held on their nominal grid.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toneflow_modem::dsp::{self, Grid, Keying, Retune};

use crate::framework::stream::StreamClock;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Signal {
    #[default]
    Tones,
    Pulses,
    Carriers,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// One tone at a time as in THOR, slow pulses of tones as in THROB, or phase-keyed carriers as
    /// in OFDM, whose pilot is used if there is one.
    #[serde(default)]
    signal: Signal,
    /// How many evenly spaced tones or carriers the signal has.
    #[schemars(range(min = 2, max = 256))]
    tones: usize,
    /// The distance between them. The input's rate must be a whole multiple of it, or for carriers
    /// of the symbol rate.
    #[schemars(range(min = 0.1, max = 1e5))]
    spacing_hz: f64,
    /// Symbols per second.
    #[schemars(range(min = 0.1, max = 1e5))]
    baud: f64,
    /// How far out of tune the signal may be, either way.
    #[schemars(range(min = 0, max = 1e6))]
    search_hz: f64,
    /// Whether carriers may have a pilot beside them.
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
    const SUMMARY: &str = "Finds a signal's grid of tones or carriers and holds it in place through mistuning and drift.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let keying = match params.signal {
            Signal::Tones => Keying::Tones,
            Signal::Pulses => Keying::Pulses,
            Signal::Carriers if params.pilot => Keying::Carriers,
            Signal::Carriers => Keying::BareCarriers,
        };
        let grid =
            Grid::new(keying, params.tones, params.spacing_hz, params.baud, params.search_hz);
        let afc = dsp::Afc::new(setup.input().rate_hz, grid)?;
        Ok(Self { afc, clock: StreamClock::new(&setup.input()), retunes: Vec::new() })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        self.clock.advance(samples.len());
        self.afc.process(samples, outputs.items()?, &mut self.retunes);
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

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.afc.flush(outputs.items()?, &mut self.retunes);
        self.report(outputs);
        Ok(())
    }
}
