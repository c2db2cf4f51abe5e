//! real or complex → the same, no faster than the clock.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_io::Timer;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::control::Control;
use crate::{Block, BlockError, Flow, Input, ItemType, Items, Outputs, Port, Setup};

/// Samples leave in pieces this long by the clock, so that a display moves smoothly.
const PIECE_S: f64 = 0.02;
/// Time lost to a stall is made up only this far, so that no long burst follows one.
const LONGEST_CATCH_UP: Duration = Duration::from_millis(250);

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// Seconds of signal in each second by the clock.
    #[serde(default = "real_time")]
    #[schemars(range(min = 0.01, max = 10000))]
    speed: f64,
}

fn real_time() -> f64 {
    1.0
}

pub(super) struct Throttle {
    samples_per_s: f64,
    /// One read of the input at most: no more is given while there is a backlog.
    held: Items,
    given: usize,
    /// When the next piece may leave.
    due: Option<Instant>,
    control: Arc<Control>,
}

impl Block for Throttle {
    const NAME: &str = "throttle";
    const SUMMARY: &str = "Slows a recording to real time, or to a multiple of it.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (input, control) = (setup.input(), setup.link.control.clone());
        let samples_per_s = input.rate_hz * params.speed;
        Ok(Self { samples_per_s, held: input.item.none(), given: 0, due: None, control })
    }

    fn process(&mut self, input: Input, _: &mut Outputs) -> Result<(), BlockError> {
        self.held.extend(input.slice).ok_or_else(|| BlockError::new("its input changed type"))
    }

    fn has_backlog(&self) -> bool {
        !self.held.is_empty()
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        let count =
            ((self.samples_per_s * PIECE_S).ceil() as usize).min(self.held.len() - self.given);
        outputs.extend(self.held.as_slice().part(self.given..self.given + count))?;
        self.given += count;
        if self.given == self.held.len() {
            self.held.take();
            self.given = 0;
        }
        // A graph that has been told to end drains at once.
        if !self.control.is_finishing() {
            let now = Instant::now();
            let earliest = now.checked_sub(LONGEST_CATCH_UP).unwrap_or(now);
            let length = Duration::from_secs_f64(count as f64 / self.samples_per_s);
            let due = *self.due.insert(self.due.unwrap_or(now).max(earliest) + length);
            outputs.wait_for(async move {
                Timer::at(due).await;
            });
        }
        Ok(Flow::More)
    }
}
