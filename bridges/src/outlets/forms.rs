//! Saves forms under names that no sender can turn against their reader.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use toneflow_blocks::{Event, FormReport};

use super::Alarm;
use crate::lock;

const LONGEST_NAME: usize = 64;
/// Several receivers copy one frame within this time.
const SAME_FORM: Duration = Duration::from_secs(60);
const MOST_REMEMBERED: usize = 64;
/// Besides flmsg's own, the endings with which opening a file runs nothing.
const INERT_ENDINGS: [&str; 5] = ["txt", "png", "jpg", "jpeg", "gif"];

pub(super) struct Shelf {
    folder: PathBuf,
    hasher: RandomState,
    /// Each recent frame's hash, time and path.
    recent: Mutex<VecDeque<(u64, Instant, PathBuf)>>,
}

impl Shelf {
    pub(super) fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), hasher: RandomState::new(), recent: Mutex::default() }
    }

    /// Saves the event's form, if it has one, and notes in it where or why not.
    pub(super) fn save(&self, event: &mut Event, alarm: &Alarm) {
        let Some(form) = &mut event.form else { return };
        let (hash, mut recent) = (self.hasher.hash_one(&form.frame), lock(&self.recent));
        recent.retain(|(_, when, _)| when.elapsed() < SAME_FORM);
        let known = recent.iter().find(|(other, ..)| *other == hash).map(|it| it.2.clone());
        match known.map_or_else(|| self.write(form), Ok) {
            Ok(path) => {
                event.path = Some(path.display().to_string());
                recent.push_front((hash, Instant::now(), path));
                recent.truncate(MOST_REMEMBERED);
                alarm.clear("forms are being saved again");
            }
            Err(error) => {
                let problem = format!("{}: {error}", self.folder.display());
                alarm.raise(format_args!("forms cannot be saved: {problem}"));
                form.unsaved = Some(problem);
            }
        }
    }

    /// The frame as `TIME_NAME.wrap`, over nothing, and beside it the file that it holds.
    fn write(&self, form: &FormReport) -> io::Result<PathBuf> {
        fs::create_dir_all(&self.folder)?;
        let (time, name) = (jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ"), safe_name(form));
        for count in 1u64.. {
            let stem = if count == 1 {
                format!("{time}_{name}")
            } else {
                format!("{time}-{count}_{name}")
            };
            let path = self
                .folder
                .join(format!("{stem}{}.wrap", if form.is_intact { "" } else { ".damaged" }));
            match create(&path, &form.frame) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => continue,
                created => created?,
            }
            // The frame holds all of it.
            drop(form.file.as_ref().map(|file| create(&self.folder.join(stem), file)));
            return Ok(path);
        }
        Err(ErrorKind::AlreadyExists.into())
    }
}

/// Leaves the whole file, or none.
fn create(path: &Path, bytes: &[u8]) -> io::Result<()> {
    File::create_new(path)?.write_all(bytes).inspect_err(|_| drop(fs::remove_file(path)))
}

/// Plain letters, and an ending that neither a shell, a browser nor a spreadsheet would obey.
fn safe_name(form: &FormReport) -> String {
    let last =
        form.name.rsplit(['/', '\\', ':']).next().unwrap_or_default().trim_matches(['.', ' ']);
    let plain = |letter: char| if super::report::is_plain(letter) { letter } else { '_' };
    let skipped = last.chars().count().saturating_sub(LONGEST_NAME);
    let name: String =
        if last.is_empty() { "form" } else { last }.chars().skip(skipped).map(plain).collect();
    let ending = name.rsplit_once('.').map(|(_, it)| it.to_ascii_lowercase()).unwrap_or_default();
    // As in 213, 25a, h203 and b2s.
    let is_flmsgs = matches!(
        ending.as_bytes(),
        [b'0'..=b'9', b'0'..=b'9', _]
            | [b'h', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9']
            | [_, b'2', b's']
    ) && form.kind.is_some();
    match form.file.as_ref() {
        _ if is_flmsgs || INERT_ENDINGS.contains(&ending.as_str()) => name,
        Some(file) if file.contains(&0) => name + ".bin",
        _ => name + ".txt",
    }
}

#[cfg(test)]
mod tests {
    use toneflow_blocks::EventKind;

    use super::*;

    #[test]
    fn a_strangers_name_stays_in_the_folder_and_runs_nothing() {
        for (sent, saved) in [
            ("net.213", "net.213"),
            ("../../.bashrc", "bashrc.txt"),
            ("C:\\x\\run.BAT", "run.BAT.txt"),
            ("a b\u{202e}ö.html", "a_b_.html.txt"),
            ("..", "form.txt"),
            ("sum.csv.", "sum.csv.txt"),
        ] {
            let form =
                FormReport::of_frame(format!("[WRAP:fn {sent}]<flmsg>4\n<ics213>\n").as_bytes());
            assert_eq!(safe_name(&form), saved);
        }
    }

    #[test]
    fn a_frame_is_saved_once_and_over_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let shelf = Shelf::new(&folder.path().join("forms"));
        let save = |shelf: &Shelf, text: &str| {
            let frame =
                format!("[WRAP:beg][WRAP:lf][WRAP:fn a.txt]{text}\n[WRAP:chksum A07F][WRAP:end]");
            let mut event = Event::new(EventKind::Form, 0.0);
            event.form = Some(FormReport::of_frame(frame.as_bytes()).into());
            shelf.save(&mut event, &Alarm::default());
            event.path.inspect(|path| assert_eq!(fs::read_to_string(path).unwrap(), frame))
        };
        let paths = ["Hi", "Ho", "Hu", "Hi"].map(|text| save(&shelf, text).unwrap());
        assert!(
            paths[0] == paths[3]
                && paths[1] != paths[2]
                && paths[1].ends_with("a.txt.damaged.wrap")
        );
        assert_eq!(fs::read(paths[0].strip_suffix(".wrap").unwrap()).unwrap(), b"Hi\n");
        assert_eq!(shelf.folder.read_dir().unwrap().count(), 4);
        assert_eq!(save(&Shelf::new(paths[0].as_ref()), "Hi"), None);
    }
}
