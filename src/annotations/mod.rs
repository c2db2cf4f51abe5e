//! Transmissions as SigMF annotations, which viewers draw on their spectrograms.

mod description;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use description::Description;
pub(crate) use description::{is_description, is_same_file};
use serde_json::{Value, json};
use toneflow_blocks::{ItemType, Stream};
use toneflow_flowgraphs::{Event, EventKind, Mode};

const GENERATOR: &str = "toneflow";
const MOST_ANNOTATIONS: usize = 200_000;
const MOST_COMMENT_BYTES: usize = 400;

pub(crate) struct Annotations {
    description: Description,
    /// By channel: when the transmission began, and its text so far.
    open: BTreeMap<u32, (f64, String)>,
    /// Each with its `end` event.
    closed: Vec<(f64, String, Event)>,
}

impl Annotations {
    /// Fails now, and not after hours of skimming, if the file cannot be written.
    pub(crate) fn new(path: PathBuf, source: &str) -> Result<Self> {
        let description = Description::new(path, &toneflow_sdr::path_from_text(source))?;
        Ok(Self { description, open: BTreeMap::new(), closed: Vec::new() })
    }

    pub(crate) fn note(&mut self, event: &Event) {
        match event.event {
            EventKind::Start => {
                drop(self.open.insert(event.channel, (event.time_s, String::new())))
            }
            EventKind::Text => {
                let open = self
                    .open
                    .get_mut(&event.channel)
                    .filter(|(_, text)| text.len() < MOST_COMMENT_BYTES);
                open.into_iter().for_each(|(_, text)| text.extend(event.text.as_deref()));
            }
            EventKind::End => {
                let ended = self
                    .open
                    .remove(&event.channel)
                    .filter(|_| self.closed.len() < MOST_ANNOTATIONS);
                self.closed.extend(ended.map(|(began_s, text)| (began_s, text, event.clone())));
            }
            _ => {}
        }
    }

    pub(crate) fn save(self, stream: &Stream) -> Result<()> {
        if self.closed.len() == MOST_ANNOTATIONS {
            tracing::warn!("only the first {MOST_ANNOTATIONS} transmissions are annotated");
        }
        let datatype = if stream.item == ItemType::Real { "rf32_le" } else { "cf32_le" };
        let stub = json!({
            "global": {"core:datatype": datatype, "core:sample_rate": stream.rate_hz, "core:version": "1.2.0", "core:metadata_only": true},
            "captures": [{"core:sample_start": 0, "core:frequency": stream.center_hz}],
        });
        let annotation = |first_sample: u64, (began_s, text, end): (f64, String, Event)| {
            let half_hz = end
                .mode
                .as_deref()
                .and_then(|name| Mode::named(name).ok())
                .map_or(0.0, Mode::width_hz)
                / 2.0;
            json!({
                "core:sample_start": first_sample.saturating_add((began_s * stream.rate_hz) as u64),
                "core:sample_count": ((end.time_s - began_s) * stream.rate_hz) as u64,
                "core:freq_lower_edge": end.sideband_hz().map(|hz| hz - half_hz),
                "core:freq_upper_edge": end.sideband_hz().map(|hz| hz + half_hz),
                "core:label": end.mode,
                "core:comment": text,
                "core:generator": GENERATOR,
            })
        };
        self.description.update(stub, |description| {
            let first_sample = index(&description["global"]["core:offset"]);
            let mut all = description["annotations"].as_array().cloned().unwrap_or_default();
            all.retain(|earlier| earlier["core:generator"] != GENERATOR);
            all.extend(self.closed.into_iter().map(|it| annotation(first_sample, it)));
            all.sort_by_key(|annotation| index(&annotation["core:sample_start"]));
            description["annotations"] = all.into();
        })
    }
}

/// A sample's index, which may be written `0.0`, or be left out for 0.
fn index(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| value.as_f64().unwrap_or(0.0) as u64)
}
