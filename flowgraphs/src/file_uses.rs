//! Makes sure that nothing is written over what is read, or written twice.

use std::path::{Path, PathBuf};

use same_file::Handle;
use toneflow_blocks::Registry;
use toneflow_sdr::{Recorder, Recording, STANDARD_STREAM, path_from_text};

use crate::validate::references::resolve_all;
use crate::{Fault, Graph, GraphError};

/// The shipped blocks that create or replace their `path`.
const RECORDERS: [&str; 2] = ["file-sink", "record"];
/// The parameters that name a file, in any block, and the endings of more.
const FILE_PARAMETERS: [&str; 3] = ["path", "file", "picture"];
/// A command may name more files than a process can have open. The rest are known by their place.
const MOST_OPEN: usize = 200;
/// A longer chain of links is a loop.
const MOST_LINKS: usize = 40;

#[derive(Clone, Copy, PartialEq)]
enum Access {
    Read,
    Write,
    /// It must spare what is read, but may share a file with other writers.
    MayWrite,
}

/// The same for every name of one file.
struct Identity {
    open: Option<Handle>,
    /// Where it is, or will be.
    place: Option<PathBuf>,
}

impl PartialEq for Identity {
    fn eq(&self, other: &Self) -> bool {
        self.open.is_some() && self.open == other.open
            || self.place.is_some() && self.place == other.place
    }
}

struct Use {
    /// As in "the source".
    role: String,
    name: String,
    access: Access,
    identity: Identity,
}

/// The files that a command or a chain of graphs reads and writes, known by identity and not by
/// name, so that no link or spelling hides one. Pipes and devices do not count.
#[derive(Default)]
pub struct FileUses(Vec<Use>);

impl FileUses {
    /// Notes a file that is read as `role`, such as "the graph".
    pub fn read(&mut self, role: &str, path: &Path) {
        self.add(role, path, Access::Read);
    }

    /// Notes a file that is created, replaced or changed as `role`.
    pub fn write(&mut self, role: &str, path: &Path) {
        self.add(role, path, Access::Write);
    }

    /// Notes the files that standard input and standard output have been redirected to.
    pub fn add_standard_streams(&mut self) {
        let streams = [
            ("standard input", Handle::stdin(), Access::Read),
            ("standard output", Handle::stdout(), Access::MayWrite),
        ];
        for (role, handle, access) in streams {
            let is_file = |it: &Handle| it.as_file().metadata().is_ok_and(|it| it.is_file());
            let identity =
                handle.ok().filter(is_file).map(|it| Identity { open: Some(it), place: None });
            let (role, name) = (role.to_owned(), format!("the file on {role}"));
            self.0.extend(identity.map(|identity| Use { role, name, access, identity }));
        }
    }

    /// Notes the files that a graph's blocks name. What is wrong with it is left to validation.
    pub fn add_graph(&mut self, graph: &Graph, registry: &Registry) {
        for ((name, kind), block) in graph.kinds().zip(graph.blocks.values()) {
            let values = resolve_all(name, &block.params, &graph.parameters).unwrap_or_default();
            let has_inputs = registry.get(kind).is_some_and(|it| !it.inputs().is_empty());
            for (parameter, value) in &values {
                // A command line cannot tell the name 1 from the number.
                let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                let last_word = parameter.rsplit('_').next().unwrap_or_default();
                if value.is_null() || !FILE_PARAMETERS.contains(&last_word) {
                    continue;
                }
                let (path, of_block) =
                    (path_from_text(&text), format!("the {parameter} of {name}"));
                let (role, files, access) = match kind {
                    "file-source" => ("the source", Recording::files(&path), Access::Read),
                    _ if RECORDERS.contains(&kind) => {
                        (&*of_block, Recorder::files(&path), Access::Write)
                    }
                    _ if has_inputs && last_word == "path" => {
                        (&*of_block, vec![path], Access::MayWrite)
                    }
                    _ => (&*of_block, vec![path], Access::Read),
                };
                files.iter().for_each(|file| self.add(role, file, access));
            }
        }
    }

    /// Refuses a file that one use would spoil for another.
    pub fn check(&self) -> Result<(), GraphError> {
        let writers = self.0.iter().enumerate().filter(|(_, it)| it.access != Access::Read);
        for (index, writer) in writers {
            let clashes = |&(place, other): &(usize, &Use)| {
                let are_both_sure = (writer.access, other.access) == (Access::Write, Access::Write);
                other.identity == writer.identity
                    && (other.access == Access::Read || are_both_sure && place < index)
            };
            if let Some((_, other)) = self.0.iter().enumerate().find(clashes) {
                let problem =
                    format!("{} is also {}; write to another file", writer.name, other.role);
                return Err(Fault::in_graph(problem).into());
            }
        }
        Ok(())
    }

    /// The name of a file that is written, or may be.
    pub(crate) fn first_written(&self) -> Option<&str> {
        self.0.iter().find(|it| it.access != Access::Read).map(|it| it.name.as_str())
    }

    fn add(&mut self, role: &str, path: &Path, access: Access) {
        let may_open = access != Access::Read || self.0.len() < MOST_OPEN;
        let open = || may_open.then(|| Handle::from_path(path).ok()).flatten();
        let identity = match path.metadata() {
            _ if path == Path::new(STANDARD_STREAM) => None,
            // Opening a pipe would wait, and take from it.
            Ok(metadata) if !metadata.is_file() => None,
            Ok(_) => Some(Identity { open: open(), place: place(path) }),
            // That a file to read is missing is for its reader to say.
            Err(_) => (access != Access::Read).then(|| Identity { open: None, place: place(path) }),
        };
        let (role, name) = (role.to_owned(), path.display().to_string());
        self.0.extend(identity.map(|identity| Use { role, name, access, identity }));
    }
}

/// Follows links, even to a file that is not there yet.
fn place(path: &Path) -> Option<PathBuf> {
    let follow = |path: &PathBuf| Some(path.parent()?.join(path.read_link().ok()?));
    let path =
        std::iter::successors(std::path::absolute(path).ok(), follow).take(MOST_LINKS).last()?;
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}
