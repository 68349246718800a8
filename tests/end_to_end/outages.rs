//! Trouble that outlives calls is told once.

use crate::desk::{Desk, each};

/// B pings C, which answers once. Then a call fails at B, which sends it nowhere.
fn dead_trunk(pings: u64) -> String {
    let ping = |number| {
        format!(
            "---\nB C OPTIONS leg=ping{number} uri=sip:lab.example at={}\n",
            number * 30_000
        )
    };
    let unanswered: String = (1..=pings).map(ping).collect();
    format!(
        "B C OPTIONS leg=ping\nC B 200/OPTIONS\n{unanswered}A B INVITE at={}\nB A 503/INVITE\nA B ACK",
        pings * 30_000 + 10_000
    )
}

#[test]
fn a_dead_peer_is_one_outage_with_its_pings_and_the_calls_that_it_hit() {
    let desk = Desk::with("", &dead_trunk(200));
    let run = desk.run("check lab.pcap");
    run.expect(1, "200 pings unanswered");
    assert_eq!(run.out.matches("╭─").count(), 1, "{}", run.out);
    let report = desk.json("check lab.pcap");
    let outages: Vec<_> = each(&report["outages"])
        .map(|entry| format!("{} {} {}", entry["peer"], entry["pings"], entry["calls"]))
        .collect();
    assert_eq!(outages, ["\"10.0.0.3\" 200 1"]);
    let call = each(&report["calls"])
        .find(|call| call["verdict"] == "fail")
        .unwrap();
    assert_eq!(call["deviations"][0]["blamed"][0], "10.0.0.3");
}

#[test]
fn a_live_run_does_not_print_each_ping() {
    let run = Desk::with("", &dead_trunk(200)).run("check lab.pcap --live");
    run.expect(1, "10.0.0.3");
    assert!(run.out.lines().count() < 40, "{}", run.out);
}

#[test]
fn a_peer_that_is_back_explains_nothing() {
    let scenario = dead_trunk(3).replace("A B INVITE", "C B 200/OPTIONS\nA B INVITE");
    let report = Desk::with("", &scenario).json("check lab.pcap");
    let call = each(&report["calls"])
        .find(|call| call["verdict"] == "fail")
        .unwrap();
    assert_eq!(call["deviations"][0]["blamed"][0], "10.0.0.2");
}

#[test]
fn a_refused_capabilities_exchange_is_told_though_no_call_meets_it() {
    let scenario = "B C CER\nC B CEA result=5010\nA D INVITE\nD A 486/INVITE\nA D ACK";
    Desk::with("", scenario)
        .run("check lab.pcap")
        .expect(0, "refused CER");
}
