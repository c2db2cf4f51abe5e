//! A source's events, gathered into transmissions and stations.

use std::collections::HashMap;

use toneflow_blocks::{Event, EventKind};

/// What a page holds: text and pictures in bytes, and all else by count.
const MOST_TEXT_BYTES: usize = 8 << 20;
const MOST_PICTURE_BYTES: u64 = 48 << 20;
const MOST_PARTS: usize = 50_000;
/// After a pause this long the text gets a part of its own, so that a picture can go between.
const PAUSE_S: f64 = 2.0;
/// Transmissions this close are listed as one station.
const SAME_PLACE_HZ: f64 = 50.0;
/// A transmission follows its RSID within this time, and this distance.
const AFTER_RSID: (f64, f64) = (30.0, 100.0);

pub(super) enum Part {
    Text(String),
    /// With its PNG file, if that could be read.
    Picture(Box<Event>, Option<Vec<u8>>),
    Form(Box<Event>),
}

/// One transmission.
pub(super) struct Over {
    /// Its first event, with the latest frequency.
    pub(super) first: Event,
    pub(super) ended_s: f64,
    /// In order of time.
    pub(super) parts: Vec<(f64, Part)>,
    pub(super) calls: Vec<String>,
    /// The sum of its readings, and their number.
    snr_db: (f64, f64),
    spoke_s: f64,
}

impl Over {
    pub(super) fn snr_db(&self) -> Option<f64> {
        Some(self.snr_db.0 / self.snr_db.1).filter(|it| it.is_finite()).or(self.first.snr_db)
    }

    fn append(&mut self, time_s: f64, more: &str) {
        let goes_on = time_s - std::mem::replace(&mut self.spoke_s, time_s) < PAUSE_S;
        if !(goes_on && matches!(self.parts.last(), Some((_, Part::Text(_))))) {
            self.parts.push((time_s, Part::Text(String::new())));
        }
        for letter in more.chars() {
            let mut texts = self.parts.iter_mut().rev().map_while(|(_, part)| match part {
                Part::Text(text) => Some(text),
                _ => None,
            });
            match letter {
                '\u{8}' => drop(texts.find_map(String::pop)),
                _ => texts.take(1).for_each(|text| text.push(letter)),
            }
        }
    }

    /// A picture's event can come after the first of the text that follows it.
    fn insert(&mut self, time_s: f64, part: Part) {
        let place = self
            .parts
            .partition_point(|it| it.0 < time_s - PAUSE_S / 2.0 || !matches!(it.1, Part::Text(_)));
        let is_form = matches!(part, Part::Form(_));
        self.parts.insert(if is_form { self.parts.len() } else { place }, (time_s, part));
    }
}

fn distance_hz(a: &Event, b: &Event) -> f64 {
    (a.sideband_hz().unwrap_or_default() - b.sideband_hz().unwrap_or_default()).abs()
}

#[derive(Default)]
pub(super) struct Transcript {
    pub(super) overs: Vec<Over>,
    /// Each channel's latest.
    latest: HashMap<u32, usize>,
    ids: Vec<Event>,
    pub(super) gaps: Vec<Event>,
    /// The time from which it was too full to take more.
    pub(super) full_s: Option<f64>,
    text_bytes: usize,
    picture_bytes: u64,
    parts: usize,
}

impl Transcript {
    pub(super) fn note(&mut self, event: &Event) {
        if self.text_bytes > MOST_TEXT_BYTES || self.parts > MOST_PARTS {
            self.full_s.get_or_insert(event.time_s);
            return;
        }
        match event.event {
            EventKind::Rsid => self.ids.push(event.clone()),
            EventKind::Gap => self.gaps.push(event.clone()),
            EventKind::Start => self.begin(event),
            EventKind::Text => return self.note_text(event),
            EventKind::Picture => {
                let png = self.read_picture(event);
                self.over(event).insert(event.time_s, Part::Picture(event.clone().into(), png));
            }
            EventKind::Form => {
                self.over(event).insert(event.time_s, Part::Form(event.clone().into()))
            }
            EventKind::Spot => self.over(event).calls.extend(event.call.clone()),
            EventKind::End => drop(self.over(event)),
            _ => return,
        }
        self.parts += 1;
    }

    fn begin(&mut self, event: &Event) {
        self.latest.insert(event.channel, self.overs.len());
        let (first, ended_s) = (event.clone(), event.time_s);
        self.overs.push(Over {
            first,
            ended_s,
            parts: Vec::new(),
            calls: Vec::new(),
            snr_db: (0.0, 0.0),
            spoke_s: ended_s,
        });
    }

    /// The transmission that an event belongs to, which lasts at least until then.
    fn over(&mut self, event: &Event) -> &mut Over {
        if !self.latest.contains_key(&event.channel) {
            self.begin(event);
        }
        let over = &mut self.overs[self.latest[&event.channel]];
        over.ended_s = over.ended_s.max(event.time_s);
        over
    }

    fn note_text(&mut self, event: &Event) {
        let (text, over) = (event.text.as_deref().unwrap_or_default(), self.over(event));
        let parts = over.parts.len();
        over.append(event.time_s, text);
        (over.first.freq_hz, over.first.audio_hz) =
            (event.freq_hz.or(over.first.freq_hz), event.audio_hz);
        if let Some(snr_db) = event.snr_db {
            over.snr_db = (over.snr_db.0 + snr_db, over.snr_db.1 + 1.0);
        }
        self.parts += over.parts.len() - parts;
        self.text_bytes += text.len();
    }

    fn read_picture(&mut self, event: &Event) -> Option<Vec<u8>> {
        let path = event.path.as_ref()?;
        self.picture_bytes += std::fs::metadata(path).ok().filter(|it| it.is_file())?.len();
        (self.picture_bytes < MOST_PICTURE_BYTES).then(|| std::fs::read(path).ok())?
    }

    /// The transmissions that said something, by their place, each with its number. Both are in
    /// order of time.
    pub(super) fn stations(&self) -> Vec<Vec<(usize, &Over)>> {
        let mut overs: Vec<_> = self.overs.iter().filter(|it| !it.parts.is_empty()).collect();
        overs.sort_by(|a, b| a.first.time_s.total_cmp(&b.first.time_s));
        let mut stations: Vec<Vec<(usize, &Over)>> = Vec::new();
        for (number, over) in (1..).zip(overs) {
            match stations
                .iter_mut()
                .find(|it| distance_hz(&it[0].1.first, &over.first) < SAME_PLACE_HZ)
            {
                Some(station) => station.push((number, over)),
                None => stations.push(vec![(number, over)]),
            }
        }
        stations
    }

    /// The RSIDs that no text followed.
    pub(super) fn uncopied(&self) -> Vec<&Event> {
        let is_copied = |id: &Event| {
            self.overs.iter().any(|over| {
                (over.first.time_s - AFTER_RSID.0..over.ended_s).contains(&id.time_s)
                    && distance_hz(&over.first, id) < AFTER_RSID.1
                    && over.first.mode == id.mode
                    && !over.parts.is_empty()
            })
        };
        self.ids.iter().filter(|id| !is_copied(id)).collect()
    }
}
