//! The calls about the dial. As in fldigi, they are answered without a radio too.

use super::value::Fault;
use crate::modem::Dial;
use crate::modem::station::Station;

/// The radio's own; or that of IQ with a known centre, where 0 Hz of audio stands; or as it was
/// given; or else 0 Hz on the upper sideband.
pub(super) fn dial(station: &Station) -> Result<Dial, Fault> {
    if station.radio.rig().is_some() {
        return station.radio.dial().ok_or(Fault::new("rigctld does not answer"));
    }
    let mut dial = station.radio.dial().unwrap_or_else(|| Dial::fixed(0.0, false));
    if station.has_center() && !station.radio.is_fixed() {
        dial.freq_hz = station.tuning().base_hz;
    }
    Ok(dial)
}

pub(super) fn sideband(station: &Station) -> Result<&'static str, Fault> {
    Ok(if dial(station)?.is_lower_sideband() { "LSB" } else { "USB" })
}

/// Where the modem's carrier is on the air.
pub(super) fn signal_hz(station: &Station) -> Result<f64, Fault> {
    let carrier_hz = station.tuning().carrier_hz;
    Ok(dial(station)?.radio_hz(carrier_hz).max(0.0))
}

/// Tunes the radio, or else notes where a client that has the radio says it is. Gives the old
/// frequency and the new.
pub(super) fn set_dial(station: &Station, turn: impl Fn(f64) -> f64) -> Result<[f64; 2], Fault> {
    let old_hz = dial(station)?.freq_hz;
    let new_hz = turn(old_hz).round();
    // A logger without a radio tells 0.
    let lowest_hz = if station.radio.rig().is_some() { 1.0 } else { 0.0 };
    if !(lowest_hz..1e12).contains(&new_hz) {
        return Err(Fault::new("no radio has this frequency"));
    }
    match station.radio.rig() {
        Some(rig) => rig.tune(new_hz)?,
        None => station.radio.tell(|dial| dial.freq_hz = new_hz),
    }
    Ok([old_hz, new_hz])
}

/// The same for a client that means to tune, and must learn if the dial is fixed.
pub(super) fn turn_dial(station: &Station, turn: impl Fn(f64) -> f64) -> Result<[f64; 2], Fault> {
    if station.radio.rig().is_none() && (station.radio.is_fixed() || station.has_center()) {
        return Err(Fault::new("there is no radio; give --rigctld"));
    }
    set_dial(station, turn)
}

/// A radio that can be asked keeps its mode: a logger's `USB` would take it out of its data mode.
pub(super) fn set_mode(station: &Station, mode: String) {
    if station.radio.rig().is_none() && !mode.is_empty() {
        station.radio.tell(|dial| dial.mode = Some(mode));
    }
}
