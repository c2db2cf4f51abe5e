//! The same text at the same time is one station, be its twin an IQ image, a hum sideband, an echo,
//! a spur or the other sideband of AM or FM. Texts are compared by their n-grams.

use std::collections::{HashMap, VecDeque};

use toneflow_blocks::{Event, EventKind};

/// Of twins that differ by less than this, the one on the usual sideband is the true one.
pub(super) const UPRIGHT_DB: f64 = 6.0;
/// How far apart two copies of one character can be timed.
const WINDOW_S: f64 = 1.5;
/// Longer than a new receiver's replay, and than its events can be held.
const KEPT_S: f64 = 90.0;
/// A picture stands in a text as a run of this character.
const PICTURE: char = '\u{FFFC}';
const GRAMS: (usize, usize) = (3, 20);

/// What a station has lately copied, with each character's source time.
#[derive(Default)]
pub(super) struct Transcript(VecDeque<(f64, char)>);

/// What a new station's text is, beside another's.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Likeness {
    Distinct,
    /// Too little has come to tell.
    Open,
    /// The other's receiver has not come so far yet.
    Early,
    /// It has been the same so far.
    Twin,
}

impl Transcript {
    pub(super) fn note(&mut self, event: &Event) {
        let text = match event.event {
            EventKind::Text | EventKind::Secondary => event.text.clone().unwrap_or_default(),
            EventKind::Picture => PICTURE.to_string().repeat(GRAMS.1),
            _ => return,
        };
        self.0.extend(text.chars().map(|letter| (event.time_s, letter)));
        let stale = self.0.iter().take_while(|(time_s, _)| *time_s < event.time_s - KEPT_S).count();
        self.0.drain(..stale);
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether it has far more punctuation than people send.
    pub(super) fn is_gibberish(&self) -> bool {
        self.0.iter().filter(|(_, letter)| letter.is_ascii_punctuation()).count() * 12 > self.len()
    }

    /// Whether its characters come in pairs, as when a mode is read at twice its speed.
    pub(super) fn is_stuttering(&self) -> bool {
        let pairs = self.0.iter().zip(self.0.iter().skip(1));
        self.len() >= 12
            && pairs.filter(|(a, b)| a.1 == b.1).count() * 10 > 3 * self.len()
            && self.is_gibberish()
    }

    /// Compares it until `until_s` with `other`, which has come so far, at a pace of so many characters a second. A twin that `is_suspect`
    /// may be garbled too, and needs far more text of its own to be cleared.
    pub(super) fn likeness(
        &self,
        other: &Self,
        until_s: f64,
        pace: f64,
        is_suspect: bool,
    ) -> Likeness {
        // Long enough that the other's text within the window does not hold it by chance.
        let gram = ((2.0 * pace.log2()).round() as usize).clamp(GRAMS.0, GRAMS.1);
        let own: Vec<_> = self.0.iter().copied().filter(|(at, _)| *at <= until_s).collect();
        let span =
            own.iter().fold((f64::MAX, f64::MIN), |it, (at, _)| (it.0.min(*at), it.1.max(*at)));
        let is_near = |(at, _): &(f64, char)| (span.0 - WINDOW_S..span.1 + WINDOW_S).contains(at);
        let theirs: Vec<_> = other.0.iter().copied().filter(is_near).collect();
        if own.is_empty() {
            return Likeness::Open;
        }
        if theirs.is_empty() {
            return if until_s < f64::MAX { Likeness::Open } else { Likeness::Distinct };
        }
        let word = |run: &[(f64, char)]| run.iter().map(|it| it.1).collect::<String>();
        // All of a short message is one gram.
        let length = gram.min(own.len());
        let mut times: HashMap<_, Vec<_>> = HashMap::new();
        theirs.windows(length).for_each(|run| times.entry(word(run)).or_default().push(run[0].0));
        let mut is_shared = vec![false; own.len()];
        for (place, run) in own.windows(length).enumerate() {
            let mut found = times.get(&word(run)).into_iter().flatten();
            if found.any(|at| (at - run[0].0).abs() < WINDOW_S) {
                is_shared[place..place + length].fill(true);
            }
        }
        let shared = is_shared.iter().filter(|&&it| it).count();
        // A product ends with its source; an answer goes on.
        let is_suspect = is_suspect && theirs.iter().any(|(at, _)| *at > span.1 - WINDOW_S);
        let (least, per_shared) =
            if is_suspect { ((6 * gram).max(32), 4.0) } else { (gram + 2, 0.6) };
        match own.len() - shared {
            alone if alone as f64 <= per_shared * shared as f64 => Likeness::Twin,
            alone if alone < least => Likeness::Open,
            _ => Likeness::Distinct,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Likeness::{Distinct, Open, Twin};
    use super::*;

    fn copied(text: &str, from_s: f64) -> Transcript {
        Transcript(text.chars().zip(0..).map(|(it, n)| (from_s + f64::from(n) / 4.0, it)).collect())
    }

    #[test]
    fn only_the_same_text_at_the_same_time_is_a_twin() {
        let first = copied("CQ CQ CQ de K1ABC K1ABC pse k", 10.0);
        for (text, from_s, is_suspect, expected) in [
            ("CQ CQ CQ de K1ABC K1ABC pse k", 10.4, false, Twin),
            ("CQ CQ C# de K1ABC K1eBC pse k", 10.0, false, Twin),
            ("CQ CQ CQ de K1ABC K1ABC pse k", 30.0, false, Distinct),
            ("CQ CQ CQ de ", 10.0, false, Twin),
            ("CQ CQ CQ de N0CALL N0CALL k", 10.0, false, Distinct),
            ("tn", 10.0, false, Open),
            ("tnx fer call", 10.0, false, Distinct),
            ("C? CA 5Q de KZAB0 91AEC", 10.0, true, Twin),
        ] {
            assert_eq!(
                copied(text, from_s).likeness(&first, f64::MAX, 4.0, is_suspect),
                expected,
                "{text}"
            );
        }
    }
}
