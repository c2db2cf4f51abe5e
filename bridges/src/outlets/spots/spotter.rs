//! Tells who is sending: a call sign that follows DE, CQ or QRZ, and that is repeated.

use std::collections::{HashMap, VecDeque};

use toneflow_blocks::{Event, EventKind};

use super::call::home_call;
use super::words::Words;

/// A station is not spotted again for this long.
const QUIET_S: f64 = 1800.0;
/// One that signs once in each over has repeated its call if it does so this soon and this near.
const NEXT_OVER: (f64, f64) = (600.0, 100.0);
/// Words that may stand between CQ and the call, as in `CQ DX` or `CQ FIELD DAY`.
const MOST_QUALIFIERS: usize = 2;
const MOST_MENTIONS: usize = 64;
const MOST_CHANNELS: usize = 4096;
const MOST_REMEMBERED: usize = 20_000;

/// A call sign, as one transmission has named it.
#[derive(Clone)]
struct Mention {
    call: String,
    count: u32,
    /// It has stood where the sender's own call stands.
    is_sender: bool,
    is_cq: bool,
}

/// Reads one transmission.
#[derive(Default)]
struct Reader {
    words: Words,
    follows_de: bool,
    /// How many words ago CQ or QRZ came.
    since_cq: Option<usize>,
    /// The call after CQ. It is the sender's, unless DE and another follow.
    in_doubt: Option<String>,
    mentions: VecDeque<Mention>,
    heard_ms: i64,
}

impl Reader {
    /// Adds to `senders` the sender, whenever the text names it.
    fn read(&mut self, text: &str, senders: &mut Vec<Mention>) {
        for letter in text.chars() {
            self.words.push(letter).iter().for_each(|word| self.take_word(word, senders));
        }
    }

    fn finish(&mut self, senders: &mut Vec<Mention>) {
        self.read(" ", senders);
        self.settle(senders);
    }

    fn settle(&mut self, senders: &mut Vec<Mention>) {
        let call = self.in_doubt.take();
        if let Some(mention) = self.mentions.iter_mut().find(|it| Some(&it.call) == call.as_ref()) {
            (mention.is_sender, mention.is_cq) = (true, true);
            senders.push(mention.clone());
        }
    }

    fn take_word(&mut self, word: &str, senders: &mut Vec<Mention>) {
        let follows_de = std::mem::replace(&mut self.follows_de, word == "DE");
        let since_cq = self.since_cq.take();
        if self.follows_de {
            (self.since_cq, self.in_doubt) = (since_cq, None);
            return;
        }
        if self.in_doubt.as_deref() != Some(word) {
            self.settle(senders);
        }
        if home_call(word).is_none() {
            self.since_cq = match word {
                "CQ" | "QRZ" => Some(0),
                _ => since_cq.map(|words| words + 1).filter(|words| *words <= MOST_QUALIFIERS),
            };
            return;
        }
        if since_cq.is_some() && !follows_de {
            self.in_doubt = Some(word.to_owned());
        }
        let known = self.mentions.iter().position(|it| it.call == word);
        let fresh = || Mention { call: word.to_owned(), count: 0, is_sender: false, is_cq: false };
        let mut mention = known.and_then(|place| self.mentions.remove(place)).unwrap_or_else(fresh);
        mention.count = mention.count.saturating_add(1);
        mention.is_sender |= follows_de;
        mention.is_cq |= follows_de && since_cq.is_some();
        senders.extend(mention.is_sender.then(|| mention.clone()));
        self.mentions.push_back(mention);
        self.mentions.drain(..self.mentions.len().saturating_sub(MOST_MENTIONS));
    }
}

/// The call sign that has most often stood in the sender's place in a transmission's text.
pub(in crate::outlets) fn sender_in(text: &str) -> Option<String> {
    let (mut reader, mut senders) = (Reader::default(), Vec::new());
    reader.read(text, &mut senders);
    reader.finish(&mut senders);
    senders.into_iter().max_by_key(|it| it.count).map(|it| it.call)
}

/// A time by both clocks: a file runs ahead of the wall's, and a new source's starts afresh.
#[derive(Clone, Copy)]
struct Moment {
    time_s: f64,
    unix_ms: i64,
}

impl Moment {
    fn is_within(self, span_s: f64, other: Self) -> bool {
        let by_wall_s = (self.unix_ms - other.unix_ms) as f64 / 1e3;
        (self.time_s - other.time_s).abs() < span_s && by_wall_s.abs() < span_s
    }
}

#[derive(Default)]
pub(in crate::outlets) struct Spotter {
    /// By graph and channel.
    readers: HashMap<(String, u32), Reader>,
    /// By graph and call: when and on what frequency it has signed just once.
    signed: HashMap<(String, String), (Moment, f64)>,
    /// By home call.
    spotted: HashMap<String, Moment>,
}

impl Spotter {
    /// The spots that this event completes.
    pub(in crate::outlets) fn push(
        &mut self,
        graph: &str,
        event: &Event,
        unix_ms: i64,
    ) -> Vec<Event> {
        let (key, mut senders) = ((graph.to_owned(), event.channel), Vec::new());
        let now = Moment { time_s: event.time_s, unix_ms };
        let mut ended = None;
        match event.event {
            EventKind::Text => {
                self.make_room(now);
                let reader = self.readers.entry(key).or_default();
                reader.heard_ms = unix_ms;
                reader.read(event.text.as_deref().unwrap_or_default(), &mut senders);
            }
            EventKind::Start => drop(self.readers.remove(&key)),
            EventKind::End => ended = self.readers.remove(&key),
            _ => {}
        }
        ended.iter_mut().for_each(|reader| reader.finish(&mut senders));
        let freq_hz = event.radio_hz.or(event.freq_hz).unwrap_or_default();
        senders.retain(|it| {
            (it.count > 1 || self.has_signed(graph, it, now, freq_hz)) && self.is_news(it, now)
        });
        for mention in
            ended.into_iter().flat_map(|reader| reader.mentions).filter(|it| it.is_sender)
        {
            self.signed.insert((graph.to_owned(), mention.call), (now, freq_hz));
        }
        senders.into_iter().map(|sender| spot(event, sender)).collect()
    }

    fn has_signed(&self, graph: &str, sender: &Mention, now: Moment, freq_hz: f64) -> bool {
        let before = self.signed.get(&(graph.to_owned(), sender.call.clone()));
        before.is_some_and(|(then, hz)| {
            now.is_within(NEXT_OVER.0, *then) && (hz - freq_hz).abs() < NEXT_OVER.1
        })
    }

    /// By the call alone, so that a strong station's images get no spots of their own.
    fn is_news(&mut self, sender: &Mention, now: Moment) -> bool {
        let home = home_call(&sender.call).unwrap_or(&sender.call);
        let is_news = self.spotted.get(home).is_none_or(|then| !now.is_within(QUIET_S, *then));
        if is_news {
            self.spotted.insert(home.to_owned(), now);
        }
        is_news
    }

    fn make_room(&mut self, now: Moment) {
        if self.readers.len() > MOST_CHANNELS {
            let stalest =
                self.readers.iter().min_by_key(|(_, it)| it.heard_ms).map(|it| it.0.clone());
            stalest.and_then(|key| self.readers.remove(&key));
        }
        let mut span_s = QUIET_S;
        if self.spotted.len() + self.signed.len() > MOST_REMEMBERED {
            while self.spotted.len() + self.signed.len() > MOST_REMEMBERED / 2 {
                self.spotted.retain(|_, then| now.is_within(span_s, *then));
                self.signed.retain(|_, (then, _)| now.is_within(span_s.min(NEXT_OVER.0), *then));
                span_s = (span_s / 2.0).floor();
            }
        }
    }
}

fn spot(cause: &Event, sender: Mention) -> Event {
    let mut spot = cause.clone();
    (spot.event, spot.text) = (EventKind::Spot, None);
    (spot.call, spot.cq) = (Some(sender.call), Some(sender.is_cq));
    spot
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The calls spotted in one over, whose text comes in pieces of `length` characters.
    fn over(spotter: &mut Spotter, text: &str, length: usize, time_s: f64, freq_hz: f64) -> String {
        let letters: Vec<_> = text.chars().collect();
        let piece =
            |it: &[char]| Event::new(EventKind::Text, time_s).with_text(String::from_iter(it));
        let events = letters.chunks(length).map(piece).chain([Event::new(EventKind::End, time_s)]);
        let spots = events.flat_map(|mut event| {
            event.freq_hz = Some(freq_hz);
            spotter.push("", &event, 0)
        });
        let word = |it: Event| it.call.unwrap() + if it.cq == Some(true) { "!" } else { "" };
        spots.map(word).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn the_sender_is_spotted_however_the_text_is_cut() {
        for (text, wanted) in [
            ("CQ CQ CQ de K1ABC K1ABC K1ABC pse k", "K1ABC!"),
            ("cq dx k1abc k1abc", "K1ABC!"),
            ("CQ FIELD DAY K1ABC K1ABC K", "K1ABC!"),
            ("CQ POTA K-1234 N0CALL N0CALL k", "N0CALL!"),
            ("CQ CQ SOTA W7A/AW-001 W7A/AW-001 K1ABC/P K1ABC/P", "K1ABC/P!"),
            ("cq wwff pota kff-1234, us-10001 k1abc k1abc", "K1ABC!"),
            ("CQ-CQ-de-K1ABC-K1ABC-7 --- k", "K1ABC!"),
            ("QRZ <DATA 4E0D>{4E0D:1}", ""),
            ("QRZ? de ea8/k1abc/p, EA8/K1ABC/P.", "EA8/K1ABC/P!"),
            ("W2XYZ W2XYZ de K1ABC K1ABC", "K1ABC"),
            ("W2XYZ de K1ABC\nur 599 599 in FN31pr FN31pr\nW2XYZ de K1ABC kn", "K1ABC"),
            ("QRZ W2XYZ W2XYZ de K1ABC K1ABC", "K1ABC"),
            ("K1ABC here, de K1ABC", "K1ABC"),
            ("de K1ABX\u{8}C K1ABC", "K1ABC"),
            ("de K1ABC K1ABC/P K1ABC/P de K1ABC/P K1ABC", "K1ABC/P"),
            ("CQ de K1ABC k", ""),
            ("CQ de K1ABC K1ABD K1AB", ""),
            ("CQ de K1AB K1ABC K1ABC", ""),
            ("please tell K1ABC that K1ABC is wanted", ""),
            ("made K1ABC K1ABC", ""),
            ("CQ is what I heard from K1ABC K1ABC", ""),
            ("de FN31PR FN31PR de 5NN 5NN CQ THOR16 THOR16 CQ JT65A JT65A", ""),
        ] {
            for length in [1, 2, 5, 1000] {
                assert_eq!(over(&mut Spotter::default(), text, length, 0.0, 0.0), wanted, "{text}");
            }
        }
    }

    #[test]
    fn a_station_gets_one_spot_in_half_an_hour() {
        let mut spotter = Spotter::default();
        let mut at = |time_s, freq_hz| over(&mut spotter, "de K1ABC K1ABC", 3, time_s, freq_hz);
        let spots = [at(0.0, 1e3), at(1.0, -1e3), at(1799.0, 1e3), at(1801.0, 1e3)];
        assert_eq!(spots, ["K1ABC", "", "", "K1ABC"]);
    }

    #[test]
    fn signing_in_two_overs_on_one_frequency_is_a_repeat() {
        let mut spotter = Spotter::default();
        let mut at = |time_s, freq_hz| over(&mut spotter, "W2XYZ de K1ABC k", 3, time_s, freq_hz);
        let spots = [at(0.0, 1e3), at(60.0, 2e3), at(700.0, 2e3), at(800.0, 2020.0)];
        assert_eq!(spots, ["", "", "", "K1ABC"]);
    }

    #[test]
    fn memory_is_bounded() {
        let mut spotter = Spotter::default();
        for count in 0..MOST_REMEMBERED + 100 {
            let call = format!("K{}{}", count / 26, char::from(b'A' + (count % 26) as u8));
            assert_eq!(over(&mut spotter, &format!("de {call} {call}"), 99, 0.0, 0.0), call);
        }
        assert!(spotter.spotted.len() + spotter.signed.len() <= MOST_REMEMBERED + 2);
    }
}
