//! A capture from a few lines of text, one message to a line: `FROM TO NAME [key=value]... [| extra]...`.
//!
//! A node is a capital letter, at 10.0.0.1 for A and so on, with a port after a colon if that matters. X alone has a
//! public address. A SIP request that its sender has just received is relayed, and a response answers the latest request
//! on its hop. After a line of `---`, no message refers to an earlier one.
//!
//! Keys for all: `at` (milliseconds). SIP: `leg` (the Call-ID), `tag`, `rseq`, `uri`, `from`, `media` (a port), `of`
//! (the sender's nth request on the hop), `via` (a port), `tcp`, `own` (not a relay) and
//! `retry` (outside the dialog); an extra is a header, or `body TYPE TEXT` with `\n` between lines. To spoil one
//! message: `cseq`, `rack` (the CSeq in it), `lacks` (a header), `branch` (a prefix), and `garbled` (`Via` or `CSeq`).
//! Diameter: `session`, `origin`, `id` and `result`; an extra is `CODE/CODE=TEXT` or `CODE=#NUMBER`. ISUP: `cic`,
//! `calling`, `called`, `cause`, `opc` and `dpc`. CBReq and CBRsp create a bearer: `qci`, `arp`, `media` and `cause`.
//! HTTP/1.1: GET, POST or PATCH with `path`, and `200/HTTP`; extras as for SIP. RTP: `from` and `to` (ports), `count`.
//! DNS: `name`, and `code` in a response. AGAIN repeats the hop's latest frame, and ICMP bounces the latest of all. SYN and
//! RST are those of TCP. Rarer keys: `port` (where it really goes), `rport`, `large` (in IP fragments), `hop` (Diameter's
//! Hop-by-Hop Identifier), `indicators` (ISUP), and RTP's `type` and `first` (sequence number). An SMS body is its octets.
//! A SIP response may have a `phrase`, with `_` for each space.

use std::collections::HashMap;
use std::net::SocketAddrV4;

use super::wire::{self, Payload, Wire, avp};

struct Line<'a> {
    ends: [SocketAddrV4; 2],
    name: &'a str,
    keys: HashMap<&'a str, &'a str>,
    extras: Vec<&'a str>,
}

#[derive(Clone)]
struct Request {
    ends: [SocketAddrV4; 2],
    method: String,
    leg: String,
    cseq: usize,
    vias: String,
    /// The From and To headers, without the tag that a response adds.
    parties: [String; 2],
    relayed: bool,
}

pub fn scenario(text: &str) -> Vec<u8> {
    let (mut wire, mut requests, mut millis) = (Wire::new(), Vec::new(), 0);
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        if line == "---" {
            requests.clear();
            continue;
        }
        let mut line = Line::parse(line);
        millis = line.number("at", millis + 10);
        if line.name == "RTP" {
            let ends = ["from", "to"]
                .map(|key| SocketAddrV4::new([10, 9, 9, 9].into(), line.number(key, 0) as u16));
            for number in 0..line.number("count", 100) {
                millis += 20;
                let header = [
                    0x8000_0000
                        | (line.number("type", 0) << 16 | (line.number("first", 0) + number))
                            as u32,
                    160 * (line.number("first", 0) + number) as u32,
                    ends[0].port().into(),
                ]
                .map(u32::to_be_bytes);
                wire.send(
                    millis * 1000,
                    ends,
                    &Payload::Udp([header.concat(), vec![0xff; 160]].concat()),
                );
            }
            continue;
        }
        let payload = match line.name {
            name if ["GET", "POST", "PATCH"].contains(&name) || name.ends_with("/HTTP") => {
                Payload::Tcp(line.http())
            }
            "AGAIN" => Payload::Again,
            "ICMP" => Payload::PortUnreachable,
            "SYN" => Payload::Syn,
            "RST" => Payload::Reset,
            "DNS" => Payload::Udp(wire::dns(
                line.text("name", "lab.example"),
                line.keys.get("code").map(|code| code.parse().unwrap()),
            )),
            "IAM" | "ACM" | "ANM" | "REL" | "RLC" | "RSC" | "BLO" | "UBL" | "COT" | "GRS"
            | "GRA" => {
                let codes = line
                    .keys
                    .contains_key("opc")
                    .then(|| ["opc", "dpc"].map(|key| line.number(key, 0) as u8));
                let mut bytes = wire::isup(
                    line.name,
                    line.number("cic", 1) as u8,
                    line.text("calling", "15550100"),
                    line.text("called", "15550199"),
                );
                if line.name == "REL" {
                    *bytes.last_mut().unwrap() = 0x80 | line.number("cause", 16) as u8;
                }
                // The first indicators: the nature of an IAM's connection, or the result in a COT.
                if let Some(indicators) = line.keys.get("indicators") {
                    bytes[3] = indicators.parse().unwrap();
                }
                Payload::Isup(bytes, codes)
            }
            "CBReq" | "CBRsp" => Payload::Udp(line.bearer()),
            name if name.len() == 3 && name.ends_with(['R', 'A']) => Payload::Tcp(line.diameter()),
            _ if line.keys.contains_key("tcp") => Payload::Tcp(line.sip(&mut requests)),
            _ if line.keys.contains_key("large") => Payload::Fragmented(line.sip(&mut requests)),
            _ => Payload::Udp(line.sip(&mut requests)),
        };
        if let Some(port) = line.keys.get("port") {
            line.ends[1].set_port(port.parse().unwrap());
        }
        // Diameter and HTTP keep off the port of SIP.
        let is_apart = matches!(payload, Payload::Tcp(_)) && !line.keys.contains_key("tcp");
        wire.send(
            millis * 1000,
            line.ends.map(|end| {
                if is_apart {
                    SocketAddrV4::new(*end.ip(), end.port() - 1192)
                } else {
                    end
                }
            }),
            &payload,
        );
    }
    wire.file
}

impl<'a> Line<'a> {
    fn parse(text: &'a str) -> Self {
        let mut parts = text.split('|').map(str::trim);
        let mut words = parts.next().unwrap().split_whitespace();
        let end = |word: &str| {
            SocketAddrV4::new(
                match word.as_bytes()[0] {
                    b'X' => [198, 51, 100, 24].into(),
                    letter => [10, 0, 0, letter - b'A' + 1].into(),
                },
                word.get(2..).map_or(5060, |port| port.parse().unwrap()),
            )
        };
        let (ends, name) = (
            [(); 2].map(|()| end(words.next().unwrap())),
            words.next().unwrap(),
        );
        Self {
            ends,
            name,
            keys: words
                .map(|word| word.split_once('=').unwrap_or((word, "")))
                .collect(),
            extras: parts.collect(),
        }
    }

    fn text<'t>(&'t self, key: &str, otherwise: &'t str) -> &'t str {
        self.keys.get(key).copied().unwrap_or(otherwise)
    }

    fn number(&self, key: &str, otherwise: u64) -> u64 {
        self.keys
            .get(key)
            .map_or(otherwise, |value| value.parse().unwrap())
    }

    fn sip(&self, requests: &mut Vec<Request>) -> Vec<u8> {
        let (start, request) = match self.name.split_once('/') {
            Some((status, method)) => (
                format!(
                    "SIP/2.0 {status} {}",
                    self.text("phrase", "Reason").replace('_', " ")
                ),
                self.earlier(requests, method, [self.ends[1], self.ends[0]])
                    .unwrap()
                    .clone(),
            ),
            None => (
                format!(
                    "{} {} SIP/2.0",
                    self.name,
                    self.text("uri", "sip:+15550199@lab.example")
                ),
                self.request(requests),
            ),
        };
        let Request {
            vias,
            parties: [from, to],
            leg,
            cseq,
            method,
            ..
        } = request;
        let cseq = self.number("cseq", cseq as u64);
        let vias = vias.replacen("branch=", &format!("branch={}", self.text("branch", "")), 1);
        let tag = if to.contains("tag=")
            || [
                "INVITE",
                "CANCEL",
                "REGISTER",
                "SUBSCRIBE",
                "OPTIONS",
                "MESSAGE",
            ]
            .contains(&self.name)
        {
            String::new()
        } else {
            format!(";tag={}", self.text("tag", "callee"))
        };
        let mut head = format!(
            "{start}\r\n{vias}From: {from}\r\nTo: {to}{tag}\r\nCall-ID: {leg}\r\nCSeq: {cseq} {method}\r\n"
        );
        if let Some(header) = self.keys.get("garbled") {
            let start = head.find(&format!("{header}: ")).unwrap() + header.len() + 2;
            head.replace_range(start..start + head[start..].find('\r').unwrap(), "#?~");
        }
        if self.keys.contains_key("large") {
            head += &format!("Subject: {}\r\n", "x".repeat(1400));
        }
        let hops = format!("Max-Forwards: {}", 71 - vias.lines().count());
        for usual in [&hops, "Contact: <sip:agent@lab.example>"] {
            let name = usual.split(':').next().unwrap();
            if self.text("lacks", "") != name
                && self.extras.iter().all(|extra| !extra.starts_with(name))
            {
                head += &format!("{usual}\r\n");
            }
        }
        if let Some(rseq) = self.keys.get("rseq") {
            head += &if self.name == "PRACK" {
                format!("RAck: {rseq} {} INVITE\r\n", self.number("rack", 1))
            } else {
                format!("RSeq: {rseq}\r\n")
            };
        }
        let mut body = self.keys.get("media").map(|port| {
            (
                "application/sdp",
                format!("v=0\r\nc=IN IP4 10.9.9.9\r\nm=audio {port} RTP/AVP 0\r\na=ptime:20\r\n")
                    .into_bytes(),
            )
        });
        for extra in &self.extras {
            match extra
                .strip_prefix("body ")
                .and_then(|rest| rest.split_once(' '))
            {
                Some((kind @ "application/isup", called)) => {
                    body = Some((kind, wire::isup("IAM", 0, "15550100", called)[2..].to_vec()))
                }
                Some((kind @ "application/vnd.3gpp.sms", octets))
                    if octets.starts_with(char::is_numeric) =>
                {
                    body = Some((
                        kind,
                        octets
                            .split(' ')
                            .map(|octet| octet.parse().unwrap())
                            .collect(),
                    ))
                }
                Some((kind, text)) => body = Some((kind, text.replace("\\n", "\r\n").into())),
                None if extra.starts_with("Call-ID") => {
                    head = head.replace(&format!("Call-ID: {leg}"), extra)
                }
                None => head += &format!("{extra}\r\n"),
            }
        }
        let (kind, body) = body.map_or((String::new(), Vec::new()), |(kind, body)| {
            (format!("Content-Type: {kind}\r\n"), body)
        });
        [
            format!("{head}{kind}Content-Length: {}\r\n\r\n", body.len()).into_bytes(),
            body,
        ]
        .concat()
    }

    fn http(&self) -> Vec<u8> {
        let mut head = match self.name.split_once('/') {
            Some((status, _)) => format!("HTTP/1.1 {status} Reason\r\n"),
            None => format!(
                "{} {} HTTP/1.1\r\nHost: {}\r\n",
                self.name,
                self.text("path", "/"),
                self.ends[1].ip()
            ),
        };
        let mut body = "";
        for extra in &self.extras {
            head += &match extra
                .strip_prefix("body ")
                .and_then(|rest| rest.split_once(' '))
            {
                Some((kind, text)) => {
                    body = text;
                    format!("Content-Type: {kind}\r\n")
                }
                None => format!("{extra}\r\n"),
            };
        }
        format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()).into_bytes()
    }

    fn earlier<'r>(
        &self,
        requests: &'r [Request],
        method: &str,
        ends: [SocketAddrV4; 2],
    ) -> Option<&'r Request> {
        let mut fitting = requests.iter().filter(|request| {
            request.method == method
                && request.ends == ends
                && self.keys.get("leg").is_none_or(|leg| request.leg == *leg)
        });
        match self.keys.get("of") {
            Some(number) => fitting.nth(number.parse::<usize>().unwrap() - 1),
            None => fitting.next_back(),
        }
    }

    fn request(&self, requests: &mut Vec<Request>) -> Request {
        let (leg, number) = (self.text("leg", "first-call"), requests.len() + 1);
        let via = format!(
            "Via: SIP/2.0/UDP {}:{};branch=z9hG4bK{number}{leg}{}\r\n",
            self.ends[0].ip(),
            self.number("via", self.ends[0].port().into()),
            if self.keys.contains_key("rport") {
                ";rport"
            } else {
                ""
            }
        );
        let invite = self
            .earlier(requests, "INVITE", self.ends)
            .filter(|invite| invite.leg == leg)
            .cloned();
        let opening = requests.iter().find(|request| request.leg == leg).cloned();
        // Only an INVITE forks.
        let is_received = |request: &&mut Request| {
            (
                request.ends[1],
                request.method.as_str(),
                request.leg.as_str(),
            ) == (self.ends[0], self.name, leg)
                && (!request.relayed || self.name == "INVITE")
        };
        let request = match (requests.iter_mut().rfind(is_received), invite) {
            (_, Some(invite)) if self.name == "CANCEL" => Request {
                method: "CANCEL".into(),
                ..invite
            },
            (Some(received), _) if !self.keys.contains_key("own") => {
                received.relayed = true;
                Request {
                    ends: self.ends,
                    vias: via + &received.vias,
                    relayed: false,
                    ..received.clone()
                }
            }
            (_, invite) => {
                let caller = format!(
                    "<{}>;tag={leg}",
                    self.text("from", "sip:+15550100@lab.example")
                );
                let mut parties = opening.as_ref().map_or(
                    [
                        caller,
                        format!("<{}>", self.text("uri", "sip:+15550199@lab.example")),
                    ],
                    |first| first.parties.clone(),
                );
                if opening.is_some() && self.name != "REGISTER" && !self.keys.contains_key("retry")
                {
                    parties[1] += &format!(";tag={}", self.text("tag", "callee"));
                }
                let cseq = invite
                    .filter(|_| self.name == "ACK")
                    .map_or(number, |invite| invite.cseq);
                Request {
                    ends: self.ends,
                    method: self.name.into(),
                    leg: leg.into(),
                    cseq,
                    vias: via,
                    parties,
                    relayed: false,
                }
            }
        };
        requests.push(request.clone());
        request
    }

    fn diameter(&self) -> Vec<u8> {
        let (command, application) = match &self.name[..2] {
            "AA" => (265, 16_777_236),
            "RA" => (258, 16_777_238),
            "CC" => (272, 4),
            "AS" => (274, 16_777_236),
            "CE" => (257, 0),
            "DW" => (280, 0),
            "DP" => (282, 0),
            "ST" => (275, 16_777_236),
            "UA" => (300, 16_777_216),
            "LI" => (302, 16_777_216),
            _ => (316, 16_777_251),
        };
        let origin = self.keys.get("origin").map_or_else(
            || format!("host{}", self.ends[0].ip().octets()[3]),
            |origin| (*origin).to_owned(),
        );
        let mut avps = [
            avp(
                263,
                self.text(
                    "session",
                    &self.name[..2].replace("ST", "AA").replace("AS", "AA"),
                )
                .as_bytes(),
            ),
            avp(264, origin.as_bytes()),
        ]
        .concat();
        // What looks after a connection has no session.
        if application == 0 {
            avps = avp(264, origin.as_bytes());
        }
        if self.name.ends_with('A') {
            avps.extend(avp(
                268,
                &(self.number("result", 2001) as u32).to_be_bytes(),
            ));
        }
        let flow = self
            .keys
            .get("media")
            .map(|port| format!("517/519/507=permit out 17 from 10.9.9.9 {port} to any"));
        for (path, value) in self
            .extras
            .iter()
            .copied()
            .chain(flow.as_deref())
            .map(|extra| extra.split_once('=').unwrap())
        {
            let data = value.strip_prefix('#').map_or(value.into(), |number| {
                number.parse::<u32>().unwrap().to_be_bytes().to_vec()
            });
            avps.extend(
                path.rsplit('/')
                    .fold(data, |inner, code| avp(code.parse().unwrap(), &inner)),
            );
        }
        let mut message = wire::diameter(
            self.name,
            [command, application, self.number("id", 1) as u32],
            &avps,
        );
        message[12] = self.number("hop", 0) as u8;
        message
    }

    fn bearer(&self) -> Vec<u8> {
        let element = |kind: u8, value: &[u8]| [&[kind, 0, value.len() as u8, 0], value].concat();
        let port = (self.number("media", 0) as u16).to_be_bytes();
        let filter = [
            0x21, 0x30, 1, 12, 0x10, 10, 9, 9, 9, 255, 255, 255, 255, 0x50, port[0], port[1],
        ];
        let qos = [
            &[
                (self.number("arp", 1) as u8) << 2,
                self.number("qci", 1) as u8,
            ][..],
            &[0; 20],
        ]
        .concat();
        let (kind, body) = match self.name {
            "CBReq" => (
                95,
                element(93, &[element(84, &filter), element(80, &qos)].concat()),
            ),
            _ => (96, element(2, &[self.number("cause", 16) as u8, 0])),
        };
        [
            vec![
                0x48,
                kind,
                0,
                8 + body.len() as u8,
                0,
                0,
                0,
                7,
                0,
                0,
                self.number("id", 1) as u8,
                0,
            ],
            body,
        ]
        .concat()
    }
}
