//! The files in samples/, and the reports on them. `samples/make` rewrites the files.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::{VOWIFI, flowcheck};

const NODES: &str = "samples/nodes.toml";

fn files(folder: &Path) -> BTreeMap<OsString, Vec<u8>> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let written = entries.filter(|entry| entry.path().extension().is_some());
    written
        .map(|entry| (entry.file_name(), fs::read(entry.path()).unwrap()))
        .collect()
}

#[test]
fn samples_are_what_their_script_writes() {
    let folder = tempfile::tempdir().unwrap();
    let mut make = Command::new("bash");
    make.arg("samples/make")
        .arg(folder.path())
        .env("FLOWCHECK", env!("CARGO_BIN_EXE_flowcheck"));
    assert!(make.status().unwrap().success());
    for part in ["", "plan/drop"] {
        let kept = files(&Path::new("samples").join(part));
        assert!(files(&folder.path().join(part)) == kept, "run samples/make");
    }
}

#[test]
fn each_flow_has_a_sample_that_passes_against_it() {
    for line in flowcheck(&["flows"]).1.lines() {
        let flow = line.split(' ').next().unwrap();
        let sample = format!("samples/{flow}.pcap");
        for nodes in [&[][..], &["--nodes", NODES]] {
            let (code, output) = flowcheck(&[&["check", &sample], nodes].concat());
            let is_its_own = output.contains(&format!(" against {flow}"));
            assert!(code == 0 && is_its_own, "{sample}: {output}");
        }
    }
}

/// Its layout is no promise to other programs, and it is the last member before the calls.
fn without_profile(report: &str) -> String {
    let (before, rest) = report.split_once(r#","profile":"#).unwrap();
    format!("{before}{}", &rest[rest.find(r#","calls":["#).unwrap()..])
}

#[test]
fn reports() {
    let check = |capture, flags: &[&str]| {
        flowcheck(
            &[
                &["check", capture, "--flow", VOWIFI, "--nodes", NODES],
                flags,
            ]
            .concat(),
        )
        .1
    };
    insta::assert_snapshot!("text", check("samples/vowifi-faults.pcap", &[]));
    insta::assert_snapshot!(
        "steps",
        check("samples/vowifi-183-too-early.pcap", &["--steps"])
    );
    insta::assert_snapshot!(
        "json",
        without_profile(&check(
            "samples/vowifi-183-too-early.pcap",
            &["--format", "json"]
        ))
    );
    insta::assert_snapshot!(
        "calls",
        flowcheck(&["calls", "samples/vowifi-faults.pcap"]).1
    );
    insta::assert_snapshot!(
        "messages",
        flowcheck(&["messages", "samples/vowifi-emergency.pcap"]).1
    );
    let json = flowcheck(&[
        "messages",
        "samples/vowifi-emergency.pcap",
        "--format",
        "json",
    ])
    .1;
    insta::assert_snapshot!("messages_json", json);
    insta::assert_snapshot!(
        "plan",
        flowcheck(&["test", "samples/plan/plan.toml", "samples/plan/drop"]).1
    );
}
