//! MFSK is one tone per symbol on a grid, like THOR, DominoEX and Olivia, but passes its code's checks.
//!
//! Where the signal is too weak or too young for those, tones that now and then repeat still make it
//! worth a receiver.

use toneflow_modem::family::{Look, Probed, ToneReading};

use crate::keying::Keying;
use crate::parity;

/// A tone's power over the mean of the others, and over the next strongest beyond its own skirt.
const CLEAR: (f32, f32) = (7.5, 2.5);
const LIKELY: (f32, f32) = (4.5, 1.3);
const LEAST_SYMBOLS: usize = 20;
/// The checks' log-odds that make a signal certain, that rule clear tones out, and by which one
/// place must lead the others.
const CERTAIN_NATS: f32 = 9.0;
const REFUTED_NATS: f32 = -4.0;
const LEAD_NATS: f32 = 5.0;
/// What a run of weak tones must add up to: in a new signal, and in one that goes on.
const HEARD_NATS: (f32, f32) = (16.0, 7.0);

type Tones = Vec<Option<u8>>;

pub(crate) fn probe(keying: &Keying, has_long_twin: bool, look: &Look) -> Option<Probed> {
    let reading = look.read_tones(keying.tones(), keying.baud(), keying.baud(), LEAST_SYMBOLS)?;
    let (run, nats) = reading.likeliest_run();
    (nats > if look.is_known { HEARD_NATS.1 } else { HEARD_NATS.0 }).then_some(())?;
    let read = |least: (f32, f32), lowest: usize| -> Tones {
        let tone = |n: usize| {
            let bin = reading.peaks[n].bin_if(least).filter(|_| run.contains(&n))?;
            Some(bin.checked_sub(lowest).filter(|tone| *tone < keying.tones())? as u8)
        };
        (0..reading.peaks.len()).map(tone).collect()
    };
    let count = |tones: &Tones| tones.iter().flatten().count();
    let places: Vec<_> =
        (0..=2 * ToneReading::SPARE_TONES).map(|it| (it, read(LIKELY, it))).collect();
    let most = places.iter().map(|it| count(&it.1)).max()?;
    let checks = |tones: &Tones| {
        parity::evidence(keying, tones, false).max(parity::evidence(keying, tones, true))
    };
    // Of places that hold the same tones, the middle one.
    let score = |(lowest, tones): &(usize, Tones)| {
        checks(tones).max(0.0) + 2.0 * count(tones) as f32
            - 0.1 * lowest.abs_diff(ToneReading::SPARE_TONES) as f32
    };
    let mut ranked: Vec<_> = places.into_iter().map(|it| (score(&it), it.0, it.1)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (lead, (_, lowest, tones)) = (ranked[0].0 - ranked[1].0, ranked.swap_remove(0));
    let is_certain = checks(&tones) > CERTAIN_NATS;
    if !is_certain && !look.is_known {
        let heard = run.clone().filter(|&n| reading.peaks[n].bin_if(LIKELY).is_some()).count();
        let is_refuted = !has_long_twin && checks(&read(CLEAR, lowest)) < REFUTED_NATS;
        (!is_refuted && 10 * most >= 8 * heard && may_be_mfsk(keying, &tones)).then_some(())?;
    }
    let heard_s = reading.start_s + run.end as f64 / keying.baud();
    let mut probed = Probed::new(reading.centre_hz(lowest), heard_s, reading.merit);
    (probed.is_certain, probed.is_placed) = (is_certain, is_certain && lead > LEAD_NATS);
    // Errors among weak tones would speak against the right twin.
    probed.symbols = if is_certain { tones } else { read(CLEAR, lowest) };
    Some(probed)
}

/// Whether the tones roam the whole band, and take the steps that IFK+ never does: none at all, and
/// one tone either way.
fn may_be_mfsk(keying: &Keying, tones: &[Option<u8>]) -> bool {
    let steps: Vec<_> =
        tones.windows(2).filter_map(|it| Some(i32::from(it[1]?) - i32::from(it[0]?))).collect();
    let taken = |step: i32| steps.iter().filter(|it| **it == step).count();
    let (mut quarters, mut used) = ([0; 4], 0u32);
    for &tone in tones.iter().flatten() {
        quarters[4 * usize::from(tone) / keying.tones()] += 1;
        used |= 1 << tone;
    }
    let (all, unlike_ifk) = (quarters.iter().sum::<usize>(), taken(0) + taken(1).min(taken(-1)));
    steps.len() >= LEAST_SYMBOLS * 3 / 4
        && quarters.iter().all(|visits| 16 * visits > all)
        && used.count_ones() as usize >= (keying.tones() * 5 / 8).min(12)
        && 2 * keying.tones() * unlike_ifk >= steps.len()
        && 3 * taken(0) < steps.len()
}
