//! Finds lost samples by a driver's timestamps, which may be their only sign.

/// A smaller step is the timestamps' own jitter, unless the driver has reported an overflow.
const LEAST_LOSS_S: f64 = 0.001;
/// A larger step, either way, is a clock that was set.
const LONGEST_LOSS_S: f64 = 60.0;
/// How far the timestamps' clock may run behind the samples'.
const MOST_DRIFT: f64 = 1e-4;

#[derive(Default)]
pub(super) struct Timestamps {
    last_ns: i64,
    /// The time that the next sample should have.
    due_s: Option<f64>,
}

impl Timestamps {
    /// How much is missing before a read that lasts `length_s`, if its timestamp tells.
    pub(super) fn lost_s(&mut self, time_ns: i64, length_s: f64, is_overflow: bool) -> Option<f64> {
        // A read without a timestamp leaves the last one standing.
        if std::mem::replace(&mut self.last_ns, time_ns) == time_ns {
            self.due_s = self.due_s.map(|due_s| due_s + length_s);
            return None;
        }
        let time_s = time_ns as f64 * 1e-9;
        let step_s = self.due_s.map(|due_s| time_s - due_s).filter(|it| it.abs() < LONGEST_LOSS_S);
        // An early timestamp must not make the next one seem late.
        let early_s = step_s.map_or(0.0, |step_s| (-step_s - MOST_DRIFT * length_s).max(0.0));
        self.due_s = Some(time_s + early_s + length_s);
        step_s.filter(|&step_s| step_s >= if is_overflow { 0.0 } else { LEAST_LOSS_S })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds lost among reads of 10 ms.
    fn losses(times_ms: &[i64]) -> Vec<i64> {
        let mut timestamps = Timestamps::default();
        let lost = times_ms.iter().filter_map(|ms| timestamps.lost_s(ms * 1_000_000, 0.01, false));
        lost.map(|lost_s| (lost_s * 1e3).round() as i64).collect()
    }

    #[test]
    fn only_a_step_forward_is_a_loss() {
        assert_eq!(losses(&[10, 20, 530, 540]), [500]);
        for unbroken in [[0, 0, 0, 0], [10, 10, 10, 40], [10, 15, 30, 40], [10, 20, 99_000, 99_010]]
        {
            assert_eq!(losses(&unbroken), [0; 0], "{unbroken:?}");
        }
    }
}
