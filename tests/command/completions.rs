//! `toneflow completions`

use std::fs::File;
use std::process::Command;

use crate::bench::{Bench, succeeded};

/// Types each line into an interactive bash, and gives the arguments that toneflow would have had.
fn typed(bench: &Bench, lines: &[&str]) -> Vec<String> {
    let script = bench.run("completions bash");
    bench.write("bashrc", script + "toneflow() { echo \"$*\"; }\n");
    bench.write(
        "keys",
        lines.iter().map(|line| format!("toneflow {line}\n")).collect::<Vec<_>>().concat(),
    );
    // In a session of its own, it cannot take over the terminal that the tests run in.
    let output = Command::new("setsid")
        .args(["--wait", "bash", "--rcfile", "bashrc", "-i"])
        .current_dir(bench.path(""))
        .envs([("INPUTRC", "/dev/null"), ("HISTFILE", "/dev/null"), ("TERM", "dumb")])
        .env("HOME", bench.path(""))
        .stdin(File::open(bench.path("keys")).unwrap())
        .output();
    let stdout = succeeded(output.unwrap(), "bash").0;
    // The system's own bashrc may greet first.
    let all: Vec<_> = stdout.lines().map(str::to_owned).collect();
    all[all.len().saturating_sub(lines.len())..].to_vec()
}

#[test]
fn tab_completes_commands_flags_modes_and_files_in_bash() {
    let bench = Bench::new();
    bench.write("evening net.wav", "");
    let (keys, wanted): (Vec<_>, Vec<_>) = [
        ("dec\t", "decode"),
        ("decode --rev\t", "decode --reverse"),
        ("decode eve\t--mode thor-mi\t", "decode evening net.wav --mode thor-micro"),
        ("skim --modes dominoex-mi\t", "skim --modes dominoex-micro"),
        ("encode --mode=ofdm-75\t", "encode --mode=ofdm-750f"),
        ("simulate --mode thor-25x\t--fading n\t", "simulate --mode thor-25x4 --fading nvis"),
        ("skim --modes throb,ofdm-12\t", "skim --modes throb,ofdm-1250f"),
        (
            "encode --picture-format 6\t-o eve\t",
            "encode --picture-format 640x480 -o evening net.wav",
        ),
        ("encode --format cu\t", "encode --format cu8"),
        ("encode --text eve\t", "encode --text eve"),
        ("blocks viter\t", "blocks viterbi"),
        ("serve --plug\t", "serve --plugin"),
        ("completions z\t", "completions zsh"),
    ]
    .into_iter()
    .unzip();
    assert_eq!(typed(&bench, &keys), wanted);
}

#[test]
fn bash_offers_every_mode_and_puts_files_before_flags() {
    // Escape and a star insert all that is offered.
    let offered = typed(&Bench::new(), &["decode --mode \x1b*", "decode \x1b*"]);
    let listed = Bench::new().run("modes");
    let mut modes: Vec<_> =
        listed.lines().skip(1).map(|it| it.split(' ').next().unwrap()).collect();
    let mut words: Vec<_> = offered[0].split(' ').skip(2).collect();
    modes.sort_unstable();
    words.sort_unstable();
    assert_eq!(words, modes);
    assert_eq!(offered[1], "decode bashrc examples fixtures keys modes");
}

#[test]
fn other_shells_get_the_modes_and_an_unknown_one_is_refused() {
    let bench = Bench::new();
    for shell in ["zsh", "fish"] {
        assert!(bench.run(&format!("completions {shell}")).contains("throbx-4"), "{shell}");
    }
    assert!(bench.refusal("completions csh").contains("bash"));
}
