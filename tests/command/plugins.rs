//! Plugins and the example chains.

mod version_2;

use std::f64::consts::TAU;

use serde_json::{Value, json};
use toneflow_blocks::{Complex32, Item, ItemType, Items, Link, Piece, Registry, Stream, Tag};
use toneflow_modem::dsp::Resampler;

use crate::bench::{Bench, project, succeeded};
use crate::recordings::encoded;
use crate::target::{built, compiler, program};

const GREETING: &str = "Grüße aus Köln\n73 de N0CALL\n";
const IQ_RATE_HZ: f64 = 96e3;
const THOR_32: &str = "run modes/thor-staged.toml --set mode=thor-32";
const BAND: &str = "band.cf32 --rate 96k --center 145.5M";

/// Every part of the interface that the example leaves out.
const OTHER_BLOCKS: &str = r#"
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "toneflow_plugin.h"

typedef struct { double left; float level; toneflow_character held; int holds; char fault[16]; } state;

static void *create(toneflow_host *host, const toneflow_value *values, const toneflow_stream *in,
                    toneflow_stream *out) {
    state *self = calloc(1, sizeof *self);
    *self = (state){values[0].number, values[1].number ? -0.5f : 0.5f};
    strcpy(self->fault, values[2].text ? values[2].text : "");
    out[0].rate_hz = strcmp(self->fault, "rate") ? 8000 : NAN;
    if (!strcmp(self->fault, "type")) out[0].type = 3;
    if (!strcmp(self->fault, "create")) host->fail(host, "count", "it is\nunlucky");
    return self;
}
static void start(void *it, toneflow_host *host) {
    if (!strcmp(((state *)it)->fault, "early")) host->emit(host, 0, it, 1);
}
static uint32_t generate(void *it, toneflow_host *host) {
    state *self = it;
    if (!strcmp(self->fault, "late")) host->fail(host, NULL, NULL);
    host->emit(host, !strcmp(self->fault, "port"), strcmp(self->fault, "nothing") ? &self->level : NULL,
               strcmp(self->fault, "flood") ? 1 : (size_t)-1);
    return --self->left > 0;
}
static void destroy(void *it) { fclose(fopen("destroyed", "w")); free(it); }

static void *blank(toneflow_host *host, const toneflow_value *values, const toneflow_stream *in,
                   toneflow_stream *out) {
    out[0].center_hz += 100;
    return calloc(1, sizeof(state));
}
static void release(void *it, toneflow_host *host) {
    state *self = it;
    host->emit(host, 0, &self->held, self->holds);
    self->holds = 0;
}
static void shout(void *it, toneflow_host *host, uint32_t port, const void *items, size_t count) {
    for (const toneflow_character *next = items; count--; next++) {
        release(it, host);
        *(state *)it = (state){.held = {toupper(next->byte), next->is_secondary}, .holds = 1};
    }
}
static void pass(void *it, toneflow_host *host, uint32_t port, const void *items, size_t count) {
    host->emit(host, port, items, count);
}

#define PORT(name, type) &(const toneflow_port){name, type}, 1
static const char *const faults[] = {"rate", "type", "create", "early", "late", "port", "nothing", "flood", NULL};
static const toneflow_param params[] = {
    {"count", "How many.", TONEFLOW_INTEGER, 1, 1, INFINITY},
    {"invert", "Below zero.", TONEFLOW_BOOLEAN},
    {"fault", "What to get wrong.", TONEFLOW_STRING, .choices = faults},
};
static const toneflow_port pair[] = {{"iq", TONEFLOW_COMPLEX}, {"audio", TONEFLOW_REAL}};
static const toneflow_block blocks[] = {
    {"steady", "A level.", NULL, 0, PORT("out", TONEFLOW_REAL), params, 3, create, start,
     .generate = generate, .destroy = destroy},
    {"shout", "Capitals, one late.", PORT("in", TONEFLOW_TEXT), PORT("out", TONEFLOW_TEXT),
     .create = blank, .process = shout, .end_transmission = release, .destroy = free},
    {"pass", "No change.", PORT("in", TONEFLOW_SOFT | TONEFLOW_BITS),
     PORT("out", TONEFLOW_SOFT | TONEFLOW_BITS), .process = pass},
    {"pair", "Side by side.", pair, 2, pair, 2, .create = blank, .process = pass, .destroy = free},
};
const toneflow_plugin *toneflow_describe_plugin(void) {
    static const toneflow_plugin plugin = {TONEFLOW_ABI_VERSION, blocks, 4};
    return &plugin;
}
"#;

fn compile(bench: &Bench, name: &str, source: &str) {
    bench.write("plugin.c", source);
    let mut compiler = compiler("plugin.c");
    compiler.args(["-shared", "-fPIC", "-I", &project("blocks/include"), "plugin.c", "-lm"]);
    succeeded(compiler.args(["-o", name]).current_dir(bench.path("")).output().unwrap(), name);
}

fn clipper_source() -> String {
    std::fs::read_to_string(project("examples/clipper.c")).unwrap()
}

fn with_plugins() -> Bench {
    let bench = Bench::new();
    compile(&bench, "clipper.so", &clipper_source());
    compile(&bench, "other.so", OTHER_BLOCKS);
    bench
}

/// Writes `band.cf32`: a recording, sent 25 kHz above the centre by `modulate`, which is given its
/// analytic signal; and a strong carrier in the next channel.
fn transmit(bench: &Bench, fixture: &str, mut modulate: impl FnMut(Complex32) -> Complex32) {
    let (audio, rate_hz) = bench.samples(&format!("fixtures/{fixture}"));
    let (middle_hz, mut baseband) = (rate_hz / 4.0, Vec::new());
    let mut resampler = Resampler::new(rate_hz, rate_hz / 2.0, middle_hz, 0.47 * rate_hz).unwrap();
    resampler.process_real(&audio, &mut baseband);
    resampler.flush(&mut baseband);
    let mut samples = Vec::new();
    let mut resampler = Resampler::new(rate_hz / 2.0, IQ_RATE_HZ, 0.0, rate_hz / 2.0).unwrap();
    resampler.process(&baseband, &mut samples);
    resampler.flush(&mut samples);
    for (n, sample) in samples.iter_mut().enumerate() {
        let tone =
            |freq_hz: f64| Complex32::cis((TAU * (freq_hz * n as f64 / IQ_RATE_HZ).fract()) as f32);
        *sample = modulate(*sample * tone(middle_hz) * 2.0) * tone(25e3) * 0.05 + tone(0.0) * 0.5;
    }
    bench.write("band.cf32", encoded(&samples, f32::to_le_bytes));
}

#[test]
fn a_notch_frees_thor_from_a_carrier() {
    let bench = Bench::new();
    let (audio, rate_hz) = bench.samples("fixtures/thor-16.wav");
    let carrier = |n: usize| 0.9 * (TAU * 1453.3 * n as f64 / rate_hz).sin() as f32;
    let jammed: Vec<_> = audio.iter().enumerate().map(|(n, it)| 0.001 * it + carrier(n)).collect();
    bench.write_audio("rx.wav", &jammed, rate_hz);
    let line = "run examples/thor-notch.toml rx.wav";
    assert_eq!(bench.run(line), GREETING);
    assert_ne!(bench.run(&format!("{line} --set carrier_hz=3000")), GREETING);
}

#[test]
fn ofdm_3500_is_copied_through_fm() {
    let (bench, mut turns) = (Bench::new(), 0.0);
    transmit(&bench, "ofdm-3500.wav", |audio| {
        let mistuning_hz = 400.0;
        turns += (3000.0 * f64::from(audio.re) + mistuning_hz) / IQ_RATE_HZ;
        Complex32::cis((TAU * turns.fract()) as f32)
    });
    let copy =
        bench.run(&format!("run examples/ofdm-over-fm.toml {BAND} --set channel_hz=145.525M"));
    assert_eq!(copy, "Grüße aus Köln\nThe quick brown fox, 73 de N0CALL\n");
}

#[test]
fn the_ssb_receiver_gives_level_audio_and_records_its_channel() {
    let bench = Bench::new();
    transmit(&bench, "thor-32.wav", |audio| audio.conj());
    let receiver = "run examples/ssb-receiver.toml --set dial_hz=145.525M --set sideband=lower";
    bench.run(&format!("{receiver} {BAND} --output audio.wav"));
    assert_eq!(bench.run(&format!("{THOR_32} audio.wav")), GREETING);
    let peak = bench.samples("audio.wav").0.into_iter().fold(0.0, f32::max);
    assert!((0.49..0.502).contains(&peak), "{peak}");
    let channel = "channel.sigmf-meta --set freq_hz=145.5235M --set reverse=true";
    assert_eq!(bench.run(&format!("{THOR_32} {channel}")), GREETING);
}

#[test]
fn a_throttled_graph_copies_the_same() {
    let bench = Bench::new();
    let graph = String::from_utf8(bench.read("examples/thor-notch.toml")).unwrap();
    let graph =
        graph.replace("input > ", "input > throttle > ") + "[blocks.throttle]\nspeed = 50\n";
    bench.write("slow.toml", graph);
    assert_eq!(bench.run("run slow.toml fixtures/thor-16.wav --set carrier_hz=500"), GREETING);
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn a_crate_gets_the_whole_command_with_its_own_block() {
    let (bench, artifacts) = (with_plugins(), built("iq_balance"));
    let example = artifacts.iter().find_map(|it| it["executable"].as_str()).unwrap();
    let run = |line: &str| {
        let mut command = program(example);
        succeeded(command.args(line.split(' ')).current_dir(bench.path("")).output().unwrap(), line)
            .0
    };
    let described = run("blocks iq-balance clipper --plugin clipper.so");
    assert!(described.contains("average_s [0.1 to 100 s; 1.0]"), "{described}");
    let tone = |n: usize| Complex32::cis((TAU * (0.11 * n as f64).fract()) as f32);
    let lopsided =
        (0..32_000).map(|n| 0.1 * tone(n) + Complex32::new(0.003, 0.004) * tone(n).conj());
    bench.write("iq.cf32", encoded(&lopsided.collect::<Vec<_>>(), f32::to_le_bytes));
    run("run examples/iq-balance.toml iq.cf32 --rate 4k -o balanced.wav --output-format cf32");
    let balanced = bench.samples("balanced.wav").0;
    let last = balanced.as_chunks().0.iter().enumerate().skip(31_000);
    let image: Complex32 = last.map(|(n, &[i, q])| Complex32::new(i, q) * tone(n) / 1000.0).sum();
    assert!(image.norm() < 0.005 / 100.0, "{image}");
    assert!(bench.refusal("check examples/iq-balance.toml --iq").contains("no block of type"));
}

#[test]
fn thor_is_copied_through_am_by_either_detector() {
    let bench = Bench::new();
    transmit(&bench, "thor-32.wav", |audio| (1.0 + 0.8 * audio.re).into());
    for detector in ["envelope", "synchronous"] {
        let tuning = format!("--set channel_hz=145.5251M --set detector={detector}");
        bench.run(&format!("run examples/am-receiver.toml {BAND} {tuning} -o audio.wav"));
        assert_eq!(bench.run(&format!("{THOR_32} audio.wav")), GREETING, "{detector}");
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn a_users_block_wins_over_a_newer_shipped_one_except_in_shipped_graphs() {
    let bench = Bench::new();
    bench.write_audio("in.wav", &[0.4; 100], 8000.0);
    for name in ["am-demod", "canceller"] {
        compile(&bench, "own.so", &clipper_source().replace("\"clipper\"", &format!("{name:?}")));
        let graph = String::from_utf8(bench.read("examples/clipper.toml")).unwrap();
        bench.write("own.toml", graph.replace("clipper", name));
        bench.run("run own.toml in.wav --plugin own.so -o out.wav");
        assert!((bench.samples("out.wav").0[50] - 0.1).abs() < 1e-4);
        let listed = bench.run("blocks --plugin own.so");
        assert_eq!(listed.lines().filter(|line| line.starts_with(name)).count(), 1);
        assert_eq!(
            bench.run("decode fixtures/thor-16.wav --mode thor-16 --plugin own.so"),
            GREETING
        );
        assert!(
            bench.refusal("blocks --plugin own.so --plugin own.so").contains("already a block")
        );
    }
}

#[test]
fn a_crates_block_wins_whether_it_comes_before_or_after_the_shipped_one() {
    #[derive(serde::Deserialize, schemars::JsonSchema)]
    struct Named<const N: usize, const IS_OWN: bool> {}

    impl<const N: usize, const IS_OWN: bool> toneflow::Block for Named<N, IS_OWN> {
        const NAME: &str = ["am-demod", "later", "fm-demod"][N];
        const SUMMARY: &str = if IS_OWN { "own" } else { "shipped" };
        const INPUTS: &[toneflow::Port] = &[];
        const OUTPUTS: &[toneflow::Port] = &[];
        type Params = Self;

        fn new(params: Self, _: &mut toneflow::Setup) -> Result<Self, toneflow::BlockError> {
            Ok(params)
        }
    }

    let mut registry = Registry::standard();
    registry.register::<Named<0, true>>().unwrap();
    registry.register::<Named<1, true>>().unwrap();
    registry.add::<Named<1, false>>();
    assert_eq!(["am-demod", "later"].map(|name| registry.get(name).unwrap().summary()), ["own"; 2]);
    assert_eq!(registry.displaced("later").unwrap().summary(), "shipped");
    assert!(registry.register::<Named<2, true>>().is_err());
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn plugin_blocks_are_listed_and_checked_like_any_other() {
    let bench = with_plugins();
    let listed = bench.run("--plugin clipper.so blocks --plugin other.so");
    let names: Vec<_> = listed.lines().filter_map(|line| line.split(' ').next()).collect();
    assert!(names.is_sorted() && names.contains(&"clipper") && names.contains(&"shout"));
    let line = "blocks clipper steady --json --plugin clipper.so --plugin other.so";
    let blocks: Value = serde_json::from_str(&bench.run(line)).unwrap();
    assert_eq!(blocks[0]["inputs"], json!([{"name": "in", "types": ["real", "complex"]}]));
    let facts = |param: &Value| {
        json!(["kind", "unit", "minimum", "maximum", "default"].map(|it| &param[it]))
    };
    assert_eq!(facts(&blocks[0]["params"][0]), json!(["number", "dB", -120.0, 0.0, -6.0]));
    assert_eq!(facts(&blocks[1]["params"][0]), json!(["integer", null, 1.0, null, null]));
    assert_eq!(blocks[1]["schema"]["required"], json!(["count"]));
    let check = "check examples/clipper.toml --plugin clipper.so";
    assert!(bench.run(&format!("{check} --iq")).contains("clipper.out > output.in: complex"));
    let refusal = bench.refusal(&format!("{check} --set clipper.limit_db=3"));
    assert!(refusal.ends_with("3 is out of range: it must be -120 to 0 dB"), "{refusal}");
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn the_c_example_clips() {
    let bench = with_plugins();
    let samples: Vec<_> = (0..50_000).map(|n| (n as f32 * 0.01).sin() * 0.3).collect();
    bench.write_audio("in.f32", &samples, 8000.0);
    bench.run("run examples/clipper.toml in.f32 --rate 8k --plugin clipper.so -o out.wav");
    let clipped = bench.samples("out.wav").0;
    assert_eq!(clipped.len(), samples.len());
    assert!(clipped.iter().zip(samples).all(|(got, it)| (got - it.clamp(-0.1, 0.1)).abs() < 1e-4));
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn soft_bits_bits_and_text_cross_the_interface() {
    let bench = with_plugins();
    let graph = String::from_utf8(bench.read("examples/thor-notch.toml")).unwrap();
    let graph = graph
        .replace("> viterbi >", "> soft > viterbi > pass >")
        .replace("> events", "> shout > events");
    bench
        .write("own.toml", graph + "[blocks.soft]\ntype = 'pass'\n[blocks.pass]\n[blocks.shout]\n");
    let copy =
        bench.run("run own.toml fixtures/thor-16.wav --set carrier_hz=500 --plugin other.so");
    assert_eq!(copy, GREETING.to_ascii_uppercase());
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
#[allow(unsafe_code)]
fn tags_keep_their_places_and_meaning_through_a_plugin() {
    fn run<T: Item>(items: &[T]) -> Piece
    where
        Items: From<Vec<T>>,
    {
        Piece::Items(items.to_vec().into())
    }
    let (bench, mut registry) = (with_plugins(), Registry::standard());
    // SAFETY: its source is above.
    unsafe { registry.load_plugin(&bench.path("other.so")) }.unwrap();
    let through = |name, types: &[ItemType], input: Vec<(usize, Piece)>| {
        let streams: Vec<_> = types.iter().map(|&item| Stream::new(item, 8000.0)).collect();
        let block =
            registry.get(name).unwrap().build(&Default::default(), &streams, &mut Link::default());
        block.unwrap().run_alone(input).unwrap().0
    };
    let (iq, audio) = (run(&[Complex32::new(1.0, 2.0)]), run(&[3f32]));
    let centre = |center_hz| Piece::Tag(Tag::Center(center_hz));
    let input = vec![(1, audio.clone()), (0, iq.clone()), (0, centre(7e6)), (0, iq.clone())];
    let outputs = through("pair", &[ItemType::Complex, ItemType::Real], input);
    assert_eq!(outputs, [vec![iq.clone(), centre(7e6 + 100.0), iq], vec![audio]]);

    let text = |it: &str| run(&it.bytes().map(toneflow::Character::from).collect::<Vec<_>>());
    let input = [text("a"), text("bc"), Piece::Tag(Tag::End), text("de")].map(|it| (0, it));
    let outputs = through("shout", &[ItemType::Text], input.into());
    assert_eq!(outputs, [[text("ABC"), Piece::Tag(Tag::End), text("DE")]]);
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn a_plugin_can_be_a_source_and_its_faults_end_its_graph() {
    let bench = with_plugins();
    bench.write("own.toml", "connections = ['steady > output']\n[blocks.steady]\n[blocks.output]");
    let line = "run own.toml --plugin other.so -o out.wav --set steady.count=300";
    bench.run(&format!("{line} --set steady.invert=true"));
    assert_eq!(bench.samples("out.wav"), (vec![-0.5; 300], 8000.0));
    for (fault, wanted) in [
        ("create", "parameter \"count\": it is unlucky"),
        ("rate", "it would give a rate of NaN Hz"),
        ("type", "3 is not one known type"),
        ("early", "it emitted items before its graph ran"),
        ("late", "it failed, and gave no reason"),
        ("port", "it emitted to output 1, which it lacks"),
        ("nothing", "its items are NULL, but their count is 1"),
        ("flood", "items in one call"),
    ] {
        std::fs::remove_file(bench.path("destroyed")).unwrap();
        let refusal = bench.refusal(&format!("{line} --set steady.fault={fault}"));
        assert!(refusal.contains("steady") && refusal.ends_with(wanted), "{refusal}");
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn a_file_that_is_no_plugin_is_refused() {
    let bench = with_plugins();
    bench.write("empty.so", "");
    bench.write("short.so", &bench.read("clipper.so")[..3000]);
    compile(&bench, "stranger.so", "int answer = 42;");
    for (file, wanted) in [
        ("absent.so", "No such file"),
        ("examples", "it is not a file"),
        ("empty.so", "it cannot be loaded as a shared library"),
        ("examples/clipper.c", "it cannot be loaded as a shared library"),
        ("short.so", "the library has been cut short"),
        ("stranger.so", "it is not a toneflow plugin: it has no function toneflow_describe_plugin"),
        ("other.so", "there is already a block called \"steady\""),
    ] {
        let refusal = bench.refusal(&format!("modes --plugin other.so --plugin {file}"));
        assert!(refusal.starts_with(&format!("plugin {file}: {wanted}")), "{refusal}");
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs a compiler")]
fn a_nonsense_declaration_is_refused() {
    let bench = Bench::new();
    for (right, wrong, wanted) in [
        (
            "{TONEFLOW_ABI_VERSION,",
            "{3,",
            "version 3 of the plugin interface, but this toneflow has version 2",
        ),
        ("return &plugin", "return NULL", "returned NULL"),
        ("const clipper *self = state", "void *lost(void); clipper *self = lost()", "lost"),
        ("&block, 1", "&block, 0", "it declares no blocks"),
        ("&block, 1", "NULL, 1", "its blocks are NULL"),
        ("\"clipper\"", "\"viterbi\"", "there is already a block called \"viterbi\""),
        ("\"clipper\"", "\"My block\"", "\"My block\" cannot name a block"),
        ("\"clipper\"", "NULL", "a block has no name"),
        (".summary =", "//", "block \"clipper\": it has no summary"),
        (".input_count = 1", ".input_count = 99999", "99999 inputs, but 256 is the most"),
        (".input_count = 1", ".input_count = 0", "it needs create and generate functions"),
        (".process =", "//", "it needs a process function"),
        ("\"in\", TONEFLOW_REAL", "\"in\", 64", "port \"in\": 66 is not a set of known types"),
        ("\"limit_db\"", "\"type\"", "graph files use this name"),
        ("TONEFLOW_NUMBER", "9", "parameter \"limit_db\": 9 is not a kind of parameter"),
        (".minimum = -120", ".minimum = 5", "it cannot have the range 5 to 0"),
        ("= -6", "= 6", "the default 6.0 is out of range"),
        ("= -6", "= NAN", "the default NaN is not a finite number"),
    ] {
        compile(&bench, "bad.so", &clipper_source().replace(right, wrong));
        let refusal = bench.refusal("blocks --plugin bad.so");
        assert!(refusal.starts_with("plugin bad.so: ") && refusal.contains(wanted), "{refusal}");
    }
}
