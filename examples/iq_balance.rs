//! The whole `toneflow` command, with one more block. `iq-balance.toml` uses it.
//!
//! ```text
//! cargo run --example iq_balance -- blocks iq-balance
//! ```
//!
//! A radio whose I and Q differ in gain or are not at right angles gives `x + k·conj(x)`: every
//! signal has a mirror image. Balanced IQ is circular, which means that its square averages zero. So
//! the block adds `w·conj(x)`, and steers `w` against the square of its own output.

use std::process::ExitCode;

use toneflow::{Block, BlockError, Complex32, Input, ItemType, Outputs, Port, Registry, Setup};

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
struct Params {
    /// How long the imbalance is averaged over.
    #[schemars(range(min = 0.1, max = 100))]
    average_s: f64,
}

impl Default for Params {
    fn default() -> Self {
        Self { average_s: 1.0 }
    }
}

struct IqBalance {
    step: f32,
    weight: Complex32,
}

impl Block for IqBalance {
    const NAME: &str = "iq-balance";
    const SUMMARY: &str = "Takes out the mirror images that unequal I and Q leave.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    /// The output is like the input, so there is nothing to tell `setup`.
    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let step = 1.0 / (params.average_s * setup.input().rate_hz);
        Ok(Self { step: step as f32, weight: Complex32::ZERO })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let output = outputs.items()?;
        for sample in input.items::<Complex32>()? {
            let balanced = sample + self.weight * sample.conj();
            // Only the square's direction is used, so the level does not matter. Silence has none.
            let direction = balanced * balanced / balanced.norm_sqr();
            if direction.is_finite() {
                self.weight -= direction * self.step;
            }
            output.push(balanced);
        }
        Ok(())
    }
}

fn main() -> Result<ExitCode, BlockError> {
    let mut registry = Registry::standard();
    registry.register::<IqBalance>()?;
    Ok(toneflow::main(registry))
}
