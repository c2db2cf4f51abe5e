//! The real SoapySDR library, with a driver that replays a file.

use std::path::PathBuf;
use std::process::Output;
use std::sync::LazyLock;

use toneflow_flowgraphs::EventKind;
use toneflow_modem::Complex32;

use super::{compile_mock, copy, of_kind, parsed};
use crate::bench::{Bench, succeeded};
use crate::recordings::{MESSAGE, encoded, iq};

const SOURCE: &str = "soapy:driver=replay,file=air.cf32,log=log";
const TUNING: &str = "--rate 96k --center 14.1M --freq 14.08M --mode thor-56";

static MODULES: LazyLock<PathBuf> = LazyLock::new(|| {
    let built = ["replay.cpp", "radios.cpp"].map(|it| compile_mock(it, "soapy", "SoapySDR"));
    built[0].parent().unwrap().into()
});

/// The library's root is moved, so that it loads no module but ours, and finds no real radio.
pub(super) fn run(bench: &Bench, line: &str) -> Output {
    bench.write("asound.conf", "");
    let mut command = bench.command(line);
    command.env("SOAPY_SDR_ROOT", bench.path("none")).env("SOAPY_SDR_PLUGIN_PATH", &*MODULES);
    command.env("ALSA_CONFIG_PATH", bench.path("asound.conf")).output().unwrap()
}

/// A second of silence, the station, and silence up to `length_s`; all with an offset.
fn on_air(length_s: usize) -> Bench {
    let bench = Bench::new();
    let mut samples = [vec![Complex32::ZERO; 96_000], iq(&bench, 96e3, -20e3)].concat();
    samples.resize(length_s * 96_000, Complex32::ZERO);
    samples.iter_mut().for_each(|sample| *sample += 0.1);
    bench.write("air.cf32", encoded(&samples, f32::to_le_bytes));
    bench
}

fn log(bench: &Bench) -> String {
    String::from_utf8(bench.read("log")).unwrap().trim_end().replace('\n', ", ")
}

#[test]
fn a_radio_is_set_up_and_decoded() {
    let bench = on_air(5);
    let flags = "--gain 12 --ppm 1.5 --antenna HIGH --device-setting biastee=true --duration 5";
    let line = format!("decode {SOURCE} {TUNING} {flags}");
    assert_eq!(succeeded(run(&bench, &line), &line).0, MESSAGE);
    let wanted = "open 1, biastee true, antenna HIGH, center 14100000, CORR 1.5, agc 0, gain 12";
    assert!(log(&bench).starts_with(wanted), "{}", log(&bench));
}

#[test]
fn the_offset_is_removed_unless_it_is_wanted() {
    let bench = on_air(5);
    bench
        .write("copy.toml", "connections = ['input > output']\nblocks = {input = {}, output = {}}");
    for (flag, offset) in [("", 0.0), ("--keep-dc", 0.1)] {
        let line =
            format!("run copy.toml {SOURCE} --rate 96k --duration 5 -o out.sigmf-meta {flag}");
        succeeded(run(&bench, &line), &line);
        let values = bench.samples("out.sigmf-meta").0;
        assert_eq!(values.len(), 2 * 5 * 96_000);
        assert!((values[values.len() - 2] - offset).abs() < 1e-3, "{flag}");
    }
}

#[test]
fn an_overflow_within_the_message_is_a_gap_and_costs_no_text() {
    let bench = on_air(5);
    let line =
        format!("decode {SOURCE},fault=overflow,at=240000,lost=2400 {TUNING} --duration 5 --json");
    let events = parsed(&succeeded(run(&bench, &line), &line).0);
    assert_eq!(copy(&events), MESSAGE);
    let [gap] = of_kind(&events, EventKind::Gap)[..] else { panic!("{events:?}") };
    assert_eq!((gap.time_s, gap.duration_s), (2.5, Some(0.025)));
}

#[test]
fn a_late_stalled_or_unplugged_radio_is_opened_again() {
    for (fault, opened, gaps) in [
        ("absent=2", "open 3", 0),
        ("fault=stall,at=48000", "open 2", 1),
        ("fault=vanish,at=48000", "open 2", 1),
    ] {
        let bench = on_air(20);
        let line = format!("decode {SOURCE},{fault} {TUNING} --duration 20 --json");
        let (stdout, stderr) = succeeded(run(&bench, &line), &line);
        let events = parsed(&stdout);
        assert_eq!(copy(&events), MESSAGE, "{fault}");
        assert_eq!(of_kind(&events, EventKind::Gap).len(), gaps, "{fault}: {events:?}");
        assert_eq!(stderr.matches("trying again").count(), 1, "{stderr}");
        assert!(log(&bench).contains(&format!("{opened}, center 14100000, agc 1")), "{fault}");
    }
}

#[test]
fn what_a_radio_cannot_do_is_named() {
    let bench = on_air(5);
    for (rest, problem) in [
        (" --rate 5M", "give --rate one that it can: 3000000"),
        (" --antenna ROOF", "there are: LOW, HIGH"),
        (" --channel 1", "there is no channel 1"),
        (",absent=99 --wait 0.5", "not plugged in"),
    ] {
        let output = run(&bench, &format!("decode {SOURCE}{rest} --mode thor-56"));
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(stderr.contains(problem) && output.status.code() == Some(1), "{stderr}");
    }
}

#[test]
fn devices_lists_it() {
    let listed = succeeded(run(&Bench::new(), "devices"), "devices").0;
    assert!(
        listed.starts_with("soapy:driver=replay ") && listed.contains("A replayed file"),
        "{listed}"
    );
}
