//! Runs `docs/tutorial.md`: writes its files, builds its crate, and compares its commands' output.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use crate::bench::{Bench, project, succeeded};
use crate::target::{built, in_shell, rustc};

/// Compiles the tutorial's crate against the libraries that are built already, which cargo would
/// build again for a crate outside the workspace.
fn compile(bench: &Bench) {
    let manifest = String::from_utf8(bench.read("Cargo.toml")).unwrap();
    let mut rustc = rustc();
    rustc.args(["--edition=2024", "--deny=warnings", "src/main.rs", "-o", "sprint"]);
    let artifacts = built("iq_balance");
    for line in manifest.split_once("[dependencies]\n").unwrap().1.lines() {
        let name = line.split(' ').next().unwrap().replace('-', "_");
        let mut files = artifacts
            .iter()
            .filter(|it| it["target"]["name"] == name)
            .flat_map(|it| it["filenames"].as_array().unwrap());
        let library = files.rfind(|it| it.as_str().unwrap().ends_with(".rlib")).unwrap();
        let library = Path::new(library.as_str().unwrap());
        rustc.arg(format!("--extern={name}={}", library.display()));
    }
    // Procedural macros are the host's, and so may lie apart from the target's libraries.
    let files = artifacts.iter().filter_map(|it| it["filenames"][0].as_str());
    let folders: BTreeSet<_> = files.map(|file| Path::new(file).parent().unwrap()).collect();
    let folders = folders.into_iter().filter(|folder| folder.ends_with("deps"));
    rustc.args(folders.map(|folder| format!("-Ldependency={}", folder.display())));
    succeeded(rustc.current_dir(bench.path("")).output().unwrap(), "rustc");
}

#[test]
fn every_step_does_what_it_shows() {
    let (bench, page) =
        (Bench::new(), std::fs::read_to_string(project("docs/tutorial.md")).unwrap());
    std::fs::create_dir(bench.path("src")).unwrap();
    let (mut is_built, mut commands) = (false, 0);
    for block in page.split("```").skip(1).step_by(2) {
        let (heading, body) = block.split_once('\n').unwrap();
        if let Some((_, name)) = heading.split_once(' ') {
            bench.write(name, body);
            is_built = false;
            continue;
        }
        assert_eq!(heading, "console");
        for step in format!("\n{}", body.trim_end()).split("\n$ ").skip(1) {
            let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
            if line.starts_with("cargo") && !std::mem::replace(&mut is_built, true) {
                compile(&bench);
            }
            let program = in_shell(env!("CARGO_BIN_EXE_toneflow"));
            let typed = line.replace("cargo run -q --", &in_shell("./sprint"));
            let script = format!("toneflow() {{ {program} \"$@\"; }}; {typed}");
            let output =
                Command::new("sh").args(["-c", &script]).current_dir(bench.path("")).output();
            assert_eq!(succeeded(output.unwrap(), line).0.trim_end(), shown, "{line}");
            commands += 1;
        }
    }
    assert_eq!(commands, page.matches("\n$ ").count());
}
