//! Installing a family. It changes the process's table of modes, so it has a process of its own.

use toneflow_blocks::BlockError;
use toneflow_flowgraphs::{Engine, Graph, Mode, Plugin, Registry, install, mode_properties};
use toneflow_modem::family::{Figure, Figures, Speed};

const RECEIVER: &str = r#"
name = "plain"
connections = ["input > power-meter"]
parameters = { mode = "", freq_hz = 1500, reverse = false, channel = 0 }
blocks = { input = {}, power-meter = {} }
"#;

#[derive(Debug)]
struct Plain(&'static str);

impl Speed for Plain {
    fn family(&self) -> &'static str {
        "plain"
    }

    fn graphs(&self) -> [&'static str; 2] {
        [self.0, "throb-tx"]
    }

    fn figures(&self) -> Figures {
        Figures::of_tones(4, 10.0, 10.0)
    }

    fn own_figures(&self) -> Vec<(&'static str, Figure)> {
        vec![("taps", Figure::counts([5u8, 9]))]
    }
}

struct Family(Mode, [&'static str; 1]);

impl Plugin for Family {
    fn modes(&self) -> Vec<Mode> {
        vec![self.0.clone()]
    }

    fn graphs(&self) -> &[&'static str] {
        &self.1
    }

    fn register_blocks(&self, _: &mut Registry) -> Result<(), BlockError> {
        Ok(())
    }
}

#[test]
fn a_faulty_family_adds_nothing_and_a_sound_one_comes_last_and_once() {
    let (before, mode) = (Mode::all(), |name, graph| Mode::new(name, Plain(graph)));
    let sound = || mode("plain-10", "plain");
    let edited = |from: &str, to: &str| &*RECEIVER.replace(from, to).leak();
    for (mode, graph, wanted) in [
        (mode("thor16", "plain"), RECEIVER, "thor16 has a name or the RSID code of thor-16"),
        (sound().with_rsid_code(138), RECEIVER, "has a name or the RSID code of thor-16"),
        (sound().with_rsid_code(16), RECEIVER, "is none of fldigi's"),
        (mode("plain-10", "other"), RECEIVER, "the graph \"other\", which does not exist"),
        (sound(), edited("\"plain\"", "\"thor\""), "\"thor\" needs a name of its own"),
        (sound(), edited("freq_hz", "hz"), "needs the parameter \"freq_hz\""),
        (sound(), edited("power-meter", "meter"), "has not registered the block \"meter\""),
    ] {
        let error = install(&Family(mode, [graph]), &mut Registry::standard()).unwrap_err();
        assert!(error.to_string().contains(wanted), "{error}");
        assert!(Mode::all() == before && Graph::shipped("plain").is_err());
    }
    // Nor does a mode that was never installed get another family's graph.
    let engine = Engine::new(Registry::standard()).unwrap();
    assert!(engine.validate(&Graph::receiver(&sound()), None).is_err());

    for _ in 0..2 {
        install(&Family(sound(), [RECEIVER]), &mut Registry::standard()).unwrap();
    }
    let (old, [new]) = Mode::all().split_at(before.len()) else { panic!("one mode was added") };
    assert!(old == before && Mode::matching("plain").unwrap() == [new]);
    assert_eq!(Graph::receiver(new).name, "plain");
    assert_eq!(mode_properties(new)["taps"], serde_json::json!([5, 9]));
}
