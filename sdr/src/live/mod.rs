//! Radios, sound cards and sockets: sources that cannot wait, and that come and go.

#[cfg(feature = "audio")]
mod audio;
mod closing;
mod dc;
mod kiwi;
mod network;
mod pace;
mod rtl;
mod rtl_tcp;
mod server;
#[cfg(feature = "soapy")]
mod soapy;
mod speaker;
mod supervisor;

use std::fmt;
use std::time::Duration;

pub use kiwi::Kiwi;
pub use network::{Protocol, SocketAddress, SocketSender};
use serde::Serialize;
pub use speaker::Speaker;
pub use supervisor::{Live, Tuner};

use crate::error::{Problem, refuse};
use crate::{SampleFormat, SdrError, Signal};

/// The longest that one read waits, so that retuning and ending are prompt.
const READ_TIMEOUT: Duration = Duration::from_millis(100);
/// A device that takes or gives nothing for this long has stalled.
const STALL: Duration = Duration::from_secs(3);
/// The first and the longest pause before opening a device again.
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(8));
/// The longest for a socket, which costs nothing to try and whose sender may not wait.
const LONGEST_SOCKET_PAUSE: Duration = Duration::from_millis(500);
const HIGHEST_CENTER_HZ: f64 = 1e12;

/// Which device, and how it is reached.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Driver {
    /// A sound card by name; empty for the default one.
    Audio(String),
    /// A SoapySDR device by its arguments, such as `driver=rtlsdr`.
    Soapy(String),
    /// An rtl_tcp server at `HOST` or `HOST:PORT`.
    RtlTcp(String),
    /// Another program that sends raw samples.
    Socket(SocketAddress, SampleFormat),
    /// A KiwiSDR.
    Kiwi(Kiwi),
}

/// As on the command line.
impl fmt::Display for Driver {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Audio(name) => write!(formatter, "audio:{name}"),
            Self::Soapy(arguments) => write!(formatter, "soapy:{arguments}"),
            Self::RtlTcp(address) => write!(formatter, "rtl_tcp://{address}"),
            Self::Socket(address, _) => address.fmt(formatter),
            Self::Kiwi(kiwi) => write!(formatter, "kiwi://{}", kiwi.address),
        }
    }
}

/// Which input of an RTL-SDR is sampled without its tuner, for HF.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DirectSampling {
    /// Q below 24 MHz, unless the dongle converts HF up by itself.
    #[default]
    Auto,
    /// Neither.
    Off,
    /// The I input.
    I,
    /// The Q input.
    Q,
}

/// How a device is set. Each driver takes what applies to it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The frequency to tune to. Unset, the radio stays where it is.
    pub center_hz: Option<f64>,
    /// The gain. Unset, it is automatic.
    pub gain_db: Option<f64>,
    /// SoapySDR's gain elements by name, as the driver counts them. They are set after `gain_db`.
    pub gain_elements: Vec<(String, f64)>,
    /// The error of the radio's clock.
    pub ppm: Option<f64>,
    /// A SoapySDR antenna.
    pub antenna: Option<String>,
    /// SoapySDR's device settings.
    pub settings: Vec<(String, String)>,
    /// The channel of a SoapySDR device or a sound card.
    pub channel: Option<usize>,
    /// For an RTL-SDR.
    pub direct_sampling: DirectSampling,
    /// Whether an RTL-SDR powers its antenna.
    pub has_bias_tee: bool,
    /// Whether IQ keeps its constant offset.
    pub keeps_dc: bool,
}

/// A device that has been found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Attached {
    /// What to give as a source or a sink.
    pub name: String,
    /// What it is.
    pub description: String,
}

/// An open device.
trait Device: Send {
    /// Appends what comes within about [`READ_TIMEOUT`], and tells of any loss before it.
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Loss>, Problem>;
    /// Applies whatever differs from `before`.
    fn tune(&mut self, _tuning: &Tuning, _before: Option<&Tuning>) -> Result<(), Problem> {
        Ok(())
    }
    /// What its user should know of how it is set now.
    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }
    /// What it means that it has stalled.
    fn silence(&self) -> Problem {
        Problem::Unavailable("it sends no samples".into())
    }
}

/// Samples were lost.
#[cfg_attr(not(feature = "soapy"), allow(dead_code))]
enum Loss {
    /// The device has said so: this many seconds of them, if it can tell.
    Overflow(Option<f64>),
    /// Only its stamps show it: this many seconds, and how.
    Skip(f64, &'static str),
    /// They have stopped, for this reason, but may go on without the device being opened again.
    Break(String),
}

/// Why a build without `feature` cannot go on, and the command that helps.
fn left_out(feature: &str, package: &str) -> Problem {
    Problem::Refused(format!(
        "this build lacks the {feature} feature; add it with: sudo apt-get install pkg-config \
         {package} && cargo install --locked --path . --features {feature}"
    ))
}

impl Driver {
    /// Refuses a driver that this build lacks, and a name that no device can have.
    fn check(&self) -> Result<(), Problem> {
        match self {
            Self::Audio(_) if !cfg!(feature = "audio") => Err(left_out("audio", "libasound2-dev")),
            Self::Soapy(_) if !cfg!(feature = "soapy") => Err(left_out("soapy", "libsoapysdr-dev")),
            Self::Soapy(arguments) => {
                let is_pair = |pair: &str| pair.trim().is_empty() || pair.contains('=');
                if arguments.contains('\0') || !arguments.split(',').all(is_pair) {
                    refuse!("write its arguments like soapy:driver=rtlsdr,serial=1");
                }
                Ok(())
            }
            Self::RtlTcp(address) => rtl_tcp::host_and_port(address).map(drop),
            Self::Kiwi(kiwi) => kiwi::host_and_port(&kiwi.address).map(drop),
            Self::Audio(_) | Self::Socket(..) => Ok(()),
        }
    }

    fn check_tuning(&self, tuning: &Tuning) -> Result<(), Problem> {
        let is_rtl = matches!(self, Self::RtlTcp(_));
        let highest_hz = if is_rtl { u32::MAX.into() } else { HIGHEST_CENTER_HZ };
        if let Some(center_hz) = tuning.center_hz.filter(|hz| !(0.0..=highest_hz).contains(hz)) {
            refuse!("a centre of {center_hz} Hz is outside 0 to {highest_hz} Hz");
        }
        let settings = tuning.settings.iter().flat_map(|(key, value)| [key, value]);
        if settings.chain(&tuning.antenna).any(|text| text.contains('\0')) {
            refuse!("a setting holds a NUL character");
        }
        Ok(())
    }

    fn check_signal(&self, signal: Signal) -> Result<(), Problem> {
        match self {
            Self::RtlTcp(_) => rtl_tcp::check_rate(signal.rate_hz),
            Self::Kiwi(_) if signal.center_hz.is_none() => refuse!("give --center, to tune it"),
            Self::Socket(_, format) => format.check_holds(signal),
            _ => Ok(()),
        }
    }

    /// Whether it may be quiet without being broken, as a program is between transmissions.
    fn may_pause(&self) -> bool {
        matches!(self, Self::Socket(..))
    }

    /// The first and the longest pause before it is opened again.
    fn back_off(&self) -> (Duration, Duration) {
        match self {
            Self::Kiwi(_) => kiwi::BACK_OFF,
            Self::Socket(..) => (BACK_OFF.0, LONGEST_SOCKET_PAUSE),
            _ => BACK_OFF,
        }
    }

    /// Whether it is someone else's, who must not be called before a pause is over.
    fn is_borrowed(&self) -> bool {
        matches!(self, Self::Kiwi(_))
    }

    /// How long it may give nothing.
    fn stall(&self) -> Duration {
        if self.is_borrowed() { kiwi::STALL } else { STALL }
    }

    /// The nearest to `wanted_hz` of a radio's rates, if it is attached and has only a few.
    #[allow(unused_variables)]
    pub fn nearest_rate_hz(&self, wanted_hz: f64) -> Option<f64> {
        match self {
            #[cfg(feature = "soapy")]
            Self::Soapy(arguments) if self.check().is_ok() => {
                soapy::nearest_rate_hz(arguments, wanted_hz)
            }
            _ => None,
        }
    }

    fn open(&self, signal: Signal, tuning: &Tuning) -> Result<Box<dyn Device>, Problem> {
        match self {
            Self::RtlTcp(address) => Ok(Box::new(rtl_tcp::open(address, signal.rate_hz, tuning)?)),
            Self::Kiwi(kiwi) => Ok(Box::new(kiwi::open(kiwi, signal.rate_hz, tuning)?)),
            Self::Socket(address, format) => network::open(address, *format),
            #[cfg(feature = "soapy")]
            Self::Soapy(arguments) => Ok(Box::new(soapy::open(arguments, signal.rate_hz, tuning)?)),
            #[cfg(feature = "audio")]
            Self::Audio(name) => Ok(Box::new(audio::capture(name, signal, tuning.channel)?)),
            #[allow(unreachable_patterns)]
            _ => Err(self.check().expect_err("only a driver that is left out comes here")),
        }
    }

    /// The sound cards, or the SoapySDR devices that match its arguments. Others have no list.
    pub fn attached(&self) -> Result<Vec<Attached>, SdrError> {
        let found = match self {
            #[cfg(feature = "soapy")]
            Self::Soapy(arguments) => self.check().and_then(|()| soapy::attached(arguments)),
            #[cfg(feature = "audio")]
            Self::Audio(_) => audio::attached(),
            _ => self.check().map(|()| Vec::new()),
        };
        found.map_err(|problem| problem.at(self.to_string().trim_end_matches(':')))
    }
}
