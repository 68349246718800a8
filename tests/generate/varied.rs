//! A load of several flows, with few calls of one shape.

use std::collections::{BTreeMap, BTreeSet};

use crate::{Lab, assert_passes, items};

const FLOWS: [&str; 4] = [
    "vowifi-emergency",
    "gprs-emergency",
    "vcc-to-cs-pstn",
    "basic-call",
];

fn judge(lab: &Lab, flags: &str) -> serde_json::Value {
    lab.synth(&FLOWS.join(" "), &format!("--calls 40 --vary {flags}"));
    lab.check(&FLOWS.join(" --flow "), "--nodes nodes.toml --strict-order")
}

#[test]
fn varied_calls_differ_and_pass() {
    let lab = Lab::new();
    let report = judge(&lab, "");
    assert_passes(&report, 40, "varied");
    let flows: BTreeSet<_> = items(&report["calls"])
        .iter()
        .map(|call| call["flow"].as_str().unwrap())
        .collect();
    assert_eq!(flows, FLOWS.into());
    let mut shapes = BTreeMap::<String, String>::new();
    for line in lab.output("messages call.pcap --format json").lines() {
        let message: serde_json::Value = serde_json::from_str(line).unwrap();
        if let Some((call, _)) = message["call_id"]
            .as_str()
            .and_then(|id| id.split_once('.'))
        {
            *shapes.entry(call.into()).or_default() += message["name"].as_str().unwrap();
        }
    }
    let distinct: BTreeSet<_> = shapes.values().collect();
    assert!(distinct.len() > 20, "{}", distinct.len());
}

#[test]
fn every_nth_varied_call_is_faulty_and_the_bytes_never_change() {
    let lab = Lab::new();
    // The fourth flow has no step that every call must have.
    assert_eq!(judge(&lab, "--faulty-every 5")["summary"]["pass"], 34);
    let command = format!(
        "synth {} -o - --calls 40 --vary --faulty-every 5",
        FLOWS.join(" ")
    );
    assert!(lab.run(&command).out == std::fs::read(lab.0.path().join("call.pcap")).unwrap());
}

#[test]
fn a_line_cannot_be_named_among_several_flows() {
    Lab::new().refuses(
        "synth basic-call isup-call -o call.pcap --omit 9",
        "holds 2 flows",
    );
}

/// So many are in progress at once that most of their messages wait on disk.
#[test]
fn calls_that_do_not_fit_in_memory_come_back_whole() {
    let lab = Lab::new();
    lab.synth("vowifi-emergency", "--calls 1000 --rate 1000");
    assert_passes(
        &lab.check("vowifi-emergency", "--nodes nodes.toml"),
        1000,
        "crowded",
    );
}
