//! Power spectra for display.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustfft::{Fft, FftPlanner};
use tokio::sync::watch;
use toneflow_blocks::{Complex32, Feed, ItemType, Items, Listener};

/// Bins are no wider than this, which separates THOR 4's tones, up to the largest transform.
const BIN_HZ: f64 = 6.0;
const SIZES: (usize, usize) = (256, 1 << 19);
const FRAME_INTERVAL: Duration = Duration::from_millis(80);
/// A source overloads when more than this share of its values are at full scale.
const CLIPPED_SHARE: f64 = 1e-3;
const FULL_SCALE: f32 = 0.99;
const OVERLOAD_HOLD: Duration = Duration::from_secs(2);
/// A level of 0 stands for this, and each step adds [`STEP_DB`].
const FLOOR_DB: f32 = -160.0;
const STEP_DB: f32 = 0.625;

/// The latest frame of one source.
pub(crate) type Spectra = watch::Sender<Option<Arc<Frame>>>;

/// The source's spectrum at one moment.
pub(crate) struct Frame {
    low_hz: f64,
    bin_hz: f64,
    powers: Vec<f32>,
    pub(crate) is_overloaded: bool,
}

impl Frame {
    /// The part within `view_hz` in at most `most_bins` levels, after its two edges as `f64`.
    pub(crate) fn encode(&self, view_hz: [f64; 2], most_bins: usize) -> Vec<u8> {
        let [low, high] = view_hz.map(|hz| (hz - self.low_hz) / self.bin_hz);
        let first = (low as usize).min(self.powers.len() - 1);
        let end = (high.ceil() as usize).clamp(first + 1, self.powers.len());
        let group = (end - first).div_ceil(most_bins.max(1));
        let edges = [first, first + (end - first).next_multiple_of(group)];
        let edges = edges
            .into_iter()
            .flat_map(|bin| (self.low_hz + bin as f64 * self.bin_hz).to_le_bytes());
        // The peak of each group, so that a narrow signal shows in a wide view.
        let peaks =
            self.powers[first..end].chunks(group).map(|it| it.iter().copied().fold(0.0, f32::max));
        edges
            .chain(peaks.map(|power| ((10.0 * power.log10() - FLOOR_DB) / STEP_DB) as u8))
            .collect()
    }
}

pub(crate) struct Analyser {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
}

impl Analyser {
    pub(crate) fn new(size: usize) -> Self {
        // Hann, scaled so that a complex tone at full scale has a power of 1.
        let weight =
            |n| (std::f32::consts::PI * n as f32 / size as f32).sin().powi(2) * 2.0 / size as f32;
        Self {
            fft: FftPlanner::new().plan_fft_forward(size),
            window: (0..size).map(weight).collect(),
        }
    }

    /// From the lowest frequency up: 0 Hz for audio, minus half the rate for IQ.
    pub(crate) fn powers(
        &self,
        samples: impl Iterator<Item = Complex32>,
        item: ItemType,
    ) -> Vec<f32> {
        let size = self.window.len();
        let mut bins: Vec<_> =
            samples.zip(&self.window).map(|(sample, weight)| sample * weight).collect();
        bins.resize(size, Complex32::ZERO);
        self.fft.process(&mut bins);
        match item {
            ItemType::Real => bins.truncate(size / 2),
            _ => bins.rotate_left(size / 2),
        }
        bins.iter().map(Complex32::norm_sqr).collect()
    }
}

/// Audio or IQ as complex samples.
pub(crate) fn samples(items: &Items) -> impl Iterator<Item = Complex32> {
    let audio = items.get::<f32>().unwrap_or_default().iter().map(Complex32::from);
    audio.chain(items.get::<Complex32>().unwrap_or_default().iter().copied())
}

/// Gives the spectrum of `feed` until that ends.
pub(crate) fn watch(feed: &Feed, spectra: Spectra) -> std::io::Result<()> {
    let stream = feed.stream();
    let (inlet, listener) = Listener::new(&stream);
    feed.connect(inlet);
    let work = move || {
        let size = ((stream.rate_hz / BIN_HZ) as usize).next_power_of_two().clamp(SIZES.0, SIZES.1);
        let (analyser, bin_hz) = (Analyser::new(size), stream.rate_hz / size as f64);
        let (mut newest, mut due, mut overload_ends) =
            (VecDeque::new(), Instant::now(), Instant::now());
        for heard in listener {
            newest.extend(samples(heard.items()));
            newest.drain(..newest.len().saturating_sub(size));
            let now = Instant::now();
            if now < due || newest.len() < size || spectra.receiver_count() == 0 {
                continue;
            }
            due = now + FRAME_INTERVAL;
            let clipped = newest.iter().filter(|it| it.re.abs().max(it.im.abs()) >= FULL_SCALE);
            if clipped.count() as f64 > CLIPPED_SHARE * size as f64 {
                overload_ends = now + OVERLOAD_HOLD;
            }
            let below_hz = if stream.item == ItemType::Real { 0.0 } else { stream.rate_hz / 2.0 };
            spectra.send_replace(Some(Arc::new(Frame {
                low_hz: heard.center_hz() - below_hz - bin_hz / 2.0,
                bin_hz,
                powers: analyser.powers(newest.iter().copied(), stream.item),
                is_overloaded: now < overload_ends,
            })));
        }
        spectra.send_replace(None);
    };
    std::thread::Builder::new().name("spectrum".into()).spawn(work).map(drop)
}
