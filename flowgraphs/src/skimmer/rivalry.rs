//! Whether a station's held text is its own, or a product of a stronger station's.

use toneflow_modem::skim::Sighting;

use super::station::{Station, is_selective};
use super::testimony::LONGEST_HOLD_S;
use super::twins::{Likeness, UPRIGHT_DB};

/// How much later than a twin's the true station's text may come.
const PATIENCE_S: f64 = 2.5;
/// And how far behind it may fall once it has begun.
const LONGEST_LAG_S: f64 = 8.0;
/// A station this much weaker than one that began within this time is likely its product.
const SUSPECT: (f64, f64) = (100.0, 2.5);
/// So is one without a code that is this much weaker than one within so many hertz.
const DISTORTED: (f64, f64) = (30.0, 6000.0);
/// What a station that its probe was not sure of must say. A decoder can be fooled for a moment.
const CONVINCING_CHARACTERS: usize = 24;
/// What a suspect must have said when it ends. A product comes in scraps.
const SHORTEST_CALL: usize = 16;

impl Station {
    /// Of twins, the one that is reported has the greatest.
    fn standing(&self) -> f64 {
        let side =
            if self.sighting.reverse == Some(true) { 1.0 } else { 10f64.powf(UPRIGHT_DB / 10.0) };
        if self.testimony.channel.is_some() { f64::INFINITY } else { side * self.peak }
    }

    /// In one place power says little: a receiver that is a carrier off holds the interference too.
    fn outranks(&self, other: &Self) -> bool {
        let credit = |it: &Self| (it.testimony.channel.is_some(), !it.is_doubted());
        match self.sighting.overlaps(&other.sighting) && credit(self) != credit(other) {
            true => credit(self) > credit(other),
            false => self.standing() > other.standing(),
        }
    }

    /// How like some `others`' text its held events are. If they are `is_due` it does not wait.
    pub(super) fn likeness<'a>(
        &self,
        others: impl Iterator<Item = &'a Self>,
        now_s: f64,
        is_due: bool,
    ) -> Likeness {
        let (Sighting { mode, since_s, .. }, own) = (self.sighting, &self.testimony);
        let (first_s, held_s) = own.held_s(now_s);
        if self.is_doubted() && own.held_text.len() < CONVINCING_CHARACTERS {
            return Likeness::Open;
        }
        if !is_selective(mode) && own.channel.is_none() && own.held_text.is_stuttering() {
            return Likeness::Twin;
        }
        let stands_alone = |is_suspect: bool| match is_suspect {
            true => own.held_text.len() >= SHORTEST_CALL && !own.held_text.is_gibberish(),
            false => own.held_text.len() > 0,
        };
        let compare = |other: &Self| {
            let began_together = (other.sighting.since_s - since_s).abs() < SUSPECT.1;
            let is_distortion = !is_selective(mode)
                && other.peak > DISTORTED.0 * self.peak
                && (other.sighting.centre_hz - self.sighting.centre_hz).abs() < DISTORTED.1;
            let is_suspect = is_distortion
                || self.sighting.mirrors(&other.sighting)
                || began_together && other.peak > SUSPECT.0 * self.peak
                || other.sighting.overlaps(&self.sighting);
            let was_on = other.is_copying() || other.testimony.reported_s > Some(first_s);
            if is_distortion && was_on && own.held_text.is_gibberish() {
                return Likeness::Twin;
            }
            // A receiver that is a carrier off can be done before the right one is sure of anything.
            let is_misplaced = self.is_doubted() && other.sighting.overlaps(&self.sighting);
            let is_ahead = other.is_receiving() && other.testimony.reported_s < own.reported_s;
            if is_misplaced && is_ahead && held_s < LONGEST_HOLD_S {
                return Likeness::Early;
            }
            let may_lag = other.is_receiving()
                && (other.is_heard || !other.is_confirmed())
                && other.testimony.reported_s <= own.reported_s.map(|it| it.min(first_s));
            let pace = mode.characters_per_s();
            // A signal that has ended gives its last text at once, and so can be ahead of its source.
            let is_behind = |reached_s: &f64| {
                let is_near = !is_due && own.reported_s < Some(reached_s + LONGEST_LAG_S);
                let is_awaited = if is_suspect { held_s < LONGEST_HOLD_S } else { is_near };
                other.is_receiving()
                    && other.testimony.is_open
                    && is_awaited
                    && own.reported_s > Some(*reached_s)
            };
            let until_s = other.testimony.reported_s.filter(is_behind);
            let theirs = &other.testimony.transcript;
            match own.held_text.likeness(theirs, until_s.unwrap_or(f64::MAX), pace, is_suspect) {
                _ if may_lag && !is_due && held_s < PATIENCE_S => Likeness::Early,
                Likeness::Open if until_s.is_some() => Likeness::Early,
                Likeness::Open if is_due && stands_alone(is_suspect) => Likeness::Distinct,
                likeness => likeness,
            }
        };
        let rivals = others.filter(|it| it.is_confusable_with(mode) && it.outranks(self));
        rivals.map(compare).fold(Likeness::Distinct, |a, b| if b > a { b } else { a })
    }
}
