//! The server's sources and graphs, as far as they outlive it. A host runs each source.

mod demo;
mod desk;
mod macros;
mod own_receivers;
mod saved;
mod state;

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use desk::{Context, Desk};
pub(crate) use macros::Macros;
pub(crate) use saved::Straightening;
use saved::{Saved, SavedSource};
pub(crate) use state::describe_transmitter;
use toneflow_bridges::outlets::Alarm;

use crate::refusal::{Refusal, Result};
use crate::{NamedSource, Source};

/// Each has a budget of memory of its own.
const MOST_SOURCES: usize = 16;

pub(crate) struct Session {
    context: Arc<Context>,
    /// Never empty.
    desks: Vec<Desk>,
    /// The receivers of sources that this run has not been given.
    dormant: Vec<SavedSource>,
    /// The pictures that have been straightened by hand.
    pub(crate) pictures: BTreeMap<String, Straightening>,
    pub(crate) macros: Macros,
    /// Raised while the disk has no room for the session.
    unsaved: Alarm,
}

pub(crate) fn is_plain_name(name: &str) -> bool {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    (1..=64).contains(&name.len()) && name.chars().all(is_plain)
}

/// Refuses a source's name that is not plain, or stands twice.
pub(crate) fn check_names<'a>(names: impl Iterator<Item = &'a str>) -> Result<()> {
    let names: Vec<_> = names.collect();
    let is_bad =
        |&(place, name): &(usize, &&str)| !is_plain_name(name) || names[..place].contains(name);
    match names.iter().enumerate().find(is_bad) {
        Some((_, name)) => Err(Refusal::invalid(format!(
            "{name:?}: each source needs a name of its own, of up to 64 letters, digits, - and _"
        ))),
        None if names.len() > MOST_SOURCES => {
            Err(Refusal::invalid(format!("there can be {MOST_SOURCES} sources")))
        }
        None => Ok(()),
    }
}

impl Session {
    /// Takes up the saved graphs, and gives what [`Self::open`] needs. Nothing runs yet.
    pub(crate) fn load(
        context: Arc<Context>,
        first: Source,
        mut further: Vec<NamedSource>,
    ) -> Result<(Self, Vec<Source>)> {
        let mut saved = Saved::load(context.folder.root())?;
        context.revision.store(saved.revision, Relaxed);
        context.receivers_opened.store(saved.receivers_opened, Relaxed);
        if matches!(first, Source::Saved) && further.is_empty() {
            let named = |it: &SavedSource| NamedSource::new(it.name.clone(), Source::Saved);
            further.extend(saved.sources.iter().filter(|it| it.has_source()).map(named));
        }
        let outlets = &context.hub.outlets;
        check_names(
            outlets.intake().name().into_iter().chain(further.iter().map(|it| it.name.as_str())),
        )?;
        context.folder.note_recordings(saved.recordings);
        let Saved { skimmer, graphs, receivers, .. } = saved;
        let own = SavedSource { name: String::new(), skimmer, graphs, receivers };
        let (mut desks, mut sources) =
            (vec![Desk::new(&context, outlets.intake().clone(), own)?], vec![first]);
        for NamedSource { name, source, mut intake } in further {
            let own = saved.sources.extract_if(.., |it| it.name == name).next().unwrap_or_default();
            intake.name = Some(name);
            desks.push(Desk::new(
                &context,
                outlets.add_intake(intake).map_err(Refusal::internal)?,
                own,
            )?);
            sources.push(source);
        }
        saved.sources.iter_mut().for_each(SavedSource::forget_source);
        saved.sources.retain(|it| !it.graphs.is_empty());
        let (dormant, pictures, unsaved) = (saved.sources, saved.pictures, Alarm::default());
        Ok((Self { context, desks, dormant, pictures, macros: saved.macros, unsaved }, sources))
    }

    /// Starts each desk's source. One of several may fail, and is then kept with its reason.
    pub(crate) fn open(&mut self, sources: Vec<Source>, skims: bool) -> Result<()> {
        let is_alone = self.desks.len() == 1;
        let mut refusals = Vec::new();
        for (desk, source) in self.desks.iter_mut().zip(sources) {
            refusals.extend(desk.open(source, skims, is_alone).err().map(|it| (desk.label(), it)));
        }
        if refusals.len() == self.desks.len() {
            return Err(refusals.remove(0).1);
        }
        refusals
            .iter()
            .for_each(|(name, it)| tracing::warn!("{name}: {}; the others go on", it.message));
        Ok(())
    }

    /// The desk of the source with this name, or else the first.
    pub(crate) fn desk(&mut self, name: Option<&str>) -> Result<&mut Desk> {
        let name = name.filter(|name| !name.is_empty());
        let found = self.desks.iter_mut().find(|desk| name.is_none() || desk.name() == name);
        found.ok_or_else(|| {
            Refusal::missing(format_args!("source called {:?}", name.unwrap_or_default()))
        })
    }

    /// Tells the browsers, and saves. A full disk holds up neither a start nor an edit.
    pub(crate) fn commit(&self) -> Result<()> {
        let Context { hub, folder, revision, receivers_opened, .. } = &*self.context;
        hub.announce_change();
        let SavedSource { skimmer, graphs, receivers, .. } = self.desks[0].saved();
        let saved = Saved {
            version: saved::VERSION,
            revision: revision.load(Relaxed),
            receivers_opened: receivers_opened.load(Relaxed),
            skimmer,
            graphs,
            receivers,
            macros: self.macros.clone(),
            recordings: folder.recordings(),
            sources: self.desks[1..].iter().map(Desk::saved).chain(self.dormant.clone()).collect(),
            pictures: self.pictures.clone(),
        };
        let Err(error) = saved.store(folder.root()) else {
            self.unsaved.clear("the session is saved again");
            return Ok(());
        };
        let problem = format!("the session cannot be saved: {error}");
        match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
                self.unsaved.raise(problem);
                Ok(())
            }
            _ => Err(Refusal::internal(problem)),
        }
    }

    /// Saves what a full disk has kept from being saved.
    pub(crate) fn catch_up(&self) {
        if self.unsaved.trouble().is_some() {
            // After any failure the alarm stays raised.
            drop(self.commit());
        }
    }

    /// Ends every graph, and waits for their files to be complete and their events passed on.
    pub(crate) fn close(&mut self) {
        self.desks.iter().for_each(|desk| desk.host.finish());
        self.desks.iter_mut().for_each(Desk::wait);
        self.catch_up();
    }
}
