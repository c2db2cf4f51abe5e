//! Reports: a self-contained HTML page for each recording, and their index.

mod chart;
mod html;
mod spectrogram;
mod transcript;

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, sync_channel};

use html::Listed;
use spectrogram::Spectrogram;
use toneflow_blocks::{Event, Listener};
use toneflow_flowgraphs::Host;
use transcript::Transcript;

const INDEX: &str = "index";
/// Leaves room for a number and the ending in any file system's limit.
const LONGEST_NAME: usize = 100;

/// What one source has given so far.
pub struct Page {
    source: String,
    transcript: Transcript,
    spectrogram: Receiver<Spectrogram>,
}

impl Page {
    /// For the source that `host` is about to be given, which is called `source`.
    pub fn new(source: &str, host: &Host) -> Self {
        let (sender, spectrogram) = sync_channel(1);
        host.before_source(move |feed| {
            let (stream, (inlet, listener)) = (feed.stream(), Listener::new(&feed.stream()));
            let work = move || drop(sender.send(Spectrogram::of(stream, listener)));
            match std::thread::Builder::new().name("spectrogram".into()).spawn(work) {
                Ok(_) => drop(feed.connect(inlet)),
                Err(error) => tracing::warn!("the report will have no spectrogram: {error}"),
            }
        });
        Self { source: source.into(), transcript: Transcript::default(), spectrogram }
    }

    /// Takes the source's next event. A picture is shown if it has been saved.
    pub fn note(&mut self, event: &Event) {
        self.transcript.note(event);
    }
}

/// A folder of pages.
pub struct Pages {
    folder: PathBuf,
    listed: Vec<Listed>,
    /// In small letters, since some file systems know no difference.
    names: HashSet<String>,
}

fn about(path: &Path, error: io::Error) -> io::Error {
    let text = error.to_string();
    io::Error::other(format!(
        "{}: {}",
        path.display(),
        text.split(" (os error").next().unwrap_or_default()
    ))
}

/// Whether a page may be written here: over nothing, or over an earlier report's.
fn is_free(path: &Path) -> bool {
    let mut head = Vec::new();
    let mut read = || File::open(path)?.take(200).read_to_end(&mut head);
    path.symlink_metadata().is_err()
        || path.is_file() && read().is_ok() && String::from_utf8_lossy(&head).contains(html::MARK)
}

impl Pages {
    /// Makes the folder and an empty index now, so that a mistake shows before hours of decoding.
    /// Only the pages of earlier reports are ever replaced.
    pub fn create(folder: &Path) -> io::Result<Self> {
        fs::create_dir_all(folder).map_err(|error| about(folder, error))?;
        let pages =
            Self { folder: folder.into(), listed: Vec::new(), names: [INDEX.into()].into() };
        if !is_free(&pages.path(INDEX)) {
            let problem = io::Error::other("it is not a report's; choose another folder");
            return Err(about(&pages.path(INDEX), problem));
        }
        pages.write_index().map(|_| pages)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.html"))
    }

    /// In one step, so that a full disk leaves the earlier page.
    fn write(&self, name: &str, html: &str) -> io::Result<PathBuf> {
        let (path, draft) =
            (self.path(name), self.folder.join(format!(".{}.part", std::process::id())));
        let written = File::create(&draft).and_then(|mut file| file.write_all(html.as_bytes()));
        let moved = written.and_then(|()| fs::rename(&draft, &path));
        moved
            .inspect_err(|_| drop(fs::remove_file(&draft)))
            .map_err(|error| about(&path, error))?;
        Ok(path)
    }

    /// A name that is safe in a link and in any file system, and that no other page has.
    fn name_for(&mut self, source: &str) -> String {
        let stem = Path::new(source).file_stem().unwrap_or_default().to_string_lossy();
        let plain = |it: char| if it.is_alphanumeric() || "-_.".contains(it) { it } else { '_' };
        let stem: String = stem.chars().map(plain).collect();
        let end = (0..=LONGEST_NAME.min(stem.len())).rfind(|&it| stem.is_char_boundary(it));
        let stem = Some(stem[..end.unwrap_or(0)].trim_start_matches(['.', '-']))
            .filter(|it| !it.is_empty());
        let stem = stem.unwrap_or("source");
        let mut names =
            [stem.to_owned()].into_iter().chain((2u64..).map(|it| format!("{stem}_{it}")));
        let is_new =
            |name: &String| !self.names.contains(&name.to_lowercase()) && is_free(&self.path(name));
        let name = names.find(is_new).unwrap_or_default();
        self.names.insert(name.to_lowercase());
        name
    }

    /// Writes the page of a source that has ended, early if it has a `failure`.
    pub fn add(&mut self, page: Page, failure: Option<&str>) -> io::Result<()> {
        let (name, spectrogram) = (self.name_for(&page.source), page.spectrogram.recv().ok());
        let view = html::View {
            source: &page.source,
            transcript: &page.transcript,
            spectrogram: spectrogram.as_ref(),
            failure,
        };
        self.write(&name, &view.page())?;
        self.listed.push(view.listed(format!("{name}.html")));
        Ok(())
    }

    /// Lists a source that could not be opened.
    pub fn add_unread(&mut self, source: &str, failure: &str) {
        self.listed.push(Listed::unread(source, failure));
    }

    /// Writes the index of what has been added, and gives its path.
    pub fn write_index(&self) -> io::Result<PathBuf> {
        self.write(INDEX, &html::index(&self.listed))
    }
}
