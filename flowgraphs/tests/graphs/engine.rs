use toneflow_flowgraphs::{Chain, EventKind, Graph, event_channel};

use crate::test_blocks::{engine, tallied, within_a_minute};

fn counter(length: Option<u64>) -> Graph {
    let mut graph = Graph::line(&["counter", "output"]);
    graph.set("counter.length", length).unwrap();
    graph
}

fn sabotaged(method: &str, panics: bool) -> Graph {
    let mut graph = Graph::line(&["input", "saboteur", "tally"]);
    graph.set("saboteur.method", method).unwrap();
    graph.set("saboteur.panics", panics).unwrap();
    graph
}

#[test]
fn a_failing_block_ends_its_graph_and_an_endless_source_with_its_message() {
    within_a_minute(|| {
        let engine = engine();
        for (method, length) in
            [("new", None), ("start", None), ("process", None), ("finish", Some(9))]
        {
            for (panics, label) in [(false, ""), (true, "panicked: ")] {
                let wanted = format!("block \"saboteur\": {label}broke in {method}");
                let outcome = Chain::start(&engine, &[counter(length), sabotaged(method, panics)])
                    .and_then(|chain| {
                        let errors: Vec<_> =
                            chain.events().filter(|e| e.event == EventKind::Error).collect();
                        assert_eq!(
                            errors.iter().map(|e| e.text.as_ref().unwrap()).collect::<Vec<_>>(),
                            [&wanted]
                        );
                        chain.wait()
                    });
                assert_eq!(outcome.unwrap_err().to_string(), wanted);
            }
        }
    });
}

#[test]
fn graphs_that_end_at_once_never_hang() {
    within_a_minute(|| {
        let engine = engine();
        for length in (0..3).cycle().take(1500) {
            let chain =
                Chain::start(&engine, &[counter(Some(length)), Graph::line(&["input", "tally"])])
                    .unwrap();
            assert_eq!(chain.events().map(tallied).collect::<Vec<_>>(), [(0, length)]);
            chain.wait().unwrap();
        }
    });
}

#[test]
fn an_output_feeds_every_reader_in_full() {
    within_a_minute(|| {
        let text = "connections = ['counter > tally', 'counter > other']
                    blocks = { counter.length = 500000, tally = {}, other.type = 'tally' }";
        let chain = Chain::start(&engine(), &[Graph::parse(text).unwrap()]).unwrap();
        assert_eq!(chain.events().map(tallied).collect::<Vec<_>>(), [(0, 500_000); 2]);
    });
}

#[test]
fn receivers_swap_and_fail_without_the_source_or_the_others_noticing() {
    within_a_minute(|| {
        let engine = engine();
        let source = engine.validate(&counter(None), None).unwrap();
        let feed = source.feed().unwrap().clone();
        let receiver = |graph: &Graph| {
            let mut validated = engine.validate(graph, Some(feed.stream())).unwrap();
            let (inlet, (sender, events)) = (validated.take_inlet().unwrap(), event_channel());
            (inlet, engine.start(validated, &sender).unwrap(), events)
        };
        let tally = Graph::line(&["input", "tally"]);
        let (steady_inlet, steady, steady_events) = receiver(&tally);
        let (failing_inlet, failing, _) = receiver(&sabotaged("process", true));
        let (inlet, mut current, mut events) = receiver(&tally);
        feed.connect(steady_inlet);
        feed.connect(failing_inlet);
        let place = feed.connect(inlet);
        let source = engine.start(source, &event_channel().0).unwrap();
        assert!(failing.wait().is_err());

        let mut ranges = Vec::new();
        for _swap in 0..100 {
            let (inlet, next, next_events) = receiver(&tally);
            feed.replace(place, inlet);
            ranges.extend(std::mem::replace(&mut events, next_events).map(tallied));
            std::mem::replace(&mut current, next).wait().unwrap();
        }
        source.finish();
        ranges.extend(events.map(tallied));
        let total =
            ranges.iter().filter(|(_, count)| *count > 0).fold(0, |next, (first, count)| {
                assert_eq!(*first, next);
                first + count
            });
        assert!(total > 0);
        assert_eq!(steady_events.map(tallied).collect::<Vec<_>>(), [(0, total)]);
        steady.wait().and(current.wait()).and(source.wait()).unwrap();
    });
}
