//! Transmissions as SigMF annotations, which viewers draw on their spectrograms.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use toneflow_blocks::{ItemType, Stream};
use toneflow_flowgraphs::{Event, EventKind, Mode};

const MOST_ANNOTATIONS: usize = 200_000;
const MOST_COMMENT_BYTES: usize = 400;

pub(crate) struct Annotations {
    path: PathBuf,
    /// The source's own description, if it is SigMF.
    description: Option<Value>,
    /// By channel: when the transmission began, and its text so far.
    open: BTreeMap<u32, (f64, String)>,
    /// Each with its `end` event.
    closed: Vec<(f64, String, Event)>,
}

impl Annotations {
    /// Fails now, and not after hours of skimming, if the file cannot be written.
    pub(crate) fn new(path: PathBuf, source: &str) -> Result<Self> {
        let is_sigmf = source.ends_with(".sigmf-meta") || source.ends_with(".sigmf-data");
        let text =
            is_sigmf.then(|| std::fs::read(Path::new(source).with_extension("sigmf-meta")).ok());
        let description =
            text.flatten().and_then(|text| serde_json::from_slice::<Value>(&text).ok());
        let is_source = path
            .canonicalize()
            .is_ok_and(|path| Path::new(source).canonicalize().is_ok_and(|it| it == path));
        let holds_samples = is_source && !source.ends_with(".sigmf-meta")
            || path.extension().is_some_and(|it| it == "sigmf-data");
        ensure!(
            !holds_samples,
            "{} holds samples; write the annotations to a .sigmf-meta file",
            path.display()
        );
        std::fs::File::options()
            .append(true)
            .create(true)
            .open(&path)
            .with_context(|| path.display().to_string())?;
        Ok(Self {
            path,
            description: description.filter(Value::is_object),
            open: BTreeMap::new(),
            closed: Vec::new(),
        })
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
        let mut description = self.description.unwrap_or_else(|| {
            json!({
                "global": {"core:datatype": datatype, "core:sample_rate": stream.rate_hz, "core:version": "1.2.0", "core:metadata_only": true},
                "captures": [{"core:sample_start": 0, "core:frequency": stream.center_hz}],
            })
        });
        let annotation = |(began_s, text, end): (f64, String, Event)| {
            let half_hz = end
                .mode
                .as_deref()
                .and_then(|name| Mode::named(name).ok())
                .map_or(0.0, Mode::width_hz)
                / 2.0;
            json!({
                "core:sample_start": (began_s * stream.rate_hz) as u64,
                "core:sample_count": ((end.time_s - began_s) * stream.rate_hz) as u64,
                "core:freq_lower_edge": end.freq_hz.map(|hz| hz - half_hz),
                "core:freq_upper_edge": end.freq_hz.map(|hz| hz + half_hz),
                "core:label": end.mode,
                "core:comment": text,
                "core:generator": "toneflow",
            })
        };
        let mut all = description["annotations"].as_array().cloned().unwrap_or_default();
        all.retain(|earlier| earlier["core:generator"] != "toneflow");
        all.extend(self.closed.into_iter().map(annotation));
        all.sort_by_key(|annotation| annotation["core:sample_start"].as_u64());
        description["annotations"] = all.into();
        // The file may be the recording's own description, which a failed write must not destroy.
        let unfinished = self.path.with_extension("sigmf-meta.part");
        let written = std::fs::write(&unfinished, format!("{description:#}\n"));
        written
            .and_then(|()| std::fs::rename(&unfinished, &self.path))
            .with_context(|| self.path.display().to_string())
    }
}
