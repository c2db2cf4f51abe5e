//! The thread that releases PTT when the transmitter cannot be relied on to.

use std::sync::mpsc::sync_channel;
use std::time::{Duration, Instant};

use super::station::{State, Station};

const TICK: Duration = Duration::from_millis(50);
/// A sink that takes nothing for this long is not on its way to the air. A card says so sooner.
const STALL: Duration = Duration::from_secs(4);
/// After the time limit the radio rests this long, so that a client cannot key it straight on.
const REST: Duration = Duration::from_secs(5);

/// Runs until the modem stops, which releases PTT itself.
pub(super) fn watch(station: &Station) {
    // Writing to a log that nobody reads would be the end of watching.
    let (warnings, unwritten) = sync_channel::<(String, usize)>(16);
    std::thread::spawn(move || {
        for (reason, dropped) in unwritten {
            tracing::warn!("the transmission was cut: {reason}; {dropped} bytes were not sent");
        }
    });
    while !station.state().is_stopping {
        if station.state().is_told_to_stop {
            std::thread::sleep(TICK);
            return station.stop(None);
        }
        station.wait_until(TICK, |state| state.outbox.awaits_release());
        let cut =
            station.change(|state| Some((reason_to_cut(station, state)?, state.outbox.abort())));
        if station.state().outbox.is_cut() {
            // The transmitter releases too, and tells of a failure.
            drop(station.rig.as_ref().map(|rig| rig.release()));
            station.change(|state| state.outbox.note_release());
        }
        drop(cut.map(|warning| warnings.try_send(warning)));
    }
}

fn reason_to_cut(station: &Station, state: &mut State) -> Option<String> {
    let (limit, live_since) = (station.options.tx_limit, state.outbox.live_since());
    let is_stalled = state.writing_since.is_some_and(|since| since.elapsed() > STALL);
    let is_rig_lost = state.has_keyed && station.rig.as_ref().is_some_and(|rig| !rig.is_keyed());
    if live_since.is_some_and(|since| since.elapsed() > limit) {
        state.rests_until = Instant::now() + REST.min(limit);
        Some(format!("it reached the time limit of {} s", limit.as_secs_f64()))
    } else if live_since.is_some() && is_rig_lost {
        Some("rigctld was lost".into())
    } else if is_stalled && state.outbox.is_transmitting() {
        Some("the output takes no samples".into())
    } else {
        None
    }
}
