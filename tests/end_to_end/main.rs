//! Runs the binary as a user would.

mod bad_input;
mod behaviour;
mod desk;
mod directives;
mod docs;
mod documents;
mod endings;
mod fitting;
mod fragments;
mod gate;
mod house_rules;
mod html;
mod joining;
mod lab;
mod lab_diagrams;
mod learning;
mod limits;
mod lint;
mod live;
mod matrix;
mod names;
mod negative;
mod outages;
mod packet_core;
#[path = "../common/pcap.rs"]
mod pcap;
mod plans;
mod poor_taps;
mod properties;
mod redaction;
mod roles;
mod rules;
mod runs;
mod samples;
mod secrets;
mod selecting;
mod series;
mod show;
mod stored;
mod streams;
mod transport;
mod verdicts;
mod web;

use std::process::Command;

use lab::{Node, Step};

const VOWIFI: &str = "vowifi-emergency";
const NG911: &str = "ng911-emergency";
const NODES: &str = "tests/end_to_end/lab/nodes.toml";

/// The exit code, and standard output followed by standard error.
fn flowcheck(arguments: &[&str]) -> (i32, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_flowcheck"))
        .args(arguments)
        .env_remove("COLUMNS")
        .output()
        .unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

fn with_file<T>(bytes: impl AsRef<[u8]>, run: impl FnOnce(&str) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    run(file.path().to_str().unwrap())
}

/// The exit code, and each error as "kind message from".
fn judge(flow: &str, call: Vec<Step>, flags: &[&str]) -> (i32, Vec<String>) {
    let (code, output) = with_file(lab::capture(&[call]), |path| {
        flowcheck(
            &[
                &[
                    "check", path, "--flow", flow, "--nodes", NODES, "--format", "json",
                ],
                flags,
            ]
            .concat(),
        )
    });
    let report: serde_json::Value = serde_json::from_str(&output).unwrap();
    let deviations = report["calls"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|call| call["deviations"].as_array().unwrap());
    let errors = deviations.filter(|deviation| deviation["severity"] == "error");
    (
        code,
        errors
            .map(|error| {
                ["kind", "message", "from"]
                    .map(|field| error[field].as_str().unwrap())
                    .join(" ")
            })
            .collect(),
    )
}

fn position(call: &[Step], name: &str, from: Node) -> usize {
    call.iter()
        .position(|step| step.name == name && step.from == from)
        .unwrap()
}

fn without(mut call: Vec<Step>, unwanted: impl Fn(&Step) -> bool) -> Vec<Step> {
    call.retain(|step| !unwanted(step));
    call
}

fn spoilt(mut call: Vec<Step>, name: &str) -> Vec<Step> {
    call.iter_mut()
        .for_each(|step| step.spoilt = step.name == name);
    call
}

fn early_183() -> Vec<Step> {
    let mut call = lab::vowifi();
    let step = call.remove(position(&call, "183/INVITE", Node::Pcscf));
    call.insert(position(&call, "AAR", Node::Pcscf), step);
    call
}

fn no_prack() -> Vec<Step> {
    without(lab::vowifi(), |step| step.name.ends_with("PRACK"))
}
