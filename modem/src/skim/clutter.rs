//! Where probes keep failing, as in FT8's corner of a band. That is probed less often and believed
//! less readily. The history still gives a station that is found there its first character.

use crate::Mode;
use crate::band::Band;

/// In a narrower band all the probes together cost too little to be worth missing anything.
const NARROWEST_BAND_HZ: f64 = 16000.0;
/// Modes fall into classes by width, so that a narrow intruder delays no wide station. Each class has
/// its widest mode, and the width of its zones.
const CLASSES_HZ: [(f64, f64); 3] = [(220.0, 250.0), (700.0, 700.0), (f64::MAX, 2000.0)];
const MEMORY_S: f64 = 30.0;
/// The failed probes that a new station causes in its zone before it is recognised.
const USUAL_FAILURES: f64 = 12.0;
/// Each further one adds this much to the wait between a mode's probes, up to well within the history.
const WAIT_S: (f64, f64) = (1.5, 28.0);
/// From this wait on, a zone is cluttered.
const CLUTTERED_S: f64 = 12.0;

/// Whether a band is wide enough for its cost to matter.
pub(super) fn is_wide(band: &Band) -> bool {
    -2.0 * band.hz_at(0.0) > NARROWEST_BAND_HZ
}

#[derive(Default)]
pub(super) struct Clutter {
    /// Recent failures in each zone of each class, from the lowest frequency up. None in a narrow band.
    failures: [Vec<f64>; CLASSES_HZ.len()],
    lowest_hz: f64,
}

impl Clutter {
    /// Call once in each step.
    pub(super) fn advance(&mut self, band: &Band) {
        self.lowest_hz = band.hz_at(0.0);
        let kept = (-band.step_s() / MEMORY_S).exp();
        for (failures, (_, zone_hz)) in self.failures.iter_mut().zip(CLASSES_HZ) {
            if is_wide(band) {
                failures.resize((-2.0 * self.lowest_hz / zone_hz) as usize + 1, 0.0);
            }
            failures.iter_mut().for_each(|failures| *failures *= kept);
        }
    }

    fn zone(&self, mode: &Mode, hz: f64) -> (usize, usize) {
        let class = CLASSES_HZ.partition_point(|it| it.0 < mode.width_hz());
        (class, ((hz - self.lowest_hz) / CLASSES_HZ[class].1) as usize)
    }

    pub(super) fn note_failure(&mut self, mode: &Mode, centre_hz: f64) {
        let (class, zone) = self.zone(mode, centre_hz);
        self.failures[class].get_mut(zone).into_iter().for_each(|failures| *failures += 1.0);
    }

    /// The least time between two probes for a mode here.
    pub(super) fn wait_s(&self, mode: &Mode, centre_hz: f64) -> f64 {
        let (class, zone) = self.zone(mode, centre_hz);
        let failures = self.failures[class].get(zone).copied().unwrap_or_default();
        ((failures - USUAL_FAILURES) * WAIT_S.0).clamp(0.0, WAIT_S.1)
    }

    pub(super) fn is_cluttered(&self, mode: &Mode, centre_hz: f64) -> bool {
        self.wait_s(mode, centre_hz) > CLUTTERED_S
    }
}
