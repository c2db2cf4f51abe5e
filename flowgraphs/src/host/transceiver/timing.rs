//! How long a message takes on the air, which flamp asks in order to plan its transmissions.

use std::collections::HashMap;
use std::sync::Mutex;

use serde_json::Map;

use super::modulator::Plan;
use crate::signal::Signal;
use crate::{Engine, GraphError, Mode, lock};

/// The length of an empty message in each mode that has been asked about.
#[derive(Default)]
pub(super) struct Overheads(Mutex<HashMap<&'static str, usize>>);

impl Overheads {
    /// In samples at the mode's own rate, without any RSID, from a run of its transmitter.
    pub(super) fn samples(
        &self,
        engine: &Engine,
        mode: &'static Mode,
    ) -> Result<usize, GraphError> {
        let mut known = lock(&self.0);
        if let Some(&samples) = known.get(mode.name()) {
            return Ok(samples);
        }
        let signal = Signal { mode, freq_hz: mode.centre_hz(), reverse: false };
        let without_rsid = Map::from_iter([("rsid".into(), false.into())]);
        let plan = Plan::new(engine, signal, mode.native_rate_hz(), &without_rsid)?;
        let mut modulator = plan.start(engine)?;
        modulator.close();
        let samples = std::iter::from_fn(|| modulator.audio()).map(|audio| audio.len()).sum();
        modulator.wait()?;
        known.insert(mode.name(), samples);
        Ok(samples)
    }
}
