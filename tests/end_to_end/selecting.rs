//! Calls are selected by how they came out, and no selection hides a failure from a gate.

use crate::desk::{Desk, each, text};

/// A good call, a busy one, one that is refused, and one with no ACK.
fn desk() -> Desk {
    let scenario = "A B INVITE leg=good from=sip:ann@lab\nB A 200/INVITE\nA B ACK leg=good\n---\n\
        C B INVITE leg=busy from=sip:bob@lab\nB C 486/INVITE\nC B ACK leg=busy\n---\n\
        D B INVITE leg=barred from=sip:cat@lab\nB D 403/INVITE\nD B ACK leg=barred\n---\n\
        E B INVITE leg=deaf from=sip:dan@lab\nB E 200/INVITE";
    Desk::with("", scenario)
}

#[test]
fn show_calls_and_check_list_the_same_calls() {
    let desk = desk();
    for (flags, expected) in [
        ("--verdict fail", "barred deaf"),
        ("--outcome declined,refused", "busy barred"),
        ("--outcome answered --verdict pass", "good"),
        ("--rule no-ack --rule NO-PRACK", "deaf"),
        ("--verdict fail --caller cat", "barred"),
    ] {
        for command in ["show", "calls", "check"] {
            let report = desk.json(&format!("{command} lab.pcap {flags}"));
            let listed =
                Vec::from_iter(each(&report["calls"]).map(|call| text(&call["call_ids"][0])));
            assert_eq!(listed.join(" "), expected, "{command} {flags}");
        }
    }
    desk.run("show lab.pcap --outcome dropped")
        .expect(3, "no call meets the selection");
    desk.run("check lab.pcap --rule no-akc").expect(2, "no-ack");
}

#[test]
fn a_gate_still_fails_when_only_the_good_calls_are_listed() {
    let desk = desk();
    let run = desk.run("check lab.pcap --verdict pass --report junit=gate.xml --report json=saved.json --report html=page.html");
    assert!(
        !run.expect(1, "2 of 4, by --verdict pass")
            .out
            .contains("error[")
    );
    assert_eq!(desk.read("gate.xml").matches("<failure").count(), 2);
    assert!(desk.read("page.html").contains("2 of 4, by --verdict pass"));
    desk.run("diff lab.pcap saved.json")
        .expect(0, "0 fixed, 2 unchanged");
    let narrow = desk.run("check lab.pcap --rule no-ack");
    assert!(
        !narrow
            .expect(1, "error[no-ack]")
            .out
            .contains("sip-refused")
    );
}

#[test]
fn a_pass_says_how_many_calls_its_selection_left_unjudged() {
    desk()
        .run("check lab.pcap --caller ann")
        .expect(0, "3 more left out, and not judged");
}
