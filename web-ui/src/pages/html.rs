//! The pages' HTML. Everything that was received goes through the template's escaping.

use std::collections::BTreeSet;

use base64::Engine;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use toneflow_blocks::{Event, ItemType, Stream};
use toneflow_flowgraphs::Mode;

use super::chart::{Mark, chart};
use super::spectrogram::Spectrogram;
use super::transcript::{Over, Part, Transcript};

/// By this a page is known as one that may be replaced.
pub(super) const MARK: &str = r#"<meta name="generator" content="toneflow report 1">"#;
/// Whatever a page holds, it can neither run nor fetch anything.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";

/// A row of the index.
#[derive(Default)]
pub(super) struct Listed {
    source: String,
    page: Option<String>,
    began: String,
    length: String,
    modes: BTreeSet<String>,
    calls: BTreeSet<String>,
    characters: usize,
    pictures: usize,
    uncopied: BTreeSet<String>,
    failure: Option<String>,
}

impl Listed {
    pub(super) fn unread(source: &str, failure: &str) -> Self {
        Self { source: source.into(), failure: Some(failure.into()), ..Self::default() }
    }
}

pub(super) struct View<'a> {
    pub(super) source: &'a str,
    pub(super) transcript: &'a Transcript,
    pub(super) spectrogram: Option<&'a Spectrogram>,
    pub(super) failure: Option<&'a str>,
}

pub(super) fn data_address(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png))
}

fn elapsed(time_s: f64) -> String {
    match time_s.round() as u64 {
        whole @ 3600.. => format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60),
        whole => format!("{}:{:02}", whole / 60, whole % 60),
    }
}

/// The time of day if that is known, and otherwise the time into the source.
pub(super) fn clock(stream: Option<&Stream>, time_s: f64) -> String {
    let of_day = stream.and_then(|it| it.time_of_day(time_s));
    of_day.map_or_else(|| elapsed(time_s), |it| it.strftime("%H:%M:%S").to_string())
}

/// Without what would turn the text around or hide it.
fn shown(text: &str) -> String {
    let is_hidden = |it: char| {
        it.is_control() && !matches!(it, '\n' | '\t')
            || matches!(it, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.replace(is_hidden, "")
}

fn frequency(hz: f64) -> String {
    if hz.abs() < 1e5 { format!("{hz:.0} Hz") } else { format!("{:.3} kHz", hz / 1e3) }
}

fn place(event: &Event) -> String {
    let at = frequency(event.radio_hz.or(event.freq_hz).unwrap_or_default());
    match event.modulation.zip(event.audio_hz) {
        Some((modulation, audio_hz)) => format!("{at} {modulation}, audio {}", frequency(audio_hz)),
        None => at,
    }
}

fn joined(names: &BTreeSet<String>) -> String {
    names.iter().cloned().collect::<Vec<_>>().join(", ")
}

fn document(title: &str, body: Markup) -> String {
    let markup = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                (PreEscaped(MARK))
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { (body) }
        }
    };
    markup.into_string()
}

fn part(part: &Part) -> Markup {
    html! {
        @match part {
            Part::Text(text) => (shown(text)),
            Part::Picture(event, png) => {
                @let picture = event.picture.clone().unwrap_or_default();
                figure {
                    @if let Some(png) = png {
                        img src=(data_address(png)) width=(picture.width) height=(picture.height) alt="Received picture";
                    }
                    figcaption {
                        "Picture, " (picture.format)
                        @if picture.rows < picture.height { ", " (picture.rows) " of " (picture.height) " rows" }
                        @if png.is_none() { ", not shown: " (picture.unsaved.as_deref().unwrap_or("the page is full")) }
                    }
                }
            }
            Part::Form(event) => @if let Some(form) = &event.form {
                table {
                    caption { "Form " (shown(&form.name)) @if form.is_intact { ", checksum right" } @else { ", damaged" } }
                    @for field in &form.fields { tr { th { (shown(&field.name)) } td { (shown(&field.value)) } } }
                }
            }
        }
    }
}

impl View<'_> {
    fn stream(&self) -> Option<&Stream> {
        self.spectrogram.map(|it| &it.stream)
    }

    fn time(&self, time_s: f64) -> String {
        let is_dated = self.stream().is_some_and(|it| it.start_unix_ms.is_some());
        clock(self.stream(), time_s) + if is_dated { " UTC" } else { "" }
    }

    fn began(&self) -> Option<String> {
        let Spectrogram { stream, span_s, .. } = self.spectrogram?;
        Some(stream.time_of_day(span_s.start)?.strftime("%Y-%m-%d %H:%M:%S UTC").to_string())
    }

    fn length(&self) -> String {
        self.spectrogram.map(|it| elapsed(it.span_s.end - it.span_s.start)).unwrap_or_default()
    }

    fn over(&self, number: usize, over: &Over) -> Markup {
        html! {
            article id={ "over-" (number) } {
                h3 {
                    (self.time(over.first.time_s)) " · " (over.first.mode.as_deref().unwrap_or_default())
                    " · " (place(&over.first))
                    @if let Some(snr_db) = over.snr_db() { " · SNR " (snr_db.round() as i32) " dB" }
                }
                div.text { @for (_, it) in &over.parts { (part(it)) } }
            }
        }
    }

    pub(super) fn page(&self) -> String {
        let (stations, uncopied) = (self.transcript.stations(), self.transcript.uncopied());
        let marks = stations.iter().flatten().map(|(number, over)| Mark::of_over(*number, over));
        let marks: Vec<_> = marks.chain(uncopied.iter().map(|id| Mark::of_rsid(id))).collect();
        let body = html! {
            nav { a href="index.html" { "All recordings" } }
            h1 { (shown(self.source)) }
            @if let Some(stream) = self.stream() {
                p {
                    @if let Some(began) = self.began() { (began) " · " }
                    (self.length()) " long · "
                    @if stream.item == ItemType::Real { "audio" } @else { "IQ" } " at " (stream.rate_hz.round()) " samples a second"
                    @if stream.center_hz != 0.0 { ", centred on " (frequency(stream.center_hz)) }
                }
            }
            @if let Some(failure) = self.failure { p.trouble { "It ended early: " (failure) } }
            @if let Some(full_s) = self.transcript.full_s {
                p.trouble { "The page is full. What came after " (self.time(full_s)) " is left out." }
            }
            @if let Some(chart) = self.spectrogram.and_then(|it| chart(it, &marks)) { (chart) }
            @if stations.is_empty() { p { "Nothing was copied." } }
            @for overs in &stations {
                @let calls = overs.iter().flat_map(|it| it.1.calls.clone()).collect::<BTreeSet<_>>();
                section {
                    h2 { (place(&overs[0].1.first)) @if !calls.is_empty() { " · " (joined(&calls)) } }
                    @for (number, over) in overs { (self.over(*number, over)) }
                }
            }
            @if !uncopied.is_empty() {
                h2 #uncopied { "Heard, but not decoded" }
                ul { @for id in &uncopied {
                    @let mode = id.mode.as_deref().unwrap_or("an unknown mode");
                    li {
                        (self.time(id.time_s)) ": an RSID for " (mode) " at " (place(id))
                        @if Mode::named(mode).is_ok() { ". No text was copied after it." } @else { ". toneflow does not have this mode." }
                    }
                } }
            }
            @if !self.transcript.gaps.is_empty() {
                h2 { "Gaps" }
                ul { @for gap in &self.transcript.gaps {
                    li { (self.time(gap.time_s)) ": " (gap.text.as_deref().unwrap_or("samples were lost")) }
                } }
            }
        };
        document(&shown(self.source), body)
    }

    pub(super) fn listed(&self, page: String) -> Listed {
        let overs = || self.transcript.overs.iter().filter(|it| !it.parts.is_empty());
        let parts = || overs().flat_map(|over| &over.parts).map(|(_, part)| part);
        Listed {
            source: self.source.into(),
            page: Some(page),
            began: self.began().unwrap_or_default(),
            length: self.length(),
            modes: overs().filter_map(|it| it.first.mode.clone()).collect(),
            calls: overs().flat_map(|it| it.calls.clone()).collect(),
            characters: parts()
                .map(|it| if let Part::Text(text) = it { text.chars().count() } else { 0 })
                .sum(),
            pictures: parts().filter(|it| matches!(it, Part::Picture(..))).count(),
            uncopied: self.transcript.uncopied().iter().filter_map(|id| id.mode.clone()).collect(),
            failure: self.failure.map(Into::into),
        }
    }
}

pub(super) fn index(listed: &[Listed]) -> String {
    let body = html! {
        h1 { "Recordings" }
        div.wide { table {
            tr { @for name in ["Recording", "Began", "Length", "Modes", "Calls", "Characters", "Pictures", "Not decoded"] { th { (name) } } }
            @for it in listed {
                tr {
                    td {
                        @if let Some(page) = &it.page { a href=(page) { (shown(&it.source)) } } @else { (shown(&it.source)) }
                        @if let Some(failure) = &it.failure { div.trouble { (shown(failure)) } }
                    }
                    @if it.page.is_some() {
                        td { (it.began) } td { (it.length) } td { (joined(&it.modes)) } td { (joined(&it.calls)) }
                        td { (it.characters) } td { (it.pictures) } td { (joined(&it.uncopied)) }
                    } @else { td colspan="7" {} }
                }
            }
        } }
    };
    document("Recordings", body)
}
