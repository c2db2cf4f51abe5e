use serde_json::{Value, json};
use toneflow_blocks::{ItemType, Stream};
use toneflow_flowgraphs::{Graph, Mode, Registry, validate};

fn faults(graph: &Graph) -> Vec<String> {
    faults_at(8000.0, graph)
}

fn faults_at(rate_hz: f64, graph: &Graph) -> Vec<String> {
    let audio = Stream::new(ItemType::Real, rate_hz);
    match validate(graph, &Registry::standard(), Some(audio)) {
        Ok(_) => Vec::new(),
        Err(error) => error.faults().iter().map(ToString::to_string).collect(),
    }
}

fn thor() -> Graph {
    Graph::parse(include_str!("../../modes/thor-staged.toml")).unwrap()
}

fn with_setting(key: &str, value: Value) -> Vec<String> {
    let mut graph = thor();
    graph.set(key, value).unwrap();
    faults(&graph)
}

fn with_edit(from: &str, to: &str) -> Vec<String> {
    let text = thor().to_toml().unwrap();
    assert!(text.contains(from), "{from}");
    faults(&Graph::parse(&text.replacen(from, to, 1)).unwrap())
}

#[test]
fn every_shipped_graph_is_valid_for_every_mode_of_its_family() {
    for mode in Mode::all() {
        assert_eq!(faults_at(16000.0, &Graph::receiver(mode)), [""; 0], "{}", mode.name());
        assert_eq!(faults(&Graph::transmitter(mode)), [""; 0], "{}", mode.name());
    }
}

#[test]
fn unknown_names_get_the_nearest_suggested() {
    assert_eq!(
        with_edit("[blocks.viterbi]", "[blocks.viterbi]\ntype = 'vitrebi'"),
        [r#"block "viterbi": there is no block of type "vitrebi"; did you mean "viterbi"?"#]
    );
    assert_eq!(
        with_setting("resampler.bandwith_hz", json!(500)),
        [
            r#"block "resampler", parameter "bandwith_hz": no such parameter; did you mean "bandwidth_hz"?"#
        ]
    );
    assert_eq!(
        with_edit("> gate >", "> gates >"),
        [r#"a connection names "gates", which is not among the blocks; did you mean "gate"?"#]
    );
    assert_eq!(
        with_edit("input >", "input.output >"),
        [r#"block "input", port "output": no such output; did you mean "out"?"#]
    );
    assert_eq!(
        with_setting("mode", json!("thor-61")),
        [r#"parameter "mode": unknown mode "thor-61"; did you mean "thor-16"?"#]
    );
    assert!(
        with_edit("$mode.baud", "$mode.bauds")[0]
            .ends_with(r#"no figure "bauds"; did you mean "baud"?"#)
    );
    assert!(with_edit("\"$reverse", "\"$revers")[0].ends_with(r#"did you mean "reverse"?"#));
}

#[test]
fn bad_values_name_their_parameter() {
    for (key, value, problem) in [
        ("afc.tones", json!(1), "1 is out of range: it must be 2 to 256"),
        ("afc.tones", json!(2.5), "2.5 is not a whole number"),
        ("afc.baud", json!("fast"), "\"fast\" is not a number"),
        ("afc.baud", json!(null), "it must be set"),
        ("resampler.freq_hz", json!(4100), "4100 Hz is outside the passband, 0 to 4000 Hz"),
        (
            "viterbi.polynomials",
            json!([7, 5]),
            "they span 3 bits, but the constraint length must be 7 to 15",
        ),
        ("deinterleaver.delays", json!([-1]), "invalid value: integer `-1`, expected usize"),
    ] {
        let (block, name) = key.split_once('.').unwrap();
        assert_eq!(
            with_setting(key, value),
            [format!("block {block:?}, parameter {name:?}: {problem}")]
        );
    }
    assert_eq!(
        with_edit("freq_hz = 1500", "freq_hz = '$freq_hz'"),
        [r#"parameter "freq_hz": it refers to itself"#]
    );
}

#[test]
fn mismatched_types_and_rates_name_their_port() {
    assert_eq!(
        with_edit("viterbi > gate", "gate > viterbi")[..2],
        [
            r#"block "viterbi", port "in": it takes soft, but gate.out gives bits"#,
            r#"block "gate", port "in": it takes bits, but deinterleaver.out gives soft"#
        ]
    );
    assert_eq!(
        with_edit(
            "resampler > image-sync > image-demod > canceller > blanker > afc",
            "afc > resampler > image-sync > image-demod > canceller > blanker"
        ),
        [r#"block "afc", port "in": it carries complex, but is given real"#]
    );
    assert_eq!(
        with_setting("resampler.rate_hz", json!(2000)),
        [r#"block "image-sync", port "in": its rate is 2000 Hz, but must be 1000 Hz; resample it"#]
    );
    assert!(
        with_setting("afc.spacing_hz", json!(15.7))[0]
            .starts_with(r#"block "afc", port "in": its rate is 1000"#)
    );
}

#[test]
fn wiring_that_would_hang_is_refused() {
    assert_eq!(
        with_edit("gate > varicode", "gate\", \"varicode"),
        [
            r#"block "gate", port "out": this output is not connected"#,
            r#"block "varicode", port "in": nothing is connected to this input"#
        ]
    );
    assert_eq!(
        with_edit("> events", "> events\", \"viterbi > varicode"),
        [r#"block "varicode", port "in": both gate.out and viterbi.out write to this input"#]
    );
    let mut cycle = Graph::line(&["varicode", "varicode-encoder", "gate"]);
    cycle.connections.push("gate > varicode".into());
    assert_eq!(
        faults(&cycle),
        [
            r#"block "varicode": it is part of a cycle: varicode > varicode-encoder > gate > varicode"#
        ]
    );
}

#[test]
fn validation_leaves_no_file_behind() {
    let folder = tempfile::tempdir().unwrap();
    let mut graph = Graph::line(&["input", "file-sink"]);
    graph.set("file-sink.path", folder.path().join("out.wav").to_str()).unwrap();
    assert!(faults(&graph).is_empty());
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_search_that_is_too_wide_is_blamed_with_the_widest_that_fits() {
    let [fault] = &with_setting("afc.search_hz", json!(1e6))[..] else { panic!() };
    assert!(
        fault.starts_with("block \"afc\", parameter \"search_hz\": 1000000 Hz is more"),
        "{fault}"
    );
    let widest_hz: f64 = fault.rsplit(' ').nth(1).unwrap().parse().unwrap();
    let faults =
        [widest_hz, widest_hz + 1.0].map(|hz| with_setting("afc.search_hz", json!(hz)).len());
    assert_eq!(faults, [0, 1]);
}

#[test]
fn many_blocks_that_each_fit_the_budget_may_not_together() {
    let sharp = json!({ "type": "filter", "high_hz": 1000, "transition_hz": 0.7 });
    let filters = |count: usize| {
        let names: Vec<_> = (0..count).map(|n| format!("f{n}")).collect();
        let mut blocks = json!({ "input": {}, "output": {} });
        names.iter().for_each(|name| blocks[name] = sharp.clone());
        let connections = [format!("input > {} > output", names.join(" > "))];
        faults(&Graph::from_json(json!({ "connections": connections, "blocks": blocks })).unwrap())
    };
    assert_eq!(filters(2), [""; 0]);
    assert!(filters(40)[0].ends_with("takes the graph beyond its budget of 256 MiB"));
}

#[test]
fn a_block_is_refused_for_its_rate_before_it_allocates() {
    let blocks = json!({ "input": {}, "rsid-sender": { "mode": "thor-100", "freq_hz": 1500, "rsid": true }, "output": {} });
    let graph = json!({ "connections": ["input > rsid-sender > output"], "blocks": blocks });
    let graph = Graph::from_json(graph).unwrap();
    assert_eq!(faults_at(768e3, &graph), [""; 0]);
    assert!(faults_at(250e6, &graph)[0].contains("MiB of memory at 250000000 Hz"));
}
