//! What a KiwiSDR says in its `MSG`s: its figures, and its refusals.

use std::time::Duration;

use percent_encoding::percent_decode_str;

use crate::error::Problem;

/// The least pause after a receiver has had no room.
pub(super) const BUSY_PAUSE: Duration = Duration::from_secs(15);
const RATES_HZ: std::ops::RangeInclusive<f64> = 4e3..=1e5;
/// Of the owner's words in a refusal.
const LONGEST_REASON: usize = 200;

#[derive(Default)]
pub(super) struct Greeting {
    /// The nominal rate. It comes last.
    pub(super) audio_rate_hz: Option<f64>,
    pub(super) sample_rate_hz: Option<f64>,
    /// What a converter adds.
    offset_hz: f64,
    highest_hz: Option<f64>,
    reason_disabled: String,
}

impl Greeting {
    /// What it can be tuned to. It would take any other frequency for the nearest, in silence.
    pub(super) fn range_hz(&self) -> (f64, f64) {
        (self.offset_hz, self.offset_hz + self.highest_hz.unwrap_or(32e6))
    }

    pub(super) fn take(&mut self, message: &str) -> Result<(), Problem> {
        let mut down = None;
        for pair in message.split_whitespace() {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let number = value.parse().ok().filter(|it: &f64| it.is_finite());
            let rate_hz = || {
                let odd = || Problem::Dismissed(format!("it claims a rate of {} Hz", words(value)));
                number.filter(|it| RATES_HZ.contains(it)).ok_or_else(odd)
            };
            match name {
                "audio_rate" => self.audio_rate_hz = Some(rate_hz()?),
                "sample_rate" => self.sample_rate_hz = Some(rate_hz()?),
                "freq_offset" => self.offset_hz = 1e3 * number.unwrap_or_default(),
                "bandwidth" => self.highest_hz = number,
                "reason_disabled" => self.reason_disabled = format!(": {}", words(value)),
                // Its reason may follow.
                "down" => down = Some(value),
                _ => refusal(name, value).map_or(Ok(()), Err)?,
            }
        }
        match down {
            None => Ok(()),
            Some("1" | "2") => Err(busy("it is being updated or backed up")),
            Some(_) => Err(busy(&format!("it is switched off{}", self.reason_disabled))),
        }
    }
}

fn words(value: &str) -> String {
    let text = percent_decode_str(value).decode_utf8_lossy();
    text.chars().filter(|letter| !letter.is_control()).take(LONGEST_REASON).collect()
}

fn busy(reason: &str) -> Problem {
    Problem::Busy(reason.into(), BUSY_PAUSE)
}

fn refusal(name: &str, value: &str) -> Option<Problem> {
    let dismissed = |reason: &str| Problem::Dismissed(format!("{reason}; it is not called again"));
    let first = || words(value.split(',').next().unwrap_or_default());
    Some(match (name, value) {
        ("badp", "0") => return None,
        ("badp", "1") => {
            dismissed("it wants a password, or another one, in TONEFLOW_KIWI_PASSWORD")
        }
        ("badp", "5") => busy("it allows one connection from each address"),
        ("badp", _) => busy("it admits nobody at present"),
        ("too_busy", _) => busy(&format!("it is full: its {} channels are taken", first())),
        // Another receiver has another antenna, so that is for the user to choose.
        ("redirect", _) => busy(&format!("it is full, and its owner suggests {}", words(value))),
        ("inactivity_timeout", _) => {
            dismissed(&format!("its owner's time limit of {} min is reached", first()))
        }
        ("ip_limit", _) => {
            dismissed(&format!("its time limit of {} min a day is used up", first()))
        }
        ("kiwi_kick", _) => dismissed("its owner has ended the connection"),
        ("exclusive_use", _) => dismissed("it is reserved"),
        ("password_timeout", _) => dismissed("it did not admit this client"),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_and_kicks_are_for_good_and_a_full_receiver_is_not() {
        let take = |message| Greeting::default().take(message);
        for message in
            ["badp=1", "ip_limit=60,x", "inactivity_timeout=5", "kiwi_kick", "audio_rate=0"]
        {
            assert!(matches!(take(message), Err(Problem::Dismissed(_))), "{message}");
        }
        for message in ["badp=2", "badp=5", "too_busy=4", "redirect=http%3a%2f%2fa", "down=1"] {
            assert!(matches!(take(message), Err(Problem::Busy(_, BUSY_PAUSE))), "{message}");
        }
        let off = take("down=0 reason_disabled=a%20storm%1b").unwrap_err();
        assert_eq!(off.to_string(), "it is switched off: a storm");
        let mut greeting = Greeting::default();
        greeting.take("badp=0 load_cfg=x bare freq_offset=116000.000 bandwidth=30000000").unwrap();
        assert_eq!(greeting.range_hz(), (116e6, 146e6));
    }
}
