//! flmsg's forms, in any copy.

use serde_json::json;

use crate::bench::{Bench, succeeded};
use crate::outlets::process::select;

const FORM: &str = "fixtures/bridges/form-thor-100.wav";

#[test]
fn a_form_from_the_real_flmsg_is_checked_saved_logged_and_announced() {
    for (run, line) in
        [format!("skim {FORM}"), format!("decode {FORM} --mode thor-100 --freq 1500")]
            .iter()
            .enumerate()
    {
        let bench = Bench::new();
        let events = bench.events(&format!("{line} --forms forms --log log.db"));
        let [event] = &events.iter().filter(|it| it.form.is_some()).collect::<Vec<_>>()[..] else {
            panic!("{run}")
        };
        let form = json!(event.form);
        assert_eq!(
            (&form["name"], &form["is_intact"], &form["kind"]),
            (&json!("form.213"), &json!(true), &json!("ics213"))
        );
        assert_eq!(form["fields"][1], json!({ "name": "to", "value": "Shelter" }));
        let path = event.path.as_deref().unwrap();
        let (frame, file) = (bench.read(path), bench.read(path.strip_suffix(".wrap").unwrap()));
        assert!(path.ends_with("Z_form.213.wrap") && file.starts_with(b"<flmsg>4.0.20\n"));
        assert_eq!(
            frame,
            [b"[WRAP:beg][WRAP:lf][WRAP:fn form.213]", &file[..], b"[WRAP:chksum 3FD2][WRAP:end]"]
                .concat()
        );
        let query =
            "SELECT path FROM entries WHERE kind = 'form' AND complete AND text LIKE '%sb: Water%'";
        assert_eq!(select(&bench, "log.db", query), [path]);
    }
}

#[test]
fn a_damaged_or_unfinished_form_is_kept_and_marked() {
    let bench = Bench::new();
    let (frame, line) = (
        "[WRAP:beg][WRAP:lf][WRAP:fn ../a.txt]Ho[WRAP:chksum A07F][WRAP:end]",
        "decode a.wav --mode thor-100 --freq 1500",
    );
    for sent in [frame, &frame[..39]] {
        bench.run(&format!("encode --mode thor-100 --text '{sent}' -o a.wav"));
        let (copy, said) = succeeded(bench.pipe(line, b""), line);
        assert!(
            copy.trim() == sent
                && said.contains("form \"../a.txt\", damaged, not saved; use --forms"),
            "{said}"
        );
        let event = bench
            .events(&format!("{line} --forms forms"))
            .into_iter()
            .find(|it| it.form.is_some())
            .unwrap();
        let path = event.path.unwrap();
        assert!(
            path.starts_with(&crate::bench::native("forms/"))
                && path.ends_with("_a.txt.damaged.wrap"),
            "{path}"
        );
        assert_eq!(bench.read(&path), sent.as_bytes());
    }
}
