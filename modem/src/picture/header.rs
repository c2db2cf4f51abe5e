//! Reads the text that came just before a sync tone.
//!
//! A graph's own decoder gives the header long after the pixels have begun, and no later block
//! can reach back. A tone is rare, so decoding those few seconds a second time costs next to nothing.

use super::{Format, HEADER};
use crate::Complex32;
use crate::fec::{Interleaver, Viterbi};
use crate::text::{LF, NUL, VaricodeDecoder};
use crate::thor::{Demapper, Detection, Detector, ThorMode};

/// The message's bytes in baseband that is in tune, with junk wherever there was no signal.
pub(super) fn read_text(mode: &ThorMode, reverse: bool, samples: &[Complex32]) -> Option<Vec<u8>> {
    let mut detections = Vec::new();
    let mut detector = Detector::new(mode, reverse, 0.0).ok()?;
    detector.process(samples, &mut |detection| detections.push(detection));
    detector.flush(&mut |detection| detections.push(detection));

    let mut deinterleaver = Interleaver::inverse(&mode.interleaver_delays()).ok()?;
    let (mut demapper, mut viterbi) = (Demapper::default(), Viterbi::new(mode.code(), false));
    let mut text = Vec::new();
    for transmission in detections.split(|detection| *detection == Detection::End) {
        let (mut soft, mut ordered, mut bits) = (Vec::new(), Vec::new(), Vec::new());
        for detection in transmission {
            if let Detection::Symbol(tones) = detection {
                demapper.process(&[*tones], &mut soft);
            }
        }
        demapper.flush(&mut soft);
        deinterleaver.process(&soft, &mut ordered);
        deinterleaver.flush(&mut ordered);
        viterbi.process(&ordered, &mut bits);
        viterbi.flush(&mut bits);
        let mut varicode = VaricodeDecoder::default();
        let characters = bits.iter().filter_map(|bit| varicode.push(bit.value));
        text.extend(characters.filter(|it| !it.is_secondary).map(|it| it.byte));
    }
    Some(text)
}

/// The last header in `text`, and where it starts. One wrong character is forgiven if the flush
/// follows the letter.
pub(super) fn find(text: &[u8]) -> Option<(usize, Format)> {
    text.windows(HEADER.len() + 1).enumerate().rev().find_map(|(place, window)| {
        let wrong = window.iter().zip(HEADER).filter(|(heard, sent)| heard != sent).count();
        let is_flushed = matches!(text.get(place + window.len()), Some(&(LF | NUL)));
        let format = Format::with_letter(window[HEADER.len()])?;
        (wrong <= usize::from(is_flushed)).then_some((place, format))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_survives_one_error_but_prose_is_not_one() {
        let found = |text: &[u8]| find(text).map(|(_, format)| format.to_string());
        assert_eq!(found(b"pic%t then pic%v").as_deref(), Some("640x480-grey"));
        assert_eq!(found(b"see pec%S\n\0").as_deref(), Some("160x120"));
        assert_eq!(found(b"a pic Sent, pic%x\n"), None);
    }
}
