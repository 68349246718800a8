//! Days of rounds under one identifier are judged in stretches, with every message in one of them.

use serde_json::Value;

use crate::desk::{Desk, each, text};

/// More than a call may have.
const MESSAGES: usize = 21_000;
const NAMED: &str = "--flow flow.puml --nodes nodes.toml";

/// A round every 20 s. `round` is told its number, and whether it is the faulty one near the end.
fn series(length: usize, round: impl Fn(usize, bool) -> String) -> String {
    let rounds = MESSAGES / length;
    let timed = |number: usize| {
        let lines = round(number, number == rounds - 20);
        format!(
            "---\n{}\n",
            lines.replace("NOW", &format!("at={}", number * 20_000))
        )
    };
    (1..=rounds).map(timed).collect()
}

/// A request of A's and its response, with a number of their own.
fn exchange(method: &str, number: usize, status: u16, rest: &str) -> String {
    let keys = format!("cseq={number} branch=z9hG4bK{number}");
    format!("A B {method} {keys} {rest}\nB A {status}/{method} {keys}\n")
}

/// The deviations as "rule or kind, message", once each stretch has been found to have a verdict.
fn deviations(report: &Value) -> Vec<String> {
    let calls = || each(&report["calls"]);
    assert!(calls().all(|call| call["verdict"] != "inconclusive"));
    let describe = |deviation: &Value| {
        let name = deviation["rule"].as_str();
        let name = name.unwrap_or(text(&deviation["kind"]));
        format!("{name} {}", text(&deviation["message"]))
    };
    let all = calls().flat_map(|call| each(&call["deviations"]));
    all.map(describe).collect()
}

#[test]
fn every_refresh_of_a_registration_is_judged() {
    let refreshes = series(4, |number, is_faulty| {
        let status = if is_faulty { 500 } else { 200 };
        let challenge = exchange("REGISTER", 2 * number, 401, "NOW");
        format!("{} | WWW-Authenticate: Digest\n", challenge.trim_end())
            + &exchange("REGISTER", 2 * number + 1, status, "")
    });
    let report = Desk::with("", &refreshes).json("check lab.pcap");
    assert_eq!(deviations(&report), ["sip-refused 500/REGISTER"]);
    assert_eq!(report["basis"]["messages"], MESSAGES);
}

#[test]
fn a_late_ping_that_is_refused_is_found() {
    let pings = series(2, |number, is_faulty| {
        exchange("OPTIONS", number, if is_faulty { 503 } else { 200 }, "NOW")
    });
    let report = Desk::with("", &pings).json("check lab.pcap");
    assert_eq!(deviations(&report), ["sip-refused 503/OPTIONS"]);
}

#[test]
fn an_answer_that_comes_after_the_next_request_stays_with_its_own() {
    let updates = series(2, |number, is_faulty| {
        let result = if is_faulty { 5012 } else { 2001 };
        let answer = format!("B A CCA id={} result={result}", number - 1);
        format!("A B CCR id={number} NOW | 416=#2\n{answer}")
    });
    let whole = format!(
        "A B CCR id=0 | 416=#1\n{updates}B A CCA id={}",
        MESSAGES / 2
    );
    let report = Desk::with("", &whole).json("check lab.pcap");
    assert_eq!(deviations(&report), ["diameter-refused CCA"]);
    assert_eq!(report["basis"]["messages"], MESSAGES + 2);
}

#[test]
fn a_subscription_that_is_refreshed_for_days_is_judged() {
    let refreshes = series(4, |number, is_faulty| {
        let keys = format!("cseq={number} branch=z9hG4bK{number}");
        let status = if is_faulty { 500 } else { 200 };
        exchange("SUBSCRIBE", number, 200, "NOW | Event: presence")
            + &format!(
                "B A NOTIFY {keys} | Event: presence | Subscription-State: active;expires=60\nA B {status}/NOTIFY {keys}"
            )
    });
    let report = Desk::with("", &refreshes).json("check lab.pcap");
    assert_eq!(deviations(&report), ["sip-refused 500/NOTIFY"]);
    assert_eq!(report["basis"]["messages"], MESSAGES);
}

/// A publication that is made, refreshed and perhaps removed. One late refresh asks for too little time.
fn publication(is_removed: bool) -> String {
    const ROUNDS: usize = 2600;
    let round = |number: usize| {
        let seconds = match number {
            1 => 3600,
            ROUNDS if is_removed => 0,
            _ if number == ROUNDS - 9 => 5,
            _ => 60,
        };
        let rest = format!("at={} | Expires: {seconds}", number * 20_000);
        format!("---\n{}", exchange("PUBLISH", number, 200, &rest))
    };
    (1..=ROUNDS).map(round).collect()
}

fn drawn_round(seconds: u32) -> String {
    format!("A -> B : PUBLISH\n' flowcheck: header Expires = {seconds}\nB --> A : 200\n")
}

#[test]
fn only_the_first_and_last_stretches_owe_what_a_flow_draws_around_its_loop() {
    let [first, refresh, removal] = [3600, 60, 0].map(drawn_round);
    let flow = format!("{first}loop\n{refresh}end\n{removal}");
    assert_eq!(
        Desk::with(&flow, &publication(true)).verdicts(NAMED),
        ["pass", "content PUBLISH A"]
    );
    assert_eq!(
        Desk::with(&flow, &publication(false)).verdicts(NAMED),
        ["pass", "content PUBLISH A, content PUBLISH A"]
    );
}

#[test]
fn a_flow_with_no_loop_blames_nobody_for_a_later_stretch() {
    let desk = Desk::with(&drawn_round(3600), &publication(true));
    assert_eq!(desk.verdicts(NAMED), ["pass", "inconclusive"]);
}
