//! Every registered block gives the same output whether its input comes whole or in random pieces.

mod analog;
mod families;
mod io;
mod pictures;

use std::collections::BTreeSet;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};
use toneflow_blocks::{Event, Instance, Link, Piece, Registry, Stream};

/// What flows along one connection, from start to end.
#[derive(Clone, Debug, PartialEq)]
struct Signal {
    stream: Stream,
    pieces: Vec<Piece>,
}

struct Bench {
    registry: Registry,
    rng: Pcg64Mcg,
    tested: BTreeSet<&'static str>,
    events: Vec<Event>,
}

impl Bench {
    fn build(
        &mut self,
        name: &str,
        params: &Value,
        inputs: &[&Signal],
        link: &mut Link,
    ) -> Instance {
        let declaration = self.registry.get(name).unwrap();
        self.tested.insert(declaration.name());
        let streams: Vec<_> = inputs.iter().map(|input| input.stream).collect();
        declaration.build(params.as_object().unwrap(), &streams, link).unwrap()
    }

    /// The inputs in pieces of at most `longest` items, each in its order but mixed with the others.
    fn cut(&mut self, inputs: &[&Signal], longest: usize) -> Vec<(usize, Piece)> {
        let mut pieces = Vec::new();
        for (port, input) in inputs.iter().enumerate() {
            let mut own = Vec::new();
            for piece in &input.pieces {
                let Piece::Items(items) = piece else {
                    own.push(piece.clone());
                    continue;
                };
                let mut start = 0;
                while start < items.len() {
                    let length = if longest == usize::MAX {
                        longest
                    } else {
                        self.rng.random_range(1..=longest)
                    };
                    let end = items.len().min(start.saturating_add(length));
                    own.push(Piece::Items(items.part(start..end)));
                    start = end;
                }
            }
            let count = own.len() as f64;
            pieces.extend(
                own.into_iter().enumerate().map(|(n, piece)| (n as f64 / count, port, piece)),
            );
        }
        pieces.sort_by(|a, b| a.0.total_cmp(&b.0));
        pieces.into_iter().map(|(_, port, piece)| (port, piece)).collect()
    }

    /// Runs a block on each cutting, compares everything that `effect` observes too, and gives its outputs.
    fn compare<T: PartialEq>(
        &mut self,
        name: &str,
        params: Value,
        inputs: &[&Signal],
        effect: impl Fn() -> T,
    ) -> Vec<Signal> {
        let [whole, chunked @ ..] = [usize::MAX, 3, 5000].map(|longest| {
            let block = self.build(name, &params, inputs, &mut Link::default());
            let streams: Vec<_> = block.output_streams().collect();
            let (outputs, events) = block.run_alone(self.cut(inputs, longest)).unwrap();
            let signals =
                streams.into_iter().zip(outputs).map(|(stream, pieces)| Signal { stream, pieces });
            (signals.collect::<Vec<_>>(), events, effect())
        });
        assert!(chunked.iter().all(|run| *run == whole), "{name} depends on how its input is cut");
        assert!(whole.0.iter().all(|output| !output.pieces.is_empty()), "{name} gave nothing");
        self.events = whole.1;
        whole.0
    }

    /// Runs single-port blocks one after another, and gives the last output.
    fn chain(&mut self, input: Option<&Signal>, blocks: Value) -> Option<Signal> {
        let mut signal = input.cloned();
        for block in blocks.as_array().unwrap() {
            let inputs: Vec<_> = signal.iter().collect();
            signal =
                self.compare(block[0].as_str().unwrap(), block[1].clone(), &inputs, || ()).pop();
        }
        signal
    }

    fn copy(&self) -> String {
        self.events.iter().filter_map(|event| event.text.clone()).collect()
    }
}

const MESSAGE: &str = "The same in any pieces, 73";

fn thor(bench: &mut Bench) -> Signal {
    let (mode, code, delays) =
        ("thor-32", json!({"polynomials": [0x6D, 0x4F]}), json!({"delays": [0, 10, 20, 30]}));
    let audio = bench.chain(None, json!([
        ["text-source", {"text": MESSAGE}],
        ["thor-framer", {"mode": mode}],
        ["varicode-encoder", {}],
        ["convolutional-encoder", code],
        ["interleaver", delays],
        ["ifk-modulator", {"mode": mode, "freq_hz": 1500, "shaped": true}],
        ["channel", {"snr_db": 5, "fading": "good", "offset_hz": 70, "clock_ppm": 900, "pad_s": 2}],
    ]));
    let tones = bench.chain(
        audio.as_ref(),
        json!([
            ["resampler", {"freq_hz": 1500, "rate_hz": 2000}],
            ["afc", {"tones": 18, "spacing_hz": 31.25, "baud": 31.25, "search_hz": 280}],
            ["ifk-detector", {"mode": mode}],
            ["slip-mender", {"polynomials": [0x6D, 0x4F], "delays": [0, 10, 20, 30]}],
        ]),
    );
    let staged = json!([["ifk-demapper", {}], ["deinterleaver", delays], ["viterbi", code]]);
    for decoder in [staged, json!([["ifk-phase", {}], ["ifk-decoder", {"mode": mode}]])] {
        let bits = bench.chain(tones.as_ref(), decoder);
        bench.chain(bits.as_ref(), json!([["gate", {}], ["varicode", {}], ["events", {}]]));
        assert_eq!(bench.copy(), MESSAGE);
    }
    audio.unwrap()
}

#[test]
fn every_block_ignores_how_its_input_is_cut() {
    let (registry, rng) = (Registry::standard(), Pcg64Mcg::seed_from_u64(1));
    let mut bench = Bench { registry, rng, tested: BTreeSet::new(), events: Vec::new() };
    let audio = thor(&mut bench);
    analog::run(&mut bench, &audio);
    families::run(&mut bench);
    io::run(&mut bench, &audio);
    pictures::run(&mut bench);
    assert_eq!(bench.tested, bench.registry.blocks().iter().map(|block| block.name()).collect());
}

#[test]
fn every_block_is_registered_once_and_describes_its_parameters() {
    let registry = Registry::standard();
    assert!(registry.blocks().windows(2).all(|pair| pair[0].name() < pair[1].name()));
    for block in registry.blocks() {
        for param in block.params() {
            assert!(!param.description.is_empty(), "{}.{}", block.name(), param.name);
        }
    }
}
