//! A report has one name for each node, and calls each thing what it is.

use serde_json::{Value, json};

use crate::desk::{Desk, each, text};

const CALL: &str = "A B INVITE\nB C INVITE\nC B 200/INVITE\nB A 200/INVITE\nA B ACK\nB C ACK\n";

/// The lifelines of each call that `show` lists.
fn lanes(desk: &Desk, flags: &str) -> Vec<String> {
    let head = |node: &Value| {
        let role = node["role"].as_str().unwrap_or_default();
        format!("{role} {}", text(&node["address"]))
            .trim()
            .to_owned()
    };
    each(&desk.json(&format!("show lab.pcap {flags}"))["calls"])
        .map(|call| Vec::from_iter(each(&call["nodes"]).map(head)).join(", "))
        .collect()
}

#[test]
fn a_node_that_shows_its_function_in_one_call_has_that_name_in_all() {
    let scenario = "A B SUBSCRIBE leg=watch\nB C SUBSCRIBE leg=watch\nC B 200/SUBSCRIBE\nB A 200/SUBSCRIBE\n\
        A B REGISTER leg=register\nB H UAR | 601=sip:+15550199@lab.example\nH B UAA\nB C REGISTER leg=register\nC B 200/REGISTER\nB A 200/REGISTER";
    let lanes = lanes(&Desk::with("", scenario), "");
    assert_eq!(lanes[0], "client 10.0.0.1, I-CSCF 10.0.0.2, 10.0.0.3");
    assert_eq!(
        lanes[1],
        "client 10.0.0.1, I-CSCF 10.0.0.2, HSS 10.0.0.8, 10.0.0.3"
    );
}

#[test]
fn two_phones_on_one_host_or_under_one_name_have_a_lifeline_each() {
    let one_host = CALL.replace("A ", "A:5062 ").replace("C ", "A:5064 ");
    assert_eq!(
        lanes(&Desk::with("", &one_host), ""),
        ["caller 10.0.0.1:5062, proxy 10.0.0.2, callee 10.0.0.1:5064"]
    );
    let desk =
        Desk::with("", CALL).file("phones.toml", "[nodes]\nPhone = ['10.0.0.1', '10.0.0.3']");
    assert_eq!(
        lanes(&desk, "--nodes phones.toml"),
        ["Phone 10.0.0.1, proxy 10.0.0.2, Phone 10.0.0.3"]
    );
}

#[test]
fn a_hop_is_listed_once_whoever_calls_and_many_phones_are_one_hop() {
    let register = |phone: char| {
        format!("{phone} B REGISTER leg={phone} from=sip:{phone}@lab\nB {phone} 200/REGISTER\n")
    };
    let back = "C B INVITE leg=back\nB A INVITE leg=back\nA B 486/INVITE\nB A ACK leg=back\nB C 486/INVITE\nC B ACK leg=back\n";
    let scenario = format!("{}{CALL}---\n{back}", register('A'));
    let hops =
        |scenario: &str| Desk::with("", scenario).json("check lab.pcap")["basis"]["hops"].clone();
    assert_eq!(
        hops(&scenario),
        json!([
            ["10.0.0.1", "proxy 10.0.0.2"],
            ["proxy 10.0.0.2", "10.0.0.3"]
        ])
    );
    let crowd = scenario + &String::from_iter(('D'..='M').map(register));
    assert_eq!(hops(&crowd), json!([["12 endpoints", "proxy 10.0.0.2"]]));
}

#[test]
fn every_hop_of_isup_through_a_gateway_is_folded_however_they_interleave() {
    let (out, back) = ("opc=1 dpc=2", "opc=2 dpc=1");
    let scenario = format!(
        "A G IAM {out}\nG B IAM {out}\nB G ACM {back}\nB G ANM {back}\nG A ACM {back}\nG A ANM {back}\n\
         A G REL {out} at=5000\nG B REL {out}\nB G RLC {back}\nG A RLC {back}"
    );
    let desk = Desk::with("", &scenario);
    let call = &desk.json("show lab.pcap")["calls"][0];
    let names = Vec::from_iter(each(&call["messages"]).map(|message| text(&message["name"])));
    assert_eq!(names, ["IAM", "ACM", "ANM", "REL", "RLC"]);
    assert_eq!(lanes(&desk, ""), ["caller 10.0.0.1, callee 10.0.0.2"]);
}

#[test]
fn rtp_is_counted_once_before_and_after_a_call_moves_it() {
    let scenario = "A B INVITE media=4000\nB A 200/INVITE media=5000\nA B ACK\n\
        A B RTP from=4000 to=5000 count=30\nB A RTP from=5000 to=4000 count=30\n\
        B A INVITE media=6000\nA B 200/INVITE media=4000\nB A ACK\n\
        A B RTP from=4000 to=6000 first=30 count=50\nB A RTP from=6000 to=4000 count=50";
    let report = Desk::with("", scenario).json("check lab.pcap");
    let packets =
        Vec::from_iter(each(&report["calls"][0]["media"]).map(|media| media["packets"].clone()));
    assert_eq!(packets, [json!([30, 30]), json!([50, 50])]);
}

#[test]
fn a_registration_is_never_called_a_call() {
    let refused = |at: u32| format!("A B REGISTER leg=same at={at}\nB A 403/REGISTER\n---\n");
    let scenario = format!(
        "{}{}{}C B REGISTER leg=cut at=500000",
        refused(0),
        refused(200_000),
        refused(400_000)
    );
    let desk = Desk::new().file("lab.pcap", crate::lab::scenario(&scenario));
    for command in [
        "check lab.pcap",
        "check lab.pcap --format markdown",
        "calls lab.pcap",
        "show lab.pcap",
    ] {
        let out = desk.run(command).out;
        let words = Vec::from_iter(out.split(|c: char| !c.is_alphabetic() && c != '-'));
        assert!(
            out.contains("registration") && !words.contains(&"call"),
            "{out}"
        );
    }
    assert_eq!(desk.run("check lab.pcap").out.matches("same").count(), 1);
}

#[test]
fn a_refused_re_invite_is_called_so() {
    let desk = Desk::with(
        "",
        &format!("{CALL}A B INVITE at=9000\nB A 500/INVITE\nA B ACK"),
    );
    desk.run("check lab.pcap")
        .expect(0, "proxy 10.0.0.2 refused re-INVITE from caller 10.0.0.1");
}

#[test]
fn a_refusal_keeps_its_phrase_as_safe_text() {
    let refusal = |phrase: &str| {
        Desk::with(
            "",
            &format!("A B INVITE\nB A 403/INVITE phrase={phrase}\nA B ACK"),
        )
    };
    let finding = |desk: &Desk, flags: &str| {
        text(&desk.json(&format!("check lab.pcap {flags}"))["faults"][0]["deviation"]["text"])
            .to_owned()
    };
    assert!(finding(&refusal("No_credit"), "").ends_with(r#"403 (Forbidden: "No credit")"#));
    assert!(finding(&refusal("FORBIDDEN_-_barred"), "").ends_with("403 (FORBIDDEN - barred)"));
    assert!(finding(&refusal(""), "").ends_with("403 (Forbidden)"));
    let hostile = refusal(&format!("<b>\u{1b}[2J{}", "é".repeat(5000)));
    assert!(finding(&hostile, "").chars().count() < 200);
    for command in [
        "check lab.pcap",
        "show lab.pcap --format svg",
        "show lab.pcap --format html",
    ] {
        let out = hostile.run(command).out;
        assert!(out.contains("ééé") && !out.contains('\u{1b}'), "{command}");
        assert!(
            command == "check lab.pcap" || !out.contains("<b>\u{fffd}"),
            "{command}"
        );
    }
}

#[test]
fn a_number_in_a_phrase_is_redacted() {
    let desk = Desk::with(
        "",
        "A B INVITE\nB A 404/INVITE phrase=No_route_to_15550199_or_447700900123\nA B ACK",
    );
    for command in ["check", "show", "show --format svg", "show --format csv"] {
        let out = desk
            .run_within(40, &format!("{command} lab.pcap --redact"))
            .out;
        assert!(
            out.contains("route") && !out.contains("15550199") && !out.contains("447700900123"),
            "{out}"
        );
    }
}

#[test]
fn a_waiver_may_name_a_node_as_the_report_does_or_as_it_did() {
    let scenario =
        format!("{CALL}A B BYE\nB C BYE\nC B 200/BYE\nB A 200/BYE\nD E CCR\nE D CCA result=4012");
    for name in ["OCS 10.0.0.5", "OCS", "10.0.0.5", "server"] {
        let waiver =
            format!("[[waiver]]\nrule = 'diameter-refused'\nfrom = '{name}'\nreason = 'no credit'");
        let desk = Desk::with("", &scenario).file("waivers.toml", waiver);
        desk.run("check lab.pcap --waivers waivers.toml")
            .expect(0, "waived[diameter-refused]: OCS 10.0.0.5 refused CCR");
    }
}

#[test]
fn a_ping_with_no_answer_is_not_one_with_nothing_wrong() {
    let scenario = format!("{CALL}A B OPTIONS leg=one\nB A 200/OPTIONS\nA D OPTIONS leg=two");
    let desk = Desk::new().file("lab.pcap", crate::lab::scenario(&scenario));
    let run = desk.run("check lab.pcap --verbose");
    run.expect(0, "1 ping with nothing wrong")
        .expect(0, "1 ping with no answer");
}

#[test]
fn one_refusal_of_many_calls_keeps_each_phrase() {
    let call = |leg, phrase| {
        format!("A B INVITE leg={leg}\nB A 503/INVITE leg={leg} phrase={phrase}\nA B ACK leg={leg}")
    };
    let desk = Desk::with(
        "",
        &format!("{}\n{}", call("one", "Full"), call("two", "Unlicensed")),
    );
    desk.run("check lab.pcap")
        .expect(1, "Full")
        .expect(1, "Unlicensed");
}

#[test]
fn a_registration_is_set_up_by_its_first_success() {
    let desk = Desk::with(
        "",
        "A B REGISTER\nB A 200/REGISTER at=50\nA B REGISTER at=5000\nB A 200/REGISTER",
    );
    let setup = desk.json("check lab.pcap")["calls"][0]["setup_ms"].as_f64();
    assert!(setup.is_some_and(|ms| ms <= 50.0), "{setup:?}");
}
