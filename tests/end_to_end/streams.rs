//! What a report says of each RTP stream, and what a flow can ask of it.

use crate::desk::{Desk, judged};

/// The caller's packets 40 to 49 are lost.
const CALL: &str = "A B INVITE media=4000\nB A 200/INVITE media=5000\nA B ACK\nA B RTP from=4000 to=5000 count=40\n\
                    A B RTP from=4000 to=5000 first=50 count=50\nB A RTP from=5000 to=4000 count=50";

#[test]
fn each_stream_has_its_codec_loss_and_jitter() {
    let desk = Desk::with("", CALL);
    let streams = &desk.json("check lab.pcap")["calls"][0]["media"][0]["streams"];
    assert_eq!(
        streams[0],
        serde_json::json!({"codec": "PCMU", "lost": 10, "loss": 10.0, "jitter_ms": 0.0})
    );
    desk.run("show lab.pcap")
        .expect(0, "(PCMU, 10% lost, jitter 0 ms)");
}

#[test]
fn a_flow_checks_the_stream_of_the_node_that_sends_the_sdp() {
    let flow = |check: &str| {
        format!(
            "A -> B : INVITE\n' flowcheck: {check}\nB -> A : 200\n' flowcheck: rtp loss < 1\nA -> B : ACK"
        )
    };
    judged(&flow("rtp codec = PCMU"), CALL, "pass");
    judged(&flow("rtp jitter <= 1"), CALL, "pass");
    judged(&flow("rtp loss < 2"), CALL, "content INVITE A");
}

#[test]
fn a_check_on_rtp_that_was_not_captured_is_inconclusive() {
    let flow = "A -> B : INVITE\n' flowcheck: rtp loss < 1\nB -> A : 200\nA -> B : ACK";
    let signalling = "A B INVITE media=4000\nB A 200/INVITE media=5000\nA B ACK";
    let rule =
        "[[rule]]\nid = 'loss'\nreference = 'SLA'\nmessage = 'INVITE'\nrequire = 'rtp loss < 1'";
    let desk = Desk::with(flow, signalling).file("rules.toml", rule);
    for judge in ["--flow flow.puml", "--house-rules rules.toml"] {
        let run = |flags: &str| desk.run(&format!("check lab.pcap {judge} {flags}"));
        run("").expect(3, "holds no RTP");
        run("--unobserved allow").expect(0, "");
        run("--unobserved fail").expect(1, "rtp loss < 1");
    }
    // The tap sees the callee's RTP, so it would have seen the caller's.
    let one_way = format!("{signalling}\nB A RTP from=5000 to=4000");
    judged(flow, &one_way, "content INVITE A");
}
