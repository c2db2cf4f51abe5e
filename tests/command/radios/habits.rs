//! The habits of real SoapySDR drivers, on stand-ins.

use toneflow_flowgraphs::EventKind;
use toneflow_modem::Complex32;

use super::soapy::run;
use super::{of_kind, parsed};
use crate::bench::{Bench, succeeded};
use crate::recordings::{MESSAGE, encoded, iq};

const HF: &str = "--rate 96k --center 14.1M --freq 14.08M";

/// Four seconds, with the station 20 kHz below the centre.
fn on_air(rate_hz: f64) -> Bench {
    let bench = Bench::new();
    let mut samples = iq(&bench, rate_hz, -20e3);
    samples.resize(4 * rate_hz as usize, Complex32::ZERO);
    bench.write("air.cf32", encoded(&samples, f32::to_le_bytes));
    bench
}

fn line(driver: &str, flags: &str) -> String {
    format!("decode soapy:file=air.cf32,driver={driver} --mode thor-56 --duration 4 {flags}")
}

/// The copy, and what was said.
fn decode(bench: &Bench, driver: &str, flags: &str) -> (String, String) {
    succeeded(run(bench, &line(driver, flags)), flags)
}

fn refusal(bench: &Bench, driver: &str, flags: &str) -> String {
    let output = run(bench, &line(driver, flags));
    assert_eq!(output.status.code(), Some(1), "{flags}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn an_rtl_sdr_keeps_its_correction() {
    let flags = "--rate 96k --center 144.1M --freq 144.08M --ppm 50";
    assert_eq!(decode(&on_air(96e3), "rtlsdr,crystal=50", flags).0, MESSAGE);
}

#[test]
fn an_rtl_sdr_hears_hf_and_says_how() {
    let bench = on_air(96e3);
    for (driver, flag, copy, remark) in [
        ("rtlsdr", "", MESSAGE, Some("so the Q input is sampled directly")),
        ("rtlsdr,tuner=R828D", "", MESSAGE, None),
        ("rtlsdr", "--device-setting direct_samp=1", MESSAGE, None),
        ("rtlsdr", "--direct-sampling off", "", Some("nothing without --direct-sampling q")),
    ] {
        let (heard, said) = decode(&bench, driver, &format!("{HF} {flag}"));
        assert_eq!(heard, copy, "{driver} {flag}");
        assert!(remark.map_or(!said.contains("range"), |it| said.contains(it)), "{said}");
    }
    let said = decode(&bench, "rtlsdr", "--rate 96k --center 2G --freq 2G").1;
    assert!(
        said.contains("2000000000 Hz is outside its range, 23999000 to 1764001000 Hz"),
        "{said}"
    );
}

#[test]
fn an_airspy_runs_only_at_a_rate_that_it_lists() {
    let bench = on_air(768e3);
    let said = refusal(&bench, "airspyhf", "--rate 1.024M --freq -20k");
    assert!(said.contains("give --rate one that it can: 768000, 192000"), "{said}");
    assert_eq!(decode(&bench, "airspyhf", "--freq -20k").0, MESSAGE);
}

#[test]
fn more_gain_is_less_reduction_on_an_sdrplay_and_its_gains_have_names() {
    let bench = on_air(96e3);
    for (gain, wanted) in [
        ("0", "IFGR 59, RFGR 9"),
        ("32", "IFGR 33, RFGR 3"),
        ("99", "IFGR 20, RFGR 0"),
        ("RFGR=2,ifgr=40", "RFGR 2, IFGR 40"),
    ] {
        let said = decode(&bench, "sdrplay", &format!("{HF} --gain {gain}")).1;
        let set = said.lines().filter_map(|it| it.strip_prefix("[radio] "));
        assert_eq!(set.filter(|it| it.contains("GR")).collect::<Vec<_>>().join(", "), wanted);
    }
    let said = refusal(&bench, "sdrplay", &format!("{HF} --gain LNA=3"));
    assert!(said.contains("it has no gain called \"LNA\"; there are: IFGR, RFGR"), "{said}");
}

#[test]
fn a_loss_that_only_the_timestamps_show_is_a_gap() {
    let events = parsed(&decode(&on_air(96e3), "sdrplay,skip_at=4", &format!("{HF} --json")).0);
    let [gap] = of_kind(&events, EventKind::Gap)[..] else { panic!("{events:?}") };
    assert_eq!((gap.time_s, gap.duration_s), (1.02, Some(0.5)));
}
