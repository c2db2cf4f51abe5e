//! Sets a radio's rate, frequency and gain, allowing for its driver's habits.

use soapysdr::Direction::Rx;
use soapysdr::Range;

use crate::error::{Problem, refuse};
use crate::live::{DirectSampling, Tuning, rtl};

/// A rate this close to the one asked for moves no signal by more than a few hertz.
const RATE_TOLERANCE: f64 = 1e-5;
/// SoapyRTLSDR's setting, and its frequency component for the clock's error.
const DIRECT_SAMPLING: &str = "direct_samp";
const CORRECTION: &str = "CORR";

fn refused(setting: &str) -> impl Fn(soapysdr::Error) -> Problem {
    move |error| Problem::Refused(format!("it refuses {setting}: {}", error.message))
}

fn in_words(ranges: &[Range]) -> String {
    let words = |range: &Range| match range.minimum == range.maximum {
        true => range.minimum.to_string(),
        false => format!("{} to {}", range.minimum, range.maximum),
    };
    ranges.iter().map(words).collect::<Vec<_>>().join(", ")
}

/// Whether a driver has stated its ranges, and `value` is in none of them.
fn is_outside(ranges: &[Range], value: f64) -> bool {
    let slack = RATE_TOLERANCE * value;
    !ranges.is_empty()
        && !ranges.iter().any(|it| (it.minimum - slack..=it.maximum + slack).contains(&value))
}

/// Whether a driver runs only at its listed rates, yet reads back any that it was asked for. Others
/// list only the usual ones.
pub(super) fn has_fixed_rates(driver: &str) -> bool {
    driver.to_lowercase().starts_with("airspy")
}

pub(super) struct Controls {
    pub(super) device: soapysdr::Device,
    pub(super) channel: usize,
    /// Whether direct sampling is ours to choose: it is an RTL-SDR, whose arguments leave it open.
    is_rtl: bool,
    /// The input that was last chosen, as librtlsdr numbers them.
    direct_input: Option<u32>,
    rate_remark: Option<String>,
    center_remark: Option<String>,
}

impl Controls {
    pub(super) fn open(arguments: &str, channel: usize) -> Result<Self, Problem> {
        let device = soapysdr::Device::new(arguments)?;
        let channels = device.num_channels(Rx)?;
        if channel >= channels {
            refuse!("there is no channel {channel}: it has {channels}, counted from 0");
        }
        let is_rtl = device.driver_key().is_ok_and(|key| key.eq_ignore_ascii_case("rtlsdr"))
            && !arguments.contains(DIRECT_SAMPLING);
        let (direct_input, rate_remark, center_remark) = (None, None, None);
        Ok(Self { device, channel, is_rtl, direct_input, rate_remark, center_remark })
    }

    pub(super) fn remarks(&self) -> Vec<String> {
        self.rate_remark.iter().chain(&self.center_remark).cloned().collect()
    }

    pub(super) fn rates(&self) -> Vec<Range> {
        self.device.get_sample_rate_range(Rx, self.channel).unwrap_or_default()
    }

    pub(super) fn set_rate(&mut self, rate_hz: f64) -> Result<(), Problem> {
        let (device, listed) = (&self.device, self.rates());
        let is_unlisted = is_outside(&listed, rate_hz);
        let actual_hz = match is_unlisted && has_fixed_rates(&device.driver_key()?) {
            true => None,
            false => device
                .set_sample_rate(Rx, self.channel, rate_hz)
                .and_then(|()| device.sample_rate(Rx, self.channel))
                .ok(),
        };
        if actual_hz.is_none_or(|actual_hz| (actual_hz / rate_hz - 1.0).abs() > RATE_TOLERANCE) {
            let taken = actual_hz.filter(|&hz| hz > 0.0 && !is_unlisted);
            let rates = taken.map_or_else(|| in_words(&listed), |hz| hz.to_string());
            refuse!("it cannot sample at {rate_hz} Hz; give --rate one that it can: {rates}");
        }
        self.rate_remark = is_unlisted
            .then(|| format!("it takes {rate_hz} Hz, but lists only {}", in_words(&listed)));
        Ok(())
    }

    /// Applies whatever differs from `before`.
    pub(super) fn apply(
        &mut self,
        tuning: &Tuning,
        before: Option<&Tuning>,
    ) -> Result<(), Problem> {
        let (device, channel) = (&self.device, self.channel);
        // Settings such as direct sampling decide what the radio can tune to, so they go first.
        if before.is_none_or(|before| before.settings != tuning.settings) {
            for (key, value) in &tuning.settings {
                device.write_setting(key.as_str(), value.as_str()).map_err(refused(key))?;
            }
        }
        if let Some(antenna) = &tuning.antenna
            && before.is_none_or(|before| before.antenna != tuning.antenna)
        {
            let known = device.antennas(Rx, channel)?;
            if !known.is_empty() && !known.contains(antenna) {
                refuse!("it has no antenna {antenna:?}; there are: {}", known.join(", "));
            }
            device.set_antenna(Rx, channel, antenna.as_str()).map_err(refused("the antenna"))?;
        }
        let input_before = self.direct_input;
        if before.is_none_or(|it| (it.center_hz, it.ppm) != (tuning.center_hz, tuning.ppm)) {
            self.choose_input(tuning)?;
            self.set_frequency(tuning)?;
        }
        // Leaving direct sampling resets the tuner, and its gain.
        let is_gain_kept = before.is_some_and(|before| {
            (before.gain_db, &before.gain_elements) == (tuning.gain_db, &tuning.gain_elements)
        });
        if !is_gain_kept || self.direct_input != input_before {
            self.set_gain(tuning)?;
        }
        Ok(())
    }

    /// A tuner that cannot reach a frequency reports success all the same.
    fn choose_input(&mut self, tuning: &Tuning) -> Result<(), Problem> {
        let ranges = self.device.frequency_range(Rx, self.channel).unwrap_or_default();
        let is_set_by_hand = tuning.settings.iter().any(|(key, _)| key == DIRECT_SAMPLING);
        let tuner = self.device.hardware_key().unwrap_or_default();
        let beyond_hz = tuning.center_hz.filter(|&hz| is_outside(&ranges, hz));
        self.center_remark =
            beyond_hz.map(|hz| format!("{hz} Hz is outside its range, {} Hz", in_words(&ranges)));
        if !self.is_rtl || is_set_by_hand {
            if tuning.direct_sampling != DirectSampling::Auto {
                refuse!("--direct-sampling is for an RTL-SDR whose {DIRECT_SAMPLING} is not set");
            }
            self.center_remark.take_if(|_| is_set_by_hand);
            return Ok(());
        }
        let converts_up = tuner == rtl::UPCONVERTING_TUNER.0;
        if tuning.center_hz.is_some_and(|center_hz| center_hz < rtl::LOWEST_TUNED_HZ) {
            self.center_remark = rtl::remark(tuning, converts_up);
        }
        let input = rtl::direct_input(tuning, converts_up);
        if let Some(input) = input.filter(|_| input != self.direct_input) {
            let written = self.device.write_setting(DIRECT_SAMPLING, &input.to_string());
            written.map_err(refused("direct sampling"))?;
            self.direct_input = Some(input);
        }
        Ok(())
    }

    fn set_frequency(&self, tuning: &Tuning) -> Result<(), Problem> {
        let (device, channel) = (&self.device, self.channel);
        let can_correct = device.list_frequencies(Rx, channel)?.iter().any(|it| it == CORRECTION);
        if let Some(center_hz) = tuning.center_hz {
            // A radio whose clock is fast tunes high.
            let ppm = tuning.ppm.filter(|_| !can_correct).unwrap_or(0.0);
            device.set_frequency(Rx, channel, center_hz / (1.0 + ppm * 1e-6), ()).map_err(|e| {
                let ranges = in_words(&device.frequency_range(Rx, channel).unwrap_or_default());
                refused(&format!("{center_hz} Hz (it tunes {ranges} Hz)"))(e)
            })?;
        }
        // Last, since setting the overall frequency sets every component, and this one to 0.
        if let Some(ppm) = tuning.ppm.filter(|_| can_correct) {
            let corrected = device.set_component_frequency(Rx, channel, CORRECTION, ppm, ());
            corrected.map_err(refused("the correction"))?;
        }
        Ok(())
    }

    fn set_gain(&self, tuning: &Tuning) -> Result<(), Problem> {
        let (device, channel) = (&self.device, self.channel);
        if device.has_gain_mode(Rx, channel)? {
            let is_automatic = tuning.gain_db.is_none() && tuning.gain_elements.is_empty();
            device.set_gain_mode(Rx, channel, is_automatic).map_err(refused("AGC"))?;
        }
        let known = device.list_gains(Rx, channel)?;
        match tuning.gain_db {
            // SDRplay's IFGR and RFGR, of which the library would give more for more gain.
            Some(gain_db) if !known.is_empty() && known.iter().all(|it| it.ends_with("GR")) => {
                self.share_reductions(&known, gain_db)?;
            }
            Some(gain_db) => device.set_gain(Rx, channel, gain_db).map_err(refused("the gain"))?,
            None => {}
        }
        for (name, value) in &tuning.gain_elements {
            let Some(name) = known.iter().find(|known| known.eq_ignore_ascii_case(name)) else {
                refuse!("it has no gain called {name:?}; there are: {}", known.join(", "));
            };
            device.set_gain_element(Rx, channel, name.as_str(), *value).map_err(refused(name))?;
        }
        Ok(())
    }

    /// A gain of 0 is every reduction at its most, and all are lessened in step.
    fn share_reductions(&self, names: &[String], gain_db: f64) -> Result<(), Problem> {
        let range = |name: &String| self.device.gain_element_range(Rx, self.channel, name.as_str());
        let ranges = names.iter().map(range).collect::<Result<Vec<_>, _>>()?;
        let span = |range: &Range| range.maximum - range.minimum;
        let share = (gain_db / ranges.iter().map(span).sum::<f64>().max(1.0)).clamp(0.0, 1.0);
        for (name, range) in names.iter().zip(&ranges) {
            let reduction = (range.maximum - share * span(range)).round();
            let set = self.device.set_gain_element(Rx, self.channel, name.as_str(), reduction);
            set.map_err(refused("the gain"))?;
        }
        Ok(())
    }
}
