//! What each site has reported so far.

use std::collections::BTreeMap;

use serde::Serialize;
use toneflow_blocks::EventKind;

use super::report::{Report, SiteName, now_ms};

/// Beyond this, the remote site that has been silent longest is forgotten.
const MOST_SITES: usize = 256;

/// Another machine that publishes its events.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Site {
    /// Its name.
    pub name: SiteName,
    /// Whether the broker has it connected, as far as is known.
    pub is_online: bool,
    /// When its last event came.
    pub heard_ms: Option<i64>,
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) events: Vec<(EventKind, u64)>,
    pub(super) characters: u64,
    pub(super) gap_s: f64,
    pub(super) heard_ms: Option<i64>,
    pub(super) is_online: bool,
}

/// By whether they are remote, and their name.
#[derive(Default)]
pub(super) struct Sites(pub(super) BTreeMap<(bool, SiteName), Tally>);

impl Sites {
    pub(super) fn new(own: &SiteName) -> Self {
        let mut sites = Self::default();
        sites.tally(false, own).is_online = true;
        sites
    }

    pub(super) fn tally(&mut self, is_remote: bool, name: &SiteName) -> &mut Tally {
        let key = (is_remote, name.clone());
        if self.0.len() >= MOST_SITES && !self.0.contains_key(&key) {
            let remote = self.0.iter().filter(|((is_remote, _), _)| *is_remote);
            let quietest = remote.min_by_key(|(_, tally)| tally.heard_ms).map(|it| it.0.clone());
            quietest.and_then(|key| self.0.remove(&key));
        }
        // A rate needs its counter's zero.
        let usual = [
            EventKind::Start,
            EventKind::Picture,
            EventKind::Spot,
            EventKind::Gap,
            EventKind::Error,
        ];
        let fresh = || Tally { events: usual.map(|kind| (kind, 0)).into(), ..Tally::default() };
        self.0.entry(key).or_insert_with(fresh)
    }

    pub(super) fn count(&mut self, Report { event, site, remote, .. }: &Report) {
        let tally = self.tally(*remote, site);
        match tally.events.iter_mut().find(|(kind, _)| *kind == event.event) {
            Some((_, count)) => *count += 1,
            None => tally.events.push((event.event, 1)),
        }
        match event.event {
            EventKind::Text => {
                tally.characters += event.text.iter().flat_map(|it| it.chars()).count() as u64
            }
            EventKind::Gap => tally.gap_s += event.duration_s.unwrap_or(0.0).max(0.0),
            _ => {}
        }
        (tally.heard_ms, tally.is_online) = (Some(now_ms()), true);
    }

    pub(super) fn remote(&self) -> Vec<Site> {
        let remote = self.0.iter().filter(|((is_remote, _), _)| *is_remote);
        let site = |((_, name), tally): (&(bool, SiteName), &Tally)| Site {
            name: name.clone(),
            is_online: tally.is_online,
            heard_ms: tally.heard_ms,
        };
        remote.map(site).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_names_is_bounded_and_spares_the_sites_that_are_heard() {
        let mut sites = Sites::new(&"home".parse().unwrap());
        sites.tally(true, &"north".parse().unwrap()).heard_ms = Some(1);
        for count in 0..1000 {
            sites.tally(true, &format!("s{count}").parse().unwrap());
        }
        assert_eq!((sites.0.len(), sites.remote().len()), (MOST_SITES, MOST_SITES - 1));
        assert_eq!(sites.remote()[0].name.to_string(), "north");
    }
}
