//! The service's rules: what is reported, and when.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use super::ipfix::{self, LARGEST_BYTES, Sender};
use crate::bands::band;

/// Between two datagrams, unless one is full.
const INTERVAL: Duration = Duration::from_secs(300);
/// Added at random, so that clients that started together drift apart.
pub(super) const MOST_JITTER: Duration = Duration::from_secs(30);
/// A call is not reported again for the first on any band, nor for the second on the same.
const QUIET: (Duration, Duration) = (Duration::from_secs(300), Duration::from_secs(1800));
const MOST_REMEMBERED: usize = 20_000;
const SOFTWARE: &str = concat!("toneflow ", env!("CARGO_PKG_VERSION"));

/// Its times count from the start of the run.
pub(super) struct Schedule {
    call: String,
    id: u32,
    sequence: u32,
    /// By the antenna's locator.
    waiting: BTreeMap<String, Vec<Sender>>,
    /// By locator and call: when it was last reported on each band.
    reported: HashMap<(String, String), Vec<(&'static str, Duration)>>,
    sent: Option<Duration>,
}

impl Schedule {
    pub(super) fn new(call: String, id: u32) -> Self {
        let (waiting, reported) = Default::default();
        Self { call, id, sequence: 0, waiting, reported, sent: None }
    }

    /// Takes a station that the antenna at `locator` has heard. Gives a datagram if one is full.
    pub(super) fn add(
        &mut self,
        now: Duration,
        locator: String,
        sender: Sender,
    ) -> Option<Vec<u8>> {
        if self.reported.len() >= MOST_REMEMBERED {
            self.reported.retain(|_, times| times.iter().any(|(_, then)| now - *then < QUIET.0));
        }
        let (band, is_full) = (band(sender.freq_hz as f64), self.reported.len() >= MOST_REMEMBERED);
        (!is_full).then_some(())?;
        let times = self.reported.entry((locator.clone(), sender.call.clone())).or_default();
        times.retain(|(_, then)| now - *then < QUIET.1);
        if times.iter().any(|(other, then)| *other == band || now - *then < QUIET.0) {
            return None;
        }
        times.push((band, now));
        let mut senders = self.waiting.remove(&locator).unwrap_or_default();
        senders.push(sender);
        let is_over = ipfix::message([0; 3], [&self.call, &locator, SOFTWARE], &senders).len()
            >= LARGEST_BYTES;
        let full: Vec<_> = senders.drain(..if is_over { senders.len() - 1 } else { 0 }).collect();
        self.waiting.insert(locator.clone(), senders);
        is_over.then(|| self.datagram(now, &locator, &full))
    }

    /// The datagrams whose time has come, one for each antenna.
    pub(super) fn due(&mut self, now: Duration, jitter: Duration) -> Vec<Vec<u8>> {
        let is_due = now >= self.sent.unwrap_or_default() + INTERVAL + jitter;
        if is_due { self.flush(now) } else { Vec::new() }
    }

    /// The last datagrams, if the rules allow any now, or else the count of reports that are lost.
    pub(super) fn finish(&mut self, now: Duration) -> Result<Vec<Vec<u8>>, usize> {
        match self.waiting.values().map(Vec::len).sum() {
            lost @ 1.. if self.sent.is_some_and(|then| now < then + INTERVAL) => Err(lost),
            _ => Ok(self.flush(now)),
        }
    }

    fn flush(&mut self, now: Duration) -> Vec<Vec<u8>> {
        let waiting = std::mem::take(&mut self.waiting).into_iter();
        waiting.map(|(locator, senders)| self.datagram(now, &locator, &senders)).collect()
    }

    fn datagram(&mut self, now: Duration, locator: &str, senders: &[Sender]) -> Vec<u8> {
        let header = [jiff::Timestamp::now().as_second() as u32, self.sequence, self.id];
        (self.sequence, self.sent) = (self.sequence.wrapping_add(senders.len() as u32), Some(now));
        ipfix::message(header, [&self.call, locator, SOFTWARE], senders)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(schedule: &mut Schedule, now_s: u64, call: &str, freq_hz: u64) -> Option<Vec<u8>> {
        let sender =
            Sender { call: call.into(), freq_hz, snr_db: 0, mode: "THOR22".into(), unix_s: 0 };
        schedule.add(Duration::from_secs(now_s), "FN42hn".into(), sender)
    }

    fn count(datagram: &[u8]) -> usize {
        datagram.windows(6).filter(|window| window == b"THOR22").count()
    }

    #[test]
    fn datagrams_keep_their_distance_and_a_call_is_not_repeated() {
        let (mut schedule, mut sent) = (Schedule::new("N0CALL".into(), 7), Vec::new());
        for now_s in 0..2400 {
            if now_s % 100 == 10 {
                add(
                    &mut schedule,
                    now_s,
                    "K1ABC",
                    if now_s < 100 { 7_071_000 } else { 14_071_000 },
                );
            }
            let due = schedule.due(Duration::from_secs(now_s), Duration::from_secs(20));
            sent.extend(due.iter().map(|it| (now_s, count(it), it[11])));
        }
        assert_eq!(sent, [(320, 2, 0), (2110, 1, 2)]);
        add(&mut schedule, 2400, "W1AW", 7_071_000);
        assert_eq!(schedule.finish(Duration::from_secs(2400)), Err(1));
        assert_eq!(schedule.finish(Duration::from_secs(2410)).unwrap().len(), 1);
    }

    #[test]
    fn a_full_datagram_goes_at_once_and_no_report_is_lost() {
        let mut schedule = Schedule::new("N0CALL".into(), 7);
        let mut sent: Vec<_> = (0..200)
            .filter_map(|n| add(&mut schedule, 1, &format!("K{n}ABC"), 7_071_000))
            .collect();
        assert!(sent.iter().all(|it| (1370..LARGEST_BYTES).contains(&it.len())) && sent.len() == 4);
        sent.extend(schedule.due(Duration::from_secs(301), Duration::ZERO));
        assert_eq!(sent.iter().map(|it| count(it)).sum::<usize>(), 200);
    }
}
