use proptest::strategy::Strategy;
use toneflow_blocks::{ItemType, Stream};
use toneflow_flowgraphs::{Chain, Graph, Mode, validate};

use crate::test_blocks::engine;

#[test]
fn toml_and_json_hold_the_same_graph() {
    let graph = Graph::receiver(Mode::named("thor-22").unwrap());
    assert_eq!(Graph::parse(&graph.to_toml().unwrap()).unwrap(), graph);
    assert_eq!(Graph::parse(&serde_json::to_string(&graph).unwrap()).unwrap(), graph);
}

/// These files stand for what users have stored, and must never be edited.
#[test]
fn files_of_version_1_still_run() {
    let transmitter = Graph::parse(include_str!("version-1/transmitter.json")).unwrap();
    let receiver = Graph::parse(include_str!("version-1/receiver.toml")).unwrap();
    let chain = Chain::start(&engine(), &[transmitter, receiver]).unwrap();
    assert_eq!(chain.events().filter_map(|event| event.text).collect::<String>(), "$5 a word");
}

#[test]
fn unreadable_files_say_where_and_why() {
    for (text, problem) in [
        ("name = 'a'\n[blocks\n", "line 2: "),
        ("{\"blocks\": }", "expected value at line 1"),
        ("version = 2\nnew = 1", "it has format version 2, but this toneflow reads 1 to 1"),
        ("conections = []", "unknown key \"conections\"; did you mean \"connections\"?"),
        ("blocks.afc = 3", "blocks.afc: invalid type: integer `3`"),
    ] {
        let error = Graph::parse(text).unwrap_err().to_string();
        assert!(error.starts_with(problem) && !error.contains('\n'), "{error}");
    }
}

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        cases: 600,
        ..Default::default()
    })]

    #[test]
    fn a_damaged_file_is_valid_or_refused_in_one_line(
        is_json: bool,
        edits in proptest::collection::vec((0..usize::MAX, "[]\\[{}\"'$.>=,0-9a-z\n -]{0,3}", 0..4usize), 1..4),
    ) {
        let graph = Graph::receiver(Mode::named("thor-22").unwrap());
        let mut text = if is_json { serde_json::to_string(&graph).unwrap() } else { graph.to_toml().unwrap() };
        for (place, inserted, removed) in edits {
            let place = place % (text.len() - removed);
            text.replace_range(place..place + removed, &inserted);
        }
        let (registry, input) = (toneflow_flowgraphs::Registry::standard(), Stream::new(ItemType::Real, 8000.0));
        if let Err(error) = Graph::parse(&text).and_then(|graph| validate(&graph, &registry, Some(input))) {
            assert!(!error.to_string().contains("panicked") && !error.to_string().contains('\n'), "{error}");
        }
    }

    #[test]
    fn no_value_makes_a_block_panic(
        mode in 0..Mode::all().len(),
        is_receiver: bool,
        choice in 0..1000usize,
        value in proptest::prop_oneof![proptest::num::f64::NORMAL, -10.0..1e4, (0..70).prop_map(f64::from)],
    ) {
        let mode = &Mode::all()[mode];
        let mut graph = if is_receiver { Graph::receiver(mode) } else { Graph::transmitter(mode) };
        let registry = toneflow_flowgraphs::Registry::standard();
        let keys: Vec<_> = graph.kinds().flat_map(|(block, kind)| {
            registry.get(kind).unwrap().params().iter().map(move |param| format!("{block}.{}", param.name))
        }).collect();
        graph.set(&keys[choice % keys.len()], value).unwrap();
        if let Err(error) = validate(&graph, &registry, Some(Stream::new(ItemType::Real, 8000.0))) {
            assert!(!error.to_string().contains("panicked"), "{error}");
        }
    }
}
