//! What waits to be sent, and when the modem goes on and off the air.

use std::collections::VecDeque;
use std::time::Instant;

use serde_json::{Map, Value};

/// For typed text, and again for packets. At THOR 16 it would last two days.
pub(super) const MOST_QUEUED_BYTES: usize = 1 << 20;
const BACKSPACE: u8 = 8;

/// What clients have asked for.
#[derive(Clone, Copy, Default, PartialEq)]
enum Order {
    #[default]
    Receive,
    /// Send the typed text, and idle when there is none.
    Transmit,
    /// Send the typed text, and then receive.
    Finish,
    Tune,
}

/// How far the cutting of a transmission has come.
#[derive(Clone, Copy, Default, PartialEq)]
enum Cut {
    #[default]
    None,
    Ordered,
    /// PTT is released, but the transmitter may still be stuck in its sink.
    Released,
}

#[derive(Clone, Copy, PartialEq)]
enum Typed {
    Byte(u8),
    /// `^r`
    ThenReceive,
}

/// What the transmitter does next.
#[derive(Debug, PartialEq)]
pub(super) enum Step {
    Send(Vec<u8>),
    Idle,
    Tune,
    Close,
}

#[derive(Debug, PartialEq)]
pub(super) struct Full;

#[derive(Default)]
pub(super) struct Outbox {
    /// Waits for an order to transmit.
    typed: VecDeque<Typed>,
    /// Goes out by itself.
    packets: VecDeque<u8>,
    /// Parameters of the next over's graph, such as its picture. With them it goes out by itself.
    settings: Option<Map<String, Value>>,
    /// Whichever queue is being sent is emptied first, so that neither splits the other.
    is_within_packets: bool,
    has_open_caret: bool,
    follows_return: bool,
    /// Text that ends itself has joined this transmission, so its order to transmit has been met.
    is_order_met: bool,
    order: Order,
    cut: Cut,
    on_air_since: Option<Instant>,
    /// How often all that waited has been dropped.
    clearings: u64,
}

fn with_crlf(text: &str) -> Vec<u8> {
    text.replace("\r\n", "\n").replace('\n', "\r\n").into_bytes()
}

impl Outbox {
    /// Adds text as fldigi's transmit pane takes it: LF becomes CR LF, and `^r` ends the over.
    pub(super) fn add_text(&mut self, text: &[u8]) -> Result<(), Full> {
        let (mut has_open_caret, mut follows_return) = (self.has_open_caret, self.follows_return);
        let mut added = Vec::new();
        for &byte in text {
            let follows_caret = std::mem::take(&mut has_open_caret);
            let ends_over = follows_caret && byte.eq_ignore_ascii_case(&b'r');
            added.extend((follows_caret && !ends_over).then_some(Typed::Byte(b'^')));
            match byte {
                _ if ends_over => added.push(Typed::ThenReceive),
                b'^' if !follows_caret => has_open_caret = true,
                b'\n' if !follows_return => added.extend(b"\r\n".map(Typed::Byte)),
                _ => added.push(Typed::Byte(byte)),
            }
            follows_return = byte == b'\r';
        }
        self.add_typed(added)?;
        (self.has_open_caret, self.follows_return) = (has_open_caret, follows_return);
        Ok(())
    }

    /// Adds text as it is typed. A backspace takes back the last character, if that still waits.
    pub(super) fn add_keystrokes(&mut self, text: &str) -> Result<(), Full> {
        let bytes = with_crlf(text);
        (self.typed.len() + bytes.len() <= MOST_QUEUED_BYTES).then_some(()).ok_or(Full)?;
        let waiting =
            |typed: &Typed| if let Typed::Byte(byte) = typed { Some(*byte) } else { None };
        for byte in bytes {
            let mut last = self.typed.iter().rev().map_while(waiting);
            // A character begins with a byte that is neither LF nor a continuation of UTF-8.
            match last.position(|it| it != b'\n' && it & 0xC0 != 0x80) {
                Some(rest)
                    if byte == BACKSPACE && self.typed.back() != Some(&Typed::Byte(byte)) =>
                {
                    self.typed.truncate(self.typed.len() - rest - 1);
                }
                _ => self.add_typed(vec![Typed::Byte(byte)])?,
            }
        }
        Ok(())
    }

    /// Adds an over that goes out by itself, with these settings.
    pub(super) fn add_over(
        &mut self,
        text: &str,
        settings: Map<String, Value>,
    ) -> Result<(), Full> {
        self.add_packet(&with_crlf(text)).map(|()| self.settings = Some(settings))
    }

    pub(super) fn take_settings(&mut self) -> Map<String, Value> {
        self.settings.take().unwrap_or_default()
    }

    /// What waits, in the order in which it would go.
    pub(super) fn waiting(&self) -> impl Iterator<Item = u8> {
        let typed = self
            .typed
            .iter()
            .filter_map(|it| if let Typed::Byte(byte) = it { Some(byte) } else { None });
        self.packets.iter().chain(typed).copied()
    }

    /// Adds bytes that wait for an order to transmit, go out as they are, and end the over.
    pub(super) fn add_message(&mut self, bytes: &[u8]) -> Result<(), Full> {
        // flmsg adds it, to no purpose.
        let bytes = bytes.strip_suffix(b"^r").unwrap_or(bytes);
        self.add_typed(bytes.iter().copied().map(Typed::Byte).chain([Typed::ThenReceive]).collect())
    }

    fn add_typed(&mut self, added: Vec<Typed>) -> Result<(), Full> {
        if self.typed.len() + added.len() > MOST_QUEUED_BYTES {
            return Err(Full);
        }
        // A client that sees the modem transmitting adds its text and expects it to go.
        let is_ending = matches!(self.order, Order::Receive | Order::Finish);
        if self.is_live() && is_ending && !added.is_empty() {
            self.is_order_met |= added.contains(&Typed::ThenReceive);
            self.order = Order::Finish;
        }
        self.typed.extend(added);
        Ok(())
    }

    /// Adds bytes that go out as they are, without an order.
    pub(super) fn add_packet(&mut self, bytes: &[u8]) -> Result<(), Full> {
        let fits = self.packets.len() + bytes.len() <= MOST_QUEUED_BYTES;
        fits.then(|| self.packets.extend(bytes)).ok_or(Full)
    }

    pub(super) fn clear_text(&mut self) {
        // An over that was going to end must not be left to idle.
        if self.order == Order::Transmit && self.typed.contains(&Typed::ThenReceive) {
            self.order = Order::Finish;
        }
        self.typed.clear();
        (self.has_open_caret, self.follows_return) = (false, false);
    }

    pub(super) fn transmit(&mut self) {
        if !std::mem::take(&mut self.is_order_met) || self.order == Order::Tune {
            self.order = Order::Transmit;
        }
    }

    pub(super) fn tune(&mut self) {
        self.order = Order::Tune;
    }

    /// Closes the over in good order, and drops what it has not sent. Gives the count of that.
    pub(super) fn receive(&mut self) -> usize {
        if !self.is_transmitting() {
            return 0;
        }
        let was_tuning = std::mem::take(&mut self.order) == Order::Tune;
        if was_tuning { 0 } else { self.clear() }
    }

    /// Lets the over end once all is sent.
    pub(super) fn wind_up(&mut self) {
        self.order = match self.order {
            Order::Transmit | Order::Finish => Order::Finish,
            Order::Receive | Order::Tune => Order::Receive,
        };
    }

    /// The same, but text that waits for an order goes out too.
    pub(super) fn finish(&mut self) {
        self.wind_up();
        if self.order == Order::Receive && !self.typed.is_empty() {
            self.order = Order::Finish;
        }
    }

    /// Cuts the transmission at once. Gives the count of bytes that are dropped.
    pub(super) fn abort(&mut self) -> usize {
        if self.is_live() {
            self.cut = Cut::Ordered;
        }
        self.order = Order::Receive;
        self.clear()
    }

    fn clear(&mut self) -> usize {
        let typed = self.typed.iter().filter(|it| **it != Typed::ThenReceive).count();
        self.clear_text();
        (self.is_order_met, self.settings) = (false, None);
        self.clearings += 1;
        typed + std::mem::take(&mut self.packets).len()
    }

    /// It changes whenever all that waits is dropped, and what waits to get in must go too.
    pub(super) fn clearings(&self) -> u64 {
        self.clearings
    }

    /// Whether the transmitter should be on the air, or stay there.
    pub(super) fn has_work(&self) -> bool {
        self.cut == Cut::None && self.is_wanted()
    }

    fn is_wanted(&self) -> bool {
        self.order != Order::Receive || !self.packets.is_empty() || self.settings.is_some()
    }

    /// As clients see it: from their order until PTT is released.
    pub(super) fn is_transmitting(&self) -> bool {
        self.is_wanted() || self.is_live() || self.awaits_release()
    }

    pub(super) fn is_tuning(&self) -> bool {
        self.order == Order::Tune
    }

    /// When the transmission began, unless there is none or it has been cut.
    pub(super) fn live_since(&self) -> Option<Instant> {
        self.on_air_since.filter(|_| self.cut == Cut::None)
    }

    fn is_live(&self) -> bool {
        self.live_since().is_some()
    }

    pub(super) fn is_cut(&self) -> bool {
        self.cut != Cut::None
    }

    pub(super) fn awaits_release(&self) -> bool {
        self.cut == Cut::Ordered
    }

    pub(super) fn go_on_air(&mut self) {
        self.on_air_since = Some(Instant::now());
    }

    pub(super) fn go_off_air(&mut self) {
        self.on_air_since = None;
        self.is_order_met &= self.order != Order::Receive;
    }

    /// PTT has been released after a cut. The next over waits until the last has let go too.
    pub(super) fn note_release(&mut self) {
        self.cut = if self.on_air_since.is_some() { Cut::Released } else { Cut::None };
    }

    /// Takes up to `most` bytes, or says what to do without any.
    pub(super) fn next(&mut self, most: usize) -> Step {
        if self.order == Order::Tune {
            return Step::Tune;
        }
        self.is_within_packets &= !self.packets.is_empty();
        let mut bytes = Vec::new();
        while self.order != Order::Receive && !self.is_within_packets && bytes.len() < most {
            match self.typed.pop_front() {
                Some(Typed::Byte(byte)) => bytes.push(byte),
                Some(Typed::ThenReceive) => self.order = Order::Finish,
                None => break,
            }
        }
        if bytes.is_empty() {
            bytes.extend(self.packets.drain(..most.min(self.packets.len())));
            self.is_within_packets = !bytes.is_empty();
        }
        match self.order {
            _ if !bytes.is_empty() => Step::Send(bytes),
            Order::Transmit => Step::Idle,
            _ => {
                self.order = Order::Receive;
                Step::Close
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bytes up to the next step that is none, and that step.
    fn drain(outbox: &mut Outbox) -> (String, Step) {
        let mut sent = String::new();
        loop {
            match outbox.next(2) {
                Step::Send(bytes) => sent.extend(bytes.into_iter().map(char::from)),
                step => return (sent, step),
            }
        }
    }

    fn on_air(text: &str) -> Outbox {
        let mut outbox = Outbox::default();
        outbox.add_text(text.as_bytes()).unwrap();
        assert!(!outbox.has_work());
        outbox.transmit();
        outbox.go_on_air();
        outbox
    }

    #[test]
    fn typed_text_has_its_line_ends_and_commands_wherever_it_is_split() {
        let text = "a\nb\r\nc^2 ^^r^r";
        for split in 0..text.len() {
            let mut outbox = on_air(&text[..split]);
            outbox.add_text(&text.as_bytes()[split..]).unwrap();
            assert_eq!(drain(&mut outbox), ("a\r\nb\r\nc^2 ^^r".into(), Step::Close));
        }
        assert_eq!(drain(&mut on_air("a")), ("a".into(), Step::Idle));
        assert_eq!(drain(&mut on_air("a^rb")), ("ab".into(), Step::Close));
    }

    #[test]
    fn text_that_joins_a_closing_over_ends_it_again_even_if_its_order_comes_late() {
        let mut outbox = on_air("a^r");
        drain(&mut outbox);
        outbox.add_text(b"b^r").unwrap();
        assert_eq!(drain(&mut outbox), ("b".into(), Step::Close));
        outbox.transmit();
        assert!(!outbox.has_work());
        outbox.go_off_air();
        outbox.transmit();
        assert_eq!(outbox.next(1), Step::Idle);
    }

    #[test]
    fn packets_and_text_do_not_split_or_send_one_another() {
        let mut outbox = Outbox::default();
        outbox.add_text(b"waits").unwrap();
        outbox.add_packet(b"^r\n123").unwrap();
        outbox.go_on_air();
        assert_eq!(drain(&mut outbox), ("^r\n123".into(), Step::Close));
        outbox.add_packet(b"4567").unwrap();
        assert_eq!(outbox.next(1), Step::Send(b"4".into()));
        outbox.transmit();
        assert_eq!(drain(&mut outbox), ("567waits".into(), Step::Idle));
    }

    #[test]
    fn keystrokes_have_no_commands_and_a_backspace_takes_back_what_waits() {
        let mut outbox = Outbox::default();
        outbox.add_keystrokes("a^r\nö\u{8}\u{8}\nb").unwrap();
        outbox.finish();
        assert_eq!(drain(&mut outbox), ("a^r\r\nb".into(), Step::Close));
        outbox.transmit();
        outbox.add_keystrokes("\u{8}\u{8}c").unwrap();
        assert_eq!(drain(&mut outbox), ("\u{8}\u{8}c".into(), Step::Idle));
    }

    #[test]
    fn clearing_the_text_does_not_leave_the_radio_keyed() {
        let mut outbox = on_air("a long message^r");
        outbox.clear_text();
        assert_eq!(outbox.next(1), Step::Close);
    }

    #[test]
    fn a_full_queue_takes_nothing_of_what_does_not_fit() {
        let mut outbox = on_air("a");
        assert_eq!(outbox.add_text(&vec![b'^'; MOST_QUEUED_BYTES + 1]), Err(Full));
        assert_eq!(outbox.add_packet(&vec![0; MOST_QUEUED_BYTES + 1]), Err(Full));
        outbox.add_text(b"r").unwrap();
        assert_eq!(drain(&mut outbox), ("ar".into(), Step::Idle));
    }
}
