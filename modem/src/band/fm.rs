//! Finds narrowband FM: a constant envelope whose frequency swings at the pace of audio.
//!
//! Noise, AM and any sum of signals move the amplitude at least as much as the phase, and tones that
//! are keyed directly move the phase too slowly.

use std::f64::consts::TAU;
use std::ops::Range;

use super::carrier::HIGHEST_AUDIO_HZ;
use super::{Band, Span};
use crate::Complex32;
use crate::dsp::{Transform, energy};

const PIECE_HZ: f64 = 250.0;
/// The pieces either side of its centre that hold most of a signal's power.
const REACH_PIECES: usize = 20;
/// Its power over the noise in those. Below about this a discriminator gives mostly clicks, and the
/// first sidebands are the better way.
const THRESHOLD: f64 = 2.5;
const AUDIO_HZ: Range<f64> = 250.0..HIGHEST_AUDIO_HZ;
/// The least RMS deviation within the audio. MFSK's pictures, sent directly, stay below it.
const LEAST_DEVIATION_HZ: f64 = 600.0;
/// The phase moves this much more than the amplitude, in power. It takes the second figure while a
/// carrier has most of the power, as in AM whose carrier a fade has turned by a right angle.
const PHASE_OVER_AMPLITUDE: (f64, f64) = (4.0, 20.0);
/// Such a fade seldom lasts for so many frames.
const TESTED_FRAMES: usize = 2;
/// Below this share of its usual power a signal is turned down. That softens the clicks of a weak
/// one, and mutes the noise after it.
const MUTED: f32 = 0.4;
const MOST_KURTOSIS: f32 = 1.5;
const TESTED_SAMPLES: usize = 4096;
/// Carson's rule, from the RMS deviation of a tone: its peak, and then the audio.
const CARSON: (f64, f64) = (1.5, 2500.0);

/// An FM signal that is on the air.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FmSignal {
    /// Its carrier.
    pub centre_hz: f64,
    /// How far it reaches either side.
    pub reach_hz: f64,
    /// A time before it began.
    pub since_s: f64,
    /// Its mean power in a channel.
    power: f32,
}

impl FmSignal {
    /// The most that one reaches.
    pub const MOST_REACH_HZ: f64 = 8000.0;

    /// Those in the band's last step, the strongest first.
    pub fn find(band: &Band) -> Vec<Self> {
        let cells = (PIECE_HZ / band.cell_hz()) as usize;
        let mut pieces: Vec<_> = (0..band.cell_count() / cells)
            .map(|it| band.mean(Span::Short, it * cells..(it + 1) * cells))
            .collect();
        if pieces.len() < REACH_PIECES {
            return Vec::new();
        }
        // A low quantile, since one signal may fill most of a narrow band.
        let quiet = *pieces.clone().select_nth_unstable_by(pieces.len() / 10, f64::total_cmp).1;
        let (count, mut found) = (pieces.len(), Vec::<Self>::new());
        let around = |piece: usize| {
            piece.saturating_sub(REACH_PIECES)..(piece + REACH_PIECES + 1).min(count)
        };
        let mut peaks: Vec<_> =
            (0..count).filter(|&it| pieces[it] > 2.0 * THRESHOLD * quiet).collect();
        peaks.sort_by(|a, b| pieces[*b].total_cmp(&pieces[*a]));
        for peak in peaks {
            let moment = |middle: f64, order: i32| -> f64 {
                around(middle as usize)
                    .map(|it| (pieces[it] - quiet).max(0.0) * (it as f64 - middle).powi(order))
                    .sum()
            };
            if pieces[peak] == 0.0 {
                continue;
            }
            let middle = (0..3).fold(peak as f64, |it, _| it + moment(it, 1) / moment(it, 0));
            let spread_hz = (moment(middle, 2) / moment(middle, 0)).sqrt() * PIECE_HZ;
            let is_strong = moment(middle, 0) > THRESHOLD * quiet * (2 * REACH_PIECES) as f64;
            let (centre_hz, reach_hz) =
                (band.hz_at((middle + 0.5) * cells as f64), CARSON.0 * spread_hz + CARSON.1);
            let signal = Self {
                centre_hz,
                reach_hz: reach_hz.min(Self::MOST_REACH_HZ),
                since_s: 0.0,
                power: 0.0,
            };
            let is_new = found.iter().all(|it| !it.range_hz().contains(&centre_hz));
            found.extend(
                (is_new && is_strong && spread_hz > LEAST_DEVIATION_HZ / 2.0)
                    .then(|| signal.confirmed(band, quiet))
                    .flatten(),
            );
            pieces[around(middle as usize)].fill(0.0);
            pieces[peak] = 0.0;
        }
        found
    }

    /// The frequencies that it occupies.
    pub fn range_hz(&self) -> Range<f64> {
        self.centre_hz - self.reach_hz..self.centre_hz + self.reach_hz
    }

    /// The gain for the discriminator's output at a sample of its channel.
    pub fn gain(&self, sample: Complex32) -> f32 {
        (sample.norm_sqr() / (MUTED * self.power)).min(1.0)
    }

    /// With its exact centre and its beginning, if it is FM.
    fn confirmed(self, band: &Band, quiet: f64) -> Option<Self> {
        let mut frames = band.channelizer().frames().rev().take(TESTED_FRAMES);
        let signal = frames.try_fold(self, |it, frame| it.tested(band, frame))?;
        Some(Self { since_s: band.onset_s(signal.range_hz(), quiet) - band.step_s(), ..signal })
    }

    fn tested(self, band: &Band, frame: usize) -> Option<Self> {
        let (channelizer, mut samples) = (band.channelizer(), Vec::new());
        let mut tap = channelizer.tap(self.centre_hz, Self::MOST_REACH_HZ);
        channelizer.extract(&mut tap, frame, self.range_hz(), &mut samples);
        let power = energy(&samples) / samples.len() as f32;
        let kurtosis = samples.iter().map(|it| (it.norm_sqr() / power).powi(2)).sum::<f32>()
            / samples.len() as f32;
        (kurtosis < MOST_KURTOSIS).then_some(())?;
        // The logarithm's steps: the amplitude's in the real part, and the phase's in the other.
        let steps: Vec<Complex32> =
            samples.windows(2).map(|pair| (pair[1] / pair[0]).ln()).collect();
        let mut transform = Transform::forward(TESTED_SAMPLES);
        transform.bins.copy_from_slice(steps.get(..TESTED_SAMPLES)?);
        transform.run();
        let (bin_hz, hz_per_radian) = (tap.rate_hz() / TESTED_SAMPLES as f64, tap.rate_hz() / TAU);
        let mean_square_hz = |range_hz: Range<f64>, sign: f32| {
            let part = |bin: usize| {
                transform.bins[bin] + transform.bins[TESTED_SAMPLES - bin].conj() * sign
            };
            let bins =
                ((range_hz.start / bin_hz) as usize).max(1)..(range_hz.end / bin_hz) as usize;
            bins.map(|bin| f64::from(part(bin).norm_sqr())).sum::<f64>() / 2.0
                * (hz_per_radian / TESTED_SAMPLES as f64).powi(2)
        };
        let (amplitude, phase) = (mean_square_hz(AUDIO_HZ, 1.0), mean_square_hz(AUDIO_HZ, -1.0));
        let is_swung = phase > PHASE_OVER_AMPLITUDE.0 * amplitude
            && phase - amplitude > LEAST_DEVIATION_HZ.powi(2)
            && phase > mean_square_hz(0.0..AUDIO_HZ.start, -1.0);
        is_swung.then_some(())?;
        transform.bins.copy_from_slice(&samples[..TESTED_SAMPLES]);
        transform.run();
        transform.bins.rotate_left(TESTED_SAMPLES / 2);
        let has_carrier = transform
            .bins
            .windows(3)
            .any(|it| 2.0 * energy(it) > power * (TESTED_SAMPLES as f32).powi(2));
        // Weighted by power, so that clicks count for little.
        let moment: f32 =
            steps.iter().zip(&samples).map(|(step, it)| step.im * it.norm_sqr()).sum();
        let centre_hz = tap.centre_hz() + f64::from(moment / energy(&samples)) * hz_per_radian;
        (!has_carrier || phase > PHASE_OVER_AMPLITUDE.1 * amplitude).then_some(Self {
            centre_hz,
            power,
            ..self
        })
    }
}
