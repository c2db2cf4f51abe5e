//! What the plugins' tests share: a family's graphs between recordings and a channel.

use toneflow_blocks::Listener;
use toneflow_flowgraphs::{
    Chain, Engine, Event, EventKind, Graph, Mode, Plugin, Registry, install,
};

pub fn engine_with(family: &dyn Plugin) -> Engine {
    let mut registry = Registry::standard();
    install(family, &mut registry).unwrap();
    Engine::new(registry).unwrap()
}

pub fn with(mut graph: Graph, values: &[(&str, serde_json::Value)]) -> Graph {
    values.iter().for_each(|(name, value)| graph.set(name, value.clone()).unwrap());
    graph
}

pub fn recording(file: &str) -> Graph {
    let path = format!("{}/tests/fixtures/{file}.wav", env!("CARGO_MANIFEST_DIR"));
    with(Graph::line(&["file-source", "output"]), &[("file-source.path", path.into())])
}

pub fn sending(mode: &Mode, text: &str) -> Graph {
    with(Graph::transmitter(mode), &[("text.text", text.into())])
}

pub fn channel(snr_db: f64, offset_hz: f64, seed: u64) -> Graph {
    let values = [
        ("channel.snr_db", snr_db.into()),
        ("channel.signal_power", 0.25.into()),
        ("channel.offset_hz", offset_hz.into()),
        ("channel.pad_s", 5.into()),
        ("channel.seed", seed.into()),
    ];
    with(Graph::line(&["input", "channel", "output"]), &values)
}

pub fn events(engine: &Engine, graphs: &[Graph]) -> Vec<Event> {
    let chain = Chain::start(engine, graphs).unwrap();
    let events = chain.events().collect();
    chain.wait().unwrap();
    events
}

/// The text, with `[` and `]` for each start and end.
pub fn copy(events: &[Event]) -> String {
    let shown = |event: &Event| match event.event {
        EventKind::Start => Some("[".into()),
        EventKind::End => Some("]".into()),
        _ => event.text.clone(),
    };
    events.iter().filter_map(shown).collect()
}

pub fn samples(engine: &Engine, graph: Graph) -> Vec<f32> {
    let validated = Chain::validate(engine, &[graph]).unwrap();
    let feed = validated[0].feed().unwrap();
    let (inlet, listener) = Listener::new(&feed.stream());
    feed.connect(inlet);
    let _running = Chain::start_validated(engine, validated).unwrap();
    listener.flat_map(|heard| heard.items().get::<f32>().unwrap().to_vec()).collect()
}
