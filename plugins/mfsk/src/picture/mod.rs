//! bits and the wide band → the same bits, but for those of pictures; `picture` events.
//!
//! Nothing marks a picture's start but the count from its header, which is decoded long after. So
//! the samples are kept, and the bits set the pace. The decoder runs on meanwhile: text that comes
//! early ends a picture that was cut short, or whose header was damaged.

mod header;
mod history;
mod timeline;

use std::collections::VecDeque;

use header::{FLUSH_ZEROS, HeaderReader};
pub(crate) use header::{Header, usual_speed};
use history::History;
use schemars::JsonSchema;
use serde::Deserialize;
use timeline::Timeline;
use toneflow_blocks::pictures::{Reception, ReceptionParams};
use toneflow_blocks::{Bit, Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};
use toneflow_modem::Mode;
use toneflow_modem::fec::ConvolutionalEncoder;
use toneflow_modem::picture::{Demodulator, Raster};
use toneflow_modem::text::VaricodeDecoder;

use crate::keying::{CODE, Keying, LEAD_SAMPLES};
use crate::modulator::Keyer;
use crate::speeds::keying_of;

/// The evidence and the characters that show text within a picture.
const TEXT: (f32, usize) = (30.0, 5);
/// The share by which a clock may stretch a picture, and the time that slips may add.
const MOST_LATE: (f64, f64) = (0.008, 1.0);
/// The symbols of the second flush by which it is found. They hold all of its 1 unless the
/// interleaver is long.
const PATTERN_SYMBOLS: usize = 40;
/// How far behind the bits the samples are kept, in a picture; and the most symbols and seconds by
/// which they may be ahead.
const KEPT_S: f64 = 16.0;
const MOST_LEAD: (f64, f64) = (1000.0, 90.0);
/// Enough for a gate to keep a flush's bits through a doubtful first character.
const FLUSH_NATS: f32 = 0.08;
const MOST_HELD: usize = 8192;

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Params {
    #[serde(flatten)]
    reception: ReceptionParams,
    /// Whether the pixels are mirrored, as on the other sideband.
    #[serde(default)]
    reverse: bool,
}

enum Held {
    Bit(Bit),
    Tag(Tag),
}

/// A picture under way.
struct Underway {
    reception: Reception,
    centre_hz: f64,
    /// When the demodulator's input began and how far it has come, when the first pixel was, and
    /// when it is surely over.
    began_s: f64,
    fed_s: f64,
    start_s: f64,
    latest_s: f64,
    /// What has been decoded meanwhile, with its time.
    held: VecDeque<(f64, Held)>,
    /// A CUSUM test for text: the evidence, the characters, and when they began.
    text: (f32, usize, f64),
    varicode: VaricodeDecoder,
}

pub(crate) struct Pictures {
    params: Params,
    keying: Keying,
    history: History,
    timeline: Timeline,
    headers: HeaderReader,
    underway: Option<Underway>,
    /// What waits for the wide band to catch up, which only a graph of one's own could cause.
    waiting: VecDeque<Held>,
    now_s: f64,
}

impl Pictures {
    fn tone_hz(&self, centre_hz: f64, tone: usize) -> f64 {
        centre_hz + self.keying.offset_hz(tone) * if self.params.reverse { -1.0 } else { 1.0 }
    }

    fn advance(&mut self, is_last: bool, outputs: &mut Outputs) -> Result<(), BlockError> {
        // A header is known when its flush has all but ended.
        let lead_s = self.keying.flush_symbols(0) as f64 / self.keying.baud();
        while (is_last
            || self.history.end_s() > self.now_s + lead_s
            || self.waiting.len() > MOST_HELD
            || self.underway.is_none() && !self.headers.is_pending())
            && let Some(item) = self.waiting.pop_front()
        {
            self.take(item, outputs)?;
        }
        let behind_s = if self.underway.is_some() { KEPT_S + 2.0 * lead_s } else { 0.0 };
        let most_s = KEPT_S + MOST_LEAD.1 + MOST_LEAD.0 / self.keying.baud();
        self.history.forget_before((self.now_s - behind_s).max(self.history.end_s() - most_s));
        Ok(())
    }

    fn take(&mut self, item: Held, outputs: &mut Outputs) -> Result<(), BlockError> {
        match item {
            Held::Bit(_) => self.timeline.count_bit(),
            Held::Tag(Tag::Status(status)) => self.timeline.note(status),
            Held::Tag(Tag::End) => self.timeline = Timeline::new(self.keying),
            Held::Tag(Tag::Time(time_s)) => self.now_s = time_s,
            Held::Tag(_) => {}
        }
        self.now_s = self.timeline.now_s().unwrap_or(self.now_s);
        let Some(underway) = &mut self.underway else { return self.pass(item, outputs) };
        let is_due = !matches!(item, Held::Bit(_));
        let has_text = underway.hold(self.now_s, item);
        if is_due {
            underway.feed(&self.history, self.now_s, &self.params.reception, outputs);
        }
        if has_text || self.now_s > underway.latest_s || underway.reception.demodulator.is_over() {
            self.end(self.now_s, outputs)?;
        }
        Ok(())
    }

    fn pass(&mut self, item: Held, outputs: &mut Outputs) -> Result<(), BlockError> {
        match item {
            Held::Bit(bit) => {
                outputs.items()?.push(bit);
                self.headers.push(bit).map_or(Ok(()), |header| self.begin(header, outputs))?;
            }
            Held::Tag(Tag::Time(_)) => {}
            Held::Tag(tag) => outputs.tag(tag),
        }
        Ok(())
    }

    fn begin(&mut self, header: Header, outputs: &mut Outputs) -> Result<(), BlockError> {
        let (keying, stream) = (&self.keying, self.history.stream);
        let Some((flushed_s, status)) =
            self.timeline.flush_end_s(FLUSH_ZEROS).zip(self.timeline.status())
        else {
            return Ok(());
        };
        let mut raster = Raster::new(
            header.format,
            header.pixel_rate_hz(keying),
            keying.span_hz(),
            keying.baud(),
        );
        let (start_s, margin_s) =
            (flushed_s + LEAD_SAMPLES / keying.native_rate_hz, 0.5 / keying.baud());
        // The phase may jump where the flush ends.
        let black_s = flushed_s - margin_s - raster.black_s..flushed_s - margin_s;
        let (began_s, nominal_hz) =
            (self.history.between(black_s.clone()).1, self.tone_hz(status.freq_hz, 0));
        // The input has ended, or has jumped.
        if (began_s - black_s.start).abs() > margin_s {
            return Ok(());
        }
        let centre_hz =
            status.freq_hz + self.history.tone_hz(black_s, nominal_hz, keying.baud()) - nominal_hz;
        (raster.is_mirrored, raster.start_s) = (self.params.reverse, start_s - began_s);
        raster.start_error_s = 0.02 / keying.baud() + 0.5 / raster.pixel_rate_hz;
        // Below 0 Hz, audio holds the signal's mirror image.
        let floor_hz = if centre_hz > keying.span_hz() / 2.0 { centre_hz } else { f64::MAX };
        let (shift_hz, room_hz) =
            (centre_hz - stream.center_hz, floor_hz.min(0.4 * stream.rate_hz));
        let demodulator = Demodulator::counted(raster, stream.rate_hz, shift_hz, room_hz)?;
        let pattern_s = (PATTERN_SYMBOLS + 2) as f64 / keying.baud();
        self.underway = Some(Underway {
            reception: Reception::new(demodulator, stream, began_s, centre_hz),
            centre_hz,
            began_s,
            fed_s: began_s,
            start_s,
            latest_s: start_s
                + header.duration_s(keying) * (1.0 + MOST_LATE.0)
                + MOST_LATE.1
                + pattern_s,
            held: VecDeque::new(),
            text: (0.0, 0, start_s),
            varicode: VaricodeDecoder::default(),
        });
        outputs.tag(Tag::End);
        Ok(())
    }

    /// The first tones of the flush after a picture.
    fn pattern(&self) -> Result<Vec<usize>, BlockError> {
        let (mut encoder, mut keyer) = (ConvolutionalEncoder::new(CODE), Keyer::new(&self.keying)?);
        let coded = (0..=self.keying.flush_bits).flat_map(|place| encoder.encode(place == 0));
        Ok(coded.filter_map(|bit| keyer.push(bit)).take(PATTERN_SYMBOLS).collect())
    }

    /// Ends the picture, if one is under way, and passes on what came after it.
    fn end(&mut self, until_s: f64, outputs: &mut Outputs) -> Result<(), BlockError> {
        let Some(mut underway) = self.underway.take() else { return Ok(()) };
        underway.feed(&self.history, until_s, &self.params.reception, outputs);
        let Underway { mut reception, centre_hz, began_s, start_s, held, text, .. } = underway;
        let (baud, has_text) = (self.keying.baud(), text.0 > TEXT.0);
        let flush_s = self.keying.flush_symbols(0) as f64 / baud;
        // The flush that closes the text must not be taken for this one.
        let last_s = if has_text { text.2 + (PATTERN_SYMBOLS + 8) as f64 / baud } else { until_s };
        let times_s = (self.now_s - KEPT_S - flush_s).max(start_s - 1.0 / baud)..last_s;
        let tones_hz: Vec<_> =
            (0..self.keying.tones()).map(|it| self.tone_hz(centre_hz, it)).collect();
        let found_s = self.history.find(times_s, &self.pattern()?, &tones_hz, baud);
        let cut_s = Some(text.2).filter(|_| has_text);
        if let Some(end_s) = found_s
            .or(cut_s.filter(|cut_s| cut_s + 2.0 * flush_s + MOST_LATE.1 < underway.latest_s))
        {
            reception.demodulator.end_at(end_s - began_s);
            reception.advance(end_s - began_s, &self.params.reception, outputs);
        }
        reception.finish(&self.params.reception, outputs)?;
        // The flush's own first bits are still mixed with the picture's.
        let resumed_s = found_s.map(|it| it + 8.0 / baud).or(cut_s.map(|it| it - 4.0 / baud));
        let resumed_s = resumed_s.unwrap_or(self.now_s - flush_s - MOST_LATE.1);
        self.headers = HeaderReader::default();
        outputs.tag(Tag::Start);
        self.timeline.status().into_iter().for_each(|status| outputs.tag(Tag::Status(status)));
        for (time_s, item) in held.into_iter().filter(|it| it.0 >= resumed_s) {
            // The rest of it is known, and shows where the first character starts.
            let is_flush = found_s.is_some_and(|it| time_s < it + flush_s - 2.0 / baud);
            let zero = Held::Bit(Bit { value: false, evidence: FLUSH_NATS });
            self.pass(if is_flush && matches!(item, Held::Bit(_)) { zero } else { item }, outputs)?;
        }
        Ok(())
    }
}

impl Underway {
    /// Tells whether text has resumed.
    fn hold(&mut self, now_s: f64, item: Held) -> bool {
        if let (Held::Bit(bit), true) = (&item, now_s > self.start_s) {
            let (nats, characters, _) = &mut self.text;
            *characters += self.varicode.push(bit.value).into_iter().count();
            *nats += bit.evidence - 0.05;
            if *nats <= 0.0 {
                self.text = (0.0, 0, now_s);
            }
        }
        self.held.drain(..self.held.len().saturating_sub(MOST_HELD));
        self.held.push_back((now_s, item));
        self.text.0 > TEXT.0 && self.text.1 >= TEXT.1
    }

    fn feed(
        &mut self,
        history: &History,
        until_s: f64,
        params: &ReceptionParams,
        outputs: &mut Outputs,
    ) {
        if until_s > self.fed_s {
            self.reception.demodulator.process(history.between(self.fed_s..until_s).0);
            self.fed_s = until_s;
            self.reception.advance(until_s - self.began_s, params, outputs);
        }
    }
}

impl Block for Pictures {
    const NAME: &str = "mfsk-pictures";
    const SUMMARY: &str = "Finds MFSK's picture headers among decoded bits, receives the pictures from the wider band, straightens and saves them, and passes the text on.";
    const INPUTS: &[Port] =
        &[Port::input(&[ItemType::Bits]), Port::named("source", &[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = Params;

    fn new(mut params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (keying, source) = (keying_of(&params.reception.mode)?, setup.inputs()[1]);
        params.reception.mode =
            Mode::named(&params.reception.mode).map_err(BlockError::new)?.name().to_owned();
        setup.reserve_samples(source.rate_hz * (KEPT_S + MOST_LEAD.0 / keying.baud()))?;
        Ok(Self {
            params,
            keying,
            history: History::new(source),
            timeline: Timeline::new(keying),
            headers: HeaderReader::default(),
            underway: None,
            waiting: VecDeque::new(),
            now_s: 0.0,
        })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        self.params.reception.make_folder()
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        match input.port() {
            0 => self.waiting.extend(input.items()?.iter().copied().map(Held::Bit)),
            _ => self.history.extend(input.items()?),
        }
        self.advance(false, outputs)
    }

    fn tag(&mut self, port: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        match port {
            0 => self.waiting.push_back(Held::Tag(tag)),
            _ => self.history.note(tag),
        }
        self.advance(false, outputs)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.advance(true, outputs)?;
        self.end(self.history.end_s(), outputs)
    }
}
