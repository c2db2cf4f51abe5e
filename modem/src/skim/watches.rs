//! The stretches that one mode could fill, followed over time so that each is probed ever less often.

use super::survey::Stretch;

/// The share of its age that a stretch waits for its next probe, and the longest wait: in a narrow
/// band, and in a wide one, where there are thousands.
const BACK_OFF: [(f64, f64); 2] = [(0.5, 10.0), (1.0, 22.0)];
/// How long one that has gone is remembered. Other people's signals come and go, as FT8 does.
const REMEMBERED_S: f64 = 20.0;
/// This multiple of its greatest power is a new signal.
const RISEN: f64 = 3.0;

#[derive(Clone, Copy)]
pub(super) struct Watch {
    pub(super) stretch: Stretch,
    pub(super) seen_s: f64,
    /// For how long it has been seen in all.
    pub(super) age_s: f64,
    pub(super) due_s: f64,
    /// When it was last probed, or else first seen.
    pub(super) probed_s: f64,
    /// Its last probe found something, but needs more symbols.
    pub(super) is_unsettled: bool,
    peak: f64,
}

impl Watch {
    pub(super) fn postpone(&mut self, now_s: f64, least_s: f64, is_wide: bool) {
        let (share, longest_s) = BACK_OFF[usize::from(is_wide)];
        self.probed_s = now_s;
        self.due_s = now_s + (share * self.age_s).min(longest_s).max(least_s);
    }

    /// It has become a station, so whatever is seen here next is new.
    pub(super) fn forget(&mut self) {
        self.peak = 0.0;
    }
}

/// Keeps the times of the stretches that are known, and gives new ones `first_wait_s`.
pub(super) fn follow(
    watches: &mut Vec<Watch>,
    found: Vec<Stretch>,
    width_hz: f64,
    (now_s, step_s): (f64, f64),
    first_wait_s: f64,
) {
    let near = |watches: &[Watch], centre_hz: f64| {
        let place = |hz: f64| watches.partition_point(|it| it.stretch.centre_hz < hz);
        place(centre_hz - width_hz / 2.0)..place(centre_hz + width_hz / 2.0)
    };
    let watch = |stretch: Stretch| {
        let distance = |it: &&Watch| (it.stretch.centre_hz - stretch.centre_hz).abs();
        let known = watches[near(watches, stretch.centre_hz)].iter();
        let nearest = known.min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let (seen_s, peak) = (now_s, stretch.level);
        match nearest {
            Some(known) if peak < RISEN * known.peak => {
                Watch { stretch, seen_s, age_s: known.age_s + step_s, ..*known }
            }
            // One that is still rising keeps its turn.
            Some(known)
                if known.peak > 0.0
                    && known.age_s < 3.0 * step_s
                    && now_s - known.seen_s < 1.5 * step_s =>
            {
                Watch { stretch, seen_s, peak, age_s: known.age_s + step_s, ..*known }
            }
            _ => Watch {
                stretch,
                seen_s,
                age_s: 0.0,
                due_s: now_s + first_wait_s,
                probed_s: nearest.map_or(now_s, |known| known.probed_s),
                is_unsettled: false,
                peak,
            },
        }
    };
    let mut fresh: Vec<_> = found.into_iter().map(watch).collect();
    watches.retain(|it| {
        now_s - it.seen_s < REMEMBERED_S && near(&fresh, it.stretch.centre_hz).is_empty()
    });
    watches.append(&mut fresh);
    watches.sort_by(|a, b| a.stretch.centre_hz.total_cmp(&b.stretch.centre_hz));
}
