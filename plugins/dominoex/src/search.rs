//! From tone likelihoods to nibbles: the M-algorithm, a pruned Viterbi search, over the tone and
//! the place in the text model. Its forward sum is also the evidence that this is DominoEX at all.

use toneflow_modem::ifk::{LEAST_STEP, TONES};

use crate::prior::{DATA, transitions};
use crate::varicode::LOST;

/// The survivors that are kept, and the least share of the likeliest that one needs.
const MOST_SURVIVORS: usize = 48;
/// The most once so many symbols in a row have not been heard, where noise would keep them all busy.
const IDLE: (usize, u32) = (8, 4);
const LEAST_SHARE: f32 = 2e-4;
const NEGLIGIBLE: f32 = 2e-5;
/// So many nibbles that have come before, within the 32 of a path, are a repetition.
const REPEATED_NIBBLES: u32 = 4;
/// A symbol that leaves more tones than this in the running was not heard.
const HEARD_TONES: f32 = 5.0;
/// Only a code that is none costs more than this.
const ILLEGAL_NATS: f32 = -4.0;
/// What a symbol without a clear tone costs. The model alone would spell plausible text from noise.
const UNCLEAR_NATS: f32 = 1.2;

#[derive(Clone, Copy)]
struct Survivor {
    /// The tone, and the model's context and node.
    state: (usize, (usize, usize)),
    weight: f32,
    /// The newest nibble is the lowest.
    path: u128,
}

#[derive(Default)]
pub(crate) struct Search {
    /// The likeliest first. Their weights add up to 1.
    survivors: Vec<Survivor>,
    extended: Vec<Survivor>,
    /// A bit for each symbol that was heard. The newest is the lowest.
    heard: u64,
}

impl Search {
    /// Takes one symbol, and gives its share of the log-odds of DominoEX against random nibbles.
    /// The first symbol is only the reference for the first step.
    pub(crate) fn push(&mut self, likelihoods: &[f32; TONES]) -> Option<f32> {
        let is_first = self.survivors.is_empty();
        if is_first {
            let start = |(tone, &weight)| Survivor { state: (tone, (DATA, LOST)), weight, path: 0 };
            self.extended.extend(likelihoods.iter().enumerate().map(start));
        }
        let greatest = likelihoods.iter().copied().fold(0.0, f32::max)
            * self.survivors.first().map_or(0.0, |it| it.weight);
        for (rank, Survivor { state: (before, place), weight, path }) in
            self.survivors.drain(..).enumerate()
        {
            for nibble in 0..16 {
                let tone = (before + LEAST_STEP + usize::from(nibble)) % TONES;
                // It would be pruned anyway, and adds nothing to the sum.
                // The likeliest goes on regardless, since the clear tone may be one it cannot reach.
                if rank > 0 && weight * likelihoods[tone] < NEGLIGIBLE * greatest {
                    continue;
                }
                let path = path << 4 | u128::from(nibble);
                transitions(place, nibble, |place, chance| {
                    let weight = weight * chance * likelihoods[tone];
                    self.extended.push(Survivor { state: (tone, place), weight, path });
                });
            }
        }
        let any_tone: f32 = likelihoods.iter().sum();
        self.heard = self.heard << 1 | u64::from(any_tone < HEARD_TONES);
        // Random nibbles reach any 16 of the tones equally.
        let nats = (16.0 * self.prune() / any_tone).ln();
        // What repeats proves nothing: the idling of a code on the same tones repeats too.
        let nats = if self.is_repeating() && nats > ILLEGAL_NATS { 0.0 } else { nats };
        let doubt = 1.0 - likelihoods.iter().copied().fold(0.0, f32::max) / any_tone;
        (!is_first).then_some(nats - UNCLEAR_NATS * doubt)
    }

    /// The likeliest nibble of the step that lies this many symbols back, up to 31.
    pub(crate) fn nibble(&self, symbols_ago: usize) -> u8 {
        self.survivors.first().map_or(0, |best| (best.path >> (4 * symbols_ago)) as u8 & 15)
    }

    /// Makes survivors of the extended paths, and gives the weight that those had together.
    fn prune(&mut self) -> f32 {
        let weights = self.extended.iter().map(|it| it.weight);
        let (total, greatest) = (weights.clone().sum(), weights.fold(0.0, f32::max));
        self.extended.retain(|it| it.weight >= LEAST_SHARE * greatest);
        // Paths that meet add their weights, and keep the past of the likelier.
        self.extended
            .sort_unstable_by(|a, b| a.state.cmp(&b.state).then(b.weight.total_cmp(&a.weight)));
        self.extended.dedup_by(|lesser, kept| {
            kept.weight += if lesser.state == kept.state { lesser.weight } else { 0.0 };
            lesser.state == kept.state
        });
        self.extended.sort_unstable_by(|a, b| b.weight.total_cmp(&a.weight));
        let is_idle = self.heard.trailing_zeros() >= IDLE.1;
        self.extended.truncate(if is_idle { IDLE.0 } else { MOST_SURVIVORS });
        let kept: f32 = self.extended.iter().map(|it| it.weight).sum();
        self.survivors
            .extend(self.extended.drain(..).map(|it| Survivor { weight: it.weight / kept, ..it }));
        total
    }

    fn is_repeating(&self) -> bool {
        let path = self.survivors.first().map_or(0, |best| best.path);
        // Only what was heard: in noise the model spells its likeliest text, which is an opening.
        (1..=32 - REPEATED_NIBBLES)
            .filter(|lag| (!self.heard >> lag & ((1 << REPEATED_NIBBLES) - 1)).count_ones() <= 1)
            .any(|lag| (path ^ path >> (4 * lag)).trailing_zeros() >= 4 * REPEATED_NIBBLES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::varicode::nibbles;

    /// The evidence for each nibble on average. The tone of symbol `doubtful` is beaten by another.
    fn heard(sent: &[u8], doubtful: usize) -> (f32, Search) {
        let (mut search, mut tone, mut nats) = (Search::default(), 0, 0.0);
        for (symbol, &nibble) in [0].iter().chain(sent).enumerate() {
            tone = (tone + LEAST_STEP + usize::from(nibble)) % TONES;
            let mut likelihoods = [1e-6; TONES];
            likelihoods[tone] = 0.3;
            likelihoods[(tone + 9) % TONES] = if symbol == doubtful { 1.0 } else { 1e-6 };
            nats += search.push(&likelihoods).unwrap_or(0.0);
        }
        (nats / sent.len() as f32, search)
    }

    fn coded(text: impl IntoIterator<Item = u8>) -> Vec<u8> {
        text.into_iter().flat_map(|byte| nibbles(byte.into())).collect()
    }

    fn random(count: u64) -> impl Iterator<Item = u8> {
        (1..=count).map(|n| (n.pow(3).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as u8)
    }

    #[test]
    fn text_and_data_are_evidence_but_random_nibbles_and_repetition_are_not() {
        let base64 = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
        for sent in [
            coded(*b"The river road is open again, and the shelter has power."),
            coded(*b"CQ CQ DE N0CALL UR RST 579 IN FN31 NAME IS PAT HW CPY"),
            coded(random(400).map(|byte| base64[usize::from(byte % 64)])),
            coded(random(400)),
        ] {
            let nats = heard(&sent, 0).0;
            assert!(nats > 0.25, "{nats}");
        }
        assert!(heard(&random(400).map(|byte| byte % 16).collect::<Vec<_>>(), 0).0 < -0.3);
        assert!(heard(&coded(b"tea-".repeat(100)), 0).0.abs() < 0.02);
    }

    #[test]
    fn an_opening_is_evidence_after_any_length_of_noise() {
        let opening = [0x6, 0xF, 0x9, 0x2, 0xD, 0x1, 0xF, 0xB, 0x2, 0xD];
        for symbols in 1..60 {
            let (mut search, mut tone, mut nats) = (Search::default(), 0, 0.0);
            (0..symbols).for_each(|_| _ = search.push(&[1.0; TONES]));
            for nibble in opening {
                tone = (tone + LEAST_STEP + nibble) % TONES;
                let likelihoods = std::array::from_fn(|it| if it == tone { 1.0 } else { 1e-6 });
                nats += search.push(&likelihoods).unwrap();
            }
            assert!(nats > 10.0, "after {symbols} symbols: {nats}");
        }
    }

    #[test]
    fn the_text_outvotes_a_doubtful_tone() {
        let sent = coded(*b"one tone is in doubt");
        let (_, search) = heard(&sent, 7);
        assert_eq!((0..sent.len()).rev().map(|ago| search.nibble(ago)).collect::<Vec<_>>(), sent);
    }
}
