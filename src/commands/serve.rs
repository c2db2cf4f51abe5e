//! `toneflow serve`

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use toneflow_bridges::outlets::Broker;
use toneflow_flowgraphs::{Engine, Graph, Receivers};
use toneflow_sdr::{path_as_text, path_from_text};
use toneflow_web_ui::{Options, Server, Source};

use crate::console;
use crate::endpoints::{SourceFlags, is_repeatable};
use crate::interrupt::on_interrupt;
use crate::outlets::{self, OutletFlags};
use crate::receivers::GraphFlags;

#[derive(Args)]
#[command(mut_arg("log", |flag| flag.hide(true)))]
pub(crate) struct Serve {
    /// A recording, - for standard input, audio:[NAME], soapy:ARGS, or rtl_tcp://, udp://,
    /// tcp:// or zmq://HOST:PORT
    /// [default: the last session's]
    source: Option<String>,
    /// Play a simulated band, with the skimmer on
    #[arg(long, conflicts_with = "source")]
    demo: bool,
    /// Where to listen. Any address but loopback needs a token: TONEFLOW_TOKEN, or a random one
    #[arg(long, value_name = "[HOST:]PORT", default_value = "127.0.0.1:8073", value_parser = crate::arguments::address)]
    listen: SocketAddr,
    /// The folder for the session, the log, pictures and recordings [default:
    /// ~/.local/share/toneflow; with --demo, a temporary one]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Show and log the sites that publish to mqtt://HOST[:PORT][/PREFIX]
    #[arg(long, value_name = "URL", value_parser = outlets::broker)]
    subscribe: Option<Broker>,
    #[command(flatten)]
    pub(super) graphs: GraphFlags,
    #[command(flatten)]
    flags: SourceFlags,
    #[command(flatten)]
    outlets: OutletFlags,
}

fn usual_folder() -> Result<PathBuf> {
    let named = std::env::var_os("XDG_DATA_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let parent = named.or_else(|| Some(std::env::home_dir()?.join(".local/share")));
    Ok(parent.context("there is no home folder; give --data")?.join("toneflow"))
}

impl Serve {
    fn source_graph(&self, source: &str) -> Result<Graph> {
        let mut graph = self.flags.graph(source)?;
        if graph.has("file-source") && source != toneflow_sdr::STANDARD_STREAM {
            // The server works in the data folder.
            let path = std::path::absolute(path_from_text(source))?;
            graph.set("file-source.path", path_as_text(path.as_os_str()))?;
        }
        if is_repeatable(source) {
            graph.set("file-source.speed", 1)?;
            graph.set("file-source.repeat", true)?;
        }
        Ok(graph)
    }

    pub(super) fn run(self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let scratch = (self.demo && self.data.is_none()).then(tempfile::tempdir).transpose()?;
        let folder = self.data.clone().or(scratch.as_ref().map(|it| it.path().to_owned()));
        let mut options = Options::new(self.listen, folder.map_or_else(usual_folder, Ok)?);
        options.receivers = receivers;
        options.token = std::env::var("TONEFLOW_TOKEN").ok().filter(|token| !token.is_empty());
        (options.outlets, options.subscribe) = (self.outlets.options()?, self.subscribe.clone());
        ensure!(
            options.outlets.log.is_none(),
            "--log does not apply: serve keeps its log in the --data folder"
        );
        options.source = match &self.source {
            Some(source) => Source::Graph(self.source_graph(source)?.into()),
            None if self.demo => Source::Demo,
            None => Source::Saved,
        };
        let server = Server::start(engine, options)?;
        let _listening = on_interrupt(server.stopper())?;
        console::say(format_args!("the panel is at {}", server.url()));
        Ok(server.run()?)
    }
}
