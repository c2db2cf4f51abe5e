//! How many stations a live source leaves time for.

/// The share of real time in use at which work is shed, and below which more is taken on again.
const OVERLOADED: f64 = 0.9;
const RELAXED: f64 = 0.6;
/// The share of each step in the average load. A new station's replay makes single steps slow.
const LOAD_GAIN: f64 = 0.25;

pub(super) struct Governor {
    most: usize,
    allowed: usize,
    load: f64,
    has_warned: bool,
}

impl Governor {
    pub(super) fn new(most: usize) -> Self {
        Self { most, allowed: most, load: 0.0, has_warned: false }
    }

    pub(super) fn allowed(&self) -> usize {
        self.allowed
    }

    /// Whether it is time, and not the user's limit, that sets the allowance.
    fn is_short_of_time(&self) -> bool {
        self.allowed < self.most
    }

    /// Says, once, that stations are being left out.
    pub(super) fn warn(&mut self) {
        if !std::mem::replace(&mut self.has_warned, true) {
            let cause = if self.is_short_of_time() {
                "the processor keeps up with"
            } else {
                "the limit is"
            };
            tracing::warn!(
                "{cause} {} channels; the least promising signals are left out",
                self.allowed
            );
        }
    }

    /// Takes the share of a step's time that went into it, with this many stations.
    pub(super) fn note(&mut self, load: f64, stations: usize) {
        self.load += LOAD_GAIN * (load - self.load);
        if self.load > OVERLOADED && load > OVERLOADED {
            self.allowed = (stations * 7 / 8).clamp(1, self.most);
        } else if self.load < RELAXED {
            self.allowed = (self.allowed + self.allowed / 8 + 1).min(self.most);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settles_below_real_time_and_recovers() {
        let mut governor = Governor::new(500);
        governor.note(2.0, 300);
        assert_eq!(governor.allowed(), 500, "one slow step is no overload");
        for _step in 0..100 {
            let stations = governor.allowed().min(300);
            governor.note(stations as f64 / 100.0, stations);
        }
        assert!((60..=90).contains(&governor.allowed()) && governor.is_short_of_time());
        (0..100).for_each(|_| governor.note(0.1, 10));
        assert_eq!(governor.allowed(), 500);
    }
}
