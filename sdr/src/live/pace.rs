//! Notices a device that keeps sending, but fewer samples than its rate.

/// A clock may be this much slow without that counting as loss.
const LEAST_SHARE: f64 = 0.95;
/// A shortfall of this much counts if it is still there after this much more waiting. A network
/// that has only paused makes it up at once.
const SHORTFALL_S: f64 = 1.0;
const GRACE_S: f64 = 2.0;

/// Sets the signal that has come against the time spent waiting for it, so that a reader that is
/// slow itself never blames the device. It is a CUSUM, which restarts whenever the device is level.
#[derive(Default)]
pub(super) struct Pace {
    waited_s: f64,
    signal_s: f64,
    /// How long it had waited when the shortfall was first too large.
    short_since_s: Option<f64>,
}

/// Signal that never came.
#[derive(Debug, PartialEq)]
pub(super) struct Shortfall {
    pub(super) duration_s: f64,
    /// What did come, of what should have.
    pub(super) share: f64,
}

impl Pace {
    /// Notes that `signal_s` of signal came after `waited_s`.
    pub(super) fn note(&mut self, waited_s: f64, signal_s: f64) -> Option<Shortfall> {
        self.waited_s += waited_s;
        self.signal_s += signal_s;
        let behind_s = self.waited_s - self.signal_s / LEAST_SHARE;
        if behind_s <= 0.0 {
            *self = Self::default();
        } else if behind_s < SHORTFALL_S {
            self.short_since_s = None;
        } else if self.waited_s - *self.short_since_s.get_or_insert(self.waited_s) > GRACE_S {
            let Self { waited_s, signal_s, .. } = std::mem::take(self);
            return Some(Shortfall { duration_s: waited_s - signal_s, share: signal_s / waited_s });
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shortfalls(reads: impl Iterator<Item = (f64, f64)>) -> Vec<Shortfall> {
        let mut pace = Pace::default();
        reads.filter_map(|(waited_s, signal_s)| pace.note(waited_s, signal_s)).collect()
    }

    #[test]
    fn half_the_rate_is_told_with_all_that_is_missing() {
        let told = shortfalls(std::iter::repeat_n((0.25, 0.125), 36));
        assert_eq!(told, [0; 2].map(|_| Shortfall { duration_s: 2.25, share: 0.5 }));
    }

    #[test]
    fn a_slow_clock_and_a_pause_that_is_made_up_are_no_loss() {
        assert_eq!(shortfalls(std::iter::repeat_n((0.1, 0.099), 100_000)), []);
        let pause = std::iter::once((2.9, 0.1)).chain(std::iter::repeat_n((0.01, 0.1), 31));
        assert_eq!(shortfalls(pause.cycle().take(1000)), []);
    }
}
