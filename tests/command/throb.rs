//! What the THROB receiver and transmitter promise beyond a clean signal.

use toneflow_flowgraphs::Mode;

use crate::bench::{Bench, error_rate, prose, succeeded};
use crate::fldigi::fixtures;

#[test]
fn copies_fldigi_from_the_first_character_when_mistuned_by_half_its_width() {
    let bench = Bench::new();
    for fixture in fixtures("throb") {
        let mode = Mode::named(&fixture.mode).unwrap();
        for (share, ppm) in [(0.5, 0), (-0.47, 0), (0.13, 2500)] {
            let (offset, snr) = (share * mode.width_hz(), 10.0 * mode.baud().log10() - 14.0);
            let path = format!("--snr {snr} --offset {offset} --clock-ppm {ppm} --pad 12");
            bench.run(&format!("simulate fixtures/{} -o rx.wav {path}", fixture.file));
            let copy = bench.run(&format!("decode rx.wav {}", fixture.tuning()));
            assert_eq!(copy, format!("{}\n", fixture.text), "{} {path}", fixture.file);
        }
    }
}

#[test]
fn ours_is_fldigis_sample_for_sample() {
    let bench = Bench::new();
    // fldigi sends the CR of a THROBX line end as a space, which we leave out.
    for fixture in
        fixtures("throb").iter().filter(|it| !(it.mode.contains('x') && it.text.contains('\n')))
    {
        let rsid = if fixture.rsid { "--rsid" } else { "" };
        bench.run(
            &format!("encode {} {rsid} --text \"{}\" -o ours.wav", fixture.tuning(), fixture.text)
                .replace('"', "'"),
        );
        let (ours, theirs) =
            (bench.samples("ours.wav").0, bench.samples(&format!("fixtures/{}", fixture.file)).0);
        assert_eq!(ours.len(), theirs.len(), "{}", fixture.file);
        let dot =
            |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| f64::from(a * b)).sum::<f64>();
        let likeness = dot(&ours, &theirs) / (dot(&ours, &ours) * dot(&theirs, &theirs)).sqrt();
        assert!(likeness > 0.9995, "{}: {likeness}", fixture.file);
    }
}

#[test]
fn whole_alphabets_pass_and_what_they_lack_is_named_once() {
    let bench = Bench::new();
    let common = "abcdefghijklm nopqrstuvwxyz  0123456789\n,.'/()?@-";
    for (mode, text, copy, lacking) in [
        ("throb-4", "a=b=ü!", "A B", "!=ü"),
        ("throbx-4", "#\"+;:!= %\t_ok", "#\"+;:!=    OK", "\\t%_"),
    ] {
        let line = format!("encode --mode {mode} --reverse -o tx.wav");
        let (_, stderr) = succeeded(bench.pipe(&line, format!("{common}{text}").as_bytes()), &line);
        assert!(
            stderr.lines().count() == 1 && stderr.contains(&format!("lacks \"{lacking}\"")),
            "{stderr}"
        );
        let received = bench.run(&format!("decode tx.wav --mode {mode} --freq 1500 --reverse"));
        assert_eq!(received, format!("{}{copy}\n", common.to_uppercase()));
    }
}

#[test]
fn copies_at_its_operating_point() {
    let (bench, text) = (Bench::new(), prose(800).to_uppercase());
    for mode in ["throb-4", "throbx-4"] {
        bench.run(&format!("simulate --mode {mode} --text '{text}' -o rx.wav --pad 3 --snr -14.3"));
        let errors =
            error_rate(&text, &bench.run(&format!("decode rx.wav --mode {mode} --freq 1500")));
        assert!(errors < 0.02, "{mode}: {errors}");
    }
}

#[test]
fn prints_nothing_from_thor_or_a_carrier() {
    let bench = Bench::new();
    let carrier: Vec<_> = (0..400_000).map(|n| 0.5 * (f64::from(n) * 1.18).sin() as f32).collect();
    bench.write_audio("carrier.wav", &carrier, 8000.0);
    bench.run(&format!("encode --mode thor-4 --text '{}' -o thor.wav", prose(100)));
    for file in ["carrier.wav", "thor.wav"] {
        bench.run(&format!("simulate {file} -o rx.wav --snr 5 --pad 5"));
        for mode in Mode::all().iter().filter(|mode| mode.throb().is_some()).map(Mode::name) {
            assert_eq!(
                bench.run(&format!("decode rx.wav --mode {mode} --freq 1500")),
                "",
                "{file} as {mode}"
            );
        }
    }
}
