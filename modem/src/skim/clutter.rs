//! Where probes keep failing, as in FT8's corner of a band. That is probed less often and believed
//! less readily. The history still gives a station that is found there its first character.

use crate::band::Band;

/// In a narrower band all the probes together cost too little to be worth missing anything.
const NARROWEST_BAND_HZ: f64 = 16000.0;
const ZONE_HZ: f64 = 500.0;
const MEMORY_S: f64 = 30.0;
/// The failed probes that a new station causes in its zone before it is recognised.
const USUAL_FAILURES: f64 = 20.0;
/// Each further one adds this much to the wait between a mode's probes, up to well within the history.
const WAIT_S: (f64, f64) = (0.5, 18.0);
/// From this wait on, a zone is cluttered.
const CLUTTERED_S: f64 = 7.0;

#[derive(Default)]
pub(super) struct Clutter {
    /// Recent failures in each zone, from the lowest frequency up. None in a narrow band.
    failures: Vec<f64>,
    lowest_hz: f64,
}

impl Clutter {
    /// Call once in each step.
    pub(super) fn advance(&mut self, band: &Band) {
        self.lowest_hz = band.hz_at(0.0);
        if -2.0 * self.lowest_hz > NARROWEST_BAND_HZ {
            self.failures.resize((-2.0 * self.lowest_hz / ZONE_HZ) as usize + 1, 0.0);
        }
        let kept = (-band.step_s() / MEMORY_S).exp();
        self.failures.iter_mut().for_each(|failures| *failures *= kept);
    }

    fn zone(&self, hz: f64) -> usize {
        ((hz - self.lowest_hz) / ZONE_HZ) as usize
    }

    pub(super) fn note_failure(&mut self, centre_hz: f64) {
        let zone = self.zone(centre_hz);
        self.failures.get_mut(zone).into_iter().for_each(|failures| *failures += 1.0);
    }

    /// The least time between two probes for one mode here.
    pub(super) fn wait_s(&self, centre_hz: f64) -> f64 {
        let failures = self.failures.get(self.zone(centre_hz)).copied().unwrap_or_default();
        ((failures - USUAL_FAILURES) * WAIT_S.0).clamp(0.0, WAIT_S.1)
    }

    pub(super) fn is_cluttered(&self, centre_hz: f64) -> bool {
        self.wait_s(centre_hz) > CLUTTERED_S
    }
}
