//! Exact checks in comments, the vocabulary, and notes that stand for a procedure.

use crate::desk::{Desk, judged};

/// Expects a check on an INVITE to hold for one rest of its line, and not for another.
#[track_caller]
fn on_invite(check: &str, holds: &str, fails: &str) {
    let flow = format!("A -> B : INVITE\n' flowcheck: {check}");
    judged(&flow, &format!("A B INVITE {holds}"), "pass");
    judged(&flow, &format!("A B INVITE {fails}"), "content INVITE A");
}

#[test]
fn each_test_has_a_message_that_passes_and_one_that_fails() {
    on_invite("header Priority", "| priority: urgent", "");
    on_invite("header Privacy absent", "", "| Privacy: id");
    on_invite(
        "header Supported = 100rel",
        "| k: timer, 100REL",
        "| Supported: 100relx",
    );
    on_invite("header Privacy != id", "| Privacy: none", "| Privacy: id");
    on_invite(
        "header Priority in urgent, emergency",
        "| Priority: emergency",
        "| Priority: normal",
    );
    on_invite(
        "header User-Agent starts-with \"Acme or Co\"",
        "| User-Agent: Acme or Co 2",
        "| User-Agent: Acme",
    );
    on_invite(
        "header Geolocation contains lis.",
        "| Geolocation: <https://lis.example/1>",
        "| Geolocation: <cid:1>",
    );
    on_invite(
        "header Resource-Priority matches ^esnet\\.[0-4]$",
        "| Resource-Priority: esnet.1",
        "| Resource-Priority: esnet.7",
    );
    on_invite(
        "header Session-Expires >= 1800",
        "| Session-Expires: 1800;refresher=uac",
        "| Session-Expires: 90",
    );
    on_invite(
        "header Max-Forwards < 70",
        "| Max-Forwards: 69",
        "| Max-Forwards: 70",
    );
    on_invite("header Priority or header Subject", "| s: help", "");
}

#[test]
fn each_field_of_a_sip_message_can_be_checked() {
    on_invite(
        "request-uri is sos",
        "uri=urn:service:sos.fire",
        "uri=tel:112",
    );
    on_invite(
        "header Contact;+sip.instance contains imei",
        "| Contact: <sip:a>;+sip.instance=\"<urn:gsma:imei:1>\"",
        "| Contact: <sip:imei>",
    );
    on_invite(
        "sdp m starts-with \"audio 4000\"",
        "media=4000",
        "media=4002",
    );
    on_invite("sdp a=ptime <= 20", "media=4000", "");
    on_invite(
        "body application/pidf+xml contains <pos>",
        "| body application/pidf+xml <pos>1</pos>",
        "| body text/plain <pos>",
    );
    on_invite(
        "isup Called-Party-Number = 911",
        "| body application/isup 911",
        "| body application/isup 411",
    );
}

#[test]
fn avps_isup_parameters_and_bearers_can_be_checked() {
    let flow = "A -> B : INVITE\nB -> C : AAR\n' flowcheck: avp Media-Component-Description/Max-Requested-Bandwidth-UL <= 64000";
    judged(
        flow,
        "A B INVITE media=4000\nB C AAR media=4000 | 517/516=#41000",
        "pass",
    );
    judged(
        flow,
        "A B INVITE media=4000\nB C AAR media=4000 | 517/516=#99000 | 516=#1",
        "content AAR B",
    );
    let flow = "A -> B : IAM\n' flowcheck: isup Calling-Party-Number starts-with 1555\nA -> B : REL\n' flowcheck: isup Cause = 16";
    judged(flow, "A B IAM\nA B REL", "pass");
    judged(flow, "A B IAM calling=4420\nA B REL", "content IAM A");
    let flow = "A -> B : INVITE\nC -> D : Create Bearer Request\\nQCI-1\n' flowcheck: bearer arp <= 2\nD --> C : Create Bearer Response";
    for (request, response, expected) in [
        ("", "", "pass"),
        ("qci=9", "", "content Create Bearer Request C"),
        ("arp=9", "", "content Create Bearer Request C"),
        ("", "cause=73", "content Create Bearer Response D"),
    ] {
        judged(
            flow,
            &format!("A B INVITE media=4000\nC D CBReq media=4000 {request}\nD C CBRsp {response}"),
            expected,
        );
    }
}

#[test]
fn a_value_can_be_compared_with_an_earlier_step() {
    let flow = "A -> B : INVITE\nB --> A : 302\n' flowcheck: name redirect\nA -> C : INVITE\n' flowcheck: request-uri same as header Contact of redirect
        C -> D : IAM\n' flowcheck: isup Called-Party-Number same as header Contact of redirect";
    let call = |number| {
        format!(
            "A B INVITE\nB A 302/INVITE | Contact: <sip:+15550177@b;user=phone>\nA C INVITE retry uri=tel:+{number}\nC D IAM called={number}"
        )
    };
    judged(flow, &call("15550177"), "pass");
    judged(flow, &call("15550178"), "content INVITE A");
}

#[test]
fn values_can_be_counted_and_found_inside_documents() {
    on_invite(
        "header Call-Info count = 2",
        "| Call-Info: <a:1,2>, <b:1>",
        "| Call-Info: <a:1,2>",
    );
    on_invite(
        "header Subject count <= 1",
        "| Subject: a, b",
        "| Subject: a | s: b",
    );
    on_invite(
        "xml /presence//pos starts-with 45",
        "| body application/pidf+xml <presence><t><g:pos>45 1</g:pos></t></presence>",
        "| body application/pidf+xml <presence><t>45</t><pos>1</pos></presence>",
    );
    on_invite(
        "json /state/name = PSAP",
        r#"| body application/x+json {"state":{"name":"PSAP"}}"#,
        r#"| body application/x+json {"name":"PSAP"}"#,
    );
    on_invite(
        r#"body text/plain matches "name":\s*"(A|B)""#,
        r#"| body text/plain "name": "B""#,
        "| body text/plain name : B",
    );
    for (transport, expected) in [("udp", "pass"), ("tcp", "content INVITE A")] {
        let flow = format!("A -> B : INVITE\n' flowcheck: transport = {transport}");
        judged(&flow, "A B INVITE", expected);
    }
}

#[test]
fn a_comparison_looks_at_all_the_values() {
    let sent = "| Call-Info: <sip:1>, <sip:2> | Priority: urgent | body text/plain one";
    for (check, passed_on, seen) in [
        (
            "header Call-Info same as in",
            "| Call-Info: <sip:2> | Call-Info: <sip:1>",
            None,
        ),
        (
            "header Call-Info same as in",
            "| Call-Info: <sip:1>",
            Some("Call-Info without <sip:2>"),
        ),
        (
            "header Call-Info same as in",
            "| Call-Info: <sip:1>,<sip:2>,<sip:3>",
            Some("with <sip:3>"),
        ),
        (
            "header Call-Info kept from in",
            "| Call-Info: <sip:1>,<sip:2>,<sip:3>",
            None,
        ),
        (
            "headers kept from in except Call-Info, Contact",
            "| priority: urgent | Subject: x",
            None,
        ),
        (
            "headers kept from in except Call-Info, Contact",
            "| Priority: normal",
            Some("without priority: urgent"),
        ),
        ("bodies same as in", "| body text/plain one", None),
        (
            "bodies same as in",
            "| body text/plain two",
            Some("two in place of text/plain: one"),
        ),
        ("bodies same as in except text/plain", "", None),
    ] {
        let flow =
            format!("A -> B : INVITE\n' flowcheck: name in\nB -> C : INVITE\n' flowcheck: {check}");
        Desk::with(&flow, &format!("A B INVITE {sent}\nB C INVITE {passed_on}"))
            .run("check lab.pcap --flow flow.puml")
            .expect(seen.is_some().into(), seen.unwrap_or("1 pass"));
    }
}

#[test]
fn an_opt_may_be_left_out_only_with_its_excuse() {
    let flow = "A -> B : INVITE\n' flowcheck: name invite\nopt\n' flowcheck: required unless invite has header Priority
        B --> A : 180\nend\nB --> A : 200\nA -> B : ACK";
    for (invite, middle, expected) in [
        ("| Priority: urgent", "", "pass"),
        ("| Priority: urgent", "B A 180/INVITE", "pass"),
        ("", "B A 180/INVITE", "pass"),
        ("", "", "missing 180/INVITE B"),
    ] {
        judged(
            flow,
            &format!("A B INVITE {invite}\n{middle}\nB A 200/INVITE\nA B ACK"),
            expected,
        );
    }
}

#[test]
fn a_time_limit_gives_late_once() {
    let flow = "A -> B : INVITE\n' flowcheck: name invite\nB -> C : INVITE\nC --> B : 180\n' flowcheck: within 2s of invite\nB --> A : 180\n' flowcheck: within 2.1s of invite";
    let call =
        |at| format!("A B INVITE at=1000\nB C INVITE\nC B 180/INVITE at={at}\nB A 180/INVITE");
    judged(flow, &call(3000), "pass");
    judged(flow, &call(3500), "late 180/INVITE C");
    Desk::with(flow, &call(3500))
        .run("check lab.pcap --flow flow.puml")
        .expect(1, "seen: 2500.0 ms");
}

#[test]
fn allow_tolerates_a_message_with_its_answer_on_the_named_hop() {
    let flow = "' flowcheck: allow INFO between A and B\nA -> B : INVITE\nB -> C : INVITE\nC --> B : 200\nB --> A : 200";
    let call = |middle| format!("A B INVITE\nB C INVITE\n{middle}\nC B 200/INVITE\nB A 200/INVITE");
    judged(flow, &call("A B INFO\nB A 501/INFO"), "pass");
    judged(flow, &call("B C INFO\nC B 200/INFO"), "unexpected INFO B");
}

#[test]
fn a_leg_keeps_the_hang_up_from_passing_for_the_release() {
    let flow = "A -> B : INVITE\n' flowcheck: leg old\nB --> A : 200\nA -> B : INVITE\n' flowcheck: leg new\nB --> A : 200\nB -> A : BYE\n' flowcheck: leg old";
    let call = |leg| {
        format!(
            "A B INVITE\nB A 200/INVITE\nA B INVITE leg=second | Replaces: first-call;to-tag=callee\nB A 200/INVITE\nB A BYE leg={leg}"
        )
    };
    judged(flow, &call("first-call"), "pass");
    judged(flow, &call("second"), "missing BYE B");
}

#[test]
fn a_note_is_checked_where_the_capture_has_its_traffic() {
    let flow = "A -> B : INVITE\nnote over A, B : EPS resource reservation\\nQCI-1, ARP (emergency)\nnote over A, B : SUBSCRIBE/NOTIFY\nB --> A : 200";
    let call = |middle: &str| format!("A B INVITE media=4000\n{middle}\nB A 200/INVITE");
    let subscription = "B A SUBSCRIBE leg=watch | Event: dialog;call-id=\"first-call\"\nA B 200/SUBSCRIBE\nA B NOTIFY leg=watch";
    for (middle, expected) in [
        ("", "pass"),
        ("C D CBReq media=4000\nD C CBRsp", "pass"),
        (
            "C D CBReq media=4000 qci=2 id=2\nD C CBRsp id=2\nC D CBReq media=4000\nD C CBRsp",
            "pass",
        ),
        ("C D CBReq media=4444 arp=9\nD C CBRsp", "pass"),
        (
            "C D CBReq media=4000 arp=9\nD C CBRsp",
            "content Create Bearer Request C",
        ),
        (
            "C D CBReq media=4000\nD C CBRsp cause=73",
            "content Create Bearer Response D",
        ),
        (subscription, "pass"),
        (
            &subscription.replace("A B NOTIFY leg=watch", ""),
            "missing NOTIFY A",
        ),
        (
            &subscription.replace("200/SUBSCRIBE", "489/SUBSCRIBE"),
            "wrong-message 489/SUBSCRIBE A",
        ),
    ] {
        judged(flow, &call(middle), expected);
    }
}

#[test]
fn a_vocabulary_adds_phrases() {
    let vocabulary =
        "[[check]]\nphrases = ['RPH={}']\non = 'INVITE'\nrequire = 'header Resource-Priority = {}'";
    let desk = Desk::with(
        "A -> B : INVITE\\nRPH=esnet.1",
        "A B INVITE | Resource-Priority: esnet.0",
    )
    .file("words.toml", vocabulary);
    desk.run("check lab.pcap --flow flow.puml")
        .expect(0, "1 item unchecked");
    desk.run("check lab.pcap --flow flow.puml --verbose")
        .expect(0, "line 2: RPH=esnet.1");
    desk.run("check lab.pcap --flow flow.puml --vocabulary words.toml")
        .expect(1, "seen: Resource-Priority esnet.0");
}

#[test]
fn a_misspelt_directive_is_refused_with_a_suggestion() {
    for (comment, words) in [
        ("flowcheck: heder Priority", "did you mean `header`?"),
        ("flowchek: header Priority", "did you mean `flowcheck:`?"),
        (
            "flowcheck: header Priority contians x",
            "did you mean `contains`?",
        ),
        ("flowcheck: within 2s of frist", "did you mean `first`?"),
        ("flowcheck: allow INFFO", "did you mean `INFO`?"),
        ("flowcheck: avp Servce-URN", "did you mean `Service-URN`?"),
        (
            "flowcheck: avp Service-URN",
            "180/INVITE has no Service-URN",
        ),
        ("flowcheck: json state", "not a JSON pointer"),
        ("flowcheck: xml a[1]", "not an XML path"),
        ("flowcheck: transport = quic", "unknown transport"),
        ("flowcheck: header Via count many", "takes a number"),
        ("flowcheck: headers contains x", "takes `same as`"),
        ("flowcheck: headers same as first except", "takes names"),
        ("flowcheck: all-protocols http", "nothing may follow"),
        ("flowcheck: header To matches (", "the pattern is not valid"),
        (
            "flowcheck: allow INFO between A and Z",
            "unknown participant `Z`",
        ),
    ] {
        let desk = Desk::with(
            &format!("A -> B : INVITE\n' flowcheck: name first\nB --> A : 180\n' {comment}"),
            "A B INVITE",
        );
        desk.run("check lab.pcap --flow flow.puml")
            .expect(2, words)
            .expect(2, "flow.puml:5");
        desk.run("lint flow.puml").expect(1, words);
    }
}
