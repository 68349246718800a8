//! What a pipeline uses: reports in files, diff, waivers, the configuration file, coverage and evidence.

use std::process::Stdio;

use crate::desk::{Desk, each, text};
use crate::lab::{self, Node, vowifi};
use crate::{early_183, no_prack, without};

const FLOW: &str = "A -> B : INVITE\nopt ringing\nB --> A : 180\nend\nB --> A : 200\nA -> B : ACK";
const GOOD: &str = "A B INVITE\nB A 200/INVITE\nA B ACK";
const NO_ACK: &str = "A B INVITE\nB A 200/INVITE";

fn drops() -> Desk {
    let no_lrf_tap = without(vowifi(), |step| [step.from, step.to].contains(&Node::Lrf));
    let captures = [
        ("good", vec![vowifi(), vowifi()]),
        ("one", vec![vowifi(), no_prack()]),
        ("moved", vec![no_prack(), vowifi(), vowifi()]),
        ("all", vec![no_prack(), no_prack()]),
        ("other", vec![early_183()]),
        ("blind", vec![no_lrf_tap]),
        (
            "policy-unseen",
            vec![without(vowifi(), |step| {
                [step.from, step.to].contains(&Node::Pcrf)
            })],
        ),
        ("empty", vec![]),
    ];
    captures
        .into_iter()
        .fold(Desk::new(), |desk, (name, calls)| {
            desk.file(name, lab::capture(&calls))
        })
}

#[test]
fn diff_fails_only_when_something_got_worse() {
    let desk = drops();
    for (drops, code, words) in [
        ("good good", 0, "NO WORSE: 0 new deviations"),
        ("good one", 1, "new error[missing]: UE did not send PRACK"),
        ("one good", 0, "BETTER: 0 new deviations, 1 fixed"),
        ("one moved", 0, "1 unchanged"),
        ("one all", 1, "1 more frequent"),
        ("one other", 1, "1 new deviation, 1 fixed"),
        ("good blind", 3, "INVITE from E-CSCF to LRF"),
        ("other policy-unseen", 3, "1 no longer observable"),
        ("one empty", 3, "1 no longer observable"),
    ] {
        desk.run(&format!("diff {drops}")).expect(code, words);
    }
}

#[test]
fn diff_reads_a_saved_report_whose_diagram_has_since_moved() {
    let desk =
        Desk::with(FLOW, NO_ACK).capture("new.pcap", "C D INVITE leg=other\nD C 200/INVITE at=900");
    desk.run("check lab.pcap --flow flow.puml --report json=old.json")
        .expect(1, "FAIL");
    let desk = desk.file("renamed.puml", format!("' Edited.\n\n{FLOW}"));
    desk.run("diff old.json new.pcap --flow renamed.puml")
        .expect(0, "1 unchanged")
        .expect(0, "200/INVITE from B to A: 10.0 ms before, 890.0 ms now");
    assert_eq!(
        desk.json("diff old.json old.json")["deviations"][0]["status"],
        "unchanged"
    );
    desk.file("future.json", "{\"schema\": 2}")
        .run("diff future.json lab.pcap")
        .expect(2, "schema 2");
}

#[test]
fn a_drafted_waiver_needs_a_reason_and_then_survives_edits() {
    let desk = Desk::with(FLOW, NO_ACK).capture("good.pcap", GOOD);
    desk.run("check lab.pcap --flow flow.puml --draft-waivers draft.toml")
        .expect(1, "FAIL");
    desk.run("check lab.pcap --flow flow.puml --waivers draft.toml")
        .expect(2, "gives no reason");
    let waivers = desk.read("draft.toml").replace(
        "reason = \"\"",
        "reason = \"ticket 7\"\nexpires = 2999-01-01",
    );
    let desk = desk
        .file("now.toml", &waivers)
        .file("old.toml", waivers.replace("2999", "2001"))
        .file("flow.puml", format!("opt\nA -> B : OPTIONS\nend\n{FLOW}"));
    desk.run("check lab.pcap --flow flow.puml --waivers now.toml")
        .expect(0, "waived[missing]: A did not send ACK")
        .expect(0, "ticket 7");
    desk.run("check lab.pcap --flow flow.puml --waivers old.toml")
        .expect(1, "expired on 2001-01-01");
    desk.run("check good.pcap --flow flow.puml --waivers now.toml")
        .expect(0, "matches nothing in this run");
    desk.run("diff good.pcap lab.pcap --flow flow.puml --waivers now.toml")
        .expect(0, "new waived[missing]");
}

#[test]
fn a_waiver_for_one_check_does_not_cover_another() {
    let waiver = "[[waiver]]\nkind = 'content'\nfrom = 'A'\nto = 'B'\nmessage = 'INVITE'\nchecks = ['Sos URN']\nreason = 'known'";
    let desk = Desk::with("A -> B : INVITE\\nSos URN, SDP offer", "A B INVITE")
        .file("waivers.toml", waiver);
    desk.run("check lab.pcap --flow flow.puml --waivers waivers.toml")
        .expect(1, "SDP offer");
}

#[test]
fn the_configuration_file_makes_the_command_line_short_and_flags_override_it() {
    let config = "flows = ['../flow.puml']\nnodes = '../nodes.toml'\nmin-calls = 2\n[reports]\njunit = 'calls.xml'";
    let desk = Desk::with(FLOW, GOOD)
        .file("ci/flowcheck.toml", config)
        .file("ci/deeper/typo.toml", "flow = 'x'");
    desk.run("check lab.pcap --config ci/flowcheck.toml")
        .expect(1, "1 call judged, and --min-calls asks for 2");
    assert!(desk.read("ci/calls.xml").contains("type=\"too-few-calls\""));
    let from_below = |flags: &str| {
        desk.command(&format!("check ../../lab.pcap {flags}"))
            .current_dir(desk.path("ci/deeper"))
            .output()
            .unwrap()
            .status
            .code()
    };
    assert_eq!(
        ["", "--min-calls 1", "--no-config", "--config typo.toml"].map(from_below),
        [1, 0, 0, 2].map(Some)
    );
}

#[test]
fn junit_has_a_case_for_each_call_and_hostile_text_stays_text() {
    let hostile = "<b>&\"]]>\u{1b}[2J\u{9b}`|@all";
    let scenario = format!(
        "{GOOD}\nA B INVITE leg={0}\nB A 200/INVITE\nA B ACK leg=third",
        hostile.replace('|', "")
    );
    let flow = format!("participant \"<script>*x*\" as A\n{FLOW}");
    let desk = Desk::with(&flow, &scenario);
    let run = desk.run("check lab.pcap --flow flow.puml --nodes nodes.toml --ladder --report junit=x.xml --report markdown=x.md --report json=x.json");
    for report in [
        run.out,
        desk.read("x.xml"),
        desk.read("x.md"),
        desk.read("x.json"),
        desk.run("calls lab.pcap").out,
    ] {
        assert!(!report.contains(['\u{1b}', '\u{9b}']), "{report}");
    }
    assert!(
        desk.read("x.md")
            .contains("&lt;script&gt;\\*x\\* did not send ACK")
    );
    let (xml, mut elements) = (desk.read("x.xml"), Vec::new());
    let mut reader = quick_xml::Reader::from_str(&xml);
    loop {
        match reader.read_event().unwrap() {
            quick_xml::events::Event::Start(tag) | quick_xml::events::Event::Empty(tag) => {
                elements.push(String::from_utf8_lossy(tag.name().as_ref().as_ref()).into_owned())
            }
            quick_xml::events::Event::Eof => break,
            _ => {}
        }
    }
    assert_eq!(
        elements,
        [
            "testsuites",
            "testsuite",
            "testcase",
            "testcase",
            "failure",
            "testcase",
            "error"
        ]
    );
    assert!(xml.contains(r#"tests="3" failures="1" errors="1""#));
}

#[test]
fn a_report_never_replaces_an_input_or_goes_nowhere() {
    let desk = Desk::with(FLOW, GOOD);
    desk.run("check lab.pcap --report json=lab.pcap")
        .expect(2, "also reads or writes it");
    desk.run("check lab.pcap --report json=absent/x.json")
        .expect(2, "folder does not exist");
    desk.run("check lab.pcap --report pdf=x.pdf")
        .expect(2, "FORMAT=PATH");
}

#[test]
fn no_output_replaces_a_diagram_a_setting_or_a_key() {
    let config = "flows = ['outer.puml']\nnodes = 'nodes.toml'\nvocabulary = 'words.toml'\n\
        waivers = 'waivers.toml'\nesp-sa = 'esp_sa'\ntls-keylog = 'keys.log'";
    let files = [
        ("flowcheck.toml", config),
        ("outer.puml", "@startuml\n!include inner.iuml\n@enduml"),
        ("inner.iuml", "A -> B : INVITE"),
        ("words.toml", "# none"),
        ("waivers.toml", "# none"),
        ("nodes.toml", "[nodes]\nA = '10.0.0.1'"),
        ("esp_sa", "# none"),
        ("keys.log", "# none"),
    ];
    let desk = Desk::with("", "A B INVITE");
    let desk = files
        .iter()
        .fold(desk, |desk, (name, text)| desk.file(name, text));
    for (commands, read) in [
        (
            &[
                "check lab.pcap --report json=",
                "diff lab.pcap lab.pcap --report json=",
                "show lab.pcap --output=",
            ][..],
            &files[..],
        ),
        (&["synth outer.puml --output="], &files[..4]),
    ] {
        for command in commands {
            for (name, text) in read {
                desk.run(&format!("{command}{name}"))
                    .expect(2, "also reads or writes it");
                assert_eq!(desk.read(name), *text);
            }
        }
    }
    desk.run("check lab.pcap --save-nodes nodes.toml");
    assert!(desk.read("nodes.toml").contains("10.0.0.2"));
}

#[test]
fn a_file_named_like_a_built_in_flow_is_no_input() {
    for flow in ["", "--flow basic-call"] {
        let desk = Desk::with(FLOW, GOOD).file("basic-call.puml", "");
        desk.run(&format!(
            "check lab.pcap {flow} --report json=basic-call.puml"
        ));
        assert!(desk.read("basic-call.puml").contains("verdict"));
    }
}

#[test]
fn a_closed_pipe_does_not_change_the_exit_code() {
    let desk = Desk::new().file("lab.pcap", lab::capture(&vec![no_prack(); 40]));
    let mut child = desk
        .command("check lab.pcap --steps --ladder")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn colour_is_for_terminals_and_obeys_no_color() {
    let desk = Desk::with(FLOW, NO_ACK);
    let has_colour = |variables: &[(&str, &str)]| {
        desk.command("check lab.pcap --flow flow.puml")
            .env_remove("NO_COLOR")
            .envs(variables.iter().copied())
            .output()
            .unwrap()
            .stdout
            .contains(&0x1b)
    };
    assert_eq!(
        [
            &[][..],
            &[("CLICOLOR_FORCE", "1")],
            &[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]
        ]
        .map(has_colour),
        [false, true, false]
    );
}

#[test]
fn coverage_names_what_no_call_exercised() {
    Desk::with(FLOW, GOOD)
        .run("check lab.pcap --flow flow.puml --coverage")
        .expect(0, "3 of 4 steps, 0 of 1 branches")
        .expect(0, "line 4: never seen: 180/INVITE");
}

#[test]
fn evidence_holds_the_failing_calls_with_comments() {
    let desk = drops();
    desk.run("check one --evidence bad.pcapng")
        .expect(1, "FAIL");
    let calls = desk.json("check bad.pcapng");
    assert_eq!(
        each(&calls["calls"])
            .map(|call| [text(&call["call_ids"][0]), text(&call["verdict"])])
            .collect::<Vec<_>>(),
        [["call-1@lab.example", "fail"]]
    );
    assert!(
        String::from_utf8_lossy(&std::fs::read(desk.path("bad.pcapng")).unwrap())
            .contains("error[missing]: UE did not send PRACK to P-CSCF")
    );
    desk.run("check - --evidence x.pcapng")
        .expect(2, "can be read only once");
}

#[test]
fn completions_and_the_manual_know_every_flag() {
    Desk::new()
        .run("completions bash")
        .expect(0, "--draft-waivers");
    Desk::new()
        .run("man")
        .expect(0, "draft\\-waivers")
        .expect(0, ".SH \"FLOWCHECK DIFF\"");
}
