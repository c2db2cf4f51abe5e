//! PSK Reporter's datagram: one IPFIX message (RFC 7011), with its own fields.

/// Below any path's MTU.
pub(super) const LARGEST_BYTES: usize = 1400;
const VERSION: u16 = 10;
const ENTERPRISE: u32 = 30351;
const OPTIONS_TEMPLATE_SET: u16 = 3;
const TEMPLATE_SET: u16 = 2;
const RECEIVER_TEMPLATE: u16 = 0x9992;
const SENDER_TEMPLATE: u16 = 0x9993;
const STRING: u16 = 0xFFFF;
/// Each field's number and length: call sign, locator and software.
const RECEIVER_FIELDS: [(u16, u16); 3] = [(2, STRING), (4, STRING), (8, STRING)];
/// Call sign, frequency, SNR, mode, locator and how it was learnt. The time follows.
const SENDER_FIELDS: [(u16, u16); 6] =
    [(1, STRING), (5, 5), (6, 1), (10, STRING), (3, STRING), (11, 1)];
/// IANA's flowStartSeconds, and its length.
const TIME_FIELD: [u16; 2] = [150, 4];
const DECODED_AUTOMATICALLY: u8 = 1;

/// A station that has been heard.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sender {
    pub(super) call: String,
    pub(super) freq_hz: u64,
    pub(super) snr_db: i8,
    pub(super) mode: String,
    pub(super) unix_s: u32,
}

/// The message's time, the count of reports before it, and the run's id.
pub(super) type Header = [u32; 3];

fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

fn string(text: &str) -> Vec<u8> {
    let bytes = &text.as_bytes()[..text.len().min(254)];
    [&[bytes.len() as u8], bytes].concat()
}

fn set(id: u16, mut content: Vec<u8>) -> Vec<u8> {
    content.resize(content.len().next_multiple_of(4), 0);
    [words(&[id, content.len() as u16 + 4]), content].concat()
}

fn fields(fields: &[(u16, u16)]) -> Vec<u8> {
    let field = |&(number, length): &(u16, u16)| {
        [words(&[0x8000 | number, length]), ENTERPRISE.to_be_bytes().into()]
    };
    fields.iter().flat_map(field).flatten().collect()
}

impl Sender {
    fn record(&self) -> Vec<u8> {
        let numbers = [&self.freq_hz.to_be_bytes()[3..], &[self.snr_db as u8]].concat();
        let rest = [&[DECODED_AUTOMATICALLY][..], &self.unix_s.to_be_bytes()].concat();
        [string(&self.call), numbers, string(&self.mode), string(""), rest].concat()
    }
}

/// `receiver` is the call sign, the locator and the software. The templates go in every message, so
/// that a lost one costs no other.
pub(super) fn message(header: Header, receiver: [&str; 3], senders: &[Sender]) -> Vec<u8> {
    let sets = [
        set(
            OPTIONS_TEMPLATE_SET,
            [words(&[RECEIVER_TEMPLATE, 3, 1]), fields(&RECEIVER_FIELDS)].concat(),
        ),
        set(
            TEMPLATE_SET,
            [words(&[SENDER_TEMPLATE, 7]), fields(&SENDER_FIELDS), words(&TIME_FIELD)].concat(),
        ),
        set(RECEIVER_TEMPLATE, receiver.map(string).concat()),
        set(SENDER_TEMPLATE, senders.iter().flat_map(Sender::record).collect()),
    ]
    .concat();
    [words(&[VERSION, sets.len() as u16 + 16]), header.map(u32::to_be_bytes).concat(), sets]
        .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_is_laid_out_to_the_byte() {
        let (call, mode) = ("K1ABC".into(), "THOR22".into());
        let sender = Sender { call, freq_hz: 7_071_500, snr_db: -8, mode, unix_s: 0x6955_B8C4 };
        let bytes =
            message([0x6955_B900, 0, 0x1234_5678], ["N0CALL", "FN42hn", "toneflow 1"], &[sender]);
        let wanted = "000A 00B0 6955B900 00000000 12345678
            0003 0024 9992 0003 0001 8002FFFF0000768F 8004FFFF0000768F 8008FFFF0000768F 0000
            0002 003C 9993 0007 8001FFFF0000768F 800500050000768F 800600010000768F 800AFFFF0000768F
            8003FFFF0000768F 800B00010000768F 00960004
            9992 0020 06 4E3043414C4C 06 464E3432686E 0A 746F6E65666C6F772031 000000
            9993 0020 05 4B31414243 00006BE70C F8 06 54484F523232 00 01 6955B8C4 000000";
        let hex: String = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
        assert_eq!(hex, wanted.split_whitespace().collect::<String>());
    }
}
