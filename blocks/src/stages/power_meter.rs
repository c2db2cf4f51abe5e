//! real or complex → one `level` event, when the stream ends.

use toneflow_modem::channel::KeyedPower;

use super::shared::NoParams;
use crate::StreamClock;
use crate::{Block, BlockError, Event, EventKind, Input, ItemType, Outputs, Port, Setup};

pub(super) struct PowerMeter {
    meter: KeyedPower,
    clock: StreamClock,
    values_per_sample: usize,
}

impl Block for PowerMeter {
    const NAME: &str = "power-meter";
    const SUMMARY: &str =
        "Reports a whole signal's mean power as a `level` event, leaving out its silent gaps.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[];
    type Params = NoParams;

    fn new(_: NoParams, setup: &mut Setup) -> Result<Self, BlockError> {
        let input = setup.input();
        let values_per_sample = if input.item == ItemType::Real { 1 } else { 2 };
        Ok(Self {
            meter: KeyedPower::new(input.rate_hz),
            clock: StreamClock::new(&input),
            values_per_sample,
        })
    }

    fn process(&mut self, input: Input, _: &mut Outputs) -> Result<(), BlockError> {
        self.clock.advance(input.slice.len());
        for sample in input.values()?.chunks_exact(self.values_per_sample) {
            self.meter.push(sample.iter().map(|value| value * value).sum());
        }
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        let level_db = Some(10.0 * self.meter.finish().log10()).filter(|level| level.is_finite());
        outputs.event(Event { level_db, ..Event::new(EventKind::Level, self.clock.now().0) });
        Ok(())
    }
}
