//! A KiwiSDR's `SND` frames, brought from its true rate to the one that was promised.

use toneflow_modem::Complex32;
use toneflow_modem::dsp::Resampler;

use crate::error::Problem;
use crate::live::Loss;

const ADC_OVERFLOW: u8 = 0x02;
const IQ: u8 = 0x08;
const LITTLE_ENDIAN: u8 = 0x80;
/// The S-meter and the GPS time, between the sequence number and the samples.
const SKIPPED_BYTES: usize = 12;
/// A longer jump of the sequence is a new count, and no loss.
const MOST_LOST_FRAMES: u32 = 10_000;

pub(super) struct Sound {
    true_hz: f64,
    /// The width that is kept.
    pub(super) band_hz: f64,
    resampler: Resampler,
    sequence: Option<u32>,
    has_overflowed: bool,
    has_clipped: bool,
}

impl Sound {
    pub(super) fn new(true_hz: f64, rate_hz: f64, band_hz: f64) -> Result<Self, Problem> {
        let resampler = Resampler::new(true_hz, rate_hz, 0.0, band_hz);
        let resampler = resampler.map_err(|error| Problem::Refused(error.problem))?;
        Ok(Self {
            true_hz,
            band_hz,
            resampler,
            sequence: None,
            has_overflowed: false,
            has_clipped: false,
        })
    }

    /// Appends a frame's samples, and tells of any frames that were lost before it.
    pub(super) fn take(&mut self, frame: &[u8], values: &mut Vec<f32>) -> Option<Loss> {
        let (flags, rest) = frame.split_first().filter(|(flags, _)| *flags & IQ != 0)?;
        let (sequence, rest) = rest.split_first_chunk()?;
        let (pairs, _) = rest.get(SKIPPED_BYTES..)?.as_chunks::<4>();
        let sequence = u32::from_le_bytes(*sequence);
        // The first frame may hold the last user's samples.
        let lost = sequence.wrapping_sub(self.sequence.replace(sequence)?).wrapping_sub(1);
        let read = if flags & LITTLE_ENDIAN != 0 { i16::from_le_bytes } else { i16::from_be_bytes };
        let value = |bytes| f32::from(read(bytes)) / 32768.0;
        let samples: Vec<_> = pairs
            .iter()
            .map(|&[a, b, c, d]| Complex32::new(value([a, b]), value([c, d])))
            .collect();
        self.has_overflowed |= flags & ADC_OVERFLOW != 0;
        self.has_clipped |= samples.iter().any(|it| it.re.abs().max(it.im.abs()) > 0.999);
        let mut resampled = Vec::new();
        self.resampler.process(&samples, &mut resampled);
        values.extend(resampled.iter().flat_map(|sample| [sample.re, sample.im]));
        let duration_s = f64::from(lost) * samples.len() as f64 / self.true_hz;
        (1..=MOST_LOST_FRAMES).contains(&lost).then_some(Loss::Skip(duration_s, "frames were lost"))
    }

    pub(super) fn remarks(&self) -> impl Iterator<Item = String> {
        let overflow = self.has_overflowed.then_some("its converter overflows at times");
        let clipping = self.has_clipped.then_some("its samples clip at times; try a lower --gain");
        overflow.into_iter().chain(clipping).map(String::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_keeps_its_frequency_at_either_rate_and_byte_order() {
        for (true_hz, flags) in [(12_001.135, IQ), (20_250.0, IQ | LITTLE_ENDIAN)] {
            let (mut sound, mut values) = (Sound::new(true_hz, 12e3, 10.8e3).unwrap(), Vec::new());
            for sequence in 1..=400u32 {
                let mut frame =
                    [&[flags][..], &sequence.to_le_bytes(), &[0; SKIPPED_BYTES]].concat();
                for n in sequence * 512..(sequence + 1) * 512 {
                    let (sin, cos) =
                        (std::f64::consts::TAU * 4e3 * f64::from(n) / true_hz).sin_cos();
                    let write = if flags == IQ { i16::to_be_bytes } else { i16::to_le_bytes };
                    frame.extend([cos, sin].into_iter().flat_map(|it| write((it * 8192.0) as i16)));
                }
                assert!(sound.take(&frame, &mut values).is_none());
            }
            // At 12 kHz, 4 kHz repeats every three samples.
            let (early, late) = (&values[600..602], &values[180_600..180_602]);
            assert!((early[0] - late[0]).hypot(early[1] - late[1]) < 0.005, "{early:?} {late:?}");
            assert!((early[0].hypot(early[1]) - 0.25).abs() < 0.005);
        }
    }
}
