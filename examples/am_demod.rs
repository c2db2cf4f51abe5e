//! The whole `toneflow` command, with one more block. `am-receiver.toml` uses it.
//!
//! ```text
//! cargo run --example am_demod -- blocks am-demod
//! ```

use std::process::ExitCode;

use toneflow::{
    Block, BlockError, Complex32, Input, ItemType, Outputs, Port, Registry, Setup, Tag,
};

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
struct Params {
    /// How long the carrier's level is averaged over.
    #[schemars(range(min = 0.01, max = 10))]
    average_s: f64,
}

impl Default for Params {
    fn default() -> Self {
        Self { average_s: 0.1 }
    }
}

struct AmDemod {
    weight: f32,
    carrier: f32,
}

impl Block for AmDemod {
    const NAME: &str = "am-demod";
    const SUMMARY: &str = "Turns an AM signal at 0 Hz into audio.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mut audio = setup.input();
        (audio.item, audio.center_hz) = (ItemType::Real, 0.0);
        setup.output(audio);
        let weight = 1.0 - (-1.0 / (params.average_s * audio.rate_hz)).exp();
        Ok(Self { weight: weight as f32, carrier: 0.0 })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let audio = outputs.items()?;
        for sample in input.items::<Complex32>()? {
            let envelope = sample.norm();
            self.carrier += (envelope - self.carrier) * self.weight;
            audio.push(envelope - self.carrier);
        }
        Ok(())
    }

    /// Audio has no centre, so the radio's retuning stops here.
    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        if !matches!(tag, Tag::Center(_)) {
            outputs.forward(tag);
        }
        Ok(())
    }
}

fn main() -> Result<ExitCode, BlockError> {
    let mut registry = Registry::standard();
    registry.register::<AmDemod>()?;
    Ok(toneflow::main(registry))
}
