//! The spectrogram as SVG, with its scales and a mark on all that was heard.

use std::ops::Range;

use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};
use maud::{Markup, html};
use toneflow_blocks::{Event, ItemType};
use toneflow_flowgraphs::Mode;

use super::html::{clock, data_address};
use super::spectrogram::Spectrogram;
use super::transcript::Over;

const WIDTH: f64 = 1000.0;
const HEIGHT: f64 = 380.0;
/// The room for the scales, to the left and below.
const MARGINS: (f64, f64) = (76.0, 24.0);
/// Audio is shown up to here, and a wider band this far around its stations.
const AUDIO_HZ: f64 = 3500.0;
const AROUND_HZ: f64 = 2000.0;
const RSID_WIDTH_HZ: f64 = 172.0;
const RSID_S: f64 = 1.4;
/// Beyond so many marks, their names would hide the signals.
const MOST_NAMED: usize = 24;

/// A signal's place, and the anchor of what the page says about it.
pub(super) struct Mark {
    span_s: Range<f64>,
    band_hz: Range<f64>,
    name: String,
    anchor: String,
    is_copied: bool,
}

fn around(event: &Event, width_hz: f64) -> Range<f64> {
    let centre_hz = event.sideband_hz().unwrap_or_default();
    centre_hz - width_hz / 2.0..centre_hz + width_hz / 2.0
}

impl Mark {
    pub(super) fn of_over(number: usize, Over { first, ended_s, .. }: &Over) -> Self {
        let mode = first.mode.as_deref().unwrap_or_default();
        let band_hz = around(first, Mode::named(mode).map_or(RSID_WIDTH_HZ, Mode::width_hz));
        Self {
            span_s: first.time_s..*ended_s,
            band_hz,
            name: mode.into(),
            anchor: format!("#over-{number}"),
            is_copied: true,
        }
    }

    pub(super) fn of_rsid(id: &Event) -> Self {
        let (span_s, name) = (id.time_s - RSID_S..id.time_s, id.mode.clone().unwrap_or_default());
        Self {
            span_s,
            band_hz: around(id, RSID_WIDTH_HZ),
            name,
            anchor: "#uncopied".into(),
            is_copied: false,
        }
    }
}

fn view_hz(spectrogram: &Spectrogram, marks: &[Mark]) -> Range<f64> {
    let (band, is_audio) = (spectrogram.band_hz(), spectrogram.stream.item == ItemType::Real);
    let lowest_hz = marks.iter().map(|it| it.band_hz.start).reduce(f64::min);
    let highest_hz = marks.iter().map(|it| it.band_hz.end).reduce(f64::max);
    let view = match is_audio {
        true => band.start..(band.start + AUDIO_HZ).max(highest_hz.unwrap_or(0.0) + RSID_WIDTH_HZ),
        false => {
            lowest_hz.map_or(f64::MIN, |it| it - 2.0 * AROUND_HZ)
                ..highest_hz.map_or(f64::MAX, |it| it + AROUND_HZ)
        }
    };
    Some(view.start.max(band.start)..view.end.min(band.end))
        .filter(|it| !it.is_empty())
        .unwrap_or(band)
}

/// The multiples within a range of the first of `steps` that has no more than eight.
fn ticks(range: &Range<f64>, mut steps: impl Iterator<Item = f64>) -> Vec<f64> {
    let Some(step) = steps.find(|step| (range.end - range.start) / step <= 8.0) else {
        return Vec::new();
    };
    let first = (range.start / step).ceil();
    (0..9).map(|n| (first + f64::from(n)) * step).filter(|it| *it < range.end).collect()
}

pub(super) fn chart(spectrogram: &Spectrogram, marks: &[Mark]) -> Option<Markup> {
    let span = Some(&spectrogram.span_s).filter(|it| !it.is_empty())?;
    let (view, mut png) = (view_hz(spectrogram, marks), Vec::new());
    let shades = spectrogram.shades(&view, WIDTH as usize, HEIGHT as usize);
    PngEncoder::new(&mut png)
        .write_image(&shades, WIDTH as u32, HEIGHT as u32, ExtendedColorType::L8)
        .ok()?;
    let share = |range: &Range<f64>, at: f64| {
        ((at - range.start) / (range.end - range.start)).clamp(0.0, 1.0)
    };
    let x = |time_s: f64| (WIDTH * share(span, time_s)).round();
    let y = |hz: f64| (HEIGHT * (1.0 - share(&view, hz))).round();
    let hertz = (1..10).flat_map(|power| [1.0, 2.0, 5.0].map(|it| it * 10f64.powi(power)));
    let seconds = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800].map(f64::from).into_iter();
    let seconds = seconds.chain((0..20).map(|power| 3600.0 * 2f64.powi(power)));
    // Ticks fall on round times of day, where those are known.
    let zero_s = spectrogram.stream.start_unix_ms.unwrap_or(0) as f64 / 1e3;
    let times = ticks(&(zero_s + span.start..zero_s + span.end), seconds);
    let frame =
        format!("{} -14 {} {}", -MARGINS.0, WIDTH + MARGINS.0 + 30.0, HEIGHT + MARGINS.1 + 14.0);
    Some(html! {
        svg viewBox=(frame) role="img" aria-label="Spectrogram" {
            image width=(WIDTH) height=(HEIGHT) href=(data_address(&png)) {}
            rect.frame width=(WIDTH) height=(HEIGHT) {}
            @for hz in ticks(&view, hertz) {
                text x="-6" y=(y(hz) + 4.0) text-anchor="end" { (hz / 1e3 + 0.0) }
            }
            text x="-6" y="-4" text-anchor="end" { "kHz" }
            @for time_s in times.iter().map(|it| it - zero_s) {
                text x=(x(time_s)) y=(HEIGHT + 18.0) text-anchor="middle" { (clock(Some(&spectrogram.stream), time_s)) }
            }
            @for Mark { span_s, band_hz, name, anchor, is_copied } in marks {
                @let (left, top) = (x(span_s.start), y(band_hz.end) - 2.0);
                a href=(anchor) class=(if *is_copied { "copied" } else { "uncopied" }) {
                    title { (name) }
                    rect x=(left) y=(top) width=((x(span_s.end) - left).max(3.0)) height=(y(band_hz.start) + 2.0 - top) {}
                    @if marks.len() <= MOST_NAMED {
                        text x=(left.min(WIDTH - 60.0)) y=(top - if *is_copied { 4.0 } else { 18.0 }) { (name) }
                    }
                }
            }
        }
    })
}
