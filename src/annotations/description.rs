//! The SigMF description that annotations are added to. Nothing else in it is ever lost.

use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use toneflow_sdr::{Recording, TextDecoder};

/// As for reading a recording.
const LARGEST_BYTES: u64 = 64 << 20;
const ADVICE: &str = "write the annotations to a new .sigmf-meta file, or to the source's own";

pub(crate) fn is_description(path: &Path) -> bool {
    path.extension().is_some_and(|it| it == "sigmf-meta")
}

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    one.is_file() && other.is_file() && same_file::is_same_file(one, other).unwrap_or(false)
}

pub(super) struct Description {
    path: PathBuf,
    /// The source's own, if it is a SigMF pair.
    of_source: Option<PathBuf>,
}

/// What a description holds. A missing or empty file holds nothing.
fn read(path: &Path) -> Result<Option<Value>> {
    let mut bytes = Vec::new();
    match path.metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        metadata => ensure!(metadata?.is_file(), "it is not a file; {ADVICE}"),
    }
    if std::fs::File::open(path)?.take(LARGEST_BYTES).read_to_end(&mut bytes)? == 0 {
        return Ok(None);
    }
    let parsed = TextDecoder::decode_all(&bytes)
        .and_then(|text| serde_json::from_str::<Value>(&text).map_err(|error| error.to_string()));
    let cause = match parsed {
        Ok(it) if !it["global"].is_object() => "it has no global object".into(),
        Ok(it) if matches!(it["annotations"], Value::Null | Value::Array(_)) => {
            return Ok(Some(it));
        }
        Ok(_) => "its annotations are not a list".into(),
        Err(cause) => cause,
    };
    bail!("it is not a SigMF description ({cause}), and would be lost; {ADVICE}")
}

impl Description {
    /// Fails now, and not after hours of skimming, if the file cannot be added to.
    pub(super) fn new(path: PathBuf, source: &Path) -> Result<Self> {
        let sources = Recording::files(source);
        let of_source = sources.first().filter(|it| is_description(it)).cloned();
        let description = Self { path, of_source };
        description.check(&sources).with_context(|| description.path.display().to_string())?;
        Ok(description)
    }

    fn check(&self, sources: &[PathBuf]) -> Result<()> {
        let path = &self.path;
        ensure!(
            path.extension().is_none_or(|it| it != "sigmf-data"),
            "it is for samples; {ADVICE}"
        );
        if read(path)?.is_some() {
            std::fs::File::options().append(true).open(path)?;
            let described = Recording::files(path);
            let is_read = |file: &PathBuf| sources.iter().any(|it| is_same_file(it, file));
            let is_foreign = described.get(1).is_some_and(|samples| samples.exists())
                && !described.iter().any(is_read);
            ensure!(!is_foreign, "it describes another recording; {ADVICE}");
        }
        self.draft().map(drop)
    }

    /// A file that can take its place in one step, and that place, which no link leads on from.
    fn draft(&self) -> Result<(tempfile::NamedTempFile, PathBuf)> {
        let place = self.path.canonicalize().or_else(|_| std::path::absolute(&self.path))?;
        let folder = place.parent().unwrap_or(&place);
        // Made as any file is, and not for its owner alone.
        let draft = tempfile::Builder::new().make_in(folder, |it| std::fs::File::create_new(it))?;
        if let Ok(metadata) = place.metadata() {
            draft.as_file().set_permissions(metadata.permissions())?;
        }
        Ok((draft, place))
    }

    /// Lets `edit` change what the file holds by now. Where it holds nothing, or only the stub of an
    /// earlier run, the source's description stands in, or else `stub`.
    pub(super) fn update(&self, stub: Value, edit: impl FnOnce(&mut Value)) -> Result<()> {
        let update = || {
            let own = read(&self.path)?;
            let is_earlier_stub = |own: &Value| {
                let is_ours = |it: &Value| it["core:generator"] == super::GENERATOR;
                let keys = |it: &Value| it["global"].as_object().map(serde_json::Map::len);
                own["global"]["core:metadata_only"] == true
                    && keys(own) == keys(&stub)
                    && own["annotations"].as_array().is_some_and(|all| all.iter().all(is_ours))
            };
            let of_source = || read(self.of_source.as_deref()?).ok()?;
            let kept = own.filter(|own| !is_earlier_stub(own)).or_else(of_source);
            let mut description = kept.unwrap_or(stub);
            edit(&mut description);
            let (mut draft, place) = self.draft()?;
            draft.write_all(format!("{description:#}\n").as_bytes())?;
            draft.as_file().sync_all()?;
            anyhow::Ok(draft.persist(place).map(drop).map_err(|error| error.error)?)
        };
        update().with_context(|| self.path.display().to_string())
    }
}
