//! Tells of trouble that lasts or recurs, without a flood of lines.

use std::collections::VecDeque;
use std::fmt::Display;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::lock;

const HOUR: Duration = Duration::from_secs(3600);
const MOST_WARNINGS_AN_HOUR: usize = 4;

/// Trouble that gets one line when it begins and one when it ends, a few times an hour at most.
#[derive(Default)]
pub struct Alarm(Mutex<State>);

#[derive(Default)]
struct State {
    trouble: Option<String>,
    is_told: bool,
    told: VecDeque<Instant>,
}

impl Alarm {
    /// Notes the trouble, and tells whether it was warned of now.
    pub fn raise(&self, trouble: impl Display) -> bool {
        let mut state = lock(&self.0);
        state.trouble = Some(trouble.to_string());
        state.told.retain(|when| when.elapsed() < HOUR);
        if state.is_told || state.told.len() >= MOST_WARNINGS_AN_HOUR {
            return false;
        }
        state.is_told = true;
        state.told.push_back(Instant::now());
        drop(state);
        tracing::warn!("{trouble}");
        true
    }

    /// Ends the trouble. If it was warned of, this says `relief` and is true.
    pub fn clear(&self, relief: impl Display) -> bool {
        let mut state = lock(&self.0);
        state.trouble = None;
        let was_told = std::mem::take(&mut state.is_told);
        drop(state);
        if was_told {
            tracing::info!("{relief}");
        }
        was_told
    }

    /// The trouble, while it lasts.
    pub fn trouble(&self) -> Option<String> {
        lock(&self.0).trouble.clone()
    }
}

/// Counts what was lost, and warns of it at first and then once an hour.
#[derive(Default)]
pub(super) struct Losses(Mutex<Count>);

#[derive(Default)]
struct Count {
    total: u64,
    untold: u64,
    told: Option<Instant>,
}

impl Losses {
    pub(super) fn add(&self, lost: u64) {
        let mut count = lock(&self.0);
        count.total = count.total.saturating_add(lost);
        count.untold = count.untold.saturating_add(lost);
    }

    pub(super) fn total(&self) -> u64 {
        lock(&self.0).total
    }

    /// Warns of those not told of yet, if that is due or `is_urgent`.
    pub(super) fn tell(&self, is_urgent: bool, what: impl Display) {
        let mut count = lock(&self.0);
        if count.untold > 0 && (is_urgent || count.told.is_none_or(|when| when.elapsed() > HOUR)) {
            count.told = Some(Instant::now());
            let untold = std::mem::take(&mut count.untold);
            drop(count);
            tracing::warn!("{what}: {untold}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trouble_that_lasts_is_told_once_and_trouble_that_flaps_a_few_times() {
        let alarm = Alarm::default();
        assert_eq!((0..100).filter(|_| alarm.raise("full")).count(), 1);
        assert!(alarm.clear("room") && alarm.trouble().is_none());
        let flaps = (0..100).map(|_| (alarm.raise("full"), alarm.trouble(), alarm.clear("room")));
        let told = flaps.filter(|(raised, trouble, cleared)| {
            assert_eq!((raised, trouble.as_deref()), (cleared, Some("full")));
            *raised
        });
        assert_eq!(told.count(), MOST_WARNINGS_AN_HOUR - 1);
    }
}
