//! SIP text for a step.

use std::net::Ipv4Addr;

use super::{Node, Step};

pub fn message(step: &Step, call: u8) -> Vec<u8> {
    let (status, method) = step.name.split_once('/').unwrap_or(("", step.name));
    let (client, server) = if status.is_empty() {
        (step.from, step.to)
    } else {
        (step.to, step.from)
    };
    let uri = match server {
        _ if step.spoilt => "sip:operator@lab.example",
        Node::Msc => "tel:+15550199",
        _ => "urn:service:sos",
    };
    let reason = match status {
        "180" => "Ringing",
        "183" => "Session Progress",
        "200" => "OK",
        "302" => "Moved Temporarily",
        "404" => "Not Found",
        _ => "Service Unavailable",
    };
    let start = if status.is_empty() {
        format!("{method} {uri} SIP/2.0")
    } else {
        format!("SIP/2.0 {status} {reason}")
    };
    let cseq = ["PRACK", "UPDATE", "INFO", "BYE"]
        .iter()
        .position(|entry| *entry == method)
        .map_or(1, |index| index + 2);
    // The ACK of the LRF's failure response is part of the INVITE's transaction.
    let transaction = if server == Node::Lrf {
        "INVITE"
    } else {
        method
    };
    let via = |node: Node| {
        let branch = format!("z9hG4bK{call}{node:?}{transaction}");
        format!(
            "Via: SIP/2.0/UDP {}:5060;branch={branch}\r\n",
            Ipv4Addr::from(node.address(call))
        )
    };
    let passed = [Node::Ibcf, Node::Ecscf, Node::Pcscf, Node::Ue]
        .into_iter()
        .skip_while(|node| *node != client);
    let hops = 71 - passed.clone().count();
    let vias: String = passed.map(via).collect();
    let sdp = |node: Node| {
        let (ip, port) = (Ipv4Addr::from(node.address(call)), media_port(call));
        format!(
            "v=0\r\no=- 1 1 IN IP4 {ip}\r\ns=-\r\nc=IN IP4 {ip}\r\nt=0 0\r\nm=audio {port} RTP/AVP 0\r\n"
        )
    };
    let (extra, body) = match step.name {
        "INVITE" => (
            "P-Access-Network-Info: IEEE-802.11n\r\nContent-Type: application/sdp\r\n",
            sdp(Node::Ue),
        ),
        "183/INVITE" => (
            "Require: 100rel\r\nRSeq: 1\r\nContent-Type: application/sdp\r\n",
            sdp(Node::Psap),
        ),

        "PRACK" => ("RAck: 1 1 INVITE\r\n", String::new()),
        _ => ("", String::new()),
    };
    let contact = if status == "302" {
        "urn:service:sos"
    } else {
        "sip:agent@lab.example"
    };
    let number = 100 + u16::from(call);
    let tag = if step.name == "INVITE" {
        ""
    } else {
        ";tag=psap"
    };
    format!(
        "{start}\r\n{vias}From: <tel:+15550{number}>;tag=ue\r\nTo: <urn:service:sos>{tag}\r\n\
         Call-ID: call-{call}@lab.example\r\nCSeq: {cseq} {method}\r\nP-Asserted-Identity: <tel:+15550{number}>\r\n\
         Max-Forwards: {hops}\r\nContact: <{contact}>\r\n{extra}Content-Length: {}\r\n\r\n{body}",
        body.len()
    )
    .into_bytes()
}

pub fn media_port(call: u8) -> u16 {
    40000 + 2 * u16::from(call)
}
