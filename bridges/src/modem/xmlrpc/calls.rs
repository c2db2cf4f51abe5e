//! The table of calls, with fldigi's names and signatures.

use jiff::Timestamp;
use toneflow_flowgraphs::{HostError, Mode, Order, Phase, Tuning};

use super::radio::{self, dial, set_dial, sideband, signal_hz, turn_dial};
use super::value::{Fault, Value};
use crate::bands::band;
use crate::modem::ModemError;
use crate::modem::station::{State, Station};

const NAME: &str = "toneflow";
const VERSION: &str = env!("CARGO_PKG_VERSION");
const MOST_BATCHED_CALLS: usize = 64;
/// A client that ends the program is given this long to get its answer.
const ANSWERING: std::time::Duration = std::time::Duration::from_millis(50);

type Answer = Result<Value, Fault>;

/// Its name, its signature, its help, and the call. A signature is the result, a colon and the
/// parameters: `n` none, `b` boolean, `i` int, `d` double, `s` string, `6` base64, `A` array and
/// `S` struct.
type Call = (&'static str, &'static str, &'static str, fn(&Station, &[Value]) -> Answer);

#[rustfmt::skip]
static CALLS: &[Call] = &[
    ("system.listMethods", "A:n", "The names of the calls", |_, _| Ok(Value::Array(CALLS.iter().map(|it| Value::text(it.0)).collect()))),
    ("system.methodHelp", "s:s", "What a call does", |_, params| Ok(Value::text(find(&word(params)?)?.2))),
    ("system.multicall", "A:A", "Makes several calls", multicall),
    ("fldigi.list", "A:n", "Every call, with its signature and help", |_, _| Ok(list())),
    ("fldigi.name", "s:n", "The program's name", |_, _| Ok(Value::text(NAME))),
    ("fldigi.version", "s:n", "Its version", |_, _| Ok(Value::text(VERSION))),
    ("fldigi.name_version", "s:n", "Its name and version", |_, _| Ok(Value::text(format!("{NAME} {VERSION}")))),
    ("fldigi.version_struct", "S:n", "Its version in parts", |_, _| version()),
    ("fldigi.terminate", "n:i", "Ends the modem", terminate),

    ("modem.get_name", "s:n", "The mode", |it, _| Ok(name_of(it.tuning().mode))),
    ("modem.get_mode", "s:n", "The mode as ADIF names it", |it, _| Ok(Value::text(it.tuning().mode.speed().adif_names().0))),
    ("modem.get_submode", "s:n", "ADIF's submode, if it has one", |it, _| Ok(Value::text(it.tuning().mode.speed().adif_names().1))),
    ("modem.get_names", "A:n", "Every mode", |_, _| Ok(Value::Array(Mode::all().iter().map(name_of).collect()))),
    ("modem.get_id", "i:n", "The mode's place in modem.get_names", |it, _| Ok(id_of(it.tuning().mode))),
    ("modem.get_max_id", "i:n", "The last place in modem.get_names", |_, _| Ok(count(Mode::all().len() - 1))),
    ("modem.set_by_name", "s:s", "Sets the mode, and gives the old one", |it, params| Ok(name_of(it.set_mode(Mode::named(&word(params)?)?).map_err(refusal)?))),
    ("modem.set_by_id", "i:i", "Sets the mode by its place, and gives the old one", set_mode_by_id),
    ("modem.get_carrier", "i:n", "The audio frequency", |it, _| Ok(hertz(it.tuning().carrier_hz))),
    ("modem.set_carrier", "i:i", "Sets the audio frequency, and gives the old one", |it, params| Ok(hertz(set_carrier(it, number(params)?)?))),
    ("modem.inc_carrier", "i:i", "Moves the audio frequency, and gives the new one", inc_carrier),
    ("modem.get_bandwidth", "i:n", "The signal's width", |it, _| Ok(hertz(it.tuning().mode.width_hz()))),
    ("modem.get_quality", "d:n", "0 without a signal or at -20 dB, 100 at +20 dB", |it, _| Ok(Value::Double(it.transceiver.status().quality()))),

    ("main.get_status1", "s:n", "The signal's SNR, while there is one", |it, _| Ok(status(it))),
    ("main.get_status2", "s:n", "What is wrong with the source, while anything is", |it, _| Ok(trouble(it))),
    ("main.get_frequency", "d:n", "The dial frequency, or 0 if it is not known", |it, _| Ok(Value::Double(dial(it)?.freq_hz))),
    ("main.set_frequency", "d:d", "Tunes the radio, and gives the old frequency", |it, params| { let hz = number(params)?; Ok(Value::Double(turn_dial(it, |_| hz)?[0])) }),
    ("main.inc_frequency", "d:d", "Moves the dial, and gives the new frequency", |it, params| { let hz = number(params)?; Ok(Value::Double(turn_dial(it, |old| old + hz)?[1])) }),
    ("main.get_wf_sideband", "s:n", "USB or LSB, as the radio has it", |it, _| Ok(Value::text(sideband(it)?))),
    ("rig.get_frequency", "d:n", "As main.get_frequency", |it, _| Ok(Value::Double(dial(it)?.freq_hz))),
    ("rig.set_frequency", "d:d", "Tunes the radio, or tells where it is, and gives the old frequency", |it, params| { let hz = number(params)?; Ok(Value::Double(set_dial(it, |_| hz)?[0])) }),
    ("rig.get_mode", "s:n", "The radio's mode", |it, _| dial(it)?.mode.map(Value::text).ok_or(Fault::new("the radio does not tell its mode"))),
    ("rig.set_mode", "n:s", "Tells the mode of a radio that cannot be asked", |it, params| { radio::set_mode(it, word(params)?); Ok(Value::Nil) }),

    ("log.get_call", "s:n", "The other station's call sign", |it, _| field(it, "call")),
    ("log.set_call", "n:s", "Sets that", |it, params| set_field(it, params, "call")),
    ("log.get_name", "s:n", "Its operator", |it, _| field(it, "name")),
    ("log.set_name", "n:s", "Sets that", |it, params| set_field(it, params, "name")),
    ("log.get_qth", "s:n", "Its place", |it, _| field(it, "qth")),
    ("log.set_qth", "n:s", "Sets that", |it, params| set_field(it, params, "qth")),
    ("log.get_locator", "s:n", "Its locator", |it, _| field(it, "locator")),
    ("log.set_locator", "n:s", "Sets that", |it, params| set_field(it, params, "locator")),
    ("log.get_rst_in", "s:n", "The report received", |it, _| field(it, "rst_in")),
    ("log.set_rst_in", "n:s", "Sets that", |it, params| set_field(it, params, "rst_in")),
    ("log.get_rst_out", "s:n", "The report sent", |it, _| field(it, "rst_out")),
    ("log.set_rst_out", "n:s", "Sets that", |it, params| set_field(it, params, "rst_out")),
    ("log.get_serial_number", "s:n", "The serial number received", |it, _| field(it, "serial_number")),
    ("log.set_serial_number", "n:s", "Sets that", |it, params| set_field(it, params, "serial_number")),
    ("log.get_exchange", "s:n", "The contest exchange received", |it, _| field(it, "exchange")),
    ("log.set_exchange", "n:s", "Sets that", |it, params| set_field(it, params, "exchange")),
    ("log.get_serial_number_sent", "s:n", "The serial number to send", |it, _| field(it, "serial_number_sent")),
    ("log.set_contest_counter", "n:s", "Sets that", |it, params| set_field(it, params, "serial_number_sent")),
    ("log.clear", "n:n", "Empties the contact's fields", |it, _| change(it, |state| state.contact.clear())),
    ("log.get_frequency", "s:n", "The signal's radio frequency, in kHz", |it, _| Ok(Value::text(format!("{:.3}", signal_hz(it)? / 1e3)))),
    ("log.get_band", "s:n", "Its band", |it, _| Ok(Value::text(band(signal_hz(it)?)))),
    ("log.get_sideband", "s:n", "As main.get_wf_sideband", |it, _| Ok(Value::text(sideband(it)?))),
    ("log.get_time_on", "s:n", "When the call sign was set, as HHMM in UTC", |it, _| stamp(it.state().contact.began, "%H%M")),
    ("log.get_date_on", "s:n", "The same as YYYYMMDD", |it, _| stamp(it.state().contact.began, "%Y%m%d")),
    ("log.get_time_off", "s:n", "Now, as HHMM in UTC", |_, _| stamp(Some(Timestamp::now()), "%H%M")),
    ("log.get_date_off", "s:n", "The same as YYYYMMDD", |_, _| stamp(Some(Timestamp::now()), "%Y%m%d")),
    ("log.get_state", "s:n", "Empty: no call sets it", |it, _| field(it, "state")),
    ("log.get_province", "s:n", "Empty: no call sets it", |it, _| field(it, "province")),
    ("log.get_country", "s:n", "Empty: no call sets it", |it, _| field(it, "country")),
    ("log.get_notes", "s:n", "Empty: no call sets it", |it, _| field(it, "notes")),
    ("log.get_az", "s:n", "Empty: no call sets it", |it, _| field(it, "az")),

    ("main.get_afc", "b:n", "Whether the carrier follows the station that is copied", |it, _| Ok(Value::Bool(it.tuning().has_afc))),
    ("main.set_afc", "b:b", "Sets that, and gives the old state", |it, params| set(it, params, |it| &mut it.has_afc)),
    ("main.toggle_afc", "b:n", "Flips that, and gives the new state", |it, _| toggle(it, |it| &mut it.has_afc)),
    ("main.get_squelch", "b:n", "Whether signals below the squelch level are kept from clients", |it, _| Ok(Value::Bool(it.tuning().has_squelch))),
    ("main.set_squelch", "b:b", "Sets that, and gives the old state", |it, params| set(it, params, |it| &mut it.has_squelch)),
    ("main.toggle_squelch", "b:n", "Flips that, and gives the new state", |it, _| toggle(it, |it| &mut it.has_squelch)),
    ("main.get_squelch_level", "d:n", "The squelch level, on the scale of modem.get_quality", |it, _| Ok(Value::Double(it.tuning().squelch_level))),
    ("main.set_squelch_level", "d:d", "Sets it, and gives the old level", |it, params| Ok(Value::Double(set_squelch_level(it, number(params)?)?))),
    ("main.inc_squelch_level", "d:d", "Moves it, and gives the new level", inc_squelch_level),
    ("main.get_reverse", "b:n", "Whether the signal is mirrored", |it, _| Ok(Value::Bool(it.tuning().reverse))),
    ("main.set_reverse", "b:b", "Sets that, and gives the old state", |it, params| set(it, params, |it| &mut it.reverse)),
    ("main.toggle_reverse", "b:n", "Flips that, and gives the new state", |it, _| toggle(it, |it| &mut it.reverse)),
    ("main.get_lock", "b:n", "Whether the transmit frequency stays when the carrier moves", |it, _| Ok(Value::Bool(it.tuning().locked_hz.is_some()))),
    ("main.set_lock", "b:b", "Sets that, and gives the old state", |it, params| Ok(Value::Bool(set_lock(it, Some(flag(params)?))?))),
    ("main.toggle_lock", "b:n", "Flips that, and gives the new state", |it, _| Ok(Value::Bool(!set_lock(it, None)?))),
    ("main.get_rsid", "b:n", "Whether an RSID sets the mode and the carrier", |it, _| Ok(Value::Bool(it.tuning().follows_rsid))),
    ("main.set_rsid", "b:b", "Sets that, and gives the old state", |it, params| set(it, params, |it| &mut it.follows_rsid)),
    ("main.toggle_rsid", "b:n", "Flips that, and gives the new state", |it, _| toggle(it, |it| &mut it.follows_rsid)),
    ("main.get_txid", "b:n", "Whether each over begins with an RSID", |it, _| Ok(Value::Bool(it.tuning().sends_rsid))),
    ("main.set_txid", "b:b", "Sets that, and gives the old state", |it, params| set(it, params, |it| &mut it.sends_rsid)),
    ("main.toggle_txid", "b:n", "Flips that, and gives the new state", |it, _| toggle(it, |it| &mut it.sends_rsid)),

    ("main.tx", "n:n", "Transmits, until ^r or main.rx", |it, _| order(it, Order::Transmit)),
    ("main.tune", "n:n", "Sends a carrier, until main.rx", |it, _| order(it, Order::Tune)),
    ("main.rx", "n:n", "Closes the over, and drops what it has not sent", |it, _| order(it, Order::Receive)),
    ("main.abort", "n:n", "Cuts the transmission, and drops all that waits", |it, _| order(it, Order::Abort)),
    ("main.get_trx_state", "s:n", "TX or RX", |it, _| Ok(activity(it, ["RX", "TX", "TX"]))),
    ("main.get_trx_status", "s:n", "tx, tune or rx", |it, _| Ok(activity(it, ["rx", "tx", "tune"]))),
    ("main.get_tx_timing", "s:6", "A message's samples, their rate and its seconds", message_timing),
    ("main.get_char_timing", "s:6", "A byte's samples, their rate and an empty message's samples", byte_timing),
    ("main.get_char_rates", "s:n", "The seconds that each of the 256 bytes takes", byte_rates),

    ("text.add_tx", "n:s", "Adds text to send, in which ^r ends the over", |it, params| order(it, Order::Paste(bytes(params)?))),
    ("text.add_tx_bytes", "n:6", "Adds text to send, in which ^r ends the over", |it, params| order(it, Order::Paste(bytes(params)?))),
    ("text.add_tx_queu", "n:s", "Adds bytes to send as they are, which end the over", |it, params| order(it, Order::Enqueue(bytes(params)?))),
    ("text.clear_tx", "n:n", "Drops the text that waits", |it, _| order(it, Order::Clear)),
    ("text.get_rx_length", "i:n", "How many bytes of text have been received", |it, _| Ok(count(it.state().inbox.pane.len()))),
    ("text.get_rx", "6:ii", "Part of that text, by start and length", received_text),
    ("text.clear_rx", "n:n", "Forgets that text", |it, _| change(it, |state| state.inbox.pane.take())),
    ("rx.get_data", "6:n", "The bytes received since the last call", |it, _| Ok(Value::Bytes(it.state().inbox.received.take()))),
    ("tx.get_data", "6:n", "The bytes sent since the last call", |it, _| Ok(Value::Bytes(it.state().inbox.sent.take()))),
    ("rxtx.get_data", "6:n", "The bytes received and sent since the last call", |it, _| Ok(Value::Bytes(it.state().inbox.both.take()))),

    ("main.flmsg_online", "n:n", "Nothing: forms are kept whether or not flmsg is there", |_, _| Ok(Value::Nil)),
    ("main.flmsg_available", "i:n", "The size of the next form that was received, or 0", form_size),
    ("main.flmsg_transfer", "s:n", "Takes that form", take_form),
    ("main.flmsg_squelch", "b:n", "Whether a signal is being copied", |it, _| Ok(Value::Bool(it.transceiver.status().is_squelch_open()))),
    ("flmsg.online", "n:n", "As main.flmsg_online", |_, _| Ok(Value::Nil)),
    ("flmsg.available", "i:n", "As main.flmsg_available", form_size),
    ("flmsg.transfer", "s:n", "As main.flmsg_transfer", take_form),
    ("flmsg.squelch", "b:n", "As main.flmsg_squelch", |it, _| Ok(Value::Bool(it.transceiver.status().is_squelch_open()))),
    ("flmsg.get_data", "6:n", "As rx.get_data", |it, _| Ok(Value::Bytes(it.state().inbox.received.take()))),

    ("io.in_use", "s:n", "ARQ or KISS, as last chosen; both work at once", |it, _| Ok(Value::text(if it.state().prefers_kiss { "KISS" } else { "ARQ" }))),
    ("io.enable_arq", "n:n", "Chooses ARQ", |it, _| change(it, |state| state.prefers_kiss = false)),
    ("io.enable_kiss", "n:n", "Chooses KISS, if its port is open", enable_kiss),
];

fn find(name: &str) -> Result<&'static Call, Fault> {
    let found = CALLS.iter().find(|call| call.0 == name);
    found.ok_or_else(|| Fault(format!("{name}: unknown method name")))
}

/// As in fldigi, parameters beyond those that a call takes are ignored: flmsg sends some.
pub(super) fn call(station: &Station, name: &str, params: &[Value]) -> Answer {
    find(name)?.3(station, params).map_err(|Fault(problem)| Fault(format!("{name}: {problem}")))
}

fn multicall(station: &Station, params: &[Value]) -> Answer {
    let calls = match params.first() {
        Some(Value::Array(calls)) if calls.len() <= MOST_BATCHED_CALLS => calls,
        _ => return Err(Fault(format!("it takes an array of up to {MOST_BATCHED_CALLS} calls"))),
    };
    let one = |one: &Value| match (one.member("methodName"), one.member("params")) {
        (Some(Value::Text(name)), Some(Value::Array(params))) if name != b"system.multicall" => {
            call(station, &String::from_utf8_lossy(name), params)
        }
        _ => Err(Fault::new("each call has a methodName and params, and is no multicall")),
    };
    let answer = |call| one(call).map_or_else(|fault| fault.value(), |it| Value::Array(vec![it]));
    Ok(Value::Array(calls.iter().map(answer).collect()))
}

fn list() -> Value {
    let describe = |&(name, signature, help, _): &Call| {
        let parts = [("name", name), ("signature", signature), ("help", help)];
        Value::record(parts.map(|(key, text)| (key, Value::text(text))))
    };
    Value::Array(CALLS.iter().filter(|it| !it.0.starts_with("system.")).map(describe).collect())
}

fn version() -> Answer {
    Ok(Value::record([
        ("major", Value::Int(env!("CARGO_PKG_VERSION_MAJOR").parse()?)),
        ("minor", Value::Int(env!("CARGO_PKG_VERSION_MINOR").parse()?)),
        ("patch", Value::text(concat!(".", env!("CARGO_PKG_VERSION_PATCH")))),
    ]))
}

fn flag(params: &[Value]) -> Result<bool, Fault> {
    match params.first() {
        Some(Value::Bool(flag)) => Ok(*flag),
        Some(Value::Int(number @ (0 | 1))) => Ok(*number == 1),
        _ => Err(Fault::new("it takes a boolean")),
    }
}

fn number(params: &[Value]) -> Result<f64, Fault> {
    match params.first() {
        Some(Value::Int(number)) => Ok(f64::from(*number)),
        Some(Value::Double(number)) => Ok(*number),
        _ => Err(Fault::new("it takes a number")),
    }
}

fn bytes(params: &[Value]) -> Result<&[u8], Fault> {
    match params.first() {
        Some(Value::Text(bytes) | Value::Bytes(bytes)) => Ok(bytes),
        _ => Err(Fault::new("it takes a string or base64")),
    }
}

fn word(params: &[Value]) -> Result<String, Fault> {
    // No name is longer, and the nearest to a long one would be slow to find.
    Ok(String::from_utf8_lossy(bytes(params)?).chars().take(64).collect())
}

fn count(count: usize) -> Value {
    Value::Int(count.try_into().unwrap_or(i32::MAX))
}

fn hertz(freq_hz: f64) -> Value {
    Value::Int(freq_hz.round() as i32)
}

fn refusal(error: HostError) -> Fault {
    ModemError::from(error).into()
}

fn order(station: &Station, order: Order) -> Answer {
    station.transceiver.order(order).map(|()| Value::Nil).map_err(refusal)
}

fn change<T>(station: &Station, change: impl FnOnce(&mut State) -> T) -> Answer {
    change(&mut station.state());
    Ok(Value::Nil)
}

/// Gives the old tuning.
fn retune(station: &Station, change: impl Fn(&mut Tuning)) -> Result<Tuning, Fault> {
    station.transceiver.retune(change).map_err(refusal)
}

fn terminate(station: &Station, _: &[Value]) -> Answer {
    let terminate = station.terminate.clone();
    std::thread::Builder::new().spawn(move || {
        std::thread::sleep(ANSWERING);
        terminate();
    })?;
    Ok(Value::Nil)
}

fn set(station: &Station, params: &[Value], switch: fn(&mut Tuning) -> &mut bool) -> Answer {
    let wanted = flag(params)?;
    Ok(Value::Bool(*switch(&mut retune(station, |tuning| *switch(tuning) = wanted)?)))
}

fn toggle(station: &Station, switch: fn(&mut Tuning) -> &mut bool) -> Answer {
    Ok(Value::Bool(!*switch(&mut retune(station, |tuning| *switch(tuning) ^= true)?)))
}

/// Flips the lock unless told how to set it, and gives the old state.
fn set_lock(station: &Station, wanted: Option<bool>) -> Result<bool, Fault> {
    let lock = |it: &mut Tuning| {
        let sent_hz = it.locked_hz.unwrap_or(it.carrier_hz);
        it.locked_hz = wanted.unwrap_or(it.locked_hz.is_none()).then_some(sent_hz);
    };
    Ok(retune(station, lock)?.locked_hz.is_some())
}

fn set_squelch_level(station: &Station, level: f64) -> Result<f64, Fault> {
    if !(0.0..=100.0).contains(&level) {
        return Err(Fault::new("the level lies between 0 and 100"));
    }
    Ok(retune(station, |tuning| tuning.squelch_level = level)?.squelch_level)
}

fn inc_squelch_level(station: &Station, params: &[Value]) -> Answer {
    let level = (station.tuning().squelch_level + number(params)?).clamp(0.0, 100.0);
    set_squelch_level(station, level).map(|_| Value::Double(level))
}

/// The modes that fldigi lacks are named in its style.
fn name_of(mode: &Mode) -> Value {
    let own = || mode.name().replace('-', "").to_uppercase();
    Value::text(mode.fldigi_name().map_or_else(own, str::to_owned))
}

fn id_of(mode: &Mode) -> Value {
    count(Mode::all().iter().take_while(|other| *other != mode).count())
}

fn set_mode_by_id(station: &Station, params: &[Value]) -> Answer {
    let id = number(params)?;
    let mode = Mode::all().get(id as usize).filter(|_| id >= 0.0);
    Ok(id_of(
        station.set_mode(mode.ok_or(Fault::new("no mode has this number"))?).map_err(refusal)?,
    ))
}

fn set_carrier(station: &Station, freq_hz: f64) -> Result<f64, Fault> {
    Ok(retune(station, |tuning| tuning.set_carrier(freq_hz))?.carrier_hz)
}

fn inc_carrier(station: &Station, params: &[Value]) -> Answer {
    let freq_hz = station.tuning().carrier_hz + number(params)?;
    set_carrier(station, freq_hz).map(|_| hertz(freq_hz))
}

fn status(station: &Station) -> Value {
    let snr_db = station.transceiver.status().snr_db;
    Value::text(snr_db.map(|snr_db| format!("s/n {snr_db:3.0} dB")).unwrap_or_default())
}

fn trouble(station: &Station) -> Value {
    Value::text(
        station.host.trouble().filter(|_| station.host.feed().is_some()).unwrap_or_default(),
    )
}

fn field(station: &Station, field: &str) -> Answer {
    Ok(Value::Text(station.state().contact.get(field)))
}

fn set_field(station: &Station, params: &[Value], field: &'static str) -> Answer {
    let value = bytes(params)?;
    change(station, |state| state.contact.set(field, value))
}

fn stamp(time: Option<Timestamp>, format: &str) -> Answer {
    Ok(Value::text(time.map(|time| time.strftime(format).to_string()).unwrap_or_default()))
}

fn activity(station: &Station, [receiving, sending, tuning]: [&str; 3]) -> Value {
    Value::text(match station.transceiver.status().phase {
        Phase::Receiving => receiving,
        Phase::Sending => sending,
        Phase::Tuning => tuning,
    })
}

fn seconds(mode: &Mode, bytes: &[u8]) -> Result<f64, Fault> {
    let refusal =
        || Fault::new(format!("it is not supported in {}", mode.speed().family().to_uppercase()));
    mode.speed().air_time_s(bytes).ok_or_else(refusal)
}

fn message_timing(station: &Station, params: &[Value]) -> Answer {
    let mode = station.tuning().mode;
    let (text_s, rate_hz) = (seconds(mode, bytes(params)?)?, mode.native_rate_hz());
    let samples =
        station.transceiver.overhead_samples(mode).map_err(refusal)? as f64 + text_s * rate_hz;
    Ok(Value::text(format!("{samples:.0} : {rate_hz} : {:.9}", samples / rate_hz)))
}

/// The byte comes as its number, in decimal digits.
fn byte_timing(station: &Station, params: &[Value]) -> Answer {
    let digits = number(params).map(|number| number.to_string()).or_else(|_| word(params))?;
    let byte = digits.trim_matches([' ', '\0']).parse();
    let (byte, mode) = (byte.or(Err(Fault::new("it takes 0 to 255")))?, station.tuning().mode);
    let (byte_s, rate_hz) = (seconds(mode, &[byte])?, mode.native_rate_hz());
    let overhead = station.transceiver.overhead_samples(mode).map_err(refusal)?;
    Ok(Value::text(format!("{:5.0}:{rate_hz:6}:{overhead:6}", byte_s * rate_hz)))
}

fn byte_rates(station: &Station, _: &[Value]) -> Answer {
    let mode = station.tuning().mode;
    let cell = |byte: u8| {
        Ok(format!("{:.8}{}", seconds(mode, &[byte])?, if byte % 8 == 7 { "\n" } else { ", " }))
    };
    Ok(Value::text((0..=u8::MAX).map(cell).collect::<Result<String, Fault>>()?))
}

/// A length of −1 is all the rest.
fn received_text(station: &Station, params: &[Value]) -> Answer {
    let [Value::Int(start @ 0..), Value::Int(length @ -1..), ..] = *params else {
        return Err(Fault::new("it takes a start and a length"));
    };
    let part =
        station.state().inbox.pane.part(start as usize, length.try_into().unwrap_or(usize::MAX));
    part.map(Value::Bytes).ok_or(Fault::new("the start is beyond the text, or no longer kept"))
}

fn form_size(station: &Station, _: &[Value]) -> Answer {
    Ok(count(station.state().inbox.forms.front().map_or(0, Vec::len)))
}

fn take_form(station: &Station, _: &[Value]) -> Answer {
    Ok(Value::Text(station.state().inbox.forms.pop_front().unwrap_or_default()))
}

fn enable_kiss(station: &Station, _: &[Value]) -> Answer {
    station.has_kiss.then_some(()).ok_or(Fault::new("the KISS port is closed; give --kiss"))?;
    change(station, |state| state.prefers_kiss = true)
}
