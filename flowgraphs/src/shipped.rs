//! The graphs that ship for each family, and the figures of a mode that graphs can refer to.

use serde_json::{Map, Value, json};
use toneflow_modem::{Mode, thor};

use crate::Graph;

macro_rules! both_ways {
    ($family:literal) => {
        [
            include_str!(concat!("../modes/", $family, ".toml")),
            include_str!(concat!("../modes/", $family, "-tx.toml")),
        ]
    };
}

fn for_mode(mode: &Mode, direction: usize) -> Graph {
    let files = match mode.ofdm().map(|ofdm| ofdm.coding()) {
        Some(Some(_)) => both_ways!("ofdm"),
        Some(None) => both_ways!("ofdm-uncoded"),
        None if mode.throb().is_some() => both_ways!("throb"),
        None => both_ways!("thor"),
    };
    let mut graph = Graph::parse(files[direction]).expect("the tests parse every shipped graph");
    graph.parameters.insert("mode".into(), mode.name().into());
    graph
}

impl Graph {
    /// The receiver for a mode. Set its `freq_hz`, `reverse` and `channel`.
    pub fn receiver(mode: &Mode) -> Self {
        for_mode(mode, 0)
    }

    /// The transmitter for a mode. Set its `text.text`, `freq_hz`, `reverse`, `rsid` and `rate_hz`.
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
        "centre_hz": mode.centre_hz(),
        "search_hz": mode.search_hz(),
        "spacing_hz": mode.spacing_hz(),
        "native_rate_hz": mode.native_rate_hz(),
        "baseband_rate_hz": mode.baseband_rate_hz(),
        "characters_per_s": mode.characters_per_s(),
        "has_rsid": mode.rsid_code().is_some(),
    });
    let of_thor = mode.thor().map(|thor| {
        json!({
            "tones": thor::TONES,
            "polynomials": thor.code().polynomials(),
            "interleaver_delays": thor.interleaver_delays(),
        })
    });
    let of_throb = mode.throb().map(|throb| json!({ "tones": throb.tones() }));
    let of_ofdm = mode
        .ofdm()
        .map(|ofdm| json!({ "tones": ofdm.carriers(), "allows_pilot": ofdm.allows_pilot() }));
    let of_coding = mode.ofdm().and_then(|ofdm| {
        ofdm.coding().map(|coding| {
            json!({
                "polynomials": coding.code.polynomials(),
                "delay_steps": coding.delay_steps,
                "interleaver_delays": [coding.delay_steps, 0],
                "period_bits": ofdm.carriers() * ofdm.bits_per_symbol(),
                "puncturing": coding.puncturing,
                "splits_pairs": ofdm.bits_per_symbol() % 2 == 1 && !coding.puncturing.contains(&false),
            })
        })
    });
    let tables = [Some(common), of_thor, of_throb, of_ofdm, of_coding].into_iter().flatten();
    tables
        .filter_map(|table| if let Value::Object(table) = table { Some(table) } else { None })
        .flatten()
        .collect()
}
