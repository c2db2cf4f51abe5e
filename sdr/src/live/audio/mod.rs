//! Sound cards. cpal lists them. On Linux they are opened through ALSA itself, since cpal can open
//! only the names that it lists, and takes an xrun for a failure.

#[cfg(target_os = "linux")]
mod alsa_stream;
#[cfg(not(target_os = "linux"))]
mod cpal_stream;

#[cfg(target_os = "linux")]
pub(super) use alsa_stream::{capture, play};
use cpal::traits::{DeviceTrait, HostTrait};
#[cfg(not(target_os = "linux"))]
pub(super) use cpal_stream::{capture, play};

use super::Attached;
use crate::Signal;
use crate::error::Problem;

/// A decoder minds a lost sample far more than a late one.
const PERIOD_S: f64 = 0.1;

fn unavailable(error: impl std::fmt::Display) -> Problem {
    Problem::Unavailable(format!("the sound card cannot be used: {error}"))
}

fn no_such_card() -> Problem {
    Problem::Unavailable("no such sound card; `toneflow devices` lists them".into())
}

fn lacks_channels(count: usize) -> Problem {
    Problem::Refused(format!("it does not offer {count} channels of 16 or 32 bits"))
}

fn lacks_rate(rate_hz: f64, offered_hz: u32) -> Problem {
    Problem::Refused(format!(
        "it cannot run at {rate_hz} Hz; give --rate one that it can, such as {offered_hz}"
    ))
}

/// ALSA prints a line for every device that it tries in vain. This collects them instead.
fn hush() -> impl Sized {
    #[cfg(target_os = "linux")]
    alsa::Output::local_error_handler()
}

/// A card's name for the system, and its name for people.
fn names(device: &cpal::Device) -> (String, String) {
    // WASAPI calls every card's input "Microphone", and names the card as the driver.
    let full = |it: cpal::DeviceDescription| match it.driver().filter(|_| cfg!(windows)) {
        Some(card) => format!("{} ({card})", it.name()),
        None => it.name().to_owned(),
    };
    let description = device.description().map(full).unwrap_or_default();
    (device.id().map(|id| id.1).unwrap_or_default(), description)
}

pub(super) fn attached() -> Result<Vec<Attached>, Problem> {
    let _hushed = hush();
    let describe = |device: cpal::Device| {
        let uses = match (device.supports_input(), device.supports_output()) {
            (true, true) => "capture and playback",
            (true, false) => "capture",
            (false, true) => "playback",
            (false, false) => return None,
        };
        let (id, name) = names(&device);
        Some(Attached { name: format!("audio:{id}"), description: format!("{name} ({uses})") })
    };
    Ok(cpal::default_host().devices().map_err(unavailable)?.filter_map(describe).collect())
}

/// The listed card that fits `name` best.
fn find(name: &str, is_input: bool) -> Result<cpal::Device, Problem> {
    let host = cpal::default_host();
    let found = match name {
        "" | "default" if is_input => host.default_input_device(),
        "" | "default" => host.default_output_device(),
        _ => {
            let fit = |device: cpal::Device| {
                let (id, description) = names(&device);
                let is_part =
                    format!("{id} {description}").to_lowercase().contains(&name.to_lowercase());
                let is_usable =
                    || if is_input { device.supports_input() } else { device.supports_output() };
                // ALSA's plughw converts rates and formats, where its hw does not.
                let rank = (id != name, description != name, !id.starts_with("plughw"));
                (is_part && is_usable()).then_some((rank, device))
            };
            let fitting = host.devices().map_err(unavailable)?.filter_map(fit);
            fitting.min_by_key(|(rank, _)| *rank).map(|(_, device)| device)
        }
    };
    found.ok_or_else(no_such_card)
}

/// The fewest channels that hold the chosen one. A single one would be a mix of both sides, so
/// choosing a side takes two.
fn least_channels(signal: Signal, channel: Option<usize>) -> usize {
    let width = signal.values_per_sample();
    channel.map_or(width, |channel| channel.saturating_add(1).saturating_mul(width).max(2))
}

/// Puts samples of `width` values on all of a card's channels, within full scale.
fn spread(piece: &[f32], width: usize, channels: usize) -> impl Iterator<Item = f32> {
    let values = piece.chunks(width).flat_map(move |it| it.iter().cycle().take(channels));
    values.map(|value| value.clamp(-1.0, 1.0))
}
