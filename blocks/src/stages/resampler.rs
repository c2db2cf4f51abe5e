//! real or complex → complex, at another rate and centred on another frequency.

use std::sync::{Arc, Mutex};

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::dsp;

use crate::framework::lock;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Stream, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The frequency to bring to 0 Hz: audio frequency for audio, radio frequency for IQ with a
    /// known centre, otherwise the offset. It is kept when the source is retuned, and can
    /// change while running. Unset, nothing is shifted.
    freq_hz: Option<f64>,
    /// The output's sample rate.
    #[schemars(range(min = 10, max = 250e6))]
    rate_hz: f64,
    /// The width kept flat and free of aliases. Unset, it is two thirds of the output rate.
    #[schemars(range(min = 1))]
    bandwidth_hz: Option<f64>,
}

pub(super) struct Resampler {
    resampler: dsp::Resampler,
    is_real: bool,
    input_rate_hz: f64,
    input_center_hz: f64,
    freq_hz: Option<f64>,
    /// A new frequency, until the next samples come.
    wanted_hz: Arc<Mutex<Option<f64>>>,
    /// The source has been tuned away, and what is at the same offset is another signal.
    is_muted: bool,
}

/// Reserves for the filters from the input's rate to `rate_hz`. Most of it is the last one's 97
/// phases, which grow longer as its transition narrows.
pub(super) fn reserve_filters(
    setup: &mut Setup,
    rate_hz: f64,
    bandwidth_hz: f64,
) -> Result<(), BlockError> {
    const BYTES_TIMES_TRANSITION: f64 = 4000.0;
    const NARROWEST_TRANSITION: f64 = 0.002;
    let input_rate_hz = setup.input().rate_hz;
    let lower_hz = rate_hz.min(input_rate_hz);
    let pass_hz = bandwidth_hz.min(0.9 * input_rate_hz);
    let transition_hz = (lower_hz - pass_hz).min(pass_hz / 2.0 + 0.02 * lower_hz);
    let transition = transition_hz / input_rate_hz.min(6.0 * rate_hz);
    setup.reserve_memory(BYTES_TIMES_TRANSITION / transition.max(NARROWEST_TRANSITION))
}

impl Resampler {
    fn tune(&mut self, freq_hz: f64) {
        let (was_muted, center_hz) = (self.is_muted, self.input_center_hz);
        self.is_muted = (freq_hz - center_hz).abs() >= self.input_rate_hz / 2.0;
        if self.is_muted && !was_muted {
            tracing::warn!(
                "{freq_hz} Hz is outside the passband while the centre is {center_hz} Hz"
            );
        }
        self.freq_hz = Some(freq_hz);
        self.resampler.retune(freq_hz - center_hz);
    }
}

impl Block for Resampler {
    const NAME: &str = "resampler";
    const SUMMARY: &str =
        "Tunes to a frequency and gives complex baseband at any rate, with aliases 80 dB down.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let input = setup.input();
        let is_real = input.item == ItemType::Real;
        let highest_hz = input.center_hz + input.rate_hz / 2.0;
        let lowest_hz = if is_real { 0.0 } else { input.center_hz - input.rate_hz / 2.0 };
        if let Some(freq_hz) =
            params.freq_hz.filter(|&freq| freq <= lowest_hz || freq >= highest_hz)
        {
            let lacks_center = !is_real && input.center_hz == 0.0;
            let hint = if lacks_center { "; for a radio frequency, give --center" } else { "" };
            let problem = format!(
                "{freq_hz} Hz is outside the passband, {lowest_hz} to {highest_hz} Hz{hint}"
            );
            return Err(BlockError::parameter("freq_hz", problem));
        }
        let center_hz = params.freq_hz.unwrap_or(input.center_hz);
        let shift_hz = center_hz - input.center_hz;
        let bandwidth_hz = params.bandwidth_hz.unwrap_or(params.rate_hz * 2.0 / 3.0);
        let resampler = dsp::Resampler::new(input.rate_hz, params.rate_hz, shift_hz, bandwidth_hz)?;
        reserve_filters(setup, params.rate_hz, bandwidth_hz)?;
        setup.output(Stream { center_hz, ..input.converted(ItemType::Complex, params.rate_hz) });
        let (input_rate_hz, freq_hz) = (input.rate_hz, params.freq_hz);
        let wanted_hz = Arc::new(Mutex::new(None));
        let order = wanted_hz.clone();
        setup.link.control.on_change(Self::NAME, move |name, value| {
            let freq_hz = value.as_f64().filter(|_| name == "freq_hz");
            Ok(freq_hz.inspect(|freq_hz| *lock(&order) = Some(*freq_hz)).is_some())
        });
        let input_center_hz = input.center_hz;
        Ok(Self {
            resampler,
            is_real,
            input_rate_hz,
            input_center_hz,
            freq_hz,
            wanted_hz,
            is_muted: false,
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let wanted_hz = lock(&self.wanted_hz).take();
        if let Some(freq_hz) = wanted_hz {
            self.tune(freq_hz);
            outputs.forward(Tag::Center(freq_hz));
        }
        match self.is_real {
            _ if self.is_muted => {
                self.resampler.process_real(&vec![0.0; input.slice.len()], outputs.items()?);
            }
            true => self.resampler.process_real(input.items()?, outputs.items()?),
            false => self.resampler.process(input.items()?, outputs.items()?),
        }
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        if let Tag::Center(center_hz) = tag {
            self.input_center_hz = center_hz;
        }
        match (tag, self.freq_hz) {
            (Tag::Center(_), Some(freq_hz)) => self.tune(freq_hz),
            _ => outputs.forward(tag),
        }
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.resampler.flush(outputs.items()?);
        Ok(())
    }
}
