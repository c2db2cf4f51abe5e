//! Which graph receives each mode: the user's own where there is one, and otherwise the shipped one.

use serde_json::Value;
use toneflow_blocks::{ItemType, Stream};

use crate::{Engine, Fault, FileUses, Graph, GraphError, Mode, Validated};

/// What a graph is tried on before its source is known.
const TRIAL_RATE_HZ: f64 = 48000.0;

/// The receivers to use. By default, all are the shipped ones.
#[derive(Clone, Debug, Default)]
pub struct Receivers(Vec<Own>);

#[derive(Clone, Debug)]
struct Own {
    /// What the user calls it.
    label: String,
    /// The name of the shipped graph whose place it takes.
    stands_for: &'static str,
    graph: Graph,
}

fn refusal(label: &str, problem: impl std::fmt::Display) -> GraphError {
    Fault::in_graph(format!("{label}: {problem}")).into()
}

impl Own {
    fn serves(&self, mode: &Mode) -> bool {
        mode.speed().graphs()[0] == self.stands_for
    }

    fn for_mode(&self, mode: &Mode) -> Graph {
        let mut graph = self.graph.clone();
        graph.parameters.insert("mode".into(), mode.name().into());
        graph
    }

    /// Builds it for a stream that holds the frequency in its file, which its other blocks may expect.
    fn try_on(
        &self,
        engine: &Engine,
        mode: &Mode,
        item: ItemType,
        rate_hz: f64,
    ) -> Result<Validated, GraphError> {
        let (mut graph, mut stream) = (self.for_mode(mode), Stream::new(item, rate_hz));
        let freq_hz = graph.parameters["freq_hz"].as_f64().unwrap_or(mode.centre_hz());
        graph.set("freq_hz", freq_hz)?;
        if item == ItemType::Complex {
            stream.center_hz = freq_hz;
        }
        engine.validate(&graph, Some(stream))
    }
}

impl Receivers {
    /// Has `graph` receive the mode that its `mode` parameter names, and all others that share that
    /// mode's shipped receiver. Refuses one that cannot, under the name `label`.
    pub fn add(&mut self, engine: &Engine, label: &str, graph: Graph) -> Result<(), GraphError> {
        let refuse = |problem: &str| Err(refusal(label, problem));
        if !graph.has("input") || graph.has("output") {
            return refuse("it is no receiver, which has an input block and no output block");
        }
        let Some(name) = graph.parameters.get("mode").and_then(Value::as_str) else {
            return refuse("it needs the parameter \"mode\", which tells its family");
        };
        let mode = Mode::named(name).map_err(|error| refusal(label, error))?;
        if !graph.parameters.contains_key("freq_hz") {
            return refuse("it needs the parameter \"freq_hz\", by which it is tuned");
        }
        if let Some(other) = self.0.iter().find(|other| other.serves(mode)) {
            return refuse(&format!("{} receives {} already", other.label, mode.name()));
        }
        let own = Own { label: label.to_owned(), stands_for: mode.speed().graphs()[0], graph };
        let try_on = |item| own.try_on(engine, mode, item, TRIAL_RATE_HZ);
        let validated = try_on(ItemType::Real)
            .or_else(|error| try_on(ItemType::Complex).map_err(|_| refusal(label, error)))?;
        if validated.connections().all(|(.., stream)| ItemType::SAMPLES.contains(&stream.item)) {
            return refuse("it decodes nothing: all of its connections carry samples");
        }
        self.0.push(own);
        Ok(())
    }

    /// Gives a mode, and all that share its shipped receiver, that one again.
    pub fn remove(&mut self, mode: &Mode) {
        self.0.retain(|own| !own.serves(mode));
    }

    /// The receiver for a mode. It has the parameter `freq_hz`; the user's own may lack any other.
    pub fn graph(&self, mode: &Mode) -> Graph {
        let own = self.0.iter().find(|own| own.serves(mode));
        own.map_or_else(|| Graph::receiver(mode), |own| own.for_mode(mode))
    }

    /// Refuses a graph that none of `modes` would use, or that lacks one of `parameters`.
    pub fn require(&self, modes: &[&Mode], parameters: &[&str]) -> Result<(), GraphError> {
        for own in &self.0 {
            if !modes.iter().any(|mode| own.serves(mode)) {
                let asked =
                    if let [only] = modes { only.name() } else { "any of the modes asked for" };
                let problem = format!(
                    "it takes the place of {}, which does not receive {asked}",
                    own.stands_for
                );
                return Err(refusal(&own.label, problem));
            }
            if let Some(name) =
                parameters.iter().find(|it| !own.graph.parameters.contains_key(**it))
            {
                return Err(refusal(&own.label, format!("it needs the parameter {name:?}")));
            }
        }
        Ok(())
    }

    /// Refuses a graph that writes a file, where receivers come and go and each would wipe it.
    pub fn require_no_files(&self, engine: &Engine) -> Result<(), GraphError> {
        self.0.iter().try_for_each(|own| {
            let mut files = FileUses::default();
            files.add_graph(&own.graph, engine.registry());
            files.first_written().map_or(Ok(()), |name| {
                let problem = format!("every receiver that it starts would write over {name}");
                Err(refusal(&own.label, problem))
            })
        })
    }

    /// Refuses the user's own graph for a mode, if it does not run on a channel at `rate_hz`.
    pub(crate) fn try_on_channel(
        &self,
        engine: &Engine,
        mode: &Mode,
        rate_hz: f64,
    ) -> Result<(), GraphError> {
        self.0.iter().filter(|own| own.serves(mode)).try_for_each(|own| {
            own.try_on(engine, mode, ItemType::Complex, rate_hz).map(drop).map_err(|error| {
                refusal(
                    &own.label,
                    format!("it would also have to receive {}, where {error}", mode.name()),
                )
            })
        })
    }

    /// Whether all are the shipped ones.
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
