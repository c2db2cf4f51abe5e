//! The rig as a host's keyer.

use std::sync::Arc;
use std::time::Duration;

use toneflow_flowgraphs::{Keyer, KeyerError};

use super::{PttInput, Rig, RigError};

/// How long a closing station tries to reach rigctld, to release PTT.
const LAST_RELEASE: Duration = Duration::from_secs(5);

pub(in crate::modem) struct RigKeyer {
    pub(in crate::modem) rig: Rig,
    pub(in crate::modem) input: Option<PttInput>,
}

fn shared(error: RigError) -> KeyerError {
    Arc::new(error)
}

impl Keyer for RigKeyer {
    fn key(&self) -> Result<(), KeyerError> {
        self.rig.key_input(self.input).map_err(shared)
    }

    fn release(&self) -> Result<(), KeyerError> {
        self.rig.release().map_err(shared)
    }

    fn retire(&self) -> Result<(), KeyerError> {
        self.rig.retire(LAST_RELEASE).map_err(shared)
    }

    fn loss(&self) -> Option<String> {
        (!self.rig.is_keyed()).then(|| "rigctld was lost".into())
    }
}
