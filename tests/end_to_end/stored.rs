//! What users have stored opens in every release, and their pipelines keep working. `tests/stored/` has a folder for
//! the first version of the formats, and one that `tests/stored/make` wrote for each release. Never edit one.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde_json::Value;

use crate::desk::{Desk, each, text};

const RELEASES: [&str; 2] = ["release-e659b2c", "release-0a5b290"];

fn stored(folder: &str) -> Desk {
    let files = fs::read_dir(format!("tests/stored/{folder}"))
        .unwrap()
        .map(Result::unwrap);
    files.fold(Desk::new(), |desk, file| {
        desk.file(
            file.file_name().to_str().unwrap(),
            fs::read(file.path()).unwrap(),
        )
    })
}

#[test]
fn a_labs_files_of_version_1_give_the_verdicts_that_they_gave() {
    let desk = stored("1");
    desk.run("check drop.pcap")
        .expect(1, "3 calls judged: 2 pass, 1 fail")
        .expect(1, "waived: The vendor has a fix.");
    let diff = desk.json("diff report.json drop.pcap");
    assert_eq!(
        each(&diff["deviations"])
            .map(|change| text(&change["status"]))
            .collect::<Vec<_>>(),
        ["unchanged"; 2]
    );
}

#[test]
fn a_report_opens_however_a_shell_saved_it() {
    let report = stored("1").read("report.json");
    let marked = format!("\u{feff}{}", report.replace('\n', "\r\n"));
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        stored("1")
            .file("saved", bytes)
            .run("diff saved drop.pcap")
            .expect(0, "2 unchanged");
    }
    for (bytes, words) in [
        (&b"{\n\"caf\xe9\""[..], "line 2 is not Unicode"),
        (b"// old\n{}", "line 1 column 1"),
    ] {
        stored("1")
            .file("bad.json", bytes)
            .run("diff bad.json drop.pcap")
            .expect(2, words);
    }
}

/// Each field of some JSON, by its path, with its type. One that is null has no type yet.
fn fields(value: &Value, path: &str, found: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Null => return,
        Value::Object(members) => {
            return members
                .iter()
                .for_each(|(name, member)| fields(member, &format!("{path}/{name}"), found));
        }
        Value::Array(items) => {
            return items
                .iter()
                .for_each(|item| fields(item, &format!("{path}[]"), found));
        }
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
    };
    found.insert(format!("{path}: {kind}"));
}

/// Every field that the earlier output has is in the later one, with the same type.
#[track_caller]
fn assert_fields_kept(earlier: &str, later: &str, command: &str) {
    let [then, now] = [earlier, later].map(|text| {
        let mut found = BTreeSet::new();
        for value in serde_json::Deserializer::from_str(text).into_iter() {
            fields(&value.unwrap(), "", &mut found);
        }
        found
    });
    let lost = Vec::from_iter(then.difference(&now));
    assert!(!then.is_empty() && lost.is_empty(), "{command}: {lost:?}");
}

#[test]
fn every_json_field_of_version_1_is_still_written_with_its_type() {
    let desk = stored("1");
    for (file, command) in [
        ("report.json", "check drop.pcap"),
        ("diff.json", "diff report.json drop.pcap"),
        ("messages.jsonl", "messages drop.pcap"),
        ("calls.json", "calls drop.pcap"),
        ("lint.json", "lint flow.puml"),
        ("flows.json", "flows"),
    ] {
        let now = desk.run(&format!("{command} --format json")).out;
        assert_fields_kept(&desk.read(file), &now, command);
    }
}

#[test]
fn every_released_flag_is_still_taken_with_each_of_its_values() {
    let listed = ["1"]
        .iter()
        .chain(&RELEASES)
        .map(|folder| stored(folder).read("flags.txt"));
    let mut lines = BTreeSet::new();
    for line in String::from_iter(listed).lines() {
        let (command, flags) = line.split_once(' ').unwrap();
        lines.extend(flags.split(' ').map(|flag| format!("{command} {flag}")));
    }
    let desk = Desk::new();
    let is_taken = |line: &str| {
        let error = desk.run(line).err;
        let refusals = [
            "unrecognized subcommand",
            "unexpected argument",
            "invalid value",
        ];
        !refusals.iter().any(|refusal| error.contains(refusal))
    };
    for line in ["judge --help", "check --no-such-flag", "check --format=pdf"] {
        assert!(!is_taken(line), "{line}");
    }
    for line in lines {
        assert!(is_taken(&line), "{line}");
    }
}

/// The exit code, the file that holds the output, and the command, of each step of a release's pipeline.
fn pipeline(release: &str) -> Vec<(i32, String, String)> {
    let step = |line: &str| {
        let [exit, output, command] = Vec::from_iter(line.split('\t'))[..] else {
            panic!("{release}: {line}");
        };
        (exit.parse().unwrap(), output.into(), command.into())
    };
    stored(release)
        .read("pipeline.tsv")
        .lines()
        .map(step)
        .collect()
}

/// For each call: its identity, its verdict, and where each of its errors is.
fn judgements(report: &str) -> Vec<String> {
    let report: Value = serde_json::from_str(report).unwrap();
    let judgement = |call: &Value| {
        let errors = each(&call["deviations"]).filter(|found| found["severity"] == "error");
        let keys = ["kind", "line", "from", "to", "message"];
        let errors = Vec::from_iter(errors.map(|error| keys.map(|key| &error[key])));
        format!("{} {} {errors:?}", call["call_ids"], call["verdict"])
    };
    each(&report["calls"]).map(judgement).collect()
}

#[test]
fn the_pipeline_of_each_release_gets_the_same_exit_codes_and_fields() {
    for release in RELEASES {
        // By command: all the JSON that it wrote then and now, since a list may be empty in any one report.
        let mut written = BTreeMap::<String, [String; 2]>::new();
        for (exit, output, command) in pipeline(release) {
            // Each step reads the release's own files, and not what an earlier step has just written over them.
            let desk = stored(release);
            let (run, step) = (desk.run(&command), format!("{release}: {command}"));
            assert_eq!(run.code, exit, "{step}\n{}{}", run.out, run.err);
            if output.contains(".json") {
                let (name, _) = command.split_once(' ').unwrap();
                let [then, now] = written.entry(name.into()).or_default();
                then.push_str(&desk.read(&output));
                now.push_str(&run.out);
            }
            // A diagram that the user names keeps its verdicts. The built-in ones may move to other lines.
            if ["report.json", "gated.json"].contains(&output.as_str()) {
                assert_eq!(
                    judgements(&desk.read(&output)),
                    judgements(&run.out),
                    "{step}"
                );
            }
        }
        for (name, [then, now]) in written {
            assert_fields_kept(&then, &now, &format!("{release}: {name}"));
        }
    }
}

#[test]
fn a_report_of_each_release_has_the_deviations_that_its_capture_has_now() {
    for release in RELEASES {
        let (desk, mut compared) = (stored(release), 0);
        for (_, report, command) in pipeline(release) {
            let Some(arguments) = command.strip_prefix("check ").filter(|_| report != "-") else {
                continue;
            };
            let run = desk.run(&format!("diff {report} {arguments}"));
            let diff: Value = serde_json::from_str(&run.expect(0, "").out).unwrap();
            // Later rules may add warnings, which change no exit code.
            let is_earlier = |found: &&Value| {
                !found["old"].is_null() || found["new"]["deviation"]["severity"] != "warning"
            };
            for deviation in each(&diff["deviations"]).filter(is_earlier) {
                assert_eq!(deviation["status"], "unchanged", "{release}: {deviation}");
                compared += 1;
            }
        }
        assert!(compared >= 5, "{release}");
    }
}

/// The library has had this one public function in every release. A change to it stops this file from compiling.
const _: fn() -> std::process::ExitCode = flowcheck::run;
