//! fldigi's OFDM modes: a bank of differential-PSK carriers with Hann pulses and one symbol clock.

mod bank;
mod clock;
mod demapper;
mod detector;
mod equaliser;
mod framing;
mod images;
mod mapping;
mod modulator;
mod postamble;
mod probe;
mod speeds;
mod splitter;

pub use bank::FilterBank;
pub use demapper::{Demapped, Demapper};
pub use detector::Detector;
pub use equaliser::Equaliser;
pub use framing::{Deframer, Framer};
use mapping::Mapping;
pub use modulator::Modulator;
pub use postamble::PostambleRemover;
pub(crate) use speeds::SPEEDS;
pub use splitter::Splitter;

use crate::dsp::phasor;
use crate::fec::ConvolutionalCode;
use crate::{Complex32, SNR_BANDWIDTH_HZ};

const NATIVE_RATE_HZ: f64 = 16000.0;
const REPORT_INTERVAL_S: f64 = 0.5;

/// The error correction of an F mode.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coding {
    /// The convolutional code.
    pub code: ConvolutionalCode,
    /// By how many steps the first bit of each pair is sent late.
    pub delay_steps: usize,
    /// Which coded bits are sent, as a repeating pattern.
    pub puncturing: &'static [bool],
}

/// One OFDM mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OfdmMode {
    baud: f64,
    carriers: usize,
    spacing_hz: f64,
    centre_hz: f64,
    mapping: Mapping,
    coding: Option<Coding>,
}

impl OfdmMode {
    /// The sample rate at which fldigi runs this mode.
    pub fn native_rate_hz(&self) -> f64 {
        NATIVE_RATE_HZ
    }

    /// Symbols per second on each carrier.
    pub fn baud(&self) -> f64 {
        self.baud
    }

    /// How many carriers there are.
    pub fn carriers(&self) -> usize {
        self.carriers
    }

    /// The distance between neighbouring carriers.
    pub fn spacing_hz(&self) -> f64 {
        self.spacing_hz
    }

    /// From the null below the lowest carrier to the one above the highest.
    pub fn width_hz(&self) -> f64 {
        self.carriers as f64 * self.spacing_hz
    }

    /// Whether its lowest carriers fold over 0 Hz at this audio frequency, as those of 3500 do
    /// where a default fldigi puts it.
    pub fn is_folded_at(&self, centre_hz: f64) -> bool {
        centre_hz > 0.0 && centre_hz + self.carrier_hz(0) < 0.0
    }

    /// Whether a pilot may be sent, which it never is in 3500 and the faster modes.
    pub fn allows_pilot(&self) -> bool {
        self.coding.is_some() || self.carriers == 4
    }

    /// Bits in one carrier's symbol.
    pub fn bits_per_symbol(&self) -> usize {
        self.mapping.bits()
    }

    /// The error correction, if there is any.
    pub fn coding(&self) -> Option<Coding> {
        self.coding
    }

    /// Varicode bits per second.
    pub fn data_bits_per_s(&self) -> f64 {
        let rate = self.coding.map_or(1.0, |Coding { puncturing, .. }| {
            puncturing.len() as f64 / puncturing.iter().filter(|&&sent| sent).count() as f64 / 2.0
        });
        self.baud() * (self.carriers * self.bits_per_symbol()) as f64 * rate
    }

    /// How far out of tune a signal is looked for. The preamble of the uncoded modes looks the same
    /// one symbol rate away.
    pub fn search_hz(&self) -> f64 {
        if self.coding.is_some() { (self.width_hz() / 2.0).min(300.0) } else { 120.0 }
    }

    /// The sample rate that [`FilterBank`] takes.
    pub fn baseband_rate_hz(&self) -> f64 {
        self.baud() * self.baseband_samples() as f64
    }

    fn baseband_samples(&self) -> usize {
        let needed = 1.5 * (self.width_hz() + 2.0 * self.search_hz()) / self.baud();
        (needed.ceil() as usize).next_multiple_of(4)
    }

    /// Signal over noise in 2500 Hz, from one symbol's energy over the noise's density.
    fn snr_db(&self, es_over_n0: f32) -> f64 {
        let symbols_per_s = self.baud() * self.carriers as f64;
        10.0 * (f64::from(es_over_n0) * symbols_per_s / SNR_BANDWIDTH_HZ).log10()
    }

    /// A transform's phases refer to its centre at baseband `sample`, but the oscillators run on.
    fn stop_oscillators(&self, sample: usize, carriers: &mut [Complex32]) {
        let time_s = sample as f64 / self.baseband_rate_hz();
        let (mut turn, step) =
            (phasor(-self.carrier_hz(0) * time_s), phasor(-self.spacing_hz * time_s));
        for carrier in carriers {
            *carrier *= turn;
            turn *= step;
        }
    }

    /// A carrier's distance from the centre.
    fn carrier_hz(&self, carrier: usize) -> f64 {
        (carrier as f64 - (self.carriers - 1) as f64 / 2.0) * self.spacing_hz
    }
}
