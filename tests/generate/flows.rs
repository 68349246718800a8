//! What synth writes conforms.

use crate::{Lab, VOWIFI, assert_passes, for_each_flow, items};

#[test]
fn every_branch_of_every_built_in_flow_passes() {
    for_each_flow(|lab, flow| {
        // With its parts written in, a line number is enough.
        lab.write("flow.puml", lab.output(&format!("flows {flow}")));
        let report = lab.judge("flow.puml", "--calls 3");
        assert_passes(&report, 3, flow);
        let branches = items(&report["flows"][0]["branches"]).iter();
        for branch in branches.filter(|branch| branch["calls"] == 0) {
            let flags = format!("--branch {}", branch["line"]);
            let report = lab.judge("flow.puml", &flags);
            assert_passes(&report, 1, &format!("{flow} {flags}"));
            let is_taken =
                |entry: &serde_json::Value| entry["line"] == branch["line"] && entry["calls"] == 1;
            assert!(
                items(&report["flows"][0]["branches"]).iter().any(is_taken),
                "{flow} {flags}"
            );
        }
    });
}

#[test]
fn other_kinds_of_flow_pass() {
    for diagram in [
        "A -> B : INVITE\nB -> A : 180\nA -> B : CANCEL\nB -> A : 200 OK (CANCEL)\nB -> A : 487\nA -> B : ACK",
        "A -> B : INVITE\nB -> A : 407\nA -> B : INVITE\nloop 3 times\nB -> A : 183\nend",
        "A -> B : REGISTER\nB -> A : 200\nA -> B : SUBSCRIBE\nB -> A : NOTIFY\nA -> B : INVITE\nB -> A : 200 OK (INVITE)",
        "UE -> SBC : INVITE\nSBC -> B : INVITE\nB -> SBC : 200\nSBC -> UE : 200\nB -> SBC : BYE\nSBC -> UE : BYE",
        "A -> B : INVITE\nB -> A : 200\nA -> B : ACK\nB -> A : INVITE\nA -> B : 200\nB -> A : ACK\nA -> B : REFER",
        "A -> B : BYE\nB -> C : BYE\nC -> B : 200\nB -> A : 200",
        "A -> B : IAM\nB -> C : IAM\nC -> B : ACM\nB -> A : ACM\nC -> B : REL",
        "PCRF -> PGW : RAR\nPGW -> OCS : CCR-U\nOCS -> PGW : CCA\nPGW -> PCRF : RAA",
        "UE -> P : INVITE\nP -> PCRF : AAR\nPCRF -> PGW : RAR\nPGW -> SGW : Create Bearer Request\nSGW -> PGW : Create Bearer Response\n\
         PGW -> SGW : Update Bearer Request\nPGW -> SGW : Delete Bearer Request",
    ] {
        assert_passes(
            &Lab::with(diagram).judge("flow.puml", "--calls 3"),
            3,
            diagram,
        );
    }
}

#[test]
fn flows_with_http_s1ap_and_rtp_pass() {
    for diagram in [
        "A -> B : GET /users/{id}\nB -> C : POST /LoST\nC -> B : 200 OK\nB -> A : 4xx",
        "A -> B : INVITE\nB -> L : LogEvent\nB -> S : HTTP POST\n' flowcheck: json /a/b = 3\nB -> A : 200 OK (INVITE)\nA <-> B : RTP",
        "UE -> P : INVITE\nP -> SCP : Npcf_PolicyAuthorization_Create\nSCP -> PCF : Npcf_PolicyAuthorization_Create\nPCF -> SCP : 201\nSCP -> P : 201\n\
         PCF -> SMF : Npcf_SMPolicyControl_UpdateNotify\nPCF -> P : Npcf_PolicyAuthorization_Notify\nP -> UE : 200 OK (INVITE)",
        "UE -> P : INVITE\nP -> PCRF : AAR\nMME -> eNB : E-RAB Setup Request\neNB -> MME : E-RAB Setup Response\n\
         MME -> eNB : E-RAB Modify Request\neNB -> MME : E-RAB Modify Response\nP -> UE : 200 OK (INVITE)\nMME -> eNB : E-RAB Release Command",
    ] {
        let lab = Lab::with(&format!("' flowcheck: all-protocols\n{diagram}"));
        assert_passes(&lab.judge("flow.puml", "--calls 3"), 3, diagram);
    }
}

#[test]
fn a_load_with_media_reuses_its_circuits_and_passes() {
    let lab = Lab::new();
    let report = lab.judge(VOWIFI, "--calls 260 --hold 1 --rtp 4");
    assert_passes(&report, 260, "load");
    let count = |field: &str| report["capture"][field].as_u64().unwrap();
    assert_eq!(count("frames") - count("messages"), 260 * 4);
    assert!(
        lab.output("messages call.pcap --format json")
            .matches("\"cic\":1,")
            .count()
            > 5
    );
}

#[test]
fn standard_output_gets_the_same_bytes() {
    let lab = Lab::new();
    lab.synth(VOWIFI, "--calls 2");
    let saved = std::fs::read(lab.0.path().join("call.pcap")).unwrap();
    assert!(lab.run("synth vowifi-emergency -o - --calls 2").out == saved);
}

#[test]
fn the_flow_is_not_overwritten() {
    Lab::with("A -> B : INVITE").refuses("synth flow.puml -o flow.puml", "also reads");
}
