//! What the server refuses.

#[cfg(unix)]
use serde_json::Value;
use serde_json::json;

use super::client::{Server, line};
use crate::bench::Bench;

#[test]
fn other_hosts_and_origins_are_refused() {
    let server = Server::start(&Bench::new(), "");
    let status = |route, headers: &[&str]| server.request(&format!("GET {route}"), headers, b"").0;
    for route in ["/", "/api/blocks", "/api/events"] {
        for header in [
            "Host: elsewhere.invalid",
            "Host: 127.0.0.1.invalid",
            "Origin: http://elsewhere.invalid",
            "Origin: null",
            "Origin: http://127.0.0.1:1",
        ] {
            assert_eq!(status(route, &[header]), 403, "{route} {header}");
        }
    }
    assert_eq!(status("/api/blocks", &["Sec-Fetch-Site: cross-site"]), 403);
    assert_eq!(status("/api/blocks", &["Host: localhost:80", "Origin: http://localhost:80"]), 200);
}

#[test]
fn any_address_but_loopback_needs_the_token() {
    let server = Server::start(&Bench::new(), "--listen 0.0.0.0:0");
    let token = server.url.split_once("?token=").unwrap().1;
    let status =
        |route: &str, headers: &[&str]| server.request(&format!("GET {route}"), headers, b"").0;
    for route in ["/", "/api/graphs", "/api/events", "/api/graphs?token=", "/api/graphs?token=1"] {
        assert_eq!(status(route, &[]), 401, "{route}");
    }
    let bearer = format!("Authorization: Bearer {token}");
    assert_eq!(status("/api/graphs", &[&bearer, "Host: shack.invalid"]), 200);
    assert_eq!(status(&format!("/?token={token}"), &[]), 200);
    assert_eq!(status("/api/graphs", &[&bearer, "Origin: http://elsewhere.invalid"]), 403);
}

#[test]
#[cfg(windows)]
fn no_graph_reaches_a_drive_a_device_or_a_stream() {
    let bench = Bench::new();
    let server = Server::start(&bench, "fixtures/thor-16.wav");
    let outside = bench.path("outside.wav").display().to_string();
    let paths = [
        r"..\a.wav",
        r"\a.wav",
        "C:a.wav",
        &outside,
        "CON",
        r"files\nul.wav",
        "a.wav:b.wav",
        r"\\.\pipe\a.wav",
        "SESSION.JSON.",
    ];
    let record = |path| {
        let sink = json!({ "path": path, "format": "s16" });
        server.call("PUT /api/graphs/tape", &line(&[("input", json!({})), ("file-sink", sink)])).0
    };
    assert_eq!(paths.map(record), [422; 9]);
    assert_eq!(record(r"files\a.wav"), 200);
    for name in ["NUL", "com1.wav", "a.wav:b", "C:a.wav", "..%5Ca.wav"] {
        assert_eq!(server.request(&format!("PUT /api/files/{name}"), &[], b"x").0, 422, "{name}");
    }
}

#[test]
#[cfg(unix)]
fn no_graph_reaches_a_file_outside_the_data_folder() {
    let bench = Bench::new();
    bench.write("outside.wav", bench.read("fixtures/thor-16.wav"));
    let server = Server::start(&bench, "outside.wav");
    let link =
        |target, name| std::os::unix::fs::symlink(bench.path(target), bench.path(name)).unwrap();
    link("", "data/link");
    link("new.wav", "data/files/dangling.wav");
    let assert_refused = |graph: &Value| {
        let (status, answer) = server.call("PUT /api/graphs/test", graph);
        let says = |words| answer["faults"].to_string().contains(words);
        assert!(
            status == 422 && (says("out of reach") || says("standard input")),
            "{graph}: {answer}"
        );
    };
    let absolute = bench.path("outside.wav").display().to_string();
    for path in [
        &absolute,
        "../outside.wav",
        "files/../../new.wav",
        "link/outside.wav",
        "files/dangling.wav",
        "-",
        "session.json",
        "./session.json.part",
    ] {
        for (block, parameter, value) in [
            ("file-source", "path", json!(path)),
            ("file-sink", "path", json!(path)),
            ("record", "path", json!(path)),
            ("image-demod", "folder", json!(path)),
            ("ifk-modulator", "picture", json!(path)),
            ("file-sink", "path", json!("$place")),
        ] {
            assert_refused(
                &json!({ "parameters": { "place": path }, "blocks": { block: { parameter: value } } }),
            );
        }
    }
    for values in [
        json!({ "device": format!("driver=none,file={absolute}") }),
        json!({ "device_setting": ["log=../new.wav"] }),
    ] {
        assert_refused(&json!({ "blocks": { "soapy-source": values } }));
    }
    for route in [
        "GET /api/files/..%2Fsession.json",
        "PUT /api/files/..%2F..%2Fnew.wav",
        "GET /api/pictures/..%2Fx.png",
    ] {
        assert_eq!(server.request(route, &[], b"").0, 422, "{route}");
    }
    assert_eq!(server.request("PUT /api/files/dangling.wav", &[], b"x").0, 404);
    assert!(!bench.path("new.wav").exists());

    // The source that the command line named can still be edited, and a message can say anything.
    let mut source = server.get("graphs/source");
    source["blocks"]["file-source"]["speed"] = 2.into();
    server.ok("PUT /api/graphs/source", &source);
    server.ok(
        "POST /api/send",
        &json!({ "mode": "thor-22", "text": "N0CALL /p ../", "file": "a.wav" }),
    );
    server.ok(
        "PUT /api/graphs/test",
        &line(&[("input", json!({})), ("file-sink", json!({ "path": "inside.wav" }))]),
    );
    assert!(bench.path("data/inside.wav").exists());
}

#[test]
fn uploads_are_bounded_and_replace_nothing() {
    let bench = Bench::new();
    let server = Server::start(&bench, "");
    assert_eq!(
        server.request("PUT /api/files/big.wav", &["Content-Length: 2000000000"], b"").0,
        413
    );
    assert_eq!(server.request("PUT /api/graphs/big", &[], &vec![b' '; (1 << 20) + 1]).0, 413);
    assert_eq!(server.get("files"), json!([]));
    for stem in ["a", "a-2"] {
        for ending in ["sigmf-meta", "sigmf-data"] {
            let (_, stored) =
                server.request(&format!("PUT /api/files/a.{ending}"), &[], stem.as_bytes());
            assert_eq!(stored["path"], format!("files/{stem}.{ending}"));
        }
    }
    assert_eq!(bench.read("data/files/a.sigmf-data"), b"a");
}
