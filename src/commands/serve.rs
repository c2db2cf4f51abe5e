//! `toneflow serve`

mod printing;

use std::net::SocketAddr;
use std::path::{PathBuf, absolute};

use anyhow::{Context, Result, ensure};
use clap::Args;
use printing::Printing;
use toneflow_blocks::{ItemType, Stream};
use toneflow_bridges::modem;
use toneflow_bridges::outlets::Broker;
use toneflow_flowgraphs::{Engine, Graph, Mode, Receivers};
use toneflow_web_ui::{NamedSource, Options, Server, Source};

use crate::config::FurtherSource;
use crate::console;
use crate::endpoints::{self, SOURCE_HELP, SourceFlags, is_live, is_repeatable};
use crate::interrupt::{guarding_ptt, on_interrupt};
use crate::outlets::{self, OutletFlags};
use crate::pictures::ReceiveFlags;
use crate::receivers::GraphFlags;
use crate::skimming::SkimFlags;
use crate::transmitter::{TransmitFlags, announce};

#[derive(Args)]
#[command(mut_args(needing_output))]
pub(crate) struct Serve {
    #[arg(help = format!("{SOURCE_HELP}. Several share the flags, and each has a skimmer [default: the last session's]"))]
    source: Vec<String>,
    /// What each source is called, in their order [default: with several, 1, 2 and so on]
    #[arg(long, value_name = "NAME")]
    source_name: Vec<String>,
    /// Play a simulated band, with the skimmer on and a transmitter that sends onto it
    #[arg(long, conflicts_with = "source")]
    demo: bool,
    /// Where to listen. Any address but loopback needs a token: TONEFLOW_TOKEN, or a random one
    #[arg(long, value_name = "[HOST:]PORT", default_value = "127.0.0.1:8073", value_parser = crate::arguments::address)]
    listen: SocketAddr,
    /// The folder for the session, the log, pictures, forms and recordings [default:
    /// toneflow in ~/.local/share, or on Windows in %LOCALAPPDATA%; with --demo, a temporary one]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Show and log the sites that publish to mqtt://HOST[:PORT][/PREFIX]
    #[arg(long, value_name = "URL", value_parser = outlets::broker)]
    subscribe: Option<Broker>,
    /// Turn the skimmer on [default: as in the last session]
    #[arg(long)]
    skim: bool,
    #[command(flatten)]
    skimming: SkimFlags,
    /// Print every event as a line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pictures: ReceiveFlags,
    #[command(flatten)]
    pub(super) graphs: GraphFlags,
    #[command(flatten)]
    transmitter: TransmitFlags,
    #[command(flatten)]
    flags: SourceFlags,
    #[command(flatten)]
    outlets: OutletFlags,
    /// The configuration's, each with flags of its own.
    #[arg(skip)]
    pub(crate) further: Vec<FurtherSource>,
}

fn needing_output(flag: clap::Arg) -> clap::Arg {
    match flag.get_id().as_str() {
        "log" => flag.help("Keep the log in this SQLite file [default: in the data folder]"),
        "pictures" => {
            flag.help("Save pictures and avatars in this folder [default: in the data folder]")
        }
        id if TransmitFlags::need_output().any(|other| other == id) => flag.requires("output"),
        _ => flag,
    }
}

/// What it sends goes onto the demo band, between two stations.
fn practice_transmitter() -> Result<modem::Options> {
    let mut output = modem::Output::new(Graph::line(&["input", "output"]), 24000.0);
    output.is_looped = true;
    let mut options = modem::Options::new(Graph::default(), output, Mode::named("thor-22")?);
    options.freq_hz = Some(14_075_150.0);
    Ok(options)
}

pub(super) fn usual_folder() -> Result<PathBuf> {
    Ok(crate::system::data_folder()
        .context("there is no home folder; give --data")?
        .join("toneflow"))
}

impl Serve {
    /// Each source as it was written, its name and its graph.
    fn sources(&self) -> Result<Vec<(&str, Option<String>, Graph)>> {
        ensure!(
            self.source_name.len() <= self.source.len().max(1),
            "--source-name is given more often than SOURCE"
        );
        let own = self
            .source
            .iter()
            .enumerate()
            .map(|(place, it)| (it, self.source_name.get(place), &self.flags));
        let further = self.further.iter().map(|it| (&it.source, it.name.as_ref(), &it.flags));
        let (is_alone, mut sources) = (self.source.len() + self.further.len() == 1, Vec::new());
        for (source, name, flags) in own.chain(further) {
            let freq_hz = self.transmitter.freq.filter(|_| sources.is_empty());
            // The server works in the data folder.
            let mut graph = flags.graph_for(
                &endpoints::absolute(source)?,
                &self.outlets.operator(),
                freq_hz,
            )?;
            if is_repeatable(source) {
                graph.set("file-source.speed", self.transmitter.speed)?;
                graph.set("file-source.repeat", true)?;
            }
            let name =
                name.cloned().or_else(|| (!is_alone).then(|| (sources.len() + 1).to_string()));
            sources.push((source.as_str(), name, graph));
        }
        Ok(sources)
    }

    fn modem(&self) -> Result<Option<modem::Options>> {
        let options = |sink: &str| {
            self.transmitter.options(Graph::default(), &endpoints::absolute(sink)?, self.json)
        };
        match self.transmitter.output.as_deref() {
            None if self.demo => Ok(Some(practice_transmitter()?)),
            sink => sink.map(options).transpose(),
        }
    }

    /// Refuses what can be refused without a port, a device or a pipe being opened, or a file written.
    pub(super) fn check(self, engine: &Engine, receivers: Receivers) -> Result<()> {
        self.outlets.check()?;
        let (mut skimming, sources) = (self.skimming.options(), self.sources()?);
        skimming.receivers = receivers;
        skimming.check(engine)?;
        Server::check_names(sources.iter().filter_map(|(_, name, _)| name.as_deref()))?;
        for (_, _, graph) in
            sources.iter().filter(|(source, ..)| is_live(source) || is_repeatable(source))
        {
            engine.validate(graph, None)?;
        }
        if let Some(options) = self.modem()? {
            let item = if options.output.is_iq { ItemType::Complex } else { ItemType::Real };
            engine
                .validate(&options.output.graph, Some(Stream::new(item, options.output.rate_hz)))?;
        }
        Ok(())
    }

    fn options(&self, data: PathBuf) -> Result<Options> {
        let (mut options, mut sources) =
            (Options::new(self.listen, data), self.sources()?.into_iter());
        options.token = std::env::var("TONEFLOW_TOKEN").ok().filter(|token| !token.is_empty());
        (options.modem, options.skimming) = (self.modem()?, self.skimming.options());
        (options.outlets, options.subscribe) = (self.outlets.options()?, self.subscribe.clone());
        options.log = options.outlets.log.take().map(absolute).transpose()?;
        options.outlets.forms = options.outlets.forms.take().map(absolute).transpose()?;
        options.pictures = self.pictures.folder().map(absolute).transpose()?;
        options.skims = self.skim || sources.len() > 1;
        (options.outlets.source, options.source) = match sources.next() {
            Some((_, name, graph)) => (name, Source::Graph(graph.into())),
            None => (
                self.source_name.first().cloned(),
                if self.demo { Source::Demo } else { Source::Saved },
            ),
        };
        // The dial and the antenna on the command line are the first source's.
        let places = self
            .source
            .iter()
            .skip(1)
            .map(|_| None)
            .chain(self.further.iter().map(|it| Some(&it.place)));
        for ((_, name, graph), place) in sources.zip(places) {
            let mut source =
                NamedSource::new(name.unwrap_or_default(), Source::Graph(graph.into()));
            source.intake = place.map(|place| place.intake()).unwrap_or_default();
            options.further.push(source);
        }
        Ok(options)
    }

    pub(super) fn run(self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let scratch = (self.demo && self.data.is_none()).then(tempfile::tempdir).transpose()?;
        let folder = self.data.clone().or(scratch.as_ref().map(|it| it.path().to_owned()));
        let mut options = self.options(folder.map_or_else(usual_folder, Ok)?)?;
        let printing = self.json.then(Printing::start).transpose()?;
        (options.receivers, options.copies) = (receivers, printing.as_ref().map(Printing::sender));
        let mut server = Server::start(engine, options)?;
        // Before any client can key the radio.
        let _listening = match server.transceiver().cloned() {
            Some(transceiver) => guarding_ptt(server.stopper(), move || transceiver.abort())?,
            None => on_interrupt(server.stopper())?,
        };
        let bridges = server.serve_bridges()?;
        console::say(format_args!("the panel is at {}", server.url()));
        announce(bridges);
        Ok(server.run()?)
    }
}
