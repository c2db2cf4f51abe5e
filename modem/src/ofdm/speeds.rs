//! OFDM as a family: its modes, and what it tells the rest of toneflow.

use super::Mapping::{Gray4, Gray8, Plain8, Star16};
use super::{Coding, Mapping, NATIVE_RATE_HZ, OfdmMode, probe};
use crate::SettingError;
use crate::error::require;
use crate::family::{Abilities, Figure, Figures, Look, Probed, Recognition, Row, Speed, Variation};
use crate::fec::ConvolutionalCode;
use crate::text::{BITS_PER_CHARACTER, varicode_length};

const BAUDS: std::ops::RangeInclusive<f64> = 50.0..=250.0;
const CARRIERS: std::ops::RangeInclusive<usize> = 3..=14;
/// The code's delay and the detector's look-ahead come to less than this.
const LATENCY_S: f64 = 24.0;

/// A symbol's samples, the carriers, their spacing, and the usual centre.
const fn speed(figures: [u32; 4], mapping: Mapping, coding: Option<Coding>) -> OfdmMode {
    let [symbol_samples, carriers, spacing_hz, centre_hz] = figures;
    OfdmMode {
        baud: NATIVE_RATE_HZ / symbol_samples as f64,
        carriers: carriers as usize,
        spacing_hz: spacing_hz as f64,
        centre_hz: centre_hz as f64,
        mapping,
        coding,
    }
}

const fn coded(code: ConvolutionalCode, delay_steps: usize) -> Option<Coding> {
    Some(Coding { code, delay_steps, puncturing: &[true] })
}

const K13: ConvolutionalCode = ConvolutionalCode::K13;
const K15: ConvolutionalCode = ConvolutionalCode::K15;
const PUNCTURED: Option<Coding> = Some(Coding {
    code: ConvolutionalCode::K11,
    delay_steps: 4800,
    puncturing: &[true, true, true, false],
});
/// The one mode that a default fldigi puts so low that it folds over 0 Hz.
const FOLDED: Row<OfdmMode> = ("ofdm-3500", "OFDM3500", 0, speed([64, 7, 500, 2250], Plain8, None));
const FOLDED_CENTRE_HZ: f64 = 1375.0;

pub(crate) const SPEEDS: [Row<OfdmMode>; 8] = [
    ("ofdm-500f", "OFDM500F", 2053, speed([256, 4, 124, 1500], Gray4, coded(K15, 2000))),
    ("ofdm-750f", "OFDM750F", 2094, speed([128, 3, 250, 1500], Gray8, coded(K13, 3600))),
    ("ofdm-1250f", "", 0, speed([128, 5, 250, 1500], Gray8, coded(K13, 4500))),
    ("ofdm-2000f", "OFDM2000F", 2110, speed([128, 8, 250, 1325], Gray8, PUNCTURED)),
    ("ofdm-2000", "OFDM2000", 2118, speed([64, 4, 500, 1325], Plain8, None)),
    FOLDED,
    ("ofdm-6000", "", 0, speed([64, 12, 500, 3500], Plain8, None)),
    ("ofdm-7000", "", 0, speed([64, 14, 500, 4000], Star16, None)),
];

impl Speed for OfdmMode {
    fn family(&self) -> &'static str {
        "ofdm"
    }

    fn graphs(&self) -> [&'static str; 2] {
        match self.coding {
            Some(_) => ["ofdm", "ofdm-tx"],
            None => ["ofdm-uncoded", "ofdm-uncoded-tx"],
        }
    }

    fn figures(&self) -> Figures {
        Figures {
            centre_hz: self.centre_hz,
            search_hz: self.search_hz(),
            native_rate_hz: NATIVE_RATE_HZ,
            baseband_rate_hz: self.baseband_rate_hz(),
            characters_per_s: self.data_bits_per_s() / BITS_PER_CHARACTER,
            ..Figures::of_tones(self.carriers, self.spacing_hz, self.baud)
        }
    }

    fn own_figures(&self) -> Vec<(&'static str, Figure)> {
        let mut figures = vec![("allows_pilot", Figure::Flag(self.allows_pilot()))];
        if let Some(Coding { code, delay_steps, puncturing }) = self.coding {
            let splits_pairs = self.bits_per_symbol() % 2 == 1 && !puncturing.contains(&false);
            figures.extend([
                ("polynomials", Figure::counts(code.polynomials())),
                ("delay_steps", Figure::Count(delay_steps)),
                ("interleaver_delays", Figure::counts([delay_steps, 0])),
                ("period_bits", Figure::Count(self.carriers * self.bits_per_symbol())),
                (
                    "puncturing",
                    Figure::List(puncturing.iter().copied().map(Figure::Flag).collect()),
                ),
                ("splits_pairs", Figure::Flag(splits_pairs)),
            ]);
        }
        figures
    }

    fn abilities(&self) -> Abilities {
        let error_correction = self.coding.is_some();
        Abilities { any_byte: true, error_correction, ignores_sideband: true, ..Default::default() }
    }

    fn air_time_s(&self, bytes: &[u8]) -> Option<f64> {
        Some(varicode_length(bytes) as f64 / self.data_bits_per_s())
    }

    fn recognition(&self) -> Recognition {
        Recognition {
            hump_hz: self.width_hz() - 0.8 * self.baud,
            span_s: 2.5,
            doubt_tones: 0.0,
            is_selective: self.coding.is_some(),
            search_hz: self.search_hz(),
            room_hz: self.spacing_hz.min(self.search_hz()) / 2.0,
            latency_s: 64.0 / self.baud + LATENCY_S,
            ..Recognition::of(&self.figures())
        }
    }

    fn probe(&self, look: &Look) -> Option<Probed> {
        if look.is_known {
            return probe::comb(self, look);
        }
        // A short burst has a lopsided spectrum, but in audio it is likely at its usual centre.
        let is_near_usual = (self.centre_hz - look.centre_hz).abs() < self.width_hz() / 6.0;
        let usual = (look.is_audio && is_near_usual).then_some(self.centre_hz);
        let mut centres_hz = [look.centre_hz].into_iter().chain(usual);
        let probed =
            centres_hz.find_map(|centre_hz| probe::comb(self, &Look { centre_hz, ..*look }))?;
        // Some of an uncoded signal's carriers pass for a narrower mode, and no code would object.
        if self.coding.is_some() || !probe::has_further_carrier(self, look, probed.centre_hz) {
            return Some(probed);
        }
        let (name, .., folded) = FOLDED;
        look.is_audio.then_some(())?;
        // The usual centre comes first, since five of its carriers would pass for the folded ones.
        let at = |centre_hz| Some((centre_hz, probe::comb(&folded, &Look { centre_hz, ..*look })?));
        let (centre_hz, whole) = at(folded.centre_hz).or_else(|| at(FOLDED_CENTRE_HZ))?;
        Some(Probed { centre_hz, reverse: Some(false), part_of: Some(name), ..whole })
    }

    fn is_folded_at(&self, centre_hz: f64) -> bool {
        OfdmMode::is_folded_at(self, centre_hz)
    }

    fn varied(&self, variation: Variation) -> Result<Box<dyn Speed>, SettingError> {
        let (baud, spacing_hz) = variation.baud_and_spacing_hz(&self.figures());
        let carriers = variation.tones.unwrap_or(self.carriers);
        require(CARRIERS.contains(&carriers), "tones", || {
            format!("{carriers} is not between {} and {}", CARRIERS.start(), CARRIERS.end())
        })?;
        require(BAUDS.contains(&baud), "baud", || {
            format!("{baud} is not between {} and {}", BAUDS.start(), BAUDS.end())
        })?;
        require((spacing_hz / baud - 2.0).abs() < 0.02, "spacing_hz", || {
            format!(
                "{spacing_hz} Hz is not twice the baud, {baud}, where the pulses are orthogonal"
            )
        })?;
        // A wider signal moves up, clear of a radio's low cut.
        let centre_hz = self.centre_hz.max(300.0 + carriers as f64 * spacing_hz / 2.0);
        Ok(Box::new(Self { baud, carriers, spacing_hz, centre_hz, ..*self }))
    }
}
