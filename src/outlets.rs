//! The flags for the log, forms, spots, MQTT and metrics, which every command that receives has.
//!
//! Such a command flattens [`OutletFlags`], opens the outlets before its source starts, shows what
//! [`Outlets::take`] makes of its host's news, and closes them while it still listens for Ctrl-C.

use std::net::SocketAddr;
use std::num::NonZeroU16;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use toneflow_bridges::modem::Rig;
use toneflow_bridges::outlets::{
    Broker, CallSign, IntakeOptions, Locator, Operator, Options, Outlets, SiteName, Tuning,
};

use crate::arguments;

/// With less, the log would hold little but its empty tables.
const SMALLEST_LOG_BYTES: f64 = 100e3;
const PSKREPORTER: &str = "report.pskreporter.info:4739";

#[derive(Args)]
#[command(next_help_heading = "Log, forms, spots, MQTT and metrics")]
pub(crate) struct OutletFlags {
    /// This machine's name in the log, in spots and on MQTT [default: --call, or else the host's]
    #[arg(long, value_name = "NAME")]
    site: Option<SiteName>,
    /// Keep every transmission, picture and form in this SQLite file
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// Remove log entries of this age; 0 is never [default: 365]
    #[arg(long, value_name = "DAYS", value_parser = days)]
    log_days: Option<f64>,
    /// Remove the oldest log entries beyond this size, their pictures included; 0 is no limit
    /// [default: 1G]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    log_size: Option<u64>,
    /// Leave a picture's files when its log entry is removed
    #[arg(long)]
    keep_pictures: bool,
    /// Save flmsg's forms and flwrap's files in this folder [default: they are not saved; serve has
    /// them in its data folder]
    #[arg(long, value_name = "DIR")]
    forms: Option<PathBuf>,
    /// Serve spots as a DX cluster, by telnet [default: 127.0.0.1:7300]
    #[arg(long, value_name = "[HOST:]PORT", num_args = 0..=1, default_missing_value = "7300", value_parser = arguments::address)]
    spots: Option<SocketAddr>,
    /// Report the stations that are heard on the air to PSK Reporter, in public; it needs --call and
    /// --locator [default: report.pskreporter.info:4739]
    #[arg(long, value_name = "HOST:PORT", num_args = 0..=1, default_missing_value = PSKREPORTER, value_parser = host_and_port)]
    pskreporter: Option<String>,
    #[command(flatten)]
    pub(crate) place: PlaceFlags,
    /// Publish every event to mqtt://HOST[:PORT][/PREFIX]. TONEFLOW_MQTT_USER and
    /// TONEFLOW_MQTT_PASSWORD log in
    #[arg(long, value_name = "URL", value_parser = broker)]
    mqtt: Option<Broker>,
    /// Serve Prometheus metrics [default: 127.0.0.1:8074]
    #[arg(long, value_name = "[HOST:]PORT", num_args = 0..=1, default_missing_value = "8074", value_parser = arguments::address)]
    metrics: Option<SocketAddr>,
    #[command(flatten)]
    operator: OperatorFlags,
}

/// What a source does not tell of its radio.
#[derive(Args)]
pub(crate) struct PlaceFlags {
    /// The radio's dial frequency, for audio
    #[arg(long, value_name = "HZ", value_parser = dial)]
    dial: Option<f64>,
    /// The radio at --dial is on the lower sideband
    #[arg(long, requires = "dial")]
    lsb: bool,
    /// The radio is behind hamlib's rigctld, which gives its dial and sideband [default:
    /// 127.0.0.1:4532]
    #[arg(long, value_name = "[HOST:]PORT", num_args = 0..=1, default_missing_value = "4532", conflicts_with = "dial", value_parser = arguments::address)]
    rigctld: Option<SocketAddr>,
    /// Where the source's antenna is, if not at --locator. PSK Reporter needs it for a KiwiSDR
    #[arg(long, value_name = "LOCATOR")]
    antenna_locator: Option<Locator>,
}

#[derive(Args)]
#[command(next_help_heading = "The station")]
pub(crate) struct OperatorFlags {
    /// Your call sign, for spots, PSK Reporter, a KiwiSDR's owner and the log's export
    #[arg(long, value_name = "CALL")]
    call: Option<CallSign>,
    /// Your name
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
    /// Your locator, such as FN42hn
    #[arg(long, value_name = "LOCATOR")]
    locator: Option<Locator>,
}

impl PlaceFlags {
    /// This begins to follow any rigctld.
    pub(crate) fn intake(&self) -> IntakeOptions {
        let fixed = self.dial.map(|dial_hz| Tuning::Fixed { dial_hz, is_lower_sideband: self.lsb });
        let mut options = IntakeOptions::default();
        options.tuning = fixed.or_else(|| self.rigctld.map(Rig::follow).map(Tuning::Rig));
        options.antenna = self.antenna_locator.clone();
        options
    }
}

impl OperatorFlags {
    pub(crate) fn operator(&self) -> Operator {
        let mut operator = Operator::default();
        (operator.call, operator.name) = (self.call.clone(), self.name.clone());
        operator.locator = self.locator.clone();
        operator
    }
}

/// The name is looked up when there is something to send, so a station can start without the internet.
fn host_and_port(text: &str) -> Result<String, &'static str> {
    let (host, port) = text.rsplit_once(':').unwrap_or(("127.0.0.1", text));
    let port = port.parse::<NonZeroU16>().ok().filter(|_| !host.is_empty());
    let problem = "write it like HOST:4739; a flag without its value goes after the source";
    port.map(|port| format!("{host}:{port}")).ok_or(problem)
}

fn days(text: &str) -> Result<f64, &'static str> {
    arguments::finite(text).ok().filter(|days| *days >= 0.0).ok_or("give a number of days, or 0")
}

fn bytes(text: &str) -> Result<u64, &'static str> {
    let size = arguments::hertz(text.trim_end_matches(['b', 'B'])).ok();
    let size = size.filter(|bytes| *bytes == 0.0 || *bytes >= SMALLEST_LOG_BYTES);
    size.map(|bytes| bytes as u64).ok_or("write it like 500M or 2G; it is at least 100k, or 0")
}

fn dial(text: &str) -> Result<f64, String> {
    let is_radio = |hz: &f64| (1e3..1e12).contains(hz);
    arguments::hertz(text).ok().filter(is_radio).ok_or_else(|| "write it like 14.07M".into())
}

/// With the login from the environment, where other users cannot read it.
pub(crate) fn broker(url: &str) -> Result<Broker, &'static str> {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let broker: Broker = url.parse()?;
    match (variable("TONEFLOW_MQTT_USER"), variable("TONEFLOW_MQTT_PASSWORD")) {
        (Some(user), password) => Ok(broker.with_login(user, password.unwrap_or_default())),
        (None, Some(_)) => Err("TONEFLOW_MQTT_PASSWORD needs TONEFLOW_MQTT_USER"),
        (None, None) => Ok(broker),
    }
}

impl OutletFlags {
    /// Opens what was asked for. [`Outlets::rig`] is then the radio of `--rigctld`.
    pub(crate) fn open(&self) -> Result<Outlets> {
        let has_limits = self.log_days.is_some() || self.log_size.is_some() || self.keep_pictures;
        ensure!(
            self.log.is_some() || !has_limits,
            "--log-days, --log-size and --keep-pictures need --log FILE"
        );
        Ok(Outlets::open(self.options()?)?)
    }

    pub(crate) fn operator(&self) -> Operator {
        self.operator.operator()
    }

    /// Refuses flags that do not go together, and touches nothing.
    pub(crate) fn check(&self) -> Result<()> {
        let has_place = self.operator.locator.is_some() || self.place.antenna_locator.is_some();
        let is_known = self.operator.call.is_some() && has_place;
        ensure!(self.pskreporter.is_none() || is_known, "--pskreporter needs --call and --locator");
        Ok(())
    }

    /// The options alone, for a server, which has a place of its own for the log.
    pub(crate) fn options(&self) -> Result<Options> {
        self.check()?;
        crate::system::survive_size_limit().context("cannot listen for signals")?;
        let mut options = Options::default();
        let of_call = || self.operator.call.as_ref()?.to_string().replace('/', "-").parse().ok();
        options.site = self.site.clone().or_else(of_call).unwrap_or(options.site);
        (options.operator, options.forms) = (self.operator(), self.forms.clone());
        options.pskreporter = self.pskreporter.clone();
        (options.log, options.publish) = (self.log.clone(), self.mqtt.clone());
        (options.cluster, options.metrics) = (self.spots, self.metrics);
        let retention = &mut options.retention;
        retention.days = self.log_days.or(retention.days).filter(|days| *days > 0.0);
        retention.bytes = self.log_size.or(retention.bytes).filter(|bytes| *bytes > 0);
        retention.keeps_pictures = self.keep_pictures;
        let intake = self.place.intake();
        (options.tuning, options.antenna) = (intake.tuning, intake.antenna);
        Ok(options)
    }
}

#[cfg(test)]
mod tests {
    use clap::FromArgMatches;

    use super::*;

    fn options(flags: &str) -> Options {
        let parser = OutletFlags::augment_args(clap::Command::new("").no_binary_name(true));
        let matches = parser.get_matches_from(flags.split_whitespace());
        OutletFlags::from_arg_matches(&matches).unwrap().options().unwrap()
    }

    #[test]
    fn a_port_is_closed_until_asked_for_and_then_on_loopback() {
        let ports = |flags| {
            let options = options(flags);
            [options.cluster, options.metrics]
                .map(|it| it.map(|it| it.to_string()).unwrap_or_default())
        };
        assert_eq!(ports(""), ["", ""]);
        assert_eq!(ports("--spots --metrics"), ["127.0.0.1:7300", "127.0.0.1:8074"]);
        assert_eq!(ports("--spots 23 --metrics [::1]:9"), ["127.0.0.1:23", "[::1]:9"]);
    }

    #[test]
    fn a_limit_of_0_is_none() {
        let limits = |flags| (options(flags).retention.days, options(flags).retention.bytes);
        assert_eq!(limits("--log-days 0 --log-size 2.5GB"), (None, Some(2_500_000_000)));
        assert_eq!(limits("--log-size 0"), (Some(365.0), None));
    }
}
