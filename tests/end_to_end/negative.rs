//! Flows that draw a refusal.

use crate::desk::{Desk, judged};

const BARRED: &str = "A -> B : INVITE\nB --> A : 403 Forbidden\nA -> B : ACK";
const THROUGH: &str = "A B INVITE\nB C INVITE\nC B 180/INVITE\nB A 180/INVITE\nC B 200/INVITE\nB A 200/INVITE\nA B ACK\nB C ACK";

#[test]
fn a_success_where_a_refusal_is_drawn_is_one_wrong_message_whatever_is_allowed() {
    let http = "' flowcheck: all-protocols\nA -> B : GET /x\nB --> A : 4xx";
    for (flow, scenario, expected, seen) in [
        (
            BARRED,
            "A B INVITE\nB A 180/INVITE\nB A 200/INVITE\nA B ACK",
            "403/INVITE B",
            "seen: 200/INVITE",
        ),
        (BARRED, THROUGH, "403/INVITE B", "seen: 200/INVITE"),
        (
            http,
            "A B GET path=/x\nB A 200/HTTP",
            "4xx/HTTP GET B",
            "seen: 200/HTTP GET",
        ),
        (
            "A -> B : UAR\nB --> A : UAA (5001)",
            "A B UAR\nB A UAA",
            "UAA B",
            "seen: Result-Code 2001",
        ),
    ] {
        let desk = Desk::with(flow, scenario);
        for unobserved in ["allow", "inconclusive", "fail"] {
            let flags = format!("--flow flow.puml --nodes nodes.toml --unobserved {unobserved}");
            assert_eq!(
                desk.verdicts(&flags),
                [format!("wrong-message {expected}")],
                "{scenario}"
            );
        }
        desk.run("check lab.pcap --flow flow.puml").expect(1, seen);
    }
}

#[test]
fn only_the_node_that_should_have_refused_is_blamed() {
    let flow = "A -> B : INVITE\nB -> C : INVITE\nC --> B : 403\nB -> C : ACK\nB --> A : 403\nA -> B : ACK";
    judged(flow, THROUGH, "wrong-message 403/INVITE C");
    let flow = "A -> B : REGISTER\nB -> C : UAR\nC --> B : UAA (5001)\nB --> A : 403";
    judged(
        flow,
        "A B REGISTER from=sip:+15550199@lab.example\nB C UAR | 601=sip:+15550199@lab.example\nC B UAA\nB A 200/REGISTER",
        "wrong-message UAA C",
    );
}

#[test]
fn a_call_is_judged_though_the_capture_begins_at_a_proxy() {
    let flow = BARRED
        .replace('A', "UE")
        .replace('B', "SBC")
        .replace("UECK", "ACK");
    let call = THROUGH.replacen(
        "INVITE",
        "INVITE | Via: SIP/2.0/UDP 10.9.9.9;branch=z9hG4bKphone",
        1,
    );
    assert_eq!(
        Desk::with(&flow, &call).verdicts("--flow flow.puml"),
        ["wrong-message 403/INVITE SBC"]
    );
}

#[test]
fn a_challenge_that_is_left_out_is_the_servers_fault_unless_the_capture_began_after_it() {
    let flow = "A -> B : REGISTER\nB --> A : 401\nA -> B : REGISTER\nB --> A : 200";
    judged(
        flow,
        "A B REGISTER\nB A 200/REGISTER",
        "wrong-message 401/REGISTER B",
    );
    judged(
        flow,
        "A B REGISTER | Authorization: Digest nonce=\"1\"\nB A 200/REGISTER",
        "inconclusive",
    );
}

#[test]
fn a_waiver_for_the_content_of_an_answer_still_covers_its_code() {
    let waiver = "[[waiver]]\nkind = 'content'\nfrom = 'B'\nto = 'A'\nmessage = 'UAA'\nchecks = ['5001']\nreason = 'known'";
    let desk = Desk::with("A -> B : UAR\nB --> A : UAA (5001)", "A B UAR\nB A UAA")
        .file("waivers.toml", waiver);
    desk.run("check lab.pcap --flow flow.puml --waivers waivers.toml")
        .expect(0, "waived: known");
}

#[test]
fn a_challenge_that_was_met_is_forbidden_only_by_its_own_status() {
    let direct = "A B INVITE\nB A 407/INVITE\nA B ACK\nA B INVITE retry\nB A 200/INVITE\nA B ACK";
    for (forbidden, expected) in [
        ("401, 407", "unexpected 407/INVITE B"),
        ("407 from A", "pass"),
        ("401", "pass"),
        ("4xx", "pass"),
    ] {
        let flow =
            format!("A -> B : INVITE\nB --> A : 200\nA -> B : ACK\n' flowcheck: never {forbidden}");
        judged(&flow, direct, expected);
    }
}

#[test]
fn a_short_message_gets_the_report_that_is_drawn() {
    for (drawn, octets, expected) in [
        ("RP-ACK", "3 12", "pass"),
        ("RP-ACK", "5 12 1 38", "content MESSAGE B"),
        ("RP-ACK", "3 13", "content MESSAGE B"),
        ("RP-ERROR", "5 12 1 38", "pass"),
        ("RP-ERROR", "3 12", "content MESSAGE B"),
    ] {
        let flow = format!(
            "A -> B : MESSAGE (RP-DATA)\nB --> A : 202\nB -> A : MESSAGE ({drawn})\nA --> B : 200"
        );
        let scenario = format!(
            "A B MESSAGE | body application/vnd.3gpp.sms 0 12\nB A 202/MESSAGE\n\
             B A MESSAGE leg=report | In-Reply-To: first-call | body application/vnd.3gpp.sms {octets}\nA B 200/MESSAGE"
        );
        judged(&flow, &scenario, expected);
        let report = Desk::with(&flow, &scenario).json("check lab.pcap --flow flow.puml");
        assert!(report["calls"][0]["deviations"][1].is_null(), "{report}");
    }
}
