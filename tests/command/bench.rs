//! Runs the command in a scratch folder, and reads and writes its files.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use toneflow_flowgraphs::Event;
use toneflow_sdr::{Hints, Recorder, Recording, Signal};

pub struct Bench(tempfile::TempDir);

/// A path within the repository.
pub fn project(path: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path).to_str().unwrap().to_owned()
}

/// Paths as the command joins them on this system.
pub fn native(paths: &str) -> String {
    paths.replace('/', std::path::MAIN_SEPARATOR_STR)
}

/// With Unix's words for a missing file or folder, where Windows has its own for each.
fn in_unix_words(message: &str) -> String {
    let reword = |message: String, code| {
        let own = std::io::Error::from_raw_os_error(code).to_string();
        message.replace(own.split(" (os error").next().unwrap(), "No such file or directory")
    };
    [2, 3].into_iter().filter(|_| cfg!(windows)).fold(message.to_owned(), reword)
}

/// Splits at spaces, except within single quotes.
fn words(line: &str) -> Vec<&str> {
    let parts = line.split('\'').enumerate();
    parts
        .flat_map(
            |(n, part)| if n % 2 == 1 { vec![part] } else { part.split_whitespace().collect() },
        )
        .collect()
}

#[cfg(unix)]
fn bring(from: &Path, to: &Path) {
    std::os::unix::fs::symlink(from, to).unwrap();
}

/// Links take a privilege there.
#[cfg(windows)]
fn bring(from: &Path, to: &Path) {
    if from.is_file() {
        std::fs::copy(from, to).unwrap();
        return;
    }
    std::fs::create_dir(to).unwrap();
    from.read_dir().unwrap().flatten().for_each(|it| bring(&it.path(), &to.join(it.file_name())));
}

impl Bench {
    /// A folder in which `fixtures`, `modes` and `examples` lead into the repository.
    pub fn new() -> Self {
        let bench = Self(tempfile::tempdir().unwrap());
        for folder in ["tests/fixtures", "flowgraphs/modes", "examples"] {
            bring(project(folder).as_ref(), &bench.path(folder.rsplit('/').next().unwrap()));
        }
        bench
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = crate::target::program(env!("CARGO_BIN_EXE_toneflow"));
        command.args(words(line)).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn pipe(&self, line: &str, stdin: &[u8]) -> Output {
        let mut child = self.command(line).spawn().unwrap();
        let mut pipe = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || pipe.write_all(stdin));
            child.wait_with_output().unwrap()
        })
    }

    /// The standard output of a command that must succeed.
    pub fn run(&self, line: &str) -> String {
        succeeded(self.pipe(line, b""), line).0
    }

    pub fn events(&self, line: &str) -> Vec<Event> {
        self.run(&format!("{line} --json"))
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// The one line of a command that must fail.
    pub fn refusal(&self, line: &str) -> String {
        let output = self.pipe(line, b"");
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(matches!(output.status.code(), Some(1 | 2)), "{line}: {:?}", output.status);
        assert_eq!((stderr.lines().count(), &output.stdout[..]), (1, &b""[..]), "{line}: {stderr}");
        in_unix_words(stderr.trim_end().strip_prefix("toneflow: ").unwrap())
    }

    pub fn samples(&self, name: &str) -> (Vec<f32>, f64) {
        let mut recording = Recording::open(&self.path(name), Hints::default()).unwrap();
        let samples = std::iter::from_fn(|| recording.read().unwrap()).flatten().collect();
        (samples, recording.signal().rate_hz)
    }

    pub fn write_audio(&self, name: &str, samples: &[f32], rate_hz: f64) {
        let mut recorder = Recorder::create(&self.path(name), Signal::audio(rate_hz)).unwrap();
        recorder.write(samples).unwrap();
        recorder.finish().unwrap();
    }
}

/// Standard output and standard error.
pub fn succeeded(output: Output, line: &str) -> (String, String) {
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{line}: {stderr}");
    (String::from_utf8(output.stdout).unwrap(), stderr)
}

/// Plain words, call signs and numbers.
pub fn prose(length: usize) -> String {
    let words = "the river bridge at K1ABC is closed 4721 please confirm water supply for shelter DL9XQZ north 58";
    let words: Vec<_> = words.split(' ').collect();
    let mut text = String::new();
    for n in (0..).map(|n: usize| n * n / 3 + n) {
        if text.len() >= length {
            break;
        }
        text += words[n % words.len()];
        text.push(' ');
    }
    text.trim_end().to_owned()
}

/// Edits between what was sent and what was copied, per character sent.
pub fn error_rate(sent: &str, copy: &str) -> f64 {
    strsim::levenshtein(sent, copy.trim_end()) as f64 / sent.len() as f64
}
