//! The newest items on a connection.

use axum::Json;
use axum::extract::Path;
use serde_json::{Value, json};
use toneflow_blocks::{Complex32, ItemType, Items, Tones};

use super::{Shared, Which, at_desk};
use crate::refusal::{Refusal, Result};
use crate::spectrum::{Analyser, samples};

const SPECTRUM_BINS: usize = 512;
const SHOWN_SYMBOLS: usize = 64;

fn values(items: &Items) -> Value {
    let powers = |symbol: &Tones| json!(symbol.correlations.map(|it| it.norm_sqr()).to_vec());
    match items {
        Items::Floats(values) => json!(values),
        Items::Complex(values) => {
            values.iter().map(|Complex32 { re, im }| json!([re, im])).collect()
        }
        Items::Tones(symbols) => {
            symbols[symbols.len().saturating_sub(SHOWN_SYMBOLS)..].iter().map(powers).collect()
        }
        Items::Bits(bits) => bits.iter().map(|bit| u8::from(bit.value)).collect(),
        Items::Text(characters) => characters.iter().map(|character| character.byte).collect(),
        _ => json!([]),
    }
}

pub(super) async fn get(
    app: Shared,
    which: Which,
    Path((name, output)): Path<(String, String)>,
) -> Result<Json<Value>> {
    let handle = at_desk(&app, which, move |desk| Ok(desk.graph(&name)?.handle)).await?;
    let probed = handle.and_then(|handle| {
        let (_, _, stream, _) = handle.traffic().into_iter().find(|(from, ..)| *from == output)?;
        Some((stream, handle.probe(&output)?))
    });
    let (stream, items) =
        probed.ok_or_else(|| Refusal::missing(format_args!("running output {output:?}")))?;
    let spectrum_db = (ItemType::SAMPLES.contains(&stream.item) && items.len() >= SPECTRUM_BINS)
        .then(|| {
            let newest = samples(&items).skip(items.len() - SPECTRUM_BINS);
            let powers = Analyser::new(SPECTRUM_BINS).powers(newest, stream.item);
            powers.iter().map(|power| (10.0 * power.max(1e-20).log10()).round()).collect::<Vec<_>>()
        });
    Ok(Json(
        json!({ "item": stream.item, "rate_hz": stream.rate_hz, "values": values(&items), "spectrum_db": spectrum_db }),
    ))
}
