//! A first source that is a pipe. It tells what it carries only with its first samples, so the
//! server starts without it.

use serde_json::{Map, Value};
use tokio::sync::oneshot;
use toneflow_blocks::{BlockError, Declaration};
use toneflow_flowgraphs::{Graph, GraphError, Validated};

use super::{SOURCE, Session};
use crate::refusal::Result;

pub(crate) type Opened = std::result::Result<Validated, GraphError>;

/// What stands in for the source until then.
pub(super) struct Awaited {
    /// Taken by whoever waits for it.
    opened: Option<oneshot::Receiver<Opened>>,
    /// Whether the command line named it, so that the server fails with it.
    is_required: bool,
}

fn is_pipe(kind: &str, values: &Map<String, Value>) -> bool {
    let path = values.get("path").and_then(Value::as_str).filter(|_| kind == "file-source");
    path.is_some_and(|path| toneflow_sdr::is_pipe(&toneflow_sdr::path_from_text(path)))
}

/// Whether building the graph would wait for a pipe.
pub(super) fn reads_pipe(graph: &Graph) -> bool {
    graph.kinds().any(|(name, kind)| is_pipe(kind, &graph.blocks[name].params))
}

/// An edit that opened a pipe would hold up all others for as long as that is silent.
pub(super) fn refuse_pipe(
    block: &Declaration,
    values: &Map<String, Value>,
) -> std::result::Result<(), BlockError> {
    match is_pipe(block.name(), values) {
        true => Err(BlockError::parameter("path", "a pipe is opened only when the server starts")),
        false => Ok(()),
    }
}

impl Session {
    pub(super) fn await_source(
        &mut self,
        is_required: bool,
        open: impl FnOnce() -> Opened + Send + 'static,
    ) -> Result<()> {
        let (sender, opened) = oneshot::channel();
        std::thread::Builder::new().name("opener".into()).spawn(|| drop(sender.send(open())))?;
        self.awaited = Some(Awaited { opened: Some(opened), is_required });
        Ok(())
    }

    /// What to wait for, and then give to [`Self::take_awaited`].
    pub(crate) fn awaited(&mut self) -> Option<oneshot::Receiver<Opened>> {
        self.awaited.as_mut()?.opened.take()
    }

    /// Starts the source, unless another has been chosen meanwhile.
    pub(crate) fn take_awaited(&mut self, opened: Opened) -> Result<()> {
        let Some(Awaited { is_required, .. }) = self.awaited.take() else { return Ok(()) };
        let launched = opened.map_err(Into::into).and_then(|source| self.launch_source(source));
        self.entry_mut(SOURCE).refusal = launched.clone().err();
        self.hub.announce_change();
        if is_required { launched } else { Ok(()) }
    }
}
