//! An event as a message's payload, and what is accepted as one.

use serde::{Deserialize, Serialize};
use toneflow_blocks::pictures::Format;
use toneflow_blocks::{Event, EventKind, PictureReport};
use toneflow_modem::text::plain_text;

use crate::outlets::report::{is_plain, now_ms};
use crate::outlets::spots::calls_in;
use crate::outlets::{Report, SiteName};

const VERSION: u32 = 1;
/// Twice the widest picture's row.
pub(super) const LARGEST_PAYLOAD_BYTES: usize = 16 << 10;
const LONGEST_NAME_BYTES: usize = 64;
const LONGEST_PATH_BYTES: usize = 1024;
/// A time further behind or ahead is from a wrong clock, and the time of arrival is taken.
const CREDIBLE_MS: std::ops::Range<i64> = -7 * 86_400_000..60_000;

#[derive(Serialize)]
struct Outgoing<'a> {
    #[serde(flatten)]
    report: &'a Report,
    version: u32,
    run: &'a str,
    sequence: u64,
}

#[derive(Deserialize)]
struct Incoming {
    #[serde(flatten)]
    event: Event,
    graph: Option<String>,
    source: Option<String>,
    unix_ms: Option<i64>,
    version: Option<u32>,
    run: Option<String>,
    sequence: Option<u64>,
}

/// A message's run, and its number within that.
pub(super) type Place = (String, u64);

pub(super) fn write(report: &Report, run: &str, sequence: u64) -> Option<Vec<u8>> {
    let write = |report| {
        let payload = serde_json::to_vec(&Outgoing { report, version: VERSION, run, sequence });
        payload.ok().filter(|payload| payload.len() <= LARGEST_PAYLOAD_BYTES)
    };
    if let payload @ Some(_) = write(report) {
        return payload;
    }
    // A long form is announced without its contents, which its text events have carried.
    let mut brief = report.clone();
    let form = brief.event.form.as_mut()?;
    (form.fields, form.text) = Default::default();
    write(&brief)
}

/// The site is the topic's, which a broker can restrict, whatever the payload says.
pub(super) fn read(
    site: &SiteName,
    payload: &[u8],
) -> Result<(Report, Option<Place>), &'static str> {
    if payload.len() > LARGEST_PAYLOAD_BYTES {
        return Err("too large");
    }
    let Incoming { mut event, graph, source, unix_ms, version, run, sequence } =
        serde_json::from_slice(payload).map_err(|_| "not an event")?;
    if version.is_some_and(|version| version != VERSION) {
        return Err("of another version");
    }
    let is_name = |name: &String| name.len() <= LONGEST_NAME_BYTES && name.chars().all(is_plain);
    let is_label =
        |text: &String| text.len() <= LONGEST_NAME_BYTES && !text.contains(char::is_control);
    let is_call = |call: &String| calls_in(call) == [call.as_str()];
    let is_sound = [&graph, &source, &run].into_iter().flatten().all(is_name)
        && event.mode.iter().all(is_label)
        && event.call.as_ref().map_or(event.event != EventKind::Spot, is_call)
        && event.path.iter().all(|path| path.len() <= LONGEST_PATH_BYTES)
        && [event.freq_hz, event.radio_hz, event.audio_hz, event.duration_s]
            .iter()
            .flatten()
            .all(|it| it.abs() < 1e12)
        && event.snr_db.is_none_or(|db| db.abs() < 1e3)
        && event.picture.as_deref().is_none_or(|it| is_picture(it) && it.call.iter().all(is_name));
    if !is_sound {
        return Err("with a field out of range");
    }
    // Paths there mean nothing here.
    let remote_path = event.path.take();
    event.picture.iter_mut().for_each(|picture| picture.scan_path = None);
    let steers_terminal =
        |letter: char| letter.is_control() && !matches!(letter, '\n' | '\t' | '\u{8}');
    event.text.iter_mut().for_each(|text| text.retain(|letter| !steers_terminal(letter)));
    if let Some(form) = &mut event.form {
        let fields = form.fields.iter_mut().flat_map(|field| [&mut field.name, &mut field.value]);
        let texts =
            [&mut form.name, &mut form.text].into_iter().chain(&mut form.kind).chain(fields);
        texts.for_each(|text| *text = plain_text(text.as_bytes()));
    }
    let now_ms = now_ms();
    let unix_ms = unix_ms.filter(|ms| CREDIBLE_MS.contains(&ms.saturating_sub(now_ms)));
    let report = Report::new(event, site, graph.as_deref(), unix_ms.unwrap_or(now_ms));
    Ok((Report { remote: true, remote_path, source, ..report }, run.zip(sequence)))
}

/// A browser makes room for as many pixels as this says.
fn is_picture(picture: &PictureReport) -> bool {
    let size = Format::named(&picture.format)
        .or_else(|_| Format::sized_as(&picture.format))
        .ok()
        .map(|it| (it.width(), it.height()));
    size == Some((picture.width, picture.height))
        && picture.rows <= picture.height
        && picture.rgb.as_ref().is_none_or(|rgb| rgb.len() == 3 * picture.width)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn read_with(fields: Value) -> Result<Report, &'static str> {
        let mut message = json!({ "event": "text", "time_s": 1 });
        message.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        read(&"north".parse().unwrap(), message.to_string().as_bytes()).map(|it| it.0)
    }

    #[test]
    fn what_is_out_of_range_is_refused() {
        for fields in [
            json!({ "event": "party" }),
            json!({ "version": 2 }),
            json!({ "text": "x".repeat(LARGEST_PAYLOAD_BYTES) }),
            json!({ "graph": "../x" }),
            json!({ "mode": "a\r\nb" }),
            json!({ "freq_hz": 1e300 }),
            json!({ "channel": -1 }),
            json!({ "event": "spot" }),
            json!({ "event": "spot", "call": "K1ABC\r\nDX de" }),
            json!({ "picture": { "format": "160x120", "width": 99999, "height": 120, "rows": 1 } }),
            json!({ "picture": { "format": "160x120", "width": 160, "height": 120, "rows": 1, "rgb": [1] } }),
        ] {
            assert!(read_with(fields.clone()).is_err(), "{fields}");
        }
    }

    #[test]
    fn a_message_cannot_name_a_local_file_or_another_site_or_time() {
        let picture = json!({ "format": "avatar", "width": 59, "height": 74, "rows": 74, "scan_path": "a.scan" });
        let fields = json!({ "path": "a.png", "picture": picture, "site": "south", "remote": false,
                             "unix_ms": i64::MIN, "text": "\u{1b}[2J\n" });
        let report = read_with(fields).unwrap();
        assert_eq!((report.site.to_string().as_str(), report.remote), ("north", true));
        assert_eq!((report.event.path, report.event.picture.unwrap().scan_path), (None, None));
        assert_eq!(
            (report.remote_path.unwrap(), report.event.text.unwrap()),
            ("a.png".into(), "[2J\n".into())
        );
        assert!(report.unix_ms > now_ms() - 60_000);
    }
}
