//! Tones, tags and events in C, and libraries that were built before them.

use toneflow_blocks::{
    Complex32, Event, ItemType, Link, Piece, Registry, Status, Stream, Tag, Tones,
};
use toneflow_flowgraphs::EventKind;

use super::{OTHER_BLOCKS, clipper_source, compile};
use crate::bench::{Bench, project};

const PROBES: &str = r#"
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include "toneflow_plugin.h"

static void *create(toneflow_host *host, const toneflow_value *values, const toneflow_stream *in,
                    toneflow_stream *out) {
    if (!strcmp(values[0].text, "early")) host->report(host, &(toneflow_event){TONEFLOW_EVENT_END});
    return strdup(values[0].text);
}
/* Changes one place of each field, and reports a likelihood. */
static void process(void *fault, toneflow_host *host, uint32_t port, const void *items, size_t count) {
    for (const toneflow_tones *next = items; count--; next++) {
        toneflow_tones tones = *next;
        float likelihoods[TONEFLOW_TONE_COUNT];
        host->likelihoods(host, next, strcmp(fault, "nowhere") ? likelihoods : NULL);
        tones.correlations[17][1] += 1, tones.amplitude += 2, tones.reference[1] += 3;
        tones.bins[17] -= 4, tones.losses[17] += 5;
        host->emit(host, 0, &tones, 1);
        host->report(host, &(toneflow_event){TONEFLOW_EVENT_LEVEL, TONEFLOW_HAS_LEVEL, .level_db = likelihoods[3]});
    }
}
/* Passes on a copy of each tag, with a status a second later, and drops a pause. */
static uint32_t tag(void *fault, toneflow_host *host, uint32_t port, const toneflow_tag *given) {
    static char flood[5000];
    toneflow_tag copy = *given;
    toneflow_event event = {TONEFLOW_EVENT_TEXT, TONEFLOW_HAS_FREQ | TONEFLOW_HAS_DURATION, 7, given->time_s,
                            given->freq_hz, 1, 2, 3, "a\033[2J\xFF\n", "own\nmode"};
    if (given->kind == TONEFLOW_TAG_END) return 1;
    if (given->kind == TONEFLOW_TAG_PAUSE) return 0;
    copy.time_s += given->kind == TONEFLOW_TAG_STATUS;
    if (!strcmp(fault, "tag")) copy.kind = TONEFLOW_TAG_PICTURE;
    if (!strcmp(fault, "event")) event.kind = 99;
    if (!strcmp(fault, "infinite")) copy.snr_db = INFINITY;
    if (!strcmp(fault, "nan")) event.time_s = NAN;
    if (!strcmp(fault, "empty")) event.text = NULL;
    if (!strcmp(fault, "long")) event.text = memset(flood, 'x', sizeof flood - 1);
    for (int n = 0; !strcmp(fault, "flood") && n < 70000; n++) host->emit_tag(host, &copy);
    host->emit_tag(host, strcmp(fault, "null") ? &copy : NULL);
    if (given->kind == TONEFLOW_TAG_STATUS) host->report(host, &event);
    return 0;
}

static const toneflow_port in = {"in", TONEFLOW_TONES}, out = {"out", TONEFLOW_TONES};
static const toneflow_param fault = {"fault", "What to get wrong.", TONEFLOW_STRING, .default_text = ""};
static const toneflow_block blocks[] = {
    {"unused", "It makes the next one the second.", &in, 1, .process = process},
    {"probe", "Touches all.", &in, 1, &out, 1, &fault, 1, create, .process = process, .destroy = free, .tag = tag},
};
const toneflow_plugin *toneflow_describe_plugin(void) {
    static const toneflow_plugin plugin = {TONEFLOW_ABI_VERSION, blocks, 2};
    return &plugin;
}
"#;

/// A block's output and events, or why it failed.
type Outcome = Result<(Vec<Piece>, Vec<Event>), String>;

#[allow(unsafe_code)]
fn probe() -> impl Fn(&str, &[Piece]) -> Outcome {
    let (bench, mut registry) = (Bench::new(), Registry::standard());
    compile(&bench, "probes.so", PROBES);
    // SAFETY: its source is above.
    unsafe { registry.load_plugin(&bench.path("probes.so")) }.unwrap();
    move |fault, input| {
        let values = serde_json::Map::from_iter([("fault".into(), fault.into())]);
        let stream = Stream::new(ItemType::Tones, 16.0);
        let block = registry.get("probe").unwrap().build(&values, &[stream], &mut Link::default());
        let ran = block.and_then(|it| it.run_alone(input.iter().map(|piece| (0, piece.clone()))));
        ran.map(|(mut outputs, events)| (outputs.remove(0), events)).map_err(|it| it.message)
    }
}

fn status(time_s: f64) -> Piece {
    let mut status = Status::default();
    (status.time_s, status.freq_hz, status.snr_db) = (time_s, 1500.0, -9.0);
    Piece::Tag(Tag::Status(status))
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn tones_tags_and_events_cross_the_interface() {
    let mut given = Tones::default();
    given.correlations = std::array::from_fn(|tone| Complex32::new(0.1 * tone as f32, -0.5));
    (given.amplitude, given.reference, given.bins, given.losses) =
        (1.5, Complex32::ONE, [-2; 18], [9; 18]);
    let mut wanted = given;
    wanted.correlations[17].im += 1.0;
    (wanted.amplitude, wanted.reference.im, wanted.bins[17], wanted.losses[17]) =
        (3.5, 3.0, -6, 14);
    let same = [Tag::Start, Tag::Time(2.0), Tag::Center(7e6), Tag::Resume].map(Piece::Tag);
    let [pause, end] = [Tag::Pause(1.0), Tag::End].map(Piece::Tag);
    let symbol = |tones| Piece::Items(vec![tones].into());
    let input = [&same[..], &[symbol(given), status(4.0), pause, end.clone()]].concat();
    let (output, events) = probe()("", &input).unwrap();
    assert_eq!(output, [&same[..], &[symbol(wanted), status(5.0), end]].concat());
    let level_db = f64::from(given.likelihoods()[3]);
    let wanted = serde_json::json!([
        {"event": "level", "time_s": 0.0, "channel": 0, "level_db": level_db},
        {"event": "text", "time_s": 4.0, "channel": 7, "mode": "ownmode", "freq_hz": 1500.0,
            "text": "a[2J\u{FFFD}\n", "duration_s": 3.0},
    ]);
    assert_eq!(serde_json::to_value(events).unwrap(), wanted);
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn a_tag_or_an_event_that_makes_no_sense_ends_the_graph() {
    let (probe, input) = (probe(), [status(0.0), Piece::Items(vec![Tones::default()].into())]);
    for (fault, wanted) in [
        ("early", "before its graph ran"),
        ("tag", "6 is not a kind of tag that can be emitted"),
        ("event", "99 is not a kind of event"),
        ("infinite", "a tag with a number that is not finite"),
        ("nan", "an event with a number that is not finite"),
        ("empty", "it reported text, but gave none"),
        ("long", "more than 4096 bytes"),
        ("flood", "tags and events in one call"),
        ("null", "its tag is NULL"),
        ("nowhere", "its likelihoods are NULL"),
    ] {
        let failure = probe(fault, &input).unwrap_err();
        assert!(failure.contains(wanted), "{fault}: {failure}");
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn the_tones_example_builds_with_the_printed_header_and_reads_the_symbols_that_were_sent() {
    let bench = Bench::new();
    let header = bench.run("blocks --header");
    assert_eq!(
        header,
        std::fs::read_to_string(project("blocks/include/toneflow_plugin.h")).unwrap()
    );
    bench.write("toneflow_plugin.h", header);
    compile(&bench, "steps.so", &std::fs::read_to_string(project("examples/ifk_steps.c")).unwrap());
    // THOR 16 has 512 samples to a symbol at 8 kHz, and its tones are a symbol rate apart.
    let (sent, mut tone, mut turns, mut audio) =
        ("0123456789abcdef37c0ffee".repeat(4), 0, 0.0, Vec::new());
    for digit in sent.chars() {
        tone = (tone + 2 + digit.to_digit(16).unwrap()) % 18;
        audio.extend((0..512).map(|_| {
            turns += (1500.0 + (f64::from(tone) - 8.5) * 15.625) / 8000.0;
            0.5 * (std::f64::consts::TAU * turns).sin() as f32
        }));
    }
    bench.write_audio("tx.wav", &audio, 8000.0);
    bench.run("simulate tx.wav --snr 5 --pad 2 -o rx.wav");
    bench.run("run examples/thor-tones.toml rx.wav -o tones.npy");
    let events = bench.events("run examples/ifk-steps.toml tones.npy --plugin steps.so");
    let copy: String = events.iter().flat_map(|it| it.text.clone()).collect();
    assert!(copy.contains(&sent[2..]), "{copy}");
    let middle = &events[events.len() / 2];
    assert!(
        (middle.freq_hz.unwrap() - 1500.0).abs() < 2.0 && (3.0..7.0).contains(&middle.time_s),
        "{middle:?}"
    );
    assert_eq!([events[0].event, events.last().unwrap().event], [EventKind::Start, EventKind::End]);
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn libraries_built_for_version_1_still_load_and_run() {
    let bench = Bench::new();
    // A header beside the source is found before the project's.
    let header = include_str!("version-1/toneflow_plugin.h");
    bench.write("toneflow_plugin.h", header);
    let checked =
        |source: &str| format!("{source}\n_Static_assert(TONEFLOW_ABI_VERSION == 1, \"\");");
    compile(&bench, "other.so", &checked(OTHER_BLOCKS));
    compile(&bench, "clipper.so", &checked(&clipper_source()));
    let graph = String::from_utf8(bench.read("examples/thor-notch.toml")).unwrap();
    let graph =
        graph.replace("input >", "input > clipper >").replace("> events", "> shout > events");
    bench.write("own.toml", graph + "[blocks.clipper]\n[blocks.shout]\n");
    let line = "run own.toml fixtures/thor-16.wav --set carrier_hz=500 --plugin other.so --plugin clipper.so";
    assert_eq!(bench.run(line), super::GREETING.to_ascii_uppercase());
    assert!(bench.run("blocks pair --plugin other.so").contains("Side by side."));
}
