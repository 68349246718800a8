//! The procedures of the packet core, in `packet_core.txt`, and what the other commands make of them.

use std::process::Command;

use crate::desk::{Desk, each, text};

const CASES: &str = include_str!("packet_core.txt");
const WRONG_UE_ID: &str = "wrong-ue-id";
const IMSI: &str = "001010000000001";

/// `lab.pcap` has the drawn messages, and goes on for two minutes, so that its end excuses nothing.
fn synthesised(lines: &str) -> Desk {
    let (flags, arrows): (Vec<_>, Vec<_>) = lines.lines().partition(|line| line.starts_with("--"));
    let desk = Desk::new().file(
        "drawn.puml",
        format!(
            "@startuml\n' flowcheck: all-protocols\n{}\n@enduml\n",
            arrows.join("\n")
        ),
    );
    desk.run(&format!("synth drawn.puml -o lab.pcap {}", flags.join(" ")))
        .expect(0, "");
    let mut capture = std::fs::read(desk.path("lab.pcap")).unwrap();
    let start = u32::from_le_bytes(capture[24..28].try_into().unwrap());
    let not_ip = [[0xff; 12].as_slice(), &[0x88, 0xb5], &[0; 46]].concat();
    capture.extend(
        [start + 120, 0, 60, 60]
            .into_iter()
            .flat_map(u32::to_le_bytes)
            .chain(not_ip),
    );
    desk.file("lab.pcap", capture)
}

/// What tshark prints of a capture. `None` where it is not installed.
fn dissected(desk: &Desk, capture: &str) -> Option<String> {
    let mut tshark = Command::new("tshark");
    let output = tshark
        .args(["-o", "nas-5gs.null_decipher:TRUE", "-Vnr"])
        .arg(desk.path(capture))
        .output();
    Some(String::from_utf8_lossy(&output.ok()?.stdout).to_lowercase())
}

/// Each case's verdicts, its rule, the words of its finding, the words that tshark must print, and its lines.
fn cases() -> impl Iterator<Item = ([&'static str; 4], &'static str)> {
    CASES.split("\n== ").skip(1).map(|case| {
        let (heading, lines) = case.split_once('\n').unwrap();
        let mut cells = heading.split('|').map(str::trim);
        (std::array::from_fn(|_| cells.next().unwrap()), lines)
    })
}

pub fn rules_tested() -> Vec<&'static str> {
    cases()
        .map(|([_, rule, ..], _)| rule)
        .chain([WRONG_UE_ID])
        .collect()
}

#[test]
fn each_procedure_is_judged_and_tshark_reads_it_alike() {
    let mut wrong = Vec::new();
    for ([expected, rule, words, witnessed], lines) in cases() {
        let desk = synthesised(lines);
        let report = desk.json("check lab.pcap");
        let calls: Vec<_> = each(&report["calls"])
            .map(|call| format!("{} {}", text(&call["subject"]), text(&call["verdict"])))
            .collect();
        let told: Vec<_> = each(&report["calls"])
            .flat_map(|call| each(&call["deviations"]))
            .map(|deviation| {
                (
                    deviation["rule"].as_str().unwrap_or("flow"),
                    text(&deviation["text"]),
                )
            })
            .collect();
        let is_told_once = match told[..] {
            [] => rule.is_empty(),
            [(broken, only)] => {
                broken == rule && words.split(" .. ").all(|words| only.contains(words))
            }
            _ => false,
        };
        let is_vouched = dissected(&desk, "lab.pcap").is_none_or(|dump| {
            !dump.contains("malformed") && dump.contains(&witnessed.to_lowercase())
        });
        if calls.join(", ") != expected || !is_told_once || !is_vouched {
            wrong.push(format!(
                "{expected} {rule} {words}\n  found {calls:?} {told:#?}, vouched: {is_vouched}"
            ));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_response_with_another_identifier_of_the_ue_is_an_error() {
    let desk = synthesised(
        "UE -> MME : Service Request\nMME -> eNB : Initial Context Setup Request\neNB -> MME : Initial Context Setup Response",
    );
    desk.run("check lab.pcap").expect(0, "");
    let mut capture = std::fs::read(desk.path("lab.pcap")).unwrap();
    // The last MME-UE-S1AP-ID: element 0, its criticality, two bytes, and the value 1.
    let is_element = |bytes: &[u8]| matches!(bytes, [0, 0, 0 | 0x40, 2, 0, 1]);
    let place = capture.windows(6).rposition(is_element).unwrap();
    capture[place + 5] = 7;
    desk.file("lab.pcap", capture)
        .run("check lab.pcap")
        .expect(1, WRONG_UE_ID);
}

#[test]
fn a_later_procedure_is_selected_by_the_imsi_of_the_first() {
    let desk = synthesised(
        "UE -> AMF : Registration Request\nAMF -> UE : Registration Accept\nUE -> AMF : Registration Complete\nUE -> AMF : Deregistration Request (switch off)",
    );
    assert_eq!(desk.verdicts(&format!("--caller {IMSI}")), ["pass", "pass"]);
}

fn session(network: &str, class: u8) -> String {
    format!(
        "UE -> AMF : PDU Session Establishment Request (DNN={network}, SST=1)\n\
         AMF -> SMF : Nsmf_PDUSession_CreateSMContext\nSMF -> UPF : N4 Session Establishment Request\n\
         UPF -> SMF : N4 Session Establishment Response\n\
         AMF -> gNB : N2 PDU Session Request (PDU Session Establishment Accept, 5QI={class})\n\
         gNB -> AMF : N2 PDU Session Response\nAMF -> SMF : Nsmf_PDUSession_UpdateSMContext"
    )
}

#[test]
fn a_label_checks_its_fields_once_the_flow_opts_in() {
    let desk = synthesised(&session("internet", 9)).file(
        "flow.puml",
        format!("@startuml\n{}\n@enduml", session("ims", 5)),
    );
    desk.run("lint flow.puml").expect(0, "all-protocols");
    assert_eq!(desk.verdicts("--flow drawn.puml"), ["pass"]);
    assert_eq!(
        desk.verdicts("--flow flow.puml --all-protocols"),
        [
            "content PDU Session Establishment Request UE, content PDU Session Resource Setup Request AMF"
        ]
    );
}

#[test]
fn diff_tells_a_changed_field_and_nothing_else() {
    let [old, new] = [9, 8].map(|class| synthesised(&session("internet", class)));
    let desk = old.file("new.pcap", std::fs::read(new.path("lab.pcap")).unwrap());
    desk.run("synth drawn.puml -o many.pcap --calls 5")
        .expect(0, "");
    assert_eq!(
        desk.json("diff lab.pcap many.pcap")["behaviour"],
        serde_json::json!([])
    );
    desk.run("diff lab.pcap new.pcap --fail-on change")
        .expect(1, "5QI");
}

#[test]
fn a_plan_holds_a_drop_to_its_procedure() {
    let plan = "[[test]]\nname = 'session'\ncaptures = ['lab.pcap']\nflows = ['pdu-session']";
    let refused = "UE -> AMF : PDU Session Establishment Request\nAMF -> UE : PDU Session Establishment Reject (cause 27)";
    synthesised(&session("ims", 5))
        .file("plan.toml", plan)
        .run("test plan.toml .")
        .expect(0, "");
    synthesised(refused)
        .file("plan.toml", plan)
        .run("test plan.toml .")
        .expect(1, "27, missing or unknown DNN");
}

#[test]
fn a_learnt_flow_passes_its_own_capture_and_no_other() {
    for flow in ["eps-attach", "5g-registration", "pdu-session"] {
        let desk = Desk::new();
        desk.run(&format!("synth {flow} -o lab.pcap --calls 2"))
            .expect(0, "");
        let learnt = desk.run("learn lab.pcap").out;
        let desk = desk.file("flow.puml", learnt);
        assert_eq!(
            desk.verdicts("--flow flow.puml"),
            ["pass", "pass"],
            "{flow}"
        );
        desk.run("synth eps-fallback -o other.pcap").expect(0, "");
        assert_ne!(
            desk.run("check other.pcap --flow flow.puml").code,
            0,
            "{flow}"
        );
    }
}

#[test]
fn redaction_leaves_no_imsi_and_the_same_verdict() {
    for flow in ["eps-attach", "5g-registration", "pdu-session"] {
        let desk = Desk::new();
        desk.run(&format!("synth {flow} -o lab.pcap")).expect(0, "");
        let subscriber = &IMSI[5..];
        desk.run("show lab.pcap --messages").expect(0, subscriber);
        let shown = desk.run("show lab.pcap --messages --redact");
        assert!(
            !shown.expect(0, "").out.contains(subscriber),
            "{}",
            shown.out
        );
        desk.run("show lab.pcap --redact --format pcapng -o clean.pcapng")
            .expect(0, "");
        desk.run("check clean.pcapng").expect(0, flow);
        if let Some(dump) = dissected(&desk, "clean.pcapng") {
            let is_wrong = |line: &&str| {
                line.contains("malformed")
                    || line.trim_end().ends_with(subscriber)
                        && (line.contains("imsi") || line.contains("msin"))
            };
            assert_eq!(dump.lines().find(is_wrong), None, "{flow}");
        }
    }
}

#[test]
fn a_nas_step_that_may_be_ciphered_is_neither_passed_nor_failed() {
    let start = "UE -> AMF : Registration Request\nAMF -> UE : Security Mode Command\n' flowcheck: core cipher = 2";
    let desk = synthesised(&format!(
        "{start}\nUE -> AMF : Ciphered NAS\nAMF -> UE : Ciphered NAS"
    ));
    desk.run("check lab.pcap --flow 5g-registration")
        .expect(3, "null cipher");
    let set_up = |name| {
        format!(
            "AMF -> gNB : {name} Setup Request (Ciphered NAS)\ngNB -> AMF : {name} Setup Response"
        )
    };
    let desk = synthesised(&format!(
        "{start}\nUE -> AMF : Ciphered NAS\n{}\n{}",
        set_up("Initial Context"),
        set_up("PDU Session Resource")
    ));
    desk.run("check lab.pcap")
        .expect(0, "1 5GS registration, 1 PDU session")
        .expect(0, "3 ciphered NAS messages");
}
