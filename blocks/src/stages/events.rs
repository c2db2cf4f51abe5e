//! text → `start`, `text`, `secondary`, `form` and `end` events.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::Mode;
use toneflow_modem::text::{MessageReader, Reading};

use crate::forms::Picker;
use crate::{
    Block, BlockError, Character, Event, EventKind, FormReport, Input, ItemType, Outputs, Port,
    Setup, Status, Tag,
};

/// Text is reported at every status tag, and at this length if none comes.
const LONGEST_TEXT_BYTES: usize = 1024;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The mode that the events name.
    mode: Option<String>,
    /// The number by which the events tell this receiver from others.
    #[serde(default)]
    channel: u32,
    /// The text has no opening characters to wait for, so a message starts with its first character.
    #[serde(default)]
    unframed: bool,
}

pub(super) struct Events {
    reader: MessageReader,
    writer: EventWriter,
}

struct EventWriter {
    params: Params,
    status: Status,
    /// The status when text last came; what follows it is the signal's tail, or noise.
    text_status: Status,
    unsent: (EventKind, String),
    forms: Picker,
}

impl EventWriter {
    fn take(&mut self, reading: Reading, outputs: &mut Outputs) {
        let (kind, letter) = match reading {
            Reading::Text(letter) => (EventKind::Text, letter),
            Reading::Secondary(letter) => (EventKind::Secondary, letter),
            Reading::Start => {
                self.text_status = self.status;
                return outputs.event(self.event(EventKind::Start));
            }
            Reading::End => {
                let cut_short = self.forms.flush();
                self.send_form(cut_short, outputs);
                self.send_text(outputs);
                self.text_status.time_s = self.status.time_s;
                return outputs.event(self.event(EventKind::End));
            }
        };
        if kind != self.unsent.0 || self.unsent.1.len() >= LONGEST_TEXT_BYTES {
            self.send_text(outputs);
        }
        self.text_status = self.status;
        self.unsent.0 = kind;
        self.unsent.1.push(letter);
    }

    fn send_text(&mut self, outputs: &mut Outputs) {
        if !self.unsent.1.is_empty() {
            let text = std::mem::take(&mut self.unsent.1);
            outputs.event(self.event(self.unsent.0).with_text(text));
        }
    }

    fn send_form(&mut self, form: Option<FormReport>, outputs: &mut Outputs) {
        if let Some(form) = form {
            self.send_text(outputs);
            outputs.event(Event { form: Some(form.into()), ..self.event(EventKind::Form) });
        }
    }

    fn event(&self, kind: EventKind) -> Event {
        let Params { mode, channel, .. } = &self.params;
        Event { mode: mode.clone(), channel: *channel, ..Event::about(kind, self.text_status) }
    }
}

impl Block for Events {
    const NAME: &str = "events";
    const SUMMARY: &str =
        "Takes the framing off received characters and reports the message as events.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn new(mut params: Params, _: &mut Setup) -> Result<Self, BlockError> {
        // Other people's blocks may bring modes of their own.
        if let Some(known) = params.mode.as_deref().and_then(|name| Mode::named(name).ok()) {
            params.mode = Some(known.name().to_owned());
        }
        let (status, unsent) = (Status::default(), (EventKind::Text, String::new()));
        let writer =
            EventWriter { params, status, text_status: status, unsent, forms: Picker::default() };
        Ok(Self { reader: MessageReader::default(), writer })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        for &character in input.items::<Character>()? {
            if self.writer.params.unframed {
                self.reader.begin(&mut |reading| self.writer.take(reading, outputs));
            }
            self.reader.push(character, &mut |reading| self.writer.take(reading, outputs));
            // Its checksum is over the bytes, which the text no longer tells.
            if !character.is_secondary {
                let form = self.writer.forms.push(character.byte);
                self.writer.send_form(form, outputs);
            }
        }
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        if let Tag::Status(status) = tag {
            self.writer.send_text(outputs);
            self.writer.status = status;
        }
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.writer.send_text(outputs);
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.reader.flush(&mut |reading| self.writer.take(reading, outputs));
        Ok(())
    }
}
