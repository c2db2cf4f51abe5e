//! The files that a command line names, and the one check that none of them is written over.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Arg, ArgMatches};
use toneflow_flowgraphs::FileUses;
use toneflow_sdr::{Recorder, Recording, path_as_text, path_from_text};

use crate::annotations;
use crate::config::FurtherSource;
use crate::endpoints::is_live;

/// Lets the arguments that go into graphs as text be any file's name, UTF-8 or not.
pub(crate) fn taking_any_name(argument: Arg) -> Arg {
    match argument.get_id().as_str() {
        "source" | "output" => {
            argument.value_parser(OsStringValueParser::new().map(|it: OsString| path_as_text(&it)))
        }
        _ => argument,
    }
}

/// What any command reads and writes, by the names that its arguments have in all of them.
pub(crate) fn uses(
    arguments: &ArgMatches,
    plugins: &[PathBuf],
    further: &[FurtherSource],
) -> FileUses {
    let all = |id: &str| {
        let is_known = arguments.ids().any(|known| known == id);
        is_known.then(|| arguments.get_raw(id)).flatten().into_iter().flatten().map(Path::new)
    };
    let (given, is_file) = (|id| all(id).next(), |it: &&Path| !is_live(&it.to_string_lossy()));
    let mut uses = FileUses::default();
    uses.add_standard_streams();
    plugins.iter().for_each(|plugin| uses.read("a plugin", plugin));
    given("graph").into_iter().for_each(|path| uses.read("the graph", path));
    given("picture").into_iter().for_each(|path| uses.read("the picture", path));
    given("config").into_iter().for_each(|path| uses.read("the configuration", path));
    given("logbook").into_iter().for_each(|path| uses.read("the log", path));
    let further: Vec<_> = further.iter().map(|it| path_from_text(&it.source)).collect();
    let sources = all("source").chain(further.iter().map(PathBuf::as_path));
    for file in sources.filter(is_file).flat_map(Recording::files) {
        // Annotations are added to the description once the source has been read.
        if !(annotations::is_description(&file)
            && given("annotations").is_some_and(|it| annotations::is_same_file(it, &file)))
        {
            uses.read("the source", &file);
        }
    }
    given("annotations").into_iter().for_each(|path| uses.write("the annotations", path));
    for ending in ["", "-wal", "-shm"] {
        let with_ending = |log: &Path| OsString::from_iter([log.as_os_str(), ending.as_ref()]);
        given("log").map(with_ending).iter().for_each(|path| uses.write("the log", path.as_ref()));
    }
    for file in given("output").filter(is_file).map(Recorder::files).unwrap_or_default() {
        uses.write("the output", &file);
    }
    uses
}
