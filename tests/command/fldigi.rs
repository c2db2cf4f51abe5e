//! Both directions against recordings of the real fldigi.

use serde::Deserialize;
use toneflow_flowgraphs::{EventKind, Mode};

use crate::bench::Bench;

#[derive(Deserialize)]
pub struct Fixture {
    pub file: String,
    pub mode: String,
    pub text: String,
    freq_hz: Option<f64>,
    #[serde(default)]
    reverse: bool,
    #[serde(default)]
    shaped: bool,
    #[serde(default)]
    later: bool,
    #[serde(default)]
    pub rsid: bool,
    secondary: Option<String>,
}

impl Fixture {
    pub fn tuning(&self) -> String {
        let reverse = if self.reverse { "--reverse" } else { "" };
        format!(
            "--mode {} --freq {} {reverse}",
            self.mode,
            self.freq_hz.unwrap_or(Mode::named(&self.mode).unwrap().centre_hz())
        )
    }
}

pub fn fixtures(family: &str) -> Vec<Fixture> {
    let all: Vec<Fixture> = serde_json::from_str(include_str!("../fixtures/index.json")).unwrap();
    all.into_iter().filter(|fixture| fixture.mode.starts_with(family)).collect()
}

#[test]
fn every_mode_of_fldigi_has_a_recording() {
    for mode in Mode::all().iter().filter(|mode| mode.fldigi_name().is_some()) {
        assert!(fixtures("").iter().any(|fixture| fixture.mode == mode.name()), "{}", mode.name());
    }
}

#[test]
fn every_recording_is_copied_exactly() {
    let bench = Bench::new();
    for fixture in fixtures("") {
        let copy = bench.run(&format!("decode fixtures/{} {}", fixture.file, fixture.tuning()));
        assert_eq!(copy, format!("{}\n", fixture.text), "{}", fixture.file);
    }
}

#[test]
fn secondary_text_comes_apart_from_the_message() {
    let fixture = fixtures("thor").into_iter().find(|fixture| fixture.secondary.is_some()).unwrap();
    let events =
        Bench::new().events(&format!("decode fixtures/{} {}", fixture.file, fixture.tuning()));
    let secondary = events.iter().filter(|event| event.event == EventKind::Secondary);
    let secondary: String = secondary.filter_map(|event| event.text.clone()).collect();
    assert!(secondary.starts_with(&fixture.secondary.unwrap().repeat(3)), "{secondary}");
}

#[test]
fn our_thor_is_fldigis_sample_for_sample() {
    let bench = Bench::new();
    for fixture in
        fixtures("thor").iter().filter(|it| !it.rsid && !it.later && it.secondary.is_none())
    {
        let Fixture { mode, text, shaped, reverse, .. } = fixture;
        let nuls = match (mode.as_str(), shaped) {
            ("thor-25x4" | "thor-50x1" | "thor-50x2" | "thor-100", _) => 40,
            ("thor-16", true) => 8,
            (_, true) => 20,
            (_, false) => 4,
        };
        bench.run(&format!(
            "run modes/thor-tx.toml -o ours.wav --set mode={mode} --set freq_hz={} --set reverse={reverse} \
             --set 'text.text={text}' --set framer.flush_nuls={nuls} --set modulator.shaped={shaped} \
             --set modulator.level_db=-2.144",
            fixture.freq_hz.unwrap_or(1500.0)
        ));
        let (ours, theirs) =
            (bench.samples("ours.wav"), bench.samples(&format!("fixtures/{}", fixture.file)));
        assert_eq!((ours.0.len(), ours.1), (theirs.0.len(), theirs.1), "{}", fixture.file);
        let worst = ours.0.iter().zip(&theirs.0).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        assert!(worst < 0.005, "{}: {worst} is more than half a step of 8 bits", fixture.file);
    }
}
