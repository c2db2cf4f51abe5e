use super::*;

/// As flmsg 4.0.20 sent it. Only the sign-extended sum fits.
const FORM: &str = "[WRAP:beg][WRAP:lf][WRAP:fn form.213]<flmsg>4.0.20\n:hdr_fm:22 \nN0CALL 20262012054527\n\
    <ics213>\n:to:7 Shelter\n:fm:6 N0CALL\n:sb:5 Water\n:mg:59 Send 137 l & <cups> to Köln\n\
    2^3 'now' \"0.5692038748222122\"\n[WRAP:chksum 3FD2][WRAP:end]";
const FOXES: &str = "AUxaTUEAAAMgXQAAAAQAOhoIznbH5enWBzTD0Q6/zlXhqr3cEJJStk44+qnAAA==";

fn pick(bytes: impl AsRef<[u8]>) -> Vec<FormReport> {
    let mut picker = Picker::default();
    let mut forms: Vec<_> = bytes.as_ref().iter().filter_map(|&it| picker.push(it)).collect();
    forms.extend(picker.flush());
    forms
}

fn values(form: &FormReport) -> Vec<(&str, &str)> {
    form.fields.iter().map(|it| (it.name.as_str(), it.value.as_str())).collect()
}

#[test]
fn a_form_is_read_with_either_sum_and_either_line_end() {
    for frame in [FORM.to_owned(), FORM.replace("3FD2", "C0B8"), FORM.replace('\n', "\r\n")] {
        let [form] = &pick(format!("... start\n{frame}\n... end"))[..] else { panic!("{frame}") };
        assert!(form.is_intact && form.frame == frame.as_bytes() && form.text.is_empty());
        assert_eq!((form.name.as_str(), form.kind.as_deref()), ("form.213", Some("ics213")));
        let message = "Send 137 l & <cups> to Köln\n2^3 'now' \"0.5692038748222122\"";
        assert_eq!(
            values(form)[1..],
            [("to", "Shelter"), ("fm", "N0CALL"), ("sb", "Water"), ("mg", message)]
        );
        assert_eq!(form.file.as_deref(), Some(&FORM.as_bytes()[37..FORM.len() - 28]));
    }
}

#[test]
fn damage_to_the_outer_marks_is_mended_and_any_other_is_marked() {
    for (from, to) in
        [("[WRAP:beg]", "[WRxP:beg]"), ("[WRAP:end]", "[WRAP:e d]"), ("[WRAP:lf]", "[W")]
    {
        let [form] = &pick(FORM.replace(from, to))[..] else { panic!("{to}") };
        assert!(form.is_intact && form.frame == FORM.as_bytes(), "{to}");
    }
    let cut = &FORM[..FORM.find("Köln").unwrap()];
    let forms = pick(format!("{}{cut}{FORM}{cut}\r\x04", FORM.replace("Water", "Wat")));
    assert_eq!(
        forms.iter().map(|it| it.is_intact).collect::<Vec<_>>(),
        [false, false, true, false]
    );
    assert_eq!((forms[0].text.as_str(), values(&forms[0]).len()), (":sb:5 Wat", 4));
    assert_eq!((&forms[3].frame[..], &forms[3].file), (cut.as_bytes(), &None));
    assert_eq!(pick("[WRAP:end] and [WRAP:beg]"), []);
}

#[test]
fn flwraps_encodings_are_undone() {
    assert!(
        pick("[WRAP:beg][WRAP:lf][WRAP:fn a.txt]Hi\n[WRAP:chksum A07F][WRAP:end]")[0].is_intact
    );
    let crlf = pick("[WRAP:beg][WRAP:crlf][WRAP:fn a.txt]Hi\n[WRAP:chksum A07F][WRAP:end]");
    assert_eq!(crlf[0].file.as_deref(), Some(&b"Hi\r\n"[..]));
    assert_eq!(body::unpack(b"K|_#|-Vln || |+ |").unwrap(), "Köln | \0|".as_bytes());
    let packed = format!("[b64:start]{}\n{}[b64:end]\n", &FOXES[..30], &FOXES[30..]);
    assert_eq!(body::unpack(packed.as_bytes()).unwrap(), b"the quick brown fox\n".repeat(40));
    // The same stream, claiming 32 MiB.
    assert_eq!(body::unpack(packed.replace("EAAAMg", "ECAAAA").as_bytes()), None);
}

#[test]
fn values_go_by_their_length_and_stay_text() {
    let form =
        &pick("[WRAP:fn ../\x1b.b2s]<flmsg>4\n<blankform>\n:mg:12 a\n:to:1 b\x1b[A\n:ok: T\n")[0];
    assert_eq!(form.name, "../.b2s");
    assert_eq!((values(form), form.text.as_str()), (vec![("mg", "a\n:to:1 b[A")], ":ok: T"));
    assert_eq!(
        values(&FormReport::of_frame(b"<flmsg>4\n:ok: T\n:a:1 b")),
        [("ok", "T"), ("a", "b")]
    );
}

#[test]
fn no_frame_panics_or_grows_without_bound() {
    let packed =
        format!("[WRAP:beg][WRAP:fn a][b64:start]{FOXES}[b64:end][WRAP:chksum 0][WRAP:end]");
    for frame in [FORM.as_bytes(), packed.as_bytes()] {
        for place in 0..frame.len() {
            for byte in [b'9', b'A', b']', b'\n', 0xFF] {
                let damaged = [&frame[..place], &[byte], &frame[place + 1..]].concat();
                assert!(!pick(damaged).is_empty());
            }
            assert!(pick(&frame[..place]).len() <= 1);
        }
    }
    let endless = pick([BEGIN, &vec![b'x'; 3 * LARGEST_BYTES]].concat());
    assert_eq!((endless.len(), endless[0].frame.len()), (1, LARGEST_BYTES));
    assert_eq!(endless[0].text.len(), SHOWN_BYTES);
}
