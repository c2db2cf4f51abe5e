//! Tones, tags and events, between their Rust and their C forms.

use toneflow_modem::text::MessageReader;

use super::abi;
use super::memory::text;
use crate::{Complex32, Event, EventKind, Status, Tag, Tones};

/// The longest text, or name of a mode, in one event.
const LONGEST_TEXT_BYTES: usize = 4096;

pub(super) fn tones_to_abi(tones: &Tones) -> abi::Tones {
    let pair = |it: Complex32| [it.re, it.im];
    abi::Tones {
        correlations: tones.correlations.map(pair),
        amplitude: tones.amplitude,
        reference: pair(tones.reference),
        bins: tones.bins,
        losses: tones.losses,
    }
}

pub(super) fn tones_from_abi(given: &abi::Tones) -> Tones {
    let complex = |[re, im]: [f32; 2]| Complex32::new(re, im);
    let mut tones = Tones::default();
    (tones.correlations, tones.amplitude) = (given.correlations.map(complex), given.amplitude);
    (tones.reference, tones.bins, tones.losses) =
        (complex(given.reference), given.bins, given.losses);
    tones
}

/// The interface has no lull, which passes a plugin's block unseen.
pub(super) fn tag_to_abi(tag: Tag) -> Option<abi::Tag> {
    let (kind, time_s, freq_hz, snr_db) = match tag {
        Tag::Time(time_s) => (abi::TAG_TIME, time_s, 0.0, 0.0),
        Tag::Center(center_hz) => (abi::TAG_CENTER, 0.0, center_hz, 0.0),
        Tag::Start => (abi::TAG_START, 0.0, 0.0, 0.0),
        Tag::Status(it) => (abi::TAG_STATUS, it.time_s, it.freq_hz, it.snr_db),
        Tag::End => (abi::TAG_END, 0.0, 0.0, 0.0),
        Tag::Picture(_) => (abi::TAG_PICTURE, 0.0, 0.0, 0.0),
        Tag::Pause(ago_s) => (abi::TAG_PAUSE, ago_s, 0.0, 0.0),
        Tag::Resume => (abi::TAG_RESUME, 0.0, 0.0, 0.0),
        Tag::Lull => return None,
    };
    Some(abi::Tag { kind, time_s, freq_hz, snr_db })
}

pub(super) fn tag_from_abi(tag: &abi::Tag) -> Result<Tag, String> {
    let abi::Tag { kind, time_s, freq_hz, snr_db } = *tag;
    if ![time_s, freq_hz, snr_db].iter().all(|number| number.is_finite()) {
        return Err("it emitted a tag with a number that is not finite".into());
    }
    Ok(match kind {
        abi::TAG_TIME => Tag::Time(time_s),
        abi::TAG_CENTER => Tag::Center(freq_hz),
        abi::TAG_START => Tag::Start,
        abi::TAG_STATUS => Tag::Status(Status { time_s, freq_hz, snr_db }),
        abi::TAG_END => Tag::End,
        abi::TAG_PAUSE => Tag::Pause(time_s),
        abi::TAG_RESUME => Tag::Resume,
        _ => return Err(format!("{kind} is not a kind of tag that can be emitted")),
    })
}

/// # Safety
/// Its texts must be null or end in a zero byte.
pub(super) unsafe fn event_from_abi(given: &abi::Event) -> Result<Event, String> {
    let kind = abi::EVENTS.iter().find(|(_, number)| *number == given.kind);
    let (kind, _) = *kind.ok_or_else(|| format!("{} is not a kind of event", given.kind))?;
    let numbers = [given.time_s, given.freq_hz, given.snr_db, given.level_db, given.duration_s];
    if !numbers.iter().all(|number| number.is_finite()) {
        return Err("it reported an event with a number that is not finite".into());
    }
    // SAFETY: the caller's promise.
    let (words, mode) = unsafe { (text(given.text), text(given.mode)) };
    if words.iter().chain(&mode).any(|it| it.len() > LONGEST_TEXT_BYTES) {
        return Err(format!("it reported a text of more than {LONGEST_TEXT_BYTES} bytes"));
    }
    // What came off the air must not steer whatever shows it.
    let plain = |text: String, kept: &[char]| {
        text.replace(|letter| MessageReader::steers_display(letter) && !kept.contains(&letter), "")
    };
    let has = |field: u32| given.has & field != 0;
    let status = Status { time_s: given.time_s, freq_hz: given.freq_hz, snr_db: given.snr_db };
    let about = Event::about(kind, status);
    let is_text = matches!(kind, EventKind::Text | EventKind::Secondary);
    if is_text && words.is_none() {
        return Err("it reported text, but gave none".into());
    }
    Ok(Event {
        channel: given.channel,
        freq_hz: about.freq_hz.filter(|_| has(abi::HAS_FREQ)),
        snr_db: about.snr_db.filter(|_| has(abi::HAS_SNR)),
        level_db: has(abi::HAS_LEVEL).then_some(given.level_db),
        duration_s: has(abi::HAS_DURATION).then_some(given.duration_s),
        text: words.map(|it| plain(it, if is_text { &['\n', '\t'] } else { &[] })),
        mode: mode.map(|it| plain(it, &[])),
        ..about
    })
}
