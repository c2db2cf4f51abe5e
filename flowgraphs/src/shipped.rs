//! The graphs that ship for each family, and the figures of a mode that graphs can refer to.

use serde_json::{Map, Value, json};
use toneflow_modem::{Mode, thor};

use crate::Graph;

const THOR: [&str; 2] = [include_str!("../modes/thor.toml"), include_str!("../modes/thor-tx.toml")];

fn for_mode(mode: &Mode, direction: usize) -> Graph {
    let mut graph = Graph::parse(THOR[direction]).expect("the tests parse every shipped graph");
    graph.parameters.insert("mode".into(), mode.name().into());
    graph
}

impl Graph {
    /// The receiver for a mode. Set its `freq_hz`, `reverse` and `channel`.
    pub fn receiver(mode: &Mode) -> Self {
        for_mode(mode, 0)
    }

    /// The transmitter for a mode. Set its `text.text`, `freq_hz`, `reverse` and `rate_hz`.
    pub fn transmitter(mode: &Mode) -> Self {
        for_mode(mode, 1)
    }
}

/// The figures that a graph can refer to as `"$mode.name"`.
pub fn mode_properties(mode: &Mode) -> Map<String, Value> {
    let common = json!({
        "name": mode.name(),
        "fldigi_name": mode.fldigi_name(),
        "baud": mode.baud(),
        "width_hz": mode.width_hz(),
        "search_hz": mode.width_hz() / 2.0,
        "data_bits_per_s": mode.data_bits_per_s(),
    });
    let of_thor = mode.thor().map(|thor| {
        json!({
            "tones": thor::TONES,
            "spacing_hz": thor.spacing_hz(),
            "native_rate_hz": thor.native_rate_hz(),
            "baseband_rate_hz": thor.baseband_rate_hz(),
            "polynomials": thor.code().polynomials(),
            "interleaver_delays": thor.interleaver_delays(),
        })
    });
    let tables = [Some(common), of_thor].into_iter().flatten();
    tables
        .filter_map(|table| if let Value::Object(table) = table { Some(table) } else { None })
        .flatten()
        .collect()
}
