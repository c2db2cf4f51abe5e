//! A band of simulated stations, made by the transmitter graphs.

use toneflow_blocks::{Complex32, ItemType, Listener, Stream};
use toneflow_modem::channel::KeyedPower;
use toneflow_modem::dsp::Resampler;

use crate::{Chain, Engine, Fault, Graph, GraphError, Mode};

const RATE_HZ: f64 = 12000.0;
const CENTER_HZ: f64 = 14_075_000.0;
/// The length of the [`demo_band`].
pub const DEMO_BAND_S: f64 = 60.0;
/// The noise in 2500 Hz that the levels are set against, and what the `channel` block is told.
const NOISE_POWER: f64 = 1e-4;
const PICTURE: &[u8] = include_bytes!("../demo-card.png");

/// Where other families' stations go, the width that suits those places, and what they say.
const SPARE_HZ: [f64; 3] = [-2300.0, 1200.0, 3100.0];
const SPARE_WIDTH_HZ: f64 = 300.0;
const GUESTS: [&str; 3] = [
    "N0NET de N0TWO N0TWO, checking in with no traffic. This mode comes from a plugin. k\n",
    "N0NET de N0TRI, checking in from the hills on battery power, and I hear you well. k\n",
    "N0NET de N0FOR N0FOR, checking in. k\n",
];

/// Mode, offset in hertz, start in seconds, SNR in decibels, whether it sends an RSID, and its text.
type Station = (&'static str, f64, f64, f64, bool, &'static str);

const STATIONS: [Station; 9] = [
    (
        "thor-16",
        -4600.0,
        1.0,
        -6.0,
        false,
        "CQ CQ CQ de N0CALL N0CALL. Five watts into a wire in a tree, and toneflow needs no tuning to copy it. pse k\n",
    ),
    (
        "throb-2",
        -3950.0,
        2.0,
        -2.0,
        false,
        "CQ CQ DE N0THR N0THR. THROB SENDS TWO TONES AT A TIME AND HAS NO ERROR CORRECTION. K",
    ),
    ("thor-22", -2900.0, 1.5, 16.0, true, "Here is my test card, de N0PIC\n"),
    (
        "thor-8",
        -1700.0,
        0.5,
        -9.0,
        false,
        "QRP de N0QRP: too weak to hear, strong enough to read. 73\n",
    ),
    (
        "ofdm-500f",
        -600.0,
        3.0,
        6.0,
        true,
        "Net bulletin. The river road is open again, and the shelter at the school has water and power. All stations please confirm on this frequency in THOR 16. This bulletin is simulated, like everything on this band.\n",
    ),
    ("thor-16", -560.0, 31.0, 2.0, false, "N0NET de N0ONE, bulletin received, k\n"),
    (
        "throbx-4",
        700.0,
        6.0,
        0.0,
        true,
        "N0CALL DE N0TBX: GOOD MORNING! YOUR SIGNAL IS 559 HERE, THE WEATHER IS COLD + CLEAR. HOW COPY? BTU",
    ),
    (
        "thor-50x1",
        2100.0,
        8.0,
        3.0,
        false,
        "THOR 50x1 spreads each letter over three seconds and protects it with a long code, so it rides through fades and static. Grüße, 73 de N0FST\n",
    ),
    (
        "thor-11",
        3900.0,
        4.0,
        -8.0,
        false,
        "de N0BCN beacon, grid AA00, 1 watt. Reports are welcome.\n",
    ),
];

/// A minute of IQ with THOR, THROB and OFDM stations and a picture in noise. `sink` gets it, and
/// must have an `input` block.
pub fn demo_band(engine: &Engine, seed: u64, sink: &Graph) -> Result<(), GraphError> {
    band(engine, seed, sink, STATIONS.into())
}

/// As [`demo_band`], with a station of each of up to three families that plugins have brought.
pub fn demo_band_with_plugins(engine: &Engine, seed: u64, sink: &Graph) -> Result<(), GraphError> {
    let family = |mode: &Mode| mode.speed().family();
    let mut modes: Vec<_> = Mode::all().iter().collect();
    let own: Vec<_> = STATIONS.iter().filter_map(|it| Mode::named(it.0).ok()).map(family).collect();
    modes.retain(|mode| !own.contains(&family(mode)) && mode.width_hz() < 1.5 * SPARE_WIDTH_HZ);
    // Of each, a fast one that fits.
    modes.sort_by(|a, b| {
        let closer =
            |it: &Mode| it.characters_per_s() - (it.width_hz() - SPARE_WIDTH_HZ).abs() / 50.0;
        family(a).cmp(family(b)).then(closer(b).total_cmp(&closer(a)))
    });
    modes.dedup_by_key(|mode| family(mode));
    let guests = modes.into_iter().zip(SPARE_HZ).zip(GUESTS);
    let guests =
        guests.map(|((mode, offset_hz), text)| (mode.name(), offset_hz, 5.0, 1.0, false, text));
    band(engine, seed, sink, STATIONS.into_iter().chain(guests).collect())
}

fn band(
    engine: &Engine,
    seed: u64,
    sink: &Graph,
    stations: Vec<Station>,
) -> Result<(), GraphError> {
    let card = tempfile::Builder::new().suffix(".png").tempfile().map_err(Fault::in_graph)?;
    std::fs::write(card.path(), PICTURE).map_err(Fault::in_graph)?;
    let mut band = vec![Complex32::ZERO; (DEMO_BAND_S * RATE_HZ) as usize];
    for (name, offset_hz, start_s, snr_db, rsid, text) in stations {
        let mode = Mode::named(name).map_err(Fault::in_graph)?;
        let mut transmitter = Graph::transmitter(mode);
        transmitter.set("text.text", text)?;
        transmitter.set("rsid", rsid)?;
        if text.contains("test card") {
            transmitter.set("modulator.picture", card.path().to_str())?;
            transmitter.set("framer.text_after", "\nHow did it come through? k\n")?;
            ["framer", "modulator"].iter().try_for_each(|block| {
                transmitter.set(&format!("{block}.picture_format"), "120x150-grey")
            })?;
        }
        let signal = shifted(engine, transmitter, mode, offset_hz)?;
        let mut meter = KeyedPower::new(RATE_HZ);
        signal.iter().for_each(|sample| meter.push(sample.norm_sqr()));
        let gain = (NOISE_POWER * 10f64.powf(snr_db / 10.0) / meter.finish()).sqrt() as f32;
        band[(start_s * RATE_HZ) as usize..]
            .iter_mut()
            .zip(signal)
            .for_each(|(sum, sample)| *sum += sample * gain);
    }
    let mut stream = Stream::new(ItemType::Complex, RATE_HZ);
    stream.center_hz = CENTER_HZ;
    let mut noise = Graph::line(&["input", "channel", "output"]);
    noise.set("channel.snr_db", 0)?;
    noise.set("channel.signal_power", NOISE_POWER)?;
    noise.set("channel.seed", seed)?;
    let mut graphs =
        vec![engine.validate(&noise, Some(stream))?, engine.validate(sink, Some(stream))?];
    let inlets = (graphs[0].take_inlet(), graphs[1].take_inlet());
    let ((Some(inlet), Some(sink)), Some(feed)) = (inlets, graphs[0].feed()) else {
        return Err(Fault::in_graph("the sink has no input block").into());
    };
    feed.connect(sink);
    let chain = Chain::start_validated(engine, graphs)?;
    inlet.send(0.0, CENTER_HZ, band.into());
    drop(inlet);
    chain.wait()
}

/// A transmitter's signal as IQ, centred on `offset_hz`.
fn shifted(
    engine: &Engine,
    transmitter: Graph,
    mode: &Mode,
    offset_hz: f64,
) -> Result<Vec<Complex32>, GraphError> {
    let graphs = Chain::validate(engine, &[transmitter])?;
    let feed = graphs[0].feed().ok_or(Fault::in_graph("the transmitter has no output block"))?;
    let (inlet, listener) = Listener::new(&feed.stream());
    feed.connect(inlet);
    let mut narrow = Resampler::new(mode.native_rate_hz(), RATE_HZ, mode.centre_hz(), 1300.0)
        .map_err(Fault::in_graph)?;
    let mut shift =
        Resampler::new(RATE_HZ, RATE_HZ, -offset_hz, 0.9 * RATE_HZ).map_err(Fault::in_graph)?;
    let (chain, mut baseband, mut signal) =
        (Chain::start_validated(engine, graphs)?, Vec::new(), Vec::new());
    listener.for_each(|heard| {
        narrow.process_real(heard.items().get().unwrap_or_default(), &mut baseband)
    });
    narrow.flush(&mut baseband);
    shift.process(&baseband, &mut signal);
    shift.flush(&mut signal);
    chain.wait().map(|()| signal)
}
