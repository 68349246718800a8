//! `--redact` prints no subscriber, and changes no verdict.

use std::process::Command;

use serde_json::Value;

use crate::desk::{Desk, each};

const PRIVATE: [&str; 8] = [
    "79460123",
    "79460456",
    "34567893",
    "483840",
    "Quill",
    "10.0.0.1:",
    "10.0.0.1\"",
    "0001000019b",
];

const CALL: &str = r#"A B INVITE leg=442079460123-1@10.0.0.1 uri=tel:+442079460456 from=sip:+442079460123@lab.example media=4000 | P-Preferred-Identity: "Ann Quill" <sip:001011234567893@lab.example> | X-Device: <urn:gsma:imei:35622410-483840-0> | P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001010001000019b
B D AAR session=1 | 443/444=001011234567893 | 507=permit out 17 from 10.0.0.1 4000 to any
D B AAA session=1
B C INVITE leg=442079460123-1@10.0.0.1
C E IAM calling=2079460123 called=2079460456
E C ANM
C B 200/INVITE leg=442079460123-1@10.0.0.1 media=5000
B A 200/INVITE leg=442079460123-1@10.0.0.1 media=5000
A B ACK leg=442079460123-1@10.0.0.1"#;

const FLOW: &str = "A -> B : INVITE\n' flowcheck: request-uri = tel:+442079460456\n\
    ' flowcheck: header P-Preferred-Identity absent\nB -> A : 200";

fn assert_clean(text: &str, what: &str) {
    let leak = PRIVATE.iter().find(|value| text.contains(*value));
    assert_eq!(leak, None, "{what}: {text}");
}

fn results(report: &Value) -> Vec<String> {
    let result = |call: &Value| {
        let faults: Vec<_> = each(&call["deviations"])
            .map(|entry| [&entry["kind"], &entry["rule"], &entry["line"]])
            .collect();
        format!(
            "{} {} {} {faults:?}",
            call["verdict"], call["outcome"], call["ending"]
        )
    };
    each(&report["calls"]).map(result).collect()
}

#[test]
fn no_command_prints_a_subscriber() {
    let desk = Desk::with(FLOW, CALL).capture("442079460123.pcap", CALL);
    let test = |name| {
        format!("[[test]]\nname = '{name}'\ncaptures = ['{name}.pcap']\nflows = ['flow.puml']\n")
    };
    let desk = desk.file(
        "plan.toml",
        ["lab", "442079460123", "absent"].map(test).concat(),
    );
    desk.run("check lab.pcap --flow flow.puml --report json=saved.json");
    let plain =
        desk.run("show lab.pcap --messages").out + &desk.run("check lab.pcap --format json").out;
    assert!(PRIVATE.iter().all(|value| plain.contains(value)), "{plain}");
    let (all, flow) = (
        "text json html junit markdown",
        "--flow flow.puml --nodes nodes.toml",
    );
    for (command, formats) in [
        (&format!("check 442079460123.pcap --steps {flow}")[..], all),
        ("diff lab.pcap 442079460123.pcap", all),
        ("diff saved.json saved.json", "json html"),
        (
            "show lab.pcap --messages",
            "text json html plantuml mermaid",
        ),
        ("test plan.toml", all),
        ("messages lab.pcap", "text json"),
        ("calls lab.pcap", "text json"),
    ] {
        for format in formats.split(' ') {
            let run = desk.run(&format!("{command} --redact --format {format}"));
            assert_ne!(run.code, 2, "{command}: {}", run.err);
            assert_clean(&(run.out + &run.err), command);
        }
    }
    let run = desk.run("learn lab.pcap --exact --redact");
    assert_clean(&(run.out + &run.err), "learn");
}

#[test]
fn checks_nodes_and_selectors_take_the_true_values() {
    let desk = Desk::with(FLOW, CALL);
    let line = "check lab.pcap --flow flow.puml --nodes nodes.toml --caller +442079460123 --call-id 442079460123-1@10.0.0.1";
    let [plain, redacted] = ["", " --redact"].map(|flag| desk.json(&format!("{line}{flag}")));
    assert_eq!(results(&redacted), results(&plain));
    assert_eq!(
        redacted["calls"][0]["deviations"][0]["checks"],
        plain["calls"][0]["deviations"][0]["checks"]
    );
    assert_eq!(
        each(&redacted["calls"][0]["deviations"][0]["checks"]).count(),
        1
    );
    let shown = desk.run("messages lab.pcap --redact").out;
    assert!(
        ["10.0.0.2", "10.0.0.3", "10.0.0.4"]
            .iter()
            .all(|node| shown.contains(node)),
        "{shown}"
    );
}

#[test]
fn tshark_reads_the_redacted_capture_and_finds_no_subscriber() {
    let desk = Desk::with(FLOW, CALL);
    desk.run("show lab.pcap --redact --format pcapng -o clean.pcapng")
        .expect(0, "handset");
    assert_eq!(
        results(&desk.json("check clean.pcapng")),
        results(&desk.json("check lab.pcap"))
    );
    let Ok(decoded) = Command::new("tshark")
        .arg("-Vnr")
        .arg(desk.path("clean.pcapng"))
        .output()
    else {
        return eprintln!("skipped: tshark is not installed");
    };
    let bytes = [
        decoded.stdout,
        std::fs::read(desk.path("clean.pcapng")).unwrap(),
    ]
    .concat();
    let decoded = String::from_utf8_lossy(&bytes);
    assert_clean(&decoded, "tshark");
    for word in [
        "Session Initiation Protocol",
        "Diameter Protocol",
        "Calling Party Number: 20",
    ] {
        assert!(decoded.contains(word), "{word}: {decoded}");
    }
    assert!(!decoded.contains("Malformed"), "{decoded}");
}

/// Their verdicts rest on media, ICMP errors and resets too.
#[test]
fn real_faults_are_judged_alike_once_redacted() {
    let desk = Desk::new();
    let kept = std::fs::read_dir("tests/matrix/kept")
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut captures: Vec<_> = kept
        .filter(|path| path.to_string_lossy().contains(".pcap"))
        .collect();
    captures.sort();
    assert!(captures.len() > 20);
    for path in captures.iter().step_by(4) {
        std::fs::copy(path, desk.path("lab.pcap")).unwrap();
        desk.run("show lab.pcap --redact --format pcapng -o clean.pcapng");
        let [clean, plain] =
            ["clean.pcapng", "lab.pcap"].map(|file| desk.json(&format!("check {file}")));
        assert_eq!(results(&clean), results(&plain), "{}", path.display());
    }
}

#[test]
fn what_cannot_be_decoded_is_left_out() {
    let desk = Desk::new().capture(
        "lab.pcap",
        "A B MESSAGE | body application/vnd.3gpp.sms packed-words\nB A 200/MESSAGE\n---\n\
         A B MESSAGE leg=two | body text/plain meet at noon\nB A 200/MESSAGE leg=two",
    );
    let run = desk.run("show lab.pcap --all --messages --redact");
    run.expect(0, "left out 1 part").expect(0, "xxxx xx xxxx");
    assert!(!run.out.contains("packed-words"), "{}", run.out);
}

#[test]
fn a_capture_that_can_be_read_only_once_is_refused() {
    Desk::new()
        .run("check - --redact")
        .expect(2, "save the capture to a file first");
}
