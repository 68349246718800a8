//! Each rule has a breach and a near miss, in `rules.txt`.

use std::collections::BTreeSet;

use crate::desk::{Desk, each, text};

const CASES: &str = include_str!("rules.txt");

struct Case {
    /// What the breach must give.
    expected: &'static str,
    lines: &'static str,
}

fn cases() -> impl Iterator<Item = Case> {
    CASES.split("\n== ").skip(1).map(|case| {
        let (heading, lines) = case.split_once('\n').unwrap();
        Case {
            expected: heading.split(" #").next().unwrap(),
            lines,
        }
    })
}

impl Case {
    /// Each finding as its rule, its severity and the nodes blamed, then the verdict if that is inconclusive.
    fn judge(&self, marker: char) -> (String, String) {
        let own = self
            .lines
            .lines()
            .map(|line| line.trim_start_matches(marker).trim())
            .filter(|line| !line.starts_with(['!', '+']));
        let (flow, scenario): (Vec<_>, Vec<_>) = own.partition(|line| line.contains(" : "));
        let is_drawn = scenario
            .iter()
            .all(|line| line.is_empty() || line.starts_with("--"));
        let desk = Desk::with(
            &flow.join("\n"),
            &if is_drawn {
                String::new()
            } else {
                scenario.join("\n")
            },
        );
        let mut command = "check lab.pcap";
        if is_drawn {
            desk.run(&format!(
                "synth flow.puml --all-protocols -o lab.pcap {}",
                scenario.join(" ")
            ))
            .expect(0, "");
        } else if !flow.is_empty() {
            command = "check lab.pcap --flow flow.puml --nodes nodes.toml";
        }
        let report = desk.json(command);
        let describe = |found: &serde_json::Value| {
            let node = |address| {
                text(address)
                    .strip_prefix("10.0.0.")
                    .map_or("*".into(), |host| {
                        char::from(b'A' - 1 + host.parse::<u8>().unwrap()).to_string()
                    })
            };
            format!(
                "{} {} {}",
                found["rule"].as_str().unwrap_or("flow"),
                text(&found["severity"]),
                each(&found["blamed"]).map(node).collect::<String>()
            )
        };
        let mut found: Vec<_> = each(&report["calls"])
            .flat_map(|call| each(&call["deviations"]))
            .map(describe)
            .collect();
        found.extend((report["verdict"] == "inconclusive").then(|| "inconclusive".into()));
        (found.join(", "), desk.run(command).out)
    }
}

#[test]
fn each_breach_is_found_and_each_near_miss_is_not() {
    let mut wrong = Vec::new();
    for case in cases() {
        for (marker, expected) in [('!', case.expected), ('+', "")] {
            let (found, report) = case.judge(marker);
            wrong.extend(
                (found != expected)
                    .then(|| format!("{marker} {}: found {found:?}\n{report}", case.expected)),
            );
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn every_rule_has_a_case_and_an_explanation() {
    let (desk, tested) = (
        Desk::new(),
        cases()
            .filter_map(|case| case.expected.split(' ').next())
            .collect::<BTreeSet<_>>(),
    );
    let in_core = crate::packet_core::rules_tested();
    for rule in each(&desk.json("explain")["rules"]).map(|rule| text(&rule["id"])) {
        assert!(tested.contains(rule) || in_core.contains(&rule), "{rule}");
        desk.run(&format!("explain {rule}")).expect(0, "lause");
    }
    desk.run("explain no-akc").expect(2, "no-ack");
}

#[test]
fn a_refusal_is_told_as_a_chain_from_where_it_began() {
    let scenario = "A B REGISTER\nB C UAR | 601=sip:+15550199@lab.example\nC B UAA result=5001\nB A 403/REGISTER | Warning: 399 lab \"unknown\"";
    let run = Desk::with("", scenario).run("check lab.pcap");
    for words in ["1 fail", "5001", "403", "Warning: 399 lab", "1 refused"] {
        run.expect(1, words);
    }
}

#[test]
fn a_finding_is_in_every_format_and_can_be_waived_and_compared() {
    let answered = "A B INVITE\nB A 200/INVITE";
    let desk = Desk::with("", answered).capture("good.pcap", &format!("{answered}\nA B ACK"));
    for format in ["text", "json", "junit", "markdown", "html"] {
        desk.run(&format!("check lab.pcap --format {format}"))
            .expect(1, "no-ack");
    }
    desk.run("check lab.pcap --rules warn").expect(0, "no-ack");
    desk.run("check lab.pcap --rules off").expect(3, "");
    desk.run("diff good.pcap lab.pcap").expect(1, "ACK");
    desk.run("diff lab.pcap good.pcap").expect(0, "fixed");
    desk.run("check lab.pcap --evidence proof --draft-waivers waivers.toml")
        .expect(1, "");
    assert_eq!(desk.run("messages proof").out.lines().count(), 2);
    let waivers = desk
        .read("waivers.toml")
        .replace("reason = \"\"", "reason = \"Known.\"");
    assert!(waivers.contains("no-ack"), "{waivers}");
    desk.file("waivers.toml", waivers)
        .run("check lab.pcap --waivers waivers.toml")
        .expect(0, "waived");
}

#[test]
fn a_fault_that_both_judges_find_is_one_deviation() {
    let flow = "A -> B : REGISTER\nB -> A : 401\n' flowcheck: header WWW-Authenticate;ck absent";
    let desk = Desk::with(
        flow,
        "A B REGISTER\nB A 401/REGISTER | WWW-Authenticate: Digest nonce=\"1\", ck=\"00\"\nA B REGISTER\nB A 200/REGISTER",
    );
    let report = desk.json("check lab.pcap --flow flow.puml");
    let found: Vec<_> = each(&report["calls"][0]["deviations"])
        .map(|entry| format!("{} {}", entry["rule"], entry["line"]))
        .collect();
    assert_eq!(found, ["\"keys-exposed\" 3"]);
}

#[test]
fn what_a_proxy_always_does_is_told_once_and_is_no_warning() {
    let call = |leg| {
        format!(
            "A B MESSAGE leg={leg}\nB C MESSAGE leg={leg} | Max-Forwards: 70\nC B 200/MESSAGE\nB A 200/MESSAGE\n"
        )
    };
    let run = Desk::with("", &(call("one") + &call("two"))).run("check lab.pcap");
    run.expect(0, "traits: 10.0.0.2 does not lower Max-Forwards\n");
    assert!(!run.out.contains("warning"), "{}", run.out);
}

#[test]
fn a_488_shows_what_was_offered() {
    Desk::with("", "A B INVITE media=4000\nB A 488/INVITE\nA B ACK")
        .run("check lab.pcap")
        .expect(1, "audio by RTP/AVP with PCMU");
}
