//! The graph for a SOURCE and its flags.

use std::path::Path;

use anyhow::{Result, bail};
use clap::Args;
use serde_json::{Value, json};
use toneflow_bridges::outlets::Operator;
use toneflow_flowgraphs::Graph;
use toneflow_sdr::{Driver, SampleFormat};

use super::{
    AUDIO, FILE, KIWI, RTL_TCP, SOAPY, SOCKETS, TCP, UDP, USUAL_OFFSET_HZ, ZMQ, file_format, locate,
};
use crate::arguments;

/// What a radio's block takes unless told.
const RADIO_RATE_HZ: f64 = 2.4e6;
/// A KiwiSDR's gain unless told: with its AGC, one strong station would move the whole band.
const KIWI_GAIN_DB: f64 = 50.0;
const KIWI_PASSWORD: &str = "TONEFLOW_KIWI_PASSWORD";
/// What every command says of its SOURCE.
pub(crate) const SOURCE_HELP: &str = "A recording, - for standard input, audio:[NAME], soapy:ARGS, \
    or rtl_tcp://, kiwi://, udp://, tcp:// or zmq://HOST:PORT";

/// Supplies or overrides what a source does not tell.
#[derive(Args)]
#[command(
    next_help_heading = "Source (a file, -, audio:[NAME], soapy:ARGS, or HOST:PORT after rtl_tcp://, kiwi://, udp://, tcp:// or zmq://)"
)]
pub(crate) struct SourceFlags {
    /// Samples per second [default: 48k for a sound card, 12k for a KiwiSDR, for a radio 2.4M, or
    /// the nearest that an Airspy has]
    #[arg(long, value_name = "HZ", value_parser = arguments::hertz)]
    pub(crate) rate: Option<f64>,
    /// The radio frequency at the middle of IQ, which a radio is tuned to
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = arguments::hertz)]
    pub(crate) center: Option<f64>,
    /// How raw samples are stored
    #[arg(long, value_parser = file_format())]
    pub(crate) format: Option<String>,
    /// The two channels are I and Q
    #[arg(long, conflicts_with = "audio")]
    pub(crate) iq: bool,
    /// The samples are audio
    #[arg(long)]
    audio: bool,
    /// The one channel to take: left, right or a number from 0 [default: stereo is mixed]
    #[arg(long, value_parser = arguments::channel)]
    channel: Option<usize>,
    /// Exchange I and Q, for a mirrored spectrum
    #[arg(long)]
    swap_iq: bool,
    /// Begin this far into a recording, in seconds or as [H:]MM:SS
    #[arg(long, value_name = "TIME", value_parser = arguments::seconds)]
    start: Option<f64>,
    /// When a recording began, such as 2026-03-14T09:15:00Z [default: as its header or its name
    /// tells, in UTC]
    #[arg(long, value_name = "DATE", value_parser = arguments::date)]
    pub(crate) recorded: Option<String>,
    /// End after this much of the source
    #[arg(long, value_name = "SECONDS", value_parser = arguments::finite)]
    duration: Option<f64>,
    /// How long a device or a sender may take to appear [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = arguments::finite)]
    wait: Option<f64>,
    /// A radio's gain, or SoapySDR's gains by name, as in IFGR=40,RFGR=2 [default: automatic; for
    /// a KiwiSDR, 50]
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = arguments::gain)]
    gain: Option<Value>,
    /// The error of a radio's clock
    #[arg(long, allow_hyphen_values = true, value_parser = arguments::finite)]
    ppm: Option<f64>,
    /// Leave the constant offset in a device's IQ
    #[arg(long)]
    keep_dc: bool,
    /// SoapySDR: the antenna
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
    /// SoapySDR: one of the driver's own settings; repeat it for more
    #[arg(long, value_name = "KEY=VALUE")]
    device_setting: Vec<String>,
    /// RTL-SDR: the input sampled without the tuner [default: auto, which is q below 24 MHz]
    #[arg(long, value_name = "INPUT", value_parser = ["auto", "off", "i", "q"])]
    direct_sampling: Option<String>,
    /// rtl_tcp: power the antenna
    #[arg(long)]
    bias_tee: bool,
    /// KiwiSDR: the environment variable that holds its password [default: TONEFLOW_KIWI_PASSWORD]
    #[arg(long, value_name = "VARIABLE")]
    password_from: Option<String>,
}

impl SourceFlags {
    /// The graph that gives this source's samples.
    pub(crate) fn graph(&self, source: &str) -> Result<Graph> {
        let (block, place, rest) = locate(source);
        if block == FILE && source.contains("://") && !Path::new(source).exists() {
            bail!(
                "{source}: a source is a file, -, audio:, soapy:ARGS, or HOST:PORT after \
                 rtl_tcp://, kiwi://, udp://, tcp:// or zmq://"
            );
        }
        let is_socket = SOCKETS.contains(&block);
        if is_socket {
            self.check_describes(source)?;
        }
        let mut graph = Graph::line(&[block, "output"]);
        graph.set(&format!("{block}.{place}"), rest)?;
        let all = [FILE, AUDIO, SOAPY, RTL_TCP, KIWI, UDP, TCP, ZMQ];
        let live = &all[1..];
        let is_radio = [SOAPY, RTL_TCP, KIWI].contains(&block);
        let flag = |is_set: bool| json!(is_set.then_some(true));
        // Saying of a radio or a socket what it gives anyway does no harm.
        let iq = (self.iq && !is_radio || self.audio).then_some(self.iq).filter(|_| !is_socket);
        let format = self.format.as_ref().filter(|_| !is_radio);
        let settings = Some(&self.device_setting).filter(|settings| !settings.is_empty());
        let of_radio = || Driver::Soapy(rest.into()).nearest_rate_hz(RADIO_RATE_HZ);
        let rate_hz = self.rate.or_else(|| (block == SOAPY).then(of_radio)?);
        let gain_if =
            |is_kind: fn(&Value) -> bool| json!(self.gain.as_ref().filter(|it| is_kind(it)));
        let is_unset = block == KIWI && self.gain.is_none();
        let gain_db = if is_unset { json!(KIWI_GAIN_DB) } else { gain_if(Value::is_number) };
        let usual =
            (block == KIWI && std::env::var_os(KIWI_PASSWORD).is_some()).then_some(KIWI_PASSWORD);
        let values: [(&str, &str, Value, &[&str]); 19] = [
            ("rate", "rate_hz", json!(rate_hz), &all),
            ("center", "center_hz", json!(self.center), &all),
            ("format", "format", json!(format), &[FILE, UDP, TCP, ZMQ]),
            ("audio", "iq", json!(iq), &[FILE, AUDIO]),
            ("channel", "channel", json!(self.channel), &[FILE, AUDIO, SOAPY]),
            ("swap-iq", "swap_iq", flag(self.swap_iq), &all),
            ("start", "start_s", json!(self.start), &[FILE]),
            ("recorded", "recorded", json!(self.recorded), &[FILE]),
            ("duration", "duration_s", json!(self.duration), &all),
            ("wait", "wait_s", json!(self.wait), live),
            ("keep-dc", "keep_dc", flag(self.keep_dc && !is_socket), live),
            ("gain", "gain_db", gain_db, &[SOAPY, RTL_TCP, KIWI]),
            ("gain by name", "gain_elements", gain_if(Value::is_array), &[SOAPY]),
            ("ppm", "ppm", json!(self.ppm), &[SOAPY, RTL_TCP]),
            ("antenna", "antenna", json!(self.antenna), &[SOAPY]),
            ("device-setting", "device_setting", json!(settings), &[SOAPY]),
            ("direct-sampling", "direct_sampling", json!(self.direct_sampling), &[SOAPY, RTL_TCP]),
            ("bias-tee", "bias_tee", flag(self.bias_tee), &[RTL_TCP]),
            (
                "password-from",
                "password_from",
                json!(self.password_from.as_deref().or(usual)),
                &[KIWI],
            ),
        ];
        for (flag, parameter, value, blocks) in values.into_iter().filter(|it| !it.2.is_null()) {
            if !blocks.contains(&block) {
                bail!("--{flag} does not apply to {source}");
            }
            graph.set(&format!("{block}.{parameter}"), value)?;
        }
        Ok(graph)
    }

    /// The same for a station. A KiwiSDR is told who is listening, and is tuned to hold `freq_hz`
    /// unless it has been given a centre.
    pub(crate) fn graph_for(
        &self,
        source: &str,
        operator: &Operator,
        freq_hz: Option<f64>,
    ) -> Result<Graph> {
        let mut graph = self.graph(source)?;
        if graph.has(KIWI) {
            let user = operator.call.as_ref().map(ToString::to_string).or(operator.name.clone());
            graph.set("kiwi-source.user", user.unwrap_or_default())?;
            graph.set(
                "kiwi-source.center_hz",
                self.center.or(freq_hz.map(|hz| hz - USUAL_OFFSET_HZ)),
            )?;
        }
        Ok(graph)
    }

    /// Samples on a socket have no header, and a wrong guess would only be heard as noise.
    fn check_describes(&self, source: &str) -> Result<()> {
        let format = self.format.as_ref().and_then(|name| name.parse::<SampleFormat>().ok());
        let Some(format) = format.filter(|_| self.rate.is_some()) else {
            let names = SampleFormat::NAMES.join(", ");
            bail!("{source} carries raw samples, so give their --rate and --format ({names})");
        };
        if self.iq && !format.is_iq() || self.audio && format.is_iq() {
            bail!("--format says otherwise: those that begin with c are IQ, and the others audio");
        }
        Ok(())
    }
}
