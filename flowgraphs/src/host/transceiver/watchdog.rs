//! The thread that releases PTT when the transmitter cannot be relied on to.

use std::sync::mpsc::sync_channel;
use std::time::{Duration, Instant};

use super::shared::{Shared, State};

const TICK: Duration = Duration::from_millis(50);
/// A sink that takes nothing for this long is not on its way to the air. A card says so sooner.
const STALL: Duration = Duration::from_secs(4);
/// After the time limit the radio rests this long, so that a client cannot key it straight on.
const REST: Duration = Duration::from_secs(5);

/// Runs until the transceiver stops, which releases PTT itself.
pub(super) fn watch(shared: &Shared) {
    // Writing to a log that nobody reads would be the end of watching.
    let (warnings, unwritten) = sync_channel::<(String, usize)>(16);
    std::thread::spawn(move || {
        for (reason, dropped) in unwritten {
            tracing::warn!("the transmission was cut: {reason}; {dropped} bytes were not sent");
        }
    });
    while !shared.state().is_stopping {
        shared.wait_until(TICK, |state| state.outbox.awaits_release());
        let cut = shared.change(|state| {
            let reason = reason_to_cut(shared, state)?;
            Some((reason.clone(), state.cut(reason)))
        });
        if shared.state().outbox.is_cut() {
            // The transmitter releases too, and tells of a failure.
            drop(shared.options.keyer.as_ref().map(|keyer| keyer.release()));
            shared.change(|state| state.outbox.note_release());
        }
        drop(cut.map(|warning| warnings.try_send(warning)));
    }
}

fn reason_to_cut(shared: &Shared, state: &mut State) -> Option<String> {
    let (limit, live_since) = (shared.options.tx_limit, state.outbox.live_since());
    let is_stalled = state.writing_since.is_some_and(|since| since.elapsed() > STALL);
    let keyer = shared.options.keyer.as_ref().filter(|_| state.has_keyed && live_since.is_some());
    if live_since.is_some_and(|since| since.elapsed() > limit) {
        state.rests_until = Instant::now() + REST.min(limit);
        Some(format!("it reached the time limit of {} s", limit.as_secs_f64()))
    } else if let Some(loss) = keyer.and_then(|keyer| keyer.loss()) {
        Some(loss)
    } else if is_stalled && state.outbox.is_transmitting() {
        Some("the output takes no samples".into())
    } else {
        None
    }
}
