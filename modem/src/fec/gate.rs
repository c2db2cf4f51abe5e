//! A squelch with nothing to adjust: it passes bits while the code bears them out.

use std::collections::VecDeque;

/// Evidence that opens the gate. Noise gets there with odds of about exp(−20), times the 2^14
/// starting states that the largest decoder may choose from.
const OPEN_NATS: f32 = 20.0;
/// Evidence lost that shuts it: about 80 erased bits, or one burst of errors in a long code.
const SHUT_NATS: f32 = 56.0;
/// Charged for every bit, so that a stretch which proves nothing either way does not pass.
const DOUBT_NATS: f32 = 0.01;
/// Bounds the wait for a verdict.
const MOST_HELD: usize = 4096;

/// What comes out of a [`Gate`].
#[derive(Clone, Debug, PartialEq)]
pub enum Gated<T, M> {
    /// Decodable bits follow.
    Opened,
    /// A bit or symbol that passed.
    Item(T),
    /// A marker that passed, in its place among the bits.
    Marker(M),
    /// The decodable bits have ended.
    Shut,
}

/// A cumulative-sum test on evidence, such as [`Bit::evidence`](super::Bit::evidence), that holds
/// bits or symbols while it is in doubt.
///
/// Its verdict reaches back to where the evidence turned, so it costs neither the first
/// characters nor, on a good signal, any delay.
pub struct Gate<T, M> {
    shut_nats: f32,
    is_open: bool,
    /// Evidence against the present state since the first held bit.
    against: f32,
    held: VecDeque<Gated<T, M>>,
    /// The last marker that did not pass, which still describes the first bits that do.
    last_dropped: Option<M>,
}

impl<T, M> Default for Gate<T, M> {
    fn default() -> Self {
        Self::shutting_at(SHUT_NATS)
    }
}

impl<T, M> Gate<T, M> {
    /// A gate that shuts when it has lost this much evidence.
    pub(crate) fn shutting_at(shut_nats: f32) -> Self {
        Self { shut_nats, is_open: false, against: 0.0, held: VecDeque::new(), last_dropped: None }
    }

    /// Takes the next item, and its log-odds of being signal and not noise.
    pub fn push(&mut self, item: T, evidence: f32, emit: &mut impl FnMut(Gated<T, M>)) {
        let evidence = evidence - DOUBT_NATS;
        if self.is_open && self.held.is_empty() && evidence >= 0.0 {
            return emit(Gated::Item(item));
        }
        self.held.push_back(Gated::Item(item));
        self.against += if self.is_open { -evidence } else { evidence };
        if self.against > if self.is_open { self.shut_nats } else { OPEN_NATS } {
            self.is_open = !self.is_open;
            emit(if self.is_open { Gated::Opened } else { Gated::Shut });
        } else if self.against > 0.0 && self.held.len() < MOST_HELD {
            return;
        }
        self.settle(emit);
    }

    /// Takes a marker, which shares the fate of the bits before it.
    pub fn mark(&mut self, marker: M, emit: &mut impl FnMut(Gated<T, M>)) {
        self.held.push_back(Gated::Marker(marker));
        if self.against == 0.0 || self.held.len() >= MOST_HELD {
            self.settle(emit);
        }
    }

    /// Ends a transmission. Bits still in doubt are dropped.
    pub fn flush(&mut self, emit: &mut impl FnMut(Gated<T, M>)) {
        if std::mem::replace(self, Self::shutting_at(self.shut_nats)).is_open {
            emit(Gated::Shut);
        }
    }

    /// Whether it is open.
    pub(crate) fn is_open(&self) -> bool {
        self.is_open
    }

    /// Whether it is shut and holds nothing.
    pub fn is_idle(&self) -> bool {
        !self.is_open && self.held.is_empty()
    }

    fn settle(&mut self, emit: &mut impl FnMut(Gated<T, M>)) {
        self.against = 0.0;
        if self.is_open {
            let described = self.last_dropped.take().map(Gated::Marker);
            described.into_iter().chain(self.held.drain(..)).for_each(emit);
            return;
        }
        for item in self.held.drain(..) {
            if let Gated::Marker(marker) = item {
                self.last_dropped = Some(marker);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs of (bits, evidence); the result has `(` and `)` for the gate and a letter per run.
    fn passed(runs: &[(usize, f32)]) -> String {
        let mut gate = Gate::default();
        let mut seen = String::new();
        let mut emit = |item| match item {
            Gated::Opened => seen.push('('),
            Gated::Shut => seen.push(')'),
            Gated::Marker(letter) if !seen.ends_with(letter) => seen.push(letter),
            _ => {}
        };
        for (&(bits, evidence), letter) in runs.iter().zip('a'..) {
            for _ in 0..bits {
                gate.push((), evidence, &mut emit);
                gate.mark(letter, &mut emit);
            }
        }
        gate.flush(&mut emit);
        seen
    }

    #[test]
    fn reaches_back_to_the_start_and_drops_the_tail() {
        assert_eq!(passed(&[(100, 0.3), (30, -0.3)]), "(a)");
    }

    #[test]
    fn rides_through_a_dip_but_not_through_a_loss() {
        assert_eq!(passed(&[(100, 0.6), (20, -0.6), (100, 0.6)]), "(abc)");
        assert_eq!(passed(&[(100, 0.6), (200, -0.6), (100, 0.6)]), "(a)(bc)");
    }

    #[test]
    fn stays_shut_on_a_lucky_stretch() {
        assert_eq!(passed(&[(20, 0.6), (10000, 0.0), (20, 0.6)]), "");
    }
}
