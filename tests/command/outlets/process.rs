//! A command that goes on running, what it says, and what it has logged.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use toneflow_flowgraphs::{Event, EventKind};

use crate::bench::{Bench, project};
use crate::waiting::{connect, eventually};

pub const TUNED: &str = "--mode thor-22 --freq 1500";
/// The source that [`over`] is for.
pub const PIPE: &str = "- --format f32 --rate 8000";

/// `encode`'s flags for a small picture.
pub fn card() -> String {
    format!("--picture {} --picture-format 59x74 --grey", project("flowgraphs/demo-card.png"))
}

/// A transmission, with enough quiet after it to bring out its end. It is also left in `over.wav`.
pub fn over(bench: &Bench, text: &str, flags: &str) -> Vec<u8> {
    bench.run(&format!("encode {TUNED} --rate 8000 --text '{text}' {flags} --output over.wav"));
    let samples = bench.samples("over.wav").0.into_iter().chain(vec![0.0; 8000 * 15]);
    samples.flat_map(f32::to_le_bytes).collect()
}

/// The first column of what a query gives, or nothing while there is no log.
pub fn select(bench: &Bench, log: &str, query: &str) -> Vec<String> {
    let flags = rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY;
    let rows = rusqlite::Connection::open_with_flags(bench.path(log), flags)
        .and_then(|log| log.prepare(query)?.query_map([], |row| row.get(0))?.collect());
    rows.unwrap_or_default()
}

type Lines = Arc<Mutex<Vec<String>>>;

/// Dropping it is `kill -9`.
pub struct Process {
    pub child: Child,
    stdout: Lines,
    stderr: Lines,
    readers: Vec<JoinHandle<()>>,
}

fn gather(pipe: impl Read + Send + 'static, lines: Lines) -> JoinHandle<()> {
    let read = BufReader::new(pipe).lines().map_while(Result::ok);
    std::thread::spawn(move || read.for_each(|line| lines.lock().unwrap().push(line)))
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let spawned = command.spawn();
        let mut child =
            spawned.unwrap_or_else(|error| panic!("{:?}: {error}", command.get_program()));
        let (stdout, stderr) = (Lines::default(), Lines::default());
        let readers = vec![
            gather(child.stdout.take().unwrap(), stdout.clone()),
            gather(child.stderr.take().unwrap(), stderr.clone()),
        ];
        Self { child, stdout, stderr, readers }
    }

    /// `decode --json` on standard input.
    pub fn decoder(bench: &Bench, flags: &str) -> Self {
        Self::start(&mut bench.command(&format!("decode {PIPE} {TUNED} --json {flags}")))
    }

    pub fn feed(&mut self, samples: &[u8]) {
        self.child.stdin.as_mut().unwrap().write_all(samples).unwrap();
    }

    /// Feeds it an over, and waits until it has printed the text.
    pub fn hear(&mut self, bench: &Bench, text: &str, flags: &str) {
        self.feed(&over(bench, text, flags));
        eventually(|| self.text().contains(text).then_some(()));
    }

    pub fn events(&self) -> Vec<Event> {
        self.stdout.lock().unwrap().iter().map(|it| serde_json::from_str(it).unwrap()).collect()
    }

    pub fn text(&self) -> String {
        let events = self.events().into_iter().filter(|event| event.event == EventKind::Text);
        events.filter_map(|event| event.text).collect()
    }

    /// What follows `words`, in each line of standard error that has them.
    pub fn said(&self, words: &str) -> Vec<String> {
        let lines = self.stderr.lock().unwrap();
        lines.iter().filter_map(|line| Some(line.split_once(words)?.1.to_owned())).collect()
    }

    #[track_caller]
    pub fn says(&self, words: &str) -> String {
        eventually(|| self.said(words).pop())
    }

    /// Waits for its end, which must be a success.
    pub fn ends(&mut self) {
        let status = eventually(|| self.child.try_wait().unwrap());
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        assert!(status.success(), "{status}");
    }

    /// Ends its source.
    pub fn finish(&mut self) {
        self.child.stdin = None;
        self.ends();
    }

    /// One of its metrics, by name and labels.
    pub fn metric(&self, name: &str) -> Option<f64> {
        let mut stream = connect(self.says("metrics are at http://").trim_end_matches("/metrics"));
        stream.write_all(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
        let page = std::io::read_to_string(stream).unwrap();
        page.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
        if std::thread::panicking() {
            eprintln!("{}", self.said("").join("\n"));
        }
    }
}
