//! A lab's own rules, which need no diagram.

use crate::desk::Desk;

const PANI: &str = "| P-Access-Network-Info: 3GPP-E-UTRAN-FDD";
const REST: &str = "B C INVITE\nC B 200/INVITE\nB A 200/INVITE\nA B ACK\nB C ACK";
const RULE: &str = "[[rule]]\nid = 'lab-pani'\nreference = 'Lab 4.2'\nmessage = 'INVITE, REGISTER'\nrequire = 'header P-Access-Network-Info'\n";
const FLAGS: &str = "--nodes nodes.toml --house-rules house.toml";

/// A built-in flow has its own names for the nodes.
fn verdicts(desk: &Desk, flags: &str) -> Vec<String> {
    let all = desk.verdicts(&format!("{FLAGS} {flags}"));
    all.iter()
        .map(|entry| entry.replace("Caller", "A").replace("Proxy", "B"))
        .collect()
}

fn lab(more: &str, scenario: &str) -> Desk {
    Desk::with("A -> B : INVITE\nB --> A : 200", scenario)
        .file("house.toml", format!("{RULE}{more}"))
}

#[test]
fn a_rule_holds_for_the_messages_that_it_names_and_blames_the_first_node() {
    for (more, extra, expected) in [
        ("", "", "content INVITE A"),
        ("", PANI, "content INVITE B"),
        ("from = 'A'", PANI, "pass"),
        ("from = 'caller'", "", "content INVITE A"),
        ("to = '10.0.0.3'", "", "content INVITE B"),
        ("when = 'request-uri is sos'", "", "pass"),
        ("severity = 'warning'", "", "pass"),
    ] {
        for flags in ["", "--flow flow.puml", "--rules off"] {
            let desk = lab(more, &format!("A B INVITE {extra}\n{REST}"));
            assert_eq!(verdicts(&desk, flags), [expected], "{more} {extra} {flags}");
        }
    }
}

#[test]
fn an_initial_invite_is_told_from_a_later_one() {
    let call =
        format!("A B INVITE {PANI}\nB A 200/INVITE\nA B ACK\nA B INVITE\nB A 200/INVITE\nA B ACK");
    for (message, expected) in [
        ("initial INVITE", "pass"),
        ("re-INVITE", "content INVITE A"),
    ] {
        let desk = lab("", &call).file("house.toml", RULE.replace("INVITE, REGISTER", message));
        assert_eq!(verdicts(&desk, ""), [expected]);
    }
}

#[test]
fn it_is_reported_explained_and_waived_as_any_rule_is() {
    let desk = lab("", &format!("A B INVITE\n{REST}"))
        .file("flowcheck.toml", "house-rules = 'house.toml'");
    for format in ["text", "json", "junit", "markdown", "html"] {
        desk.run(&format!("check lab.pcap --format {format}"))
            .expect(1, "lab-pani")
            .expect(1, "Lab 4.2");
    }
    desk.run("explain lab-pani")
        .expect(0, "each INVITE, REGISTER has P-Access-Network-Info");
    desk.run("check lab.pcap --draft-waivers waivers.toml")
        .expect(1, "");
    let waivers = desk
        .read("waivers.toml")
        .replace("reason = \"\"", "reason = 'agreed'");
    let desk = desk.file("waivers.toml", waivers);
    desk.run("check lab.pcap --waivers waivers.toml")
        .expect(0, "waived[lab-pani]");
    desk.run("check lab.pcap --waivers waivers.toml --no-config")
        .expect(2, "needs --house-rules");
}

#[test]
fn a_call_outside_the_flow_is_held_to_it_and_is_still_no_call_of_the_flow() {
    let check = format!("check lab.pcap --flow flow.puml {FLAGS}");
    let registration = "A B REGISTER\nB A 200/REGISTER";
    lab("", registration)
        .run(&check)
        .expect(1, "error[lab-pani]");
    lab("severity = 'warning'", registration)
        .run(&check)
        .expect(3, "no call was judged");
}

#[test]
fn a_rule_that_applies_to_nothing_gets_a_warning_once_in_a_plan() {
    let tests =
        "test = [{name = 'a', captures = 'lab.pcap'}, {name = 'b', captures = 'other.pcap'}]";
    let desk = lab("", &format!("A B INVITE {PANI}\nB A 200/INVITE\nA B ACK"))
        .capture("other.pcap", "A B MESSAGE\nB A 200/MESSAGE")
        .file("plan.toml", format!("house-rules = 'house.toml'\n{tests}"));
    assert!(
        !desk
            .run("test plan.toml")
            .expect(0, "2 pass")
            .out
            .contains("applies to no")
    );
    let desk = desk.file("house.toml", format!("{RULE}from = 'SBC'"));
    desk.run(&format!("check lab.pcap {FLAGS}"))
        .expect(0, "name SBC in the nodes file");
    assert_eq!(
        desk.run("test plan.toml")
            .out
            .matches("applies to no")
            .count(),
        1
    );
}

#[test]
fn a_mistake_has_its_line_and_a_remedy() {
    for (good, bad, line, remedy) in [
        ("lab-pani", "no-ack", 2, "another rule has this id"),
        ("INVITE,", "INVITEE,", 4, "did you mean `INVITE`?"),
        ("INVITE,", "AAR,", 5, "AAR has no P-Access-Network-Info"),
        ("header", "heder", 5, "did you mean `header`?"),
        ("Info'", "Info same as invite'", 5, "cannot refer to a step"),
        ("require", "requires", 5, "each [[rule]] has"),
    ] {
        let desk = lab("", "").file("house.toml", RULE.replace(good, bad));
        desk.run(&format!("check lab.pcap {FLAGS}"))
            .expect(2, &format!("house.toml:{line}:"))
            .expect(2, remedy);
    }
}
