//! HTTP, S1AP and RTP, as parts of a call and as steps of a flow.

use crate::desk::{Desk, each, judged, text};

const OPT_IN: &str = "' flowcheck: all-protocols";
const SOS: &str = "INVITE uri=urn:service:sos";
const ANSWER: &str = "B A 200/INVITE\nA B ACK";

fn routing_query(position: &str) -> String {
    format!(
        "POST path=/any | body application/lost+xml <findService><gml:pos>{position}</gml:pos></findService>"
    )
}

#[test]
fn each_query_joins_its_own_of_two_emergency_calls() {
    let id = |call| format!("urn:emergency:uid:callid:{call}00:lab.example");
    let located = |call| {
        format!(
            "| Geolocation: <cid:{call}> | body application/pidf+xml <gml:pos>{call} {call}</gml:pos>"
        )
    };
    let by_reference = |call| format!("| Geolocation: <https://10.0.0.3:443/where/{call}>");
    let named = |call| format!("| Call-Info: <{}>;purpose=emergency-CallId", id(call));
    let held = "POST path=/where/1 | body application/held+xml <locationRequest/>\nC B 200/HTTP | body application/held+xml <gml:pos>7 7</gml:pos>";
    let cases: [(&dyn Fn(u8) -> String, _, _); 4] = [
        (&located, routing_query("1 1"), "location"),
        (
            &by_reference,
            format!("{held}\nB C {}", routing_query("7 7")),
            "location location",
        ),
        (&by_reference, "GET path=/where/1".into(), "location"),
        (
            &named,
            format!(
                "POST path=/LogEvents | body application/json {{\"callId\":\"{}\"}}",
                id(1)
            ),
            "emergency-call-id",
        ),
    ];
    for (extra, query, keys) in cases {
        let scenario = format!(
            "A B {SOS} {}\nD B {SOS} leg=other from=sip:d@lab.example {}\nB C {query}\nC B 200/HTTP",
            extra(1),
            extra(2)
        );
        let listing = Desk::with("", &scenario).json("calls lab.pcap");
        let joins = |call: usize| {
            each(&listing["calls"][call]["joins"])
                .map(|join| text(&join["key"]))
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert_eq!([joins(0), joins(1)], [keys, ""], "{query}");
    }
}

#[test]
fn a_query_is_checked_by_its_path_headers_and_body() {
    let flow = format!(
        "{OPT_IN}\nA -> B : INVITE\nB -> C : POST /any\n' flowcheck: xml findService/pos = 1 1\nC -> B : 200 OK\n\
         ' flowcheck: header Server\n' flowcheck: json /state = up\nB -> A : 200 OK (INVITE)"
    );
    let call = format!(
        "A B {SOS}\nB C {}\nC B 200/HTTP | Server: x | body application/json {{\"state\":\"up\"}}\n{ANSWER}",
        routing_query("1 1")
    );
    judged(&flow, &call, "pass");
    for (good, bad, expected) in [
        ("/any", "/other", "content HTTP POST B"),
        ("1 1", "2 2", "content HTTP POST B"),
        ("Server", "Age", "content 200/HTTP POST C"),
        ("\"up", "\"down", "content 200/HTTP POST C"),
        ("200/HTTP", "503/HTTP", "wrong-message 200/HTTP POST C"),
    ] {
        judged(&flow, &call.replace(good, bad), expected);
    }
}

#[test]
fn a_flow_may_be_all_http() {
    let flow = format!(
        "{OPT_IN}\nA -> B : LoST findService\nB -> C : HTTP GET\nC -> B : 200 OK\nB -> A : 200 OK"
    );
    let query = format!("A B {}", routing_query("1 1"));
    judged(
        &flow,
        &format!("{query}\nB C GET\nC B 200/HTTP\nB A 200/HTTP"),
        "pass",
    );
    judged(
        &flow,
        &format!("{query}\nB C GET\nB A 200/HTTP\nC B 200/HTTP"),
        "out-of-order 200/LoST findService B",
    );
}

#[test]
fn web_traffic_of_no_call_is_counted_and_never_judged() {
    let desk = Desk::with(
        "",
        &format!("A B INVITE\nB C GET path=/news\nC B 500/HTTP\nB C POST path=/form\n{ANSWER}"),
    );
    assert_eq!(desk.verdicts(""), ["pass"]);
    assert_eq!(desk.json("check lab.pcap")["capture"]["web_messages"], 3);
    for format in ["text", "html"] {
        desk.run(&format!("check lab.pcap --verbose --format {format}"))
            .expect(0, "3 HTTP messages of no call and no flow");
    }
}

#[test]
fn the_new_arrows_are_steps_only_by_a_directive_a_flag_or_a_key() {
    let flow = "A -> B : INVITE\nB -> C : HTTP GET\nB -> A : 200 OK (INVITE)";
    let call = format!("B C POST\nC B 200/HTTP\nA B INVITE at=60000\n{ANSWER}");
    let (desk, flags) = (
        Desk::with(flow, &call),
        "--flow flow.puml --nodes nodes.toml",
    );
    assert_eq!(desk.verdicts(flags), ["pass"]);
    desk.run("lint flow.puml").expect(0, "all-protocols");
    let missing = "missing HTTP GET B";
    assert_eq!(
        desk.verdicts(&format!("{flags} --all-protocols")),
        [missing]
    );
    assert_eq!(
        desk.file("flowcheck.toml", "all-protocols = true")
            .verdicts(flags),
        [missing]
    );
    judged(&format!("{OPT_IN}\n{flow}"), &call, missing);
}

#[test]
fn an_rtp_arrow_is_met_by_packets_in_its_direction() {
    let flow = format!("{OPT_IN}\nA -> B : INVITE\nB -> A : 200\nA -> B : ACK\nB -> A : RTP");
    let call = "A B INVITE media=4000\nB A 200/INVITE media=5000\nA B ACK";
    let [forth, back] = ["A B RTP from=4000 to=5000", "B A RTP from=5000 to=4000"];
    judged(&flow, &format!("{call}\n{forth}\n{back}"), "pass");
    judged(&flow, &format!("{call}\n{forth}"), "missing RTP B");
    judged(&flow, call, "inconclusive");
}

#[test]
fn the_quality_of_a_bearer_is_checked_on_n7_and_at_the_enb() {
    let on_n7 = "P -> PCF : Npcf_PolicyAuthorization_Create\nPCF -> SMF : Npcf_SMPolicyControl_UpdateNotify\\n5QI-1";
    let at_enb = "P -> PCRF : AAR\nMME -> eNB : E-RAB Setup Request\\nQCI-1";
    for policy in [on_n7, at_enb] {
        let flow = |invite: &str, more: &str| {
            format!("{OPT_IN}\nUE -> P : {invite}\n{policy}{more}\nP -> UE : 200 OK (INVITE)")
        };
        let emergency = flow("INVITE\\nSos URN", ", ARP Emergency");
        for (sent, drawn, code) in [
            (emergency.clone(), emergency.clone(), 0),
            (
                emergency.replace("CI-1", "CI-2").replace("QI-1", "QI-2"),
                emergency,
                1,
            ),
            (flow("INVITE", ""), flow("INVITE", ", ARP Emergency"), 1),
        ] {
            let desk =
                Desk::with(&drawn, "").file("sent.puml", format!("@startuml\n{sent}\n@enduml"));
            desk.run("synth sent.puml -o lab.pcap --calls 3")
                .expect(0, "");
            desk.run("check lab.pcap --flow flow.puml")
                .expect(code, ["3 pass", "error[content]"][code as usize]);
        }
    }
}

#[test]
fn a_credential_in_http_is_never_shown() {
    let query = routing_query("1 1").replace("| body", "| Authorization: Bearer hunter2 | body");
    let run = Desk::with(
        "",
        &format!("A B {SOS}\nB C {query}\nC B 200/HTTP\n{ANSWER}"),
    )
    .run("show lab.pcap --messages");
    assert!(
        !run.expect(0, "findService>").out.contains("hunter2"),
        "{}",
        run.out
    );
}

#[test]
fn a_note_about_a_bearer_is_checked_down_to_the_enb() {
    let call = |middle: &str| format!("UE -> P : INVITE\n{middle}\nP -> UE : 200 OK (INVITE)");
    for (at_enb, code) in [
        ("Request\\nQCI-1", 0),
        ("Request\\nQCI-9", 1),
        ("Request\neNB -> MME : E-RAB Setup Response (cause 25)", 1),
    ] {
        let sent = call(&format!(
            "SGW -> MME : Create Bearer Request\nMME -> eNB : E-RAB Setup {at_enb}"
        ));
        let desk = Desk::with(&call("note over UE : EPS resource reservation\\nQCI-1"), "")
            .file("sent.puml", format!("@startuml\n{sent}\n@enduml"));
        desk.run("synth sent.puml --all-protocols -o lab.pcap")
            .expect(0, "");
        desk.run("check lab.pcap --flow flow.puml")
            .expect(code, ["1 pass", "E-RAB Setup"][code as usize]);
    }
}
