//! Who is who: nodes files, hops that are not drawn, inference, and the choice of a flow.

use crate::desk::{Desk, each};
use crate::lab::{self, Node, ng911, vowifi};
use crate::{no_prack, without};

const CHAIN: &str = "UE -> Edge : INVITE\nEdge -> Core : INVITE\nCore --> Edge : 200\nEdge --> UE : 200\nUE -> Edge : ACK\nEdge -> Core : ACK";

fn chain([ue, edge, core]: [&str; 3], rest: &str) -> String {
    format!(
        "{ue} {edge} INVITE {rest}\n{edge} {core} INVITE {rest}\n{core} {edge} 200/INVITE\n{edge} {ue} 200/INVITE\n{ue} {edge} ACK {rest}\n{edge} {core} ACK {rest}\n"
    )
}

fn without_last_line(text: &str) -> &str {
    text.trim_end().rsplit_once('\n').unwrap().0
}

#[test]
fn nodes_come_from_toml_a_hosts_file_or_flags() {
    let desk = Desk::with(CHAIN, without_last_line(&chain(["A", "B", "B:6060"], "")))
        .file(
            "ports.toml",
            "[nodes]\nUE = '10.0.0.0/24'\nedge = '10.0.0.2'\nCore = ['10.0.0.9', '10.0.0.2:6060']",
        )
        .file(
            "shared.toml",
            "[nodes]\nUE = '10.0.0.1'\nEdge = '10.0.0.2'\nCore = '10.0.0.2'",
        )
        .file("hosts", "10.0.0.1 ue.lab.example\n10.0.0.2 edge core\n");
    for flags in [
        "--nodes ports.toml",
        "--nodes shared.toml",
        "--nodes hosts",
        "--node UE=10.0.0.1 --node Edge=10.0.0.2 --node Core=10.0.0.2:6060",
    ] {
        assert_eq!(
            desk.verdicts(&format!("--flow flow.puml {flags}")),
            ["missing ACK Edge"],
            "{flags}"
        );
    }
    desk.run("check lab.pcap --node UE")
        .expect(2, "is not ROLE=ADDRESS");
}

#[test]
fn a_node_is_blamed_with_a_reservation_when_what_prompts_it_is_unobserved() {
    let flow = "A -> B : INVITE\nB -> C : INVITE\nC --> B : 200\nB --> A : 200";
    let check = "check lab.pcap --flow flow.puml --nodes nodes.toml";
    let reservation = "unless the fault lies earlier";
    Desk::with(flow, "A B INVITE")
        .run(check)
        .expect(1, reservation);
    let seen = Desk::with(flow, "A B INVITE\nB C INVITE\nC B 200/INVITE").run(check);
    assert!(seen.code == 1 && !seen.out.contains(reservation));
}

#[test]
fn via_names_the_sender_on_an_ephemeral_port() {
    let scenario = "B:40001 B:7000 INVITE via=6060 tcp\nB:7000 B:40001 200/INVITE tcp";
    let desk = Desk::with("Core -> AS : INVITE\nAS --> Core : 200", scenario);
    assert_eq!(desk.verdicts("--flow flow.puml --node Edge=10.0.0.2 --node Core=10.0.0.2:6060 --node AS=10.0.0.2:7000"), ["pass"]);
}

#[test]
fn origin_host_names_a_peer_but_not_the_relay_that_speaks_for_it() {
    let relayed = "A B INVITE media=4000\nB D AAR media=4000 origin=af\nD C AAR media=4000 origin=af | 282=af\nC D AAA origin=pcrf\nD B AAA origin=pcrf";
    let flags = "--flow flow.puml --node UE=10.0.0.1 --node AF=10.0.0.2,origin-host:af --node PCRF=origin-host:pcrf";
    let direct = "UE -> AF : INVITE\nAF -> PCRF : AAR\nPCRF --> AF : AAA";
    assert_eq!(Desk::with(direct, relayed).verdicts(flags), ["pass"]);
    let drawn = "UE -> AF : INVITE\nAF -> DRA : AAR\nDRA -> PCRF : AAR\nPCRF --> DRA : AAA\nDRA --> AF : AAA";
    assert_eq!(
        Desk::with(drawn, relayed).verdicts(&format!("{flags} --node DRA=10.0.0.4")),
        ["pass"]
    );
}

#[test]
fn point_codes_see_through_a_transfer_point() {
    let scenario = "A D IAM opc=11 dpc=12\nD B IAM opc=11 dpc=12\nB D ANM opc=12 dpc=11\nD A ANM opc=12 dpc=11";
    let desk = Desk::with("MSC -> PSAP : IAM\nPSAP --> MSC : ANM", scenario);
    assert_eq!(
        desk.verdicts("--flow flow.puml --node MSC=pc:0-1-3 --node PSAP=pc:0xc"),
        ["pass"]
    );
}

#[test]
fn a_transparent_hop_is_seen_through_and_answers_for_what_it_drops() {
    let (flow, through) = (
        "UE -> Core : INVITE\nCore --> UE : 200\nUE -> Core : ACK",
        chain(["A", "B", "C"], ""),
    );
    let nodes =
        "transparent = ['SBC']\n[nodes]\nUE = '10.0.0.1'\nSBC = '10.0.0.2'\nCore = '10.0.0.3'";
    let verdicts = |scenario: &str, nodes: &str| {
        Desk::with(flow, scenario)
            .file("nodes.toml", nodes)
            .verdicts("--flow flow.puml --nodes nodes.toml")
    };
    assert_eq!(verdicts(&through, nodes), ["pass"]);
    assert_eq!(
        verdicts(without_last_line(&through), nodes),
        ["missing ACK SBC"]
    );
    assert_eq!(
        verdicts(without_last_line(without_last_line(&through)), nodes),
        ["missing ACK UE"]
    );
    assert_eq!(verdicts(&through, &nodes.replace("'SBC'", "")), ["pass"]);
}

#[test]
fn inferred_roles_can_be_saved_and_give_the_same_verdicts() {
    let calls: Vec<_> = (0..20)
        .map(|call| if call == 3 { no_prack() } else { vowifi() })
        .collect();
    let desk = Desk::new().file("lab.pcap", lab::capture(&calls));
    let inferred = desk.verdicts("--save-nodes saved.toml");
    assert_eq!(
        (
            inferred.iter().filter(|verdict| *verdict == "pass").count(),
            inferred[3].as_str()
        ),
        (19, "missing PRACK UE")
    );
    let saved = desk.read("saved.toml");
    assert!(
        saved.contains("P-CSCF = [\"192.0.2.1\"]") && !saved.contains("UE"),
        "{saved}"
    );
    assert_eq!(desk.verdicts("--nodes saved.toml"), inferred);
    assert_eq!(
        desk.json("check lab.pcap --nodes saved.toml")["inferred"],
        serde_json::json!({"UE": ["198.51.100.0/27"]})
    );
}

#[test]
fn other_calls_show_that_a_node_was_skipped() {
    let skipped = without(ng911(), |step| [step.from, step.to].contains(&Node::Lrf));
    let verdicts = |calls: &[_]| {
        Desk::new()
            .file("lab.pcap", lab::capture(calls))
            .verdicts("--flow ng911-emergency")
    };
    assert_eq!(verdicts(std::slice::from_ref(&skipped)), ["inconclusive"]);
    assert_eq!(
        verdicts(&[skipped, ng911()]),
        ["missing INVITE E-CSCF", "pass"]
    );
}

#[test]
fn phones_may_take_turns_as_the_caller() {
    let scenario =
        chain(["A", "B", "C"], "") + without_last_line(&chain(["C", "B", "A"], "leg=back"));
    assert_eq!(
        Desk::with(CHAIN, &scenario).verdicts("--flow flow.puml"),
        ["pass", "missing ACK Edge"]
    );
}

#[test]
fn a_guess_that_would_blame_someone_is_reported_instead() {
    let flow = "UE -> Edge : INVITE\nEdge -> Policy : MESSAGE\n' flowcheck: header Subject\nPolicy --> Edge : 200\nEdge --> UE : 200";
    let desk = Desk::with(
        flow,
        "A B INVITE\nB C MESSAGE\nC B 200/MESSAGE\nB D MESSAGE | Subject: x\nD B 200/MESSAGE\nB A 200/INVITE",
    );
    desk.run("check lab.pcap --flow flow.puml")
        .expect(3, "depends on which nodes are Policy");
    desk.run("check lab.pcap --flow flow.puml --node Policy=10.0.0.3")
        .expect(1, "header Subject");
}

#[test]
fn each_call_gets_the_flow_that_fits_it() {
    let report = Desk::new()
        .file("lab.pcap", lab::capture(&[vowifi(), ng911()]))
        .json("check lab.pcap");
    assert_eq!(
        each(&report["calls"])
            .map(|call| &call["flow"])
            .collect::<Vec<_>>(),
        ["vowifi-emergency", "ng911-emergency"]
    );
    let desk = Desk::with("", &chain(["A", "B", "C"], ""))
        .file("flows/plain.puml", CHAIN)
        .file("flows/README.md", "# Our flows");
    let desk = desk.file(
        "flows/ringing.puml",
        CHAIN
            .replace("Core --> Edge", "Core --> Edge : 180\nCore --> Edge")
            .replace("\nEdge -> Core : ACK", "\nopt\nEdge -> Core : ACK\nend")
            .replace("Core --> Edge : 180", "opt\nCore --> Edge : 180\nend"),
    );
    desk.run("check lab.pcap --flow flows")
        .expect(0, "1 call against plain (almost as close: ringing)");
}

#[test]
fn a_call_is_not_held_to_a_flow_of_the_other_kind() {
    let ordinary = Desk::with("", &chain(["A", "B", "C"], ""));
    ordinary
        .run("check lab.pcap")
        .expect(0, "against basic-call");
    Desk::with("", &chain(["A", "B", "C"], "uri=urn:service:sos"))
        .run("check lab.pcap")
        .expect(0, "1 call by the standards alone");
    Desk::with("", "A B INVITE\nB A 486/INVITE\nA B ACK")
        .run("check lab.pcap --rules off")
        .expect(3, "1 unmatched");
}

#[test]
fn calls_can_be_selected() {
    let desk = Desk::new().file("lab.pcap", lab::capture(&[vowifi(), no_prack(), vowifi()]));
    for (flags, expected) in [
        ("--call-id call-1@lab.example", &["missing PRACK UE"][..]),
        ("--caller 1-555-0102", &["pass"]),
        (
            "--callee sos --since 0.2 --until 0.5",
            &["missing PRACK UE"],
        ),
        ("--since 2025-06-15T15:06:40.5Z", &["pass"]),
        ("--callee nobody", &[]),
    ] {
        assert_eq!(desk.verdicts(flags), expected, "{flags}");
    }
}

#[test]
fn a_misnamed_proxy_makes_nobody_guilty() {
    let hops = |name| format!("A -> P : {name}\nP -> C : {name}\n");
    let flow = hops("INVITE")
        + "C -> P : 200\nP -> A : 200\n"
        + &hops("ACK")
        + &hops("INFO")
        + "C -> D : MESSAGE";
    let call = "A B INVITE\nB C INVITE\nC D INVITE\nD C 200/INVITE\nC B 200/INVITE\nB A 200/INVITE\nA B ACK\nB C ACK\nC D ACK\n\
        A B INFO\nB C INFO\nC B 200/INFO\nB A 200/INFO\nC D MESSAGE\nD C 200/MESSAGE";
    let desk = Desk::with(
        &flow
            .replace(
                "C -> P : 200",
                "C -> D : INVITE\nD -> C : 200\nC -> P : 200",
            )
            .replace("P -> C : ACK", "P -> C : ACK\nC -> D : ACK"),
        call,
    );
    assert_eq!(
        desk.verdicts("--flow flow.puml --nodes nodes.toml"),
        ["inconclusive"]
    );
    desk.run("check lab.pcap --flow flow.puml --nodes nodes.toml")
        .expect(3, "--node P=10.0.0.2");
}
