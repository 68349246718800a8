//! Reads any bytes as well-formed messages that refer to one another, so that fuzzing gets past the parsers to the
//! trace, the rules and the alignment.

use crate::capture::{Event, SECOND, Wire};

const METHODS: [&str; 12] = [
    "INVITE",
    "INVITE",
    "ACK",
    "ACK",
    "PRACK",
    "UPDATE",
    "BYE",
    "CANCEL",
    "REGISTER",
    "SUBSCRIBE",
    "NOTIFY",
    "REFER",
];
const STATUSES: [u16; 16] = [
    100, 180, 183, 200, 200, 200, 202, 302, 401, 408, 422, 481, 486, 487, 491, 503,
];
const HEADERS: [&str; 12] = [
    "Contact: <sip:agent@10.0.0.1>",
    "Require: 100rel\r\nRSeq: 1",
    "Require: 100rel\r\nRSeq: 2",
    "RAck: 1 1 INVITE",
    "RAck: 2 1 INVITE",
    "Record-Route: <sip:10.0.0.2;lr>",
    "Session-Expires: 90;refresher=uac",
    "Geolocation: <cid:here>",
    "Authorization: Digest nonce=\"1\", response=\"a\"",
    "WWW-Authenticate: Digest nonce=\"1\", ck=\"00\"",
    "Reason: Q.850;cause=47",
    "X-Call-ID: call0",
];
const MEDIA: [&str; 4] = [
    "0\r\n",
    "8\r\na=sendonly\r\n",
    "0\r\na=curr:qos local none\r\na=des:qos mandatory local sendrecv\r\n",
    "0\r\nm=video 0 RTP/AVP 31\r\n",
];
const PAUSES: [i64; 8] = [0, 1, 10, 10, 10, 500, 33_000, 200_000];
/// AA, Re-Auth and Session-Termination, with their applications.
const COMMANDS: [[u32; 2]; 3] = [[265, 16_777_236], [258, 16_777_238], [275, 16_777_236]];
const SIP_HOSTS: u8 = 8;
const POLICY_SERVER: u8 = 9;

#[derive(Clone)]
struct Request {
    hosts: [u8; 2],
    method: &'static str,
    vias: String,
    call: usize,
    cseq: usize,
    to_tag: &'static str,
}

/// What is done about an earlier request.
enum Action {
    Respond,
    SpeakDiameter,
    /// A proxy passes it on.
    Relay,
    /// It is sent again, is cancelled, or has its failure acknowledged.
    ReuseBranch,
    /// A B2BUA goes on with it under another Call-ID.
    OpenLeg,
    /// Its sender makes a new one.
    Request,
}

impl Action {
    fn of(byte: u8, is_first: bool) -> Self {
        match byte % 16 {
            0..=6 if !is_first => Self::Respond,
            7 => Self::SpeakDiameter,
            8..=10 => Self::Relay,
            11 => Self::ReuseBranch,
            12 => Self::OpenLeg,
            _ => Self::Request,
        }
    }
}

fn pick<T: Copy>(from: &[T], byte: u8) -> T {
    from[usize::from(byte) % from.len()]
}

/// Every four bytes are one message: what it is, the earlier request that it builds on, a choice, and its trimmings.
pub fn play(bytes: &[u8], sink: &mut dyn FnMut(Event<'_>)) {
    let first = Request {
        hosts: [1, 2],
        method: "INVITE",
        vias: String::new(),
        call: 0,
        cseq: 0,
        to_tag: "",
    };
    let mut requests = Vec::<Request>::new();
    let mut time = 0;
    for (number, &[kind, earlier, choice, trimming]) in (1..).zip(bytes.as_chunks().0) {
        time += pick(&PAUSES, kind >> 5) * (SECOND / 1000);
        let mut send =
            |hosts, wire, bytes: &[u8]| super::send(sink, number, time, hosts, wire, bytes);
        // The latest requests are the likeliest.
        let age = (earlier as usize).pow(2) / 4096 % requests.len().max(1);
        let mut request = requests.iter().rev().nth(age).unwrap_or(&first).clone();
        let [client, server] = request.hosts;
        let tag = pick(&[";tag=b", ";tag=b", ";tag=b", ";tag=c"], earlier);
        let via = |host| format!("Via: SIP/2.0/UDP 10.0.0.{host};branch=z9hG4bK{number}\r\n");
        match Action::of(kind, requests.is_empty()) {
            Action::Respond => {
                request.to_tag = tag;
                let start = format!("SIP/2.0 {} Text", pick(&STATUSES, choice));
                send(
                    [server, client],
                    Wire::Sip,
                    sip(&start, &request, trimming).as_bytes(),
                );
                continue;
            }
            Action::SpeakDiameter => {
                let hosts = pick(&[[server, POLICY_SERVER], [POLICY_SERVER, server]], choice);
                send(hosts, Wire::Diameter, &diameter(choice, trimming));
                continue;
            }
            Action::Relay => {
                let next = pick(&[server + 1, server + 1, server + 2, 1], choice);
                request.hosts = [server, next % SIP_HOSTS];
                request.vias = via(server) + &request.vias;
            }
            Action::ReuseBranch => {
                request.method = pick(&[request.method, "CANCEL", "ACK"], choice)
            }
            Action::OpenLeg => {
                request.hosts = [server, (server + 1) % SIP_HOSTS];
                request.vias = via(server);
                request.call += 1;
                request.to_tag = "";
            }
            Action::Request => {
                request.method = pick(&METHODS, choice);
                request.vias = via(client);
                request.cseq += usize::from(request.method != "ACK");
                let is_in_dialog = choice < 224 && !requests.is_empty();
                request.to_tag = if is_in_dialog { tag } else { "" };
            }
        }
        let uri = if trimming % 4 == 0 {
            "urn:service:sos"
        } else {
            "sip:b@lab"
        };
        let start = format!("{} {uri} SIP/2.0", request.method);
        send(
            request.hosts,
            Wire::Sip,
            sip(&start, &request, trimming).as_bytes(),
        );
        requests.push(request);
    }
}

fn sip(
    start: &str,
    Request {
        method,
        vias,
        call,
        cseq,
        to_tag,
        ..
    }: &Request,
    trimming: u8,
) -> String {
    let body = match trimming {
        ..128 => String::new(),
        _ => format!(
            "v=0\r\nc=IN IP4 10.9.9.9\r\nm=audio 4000 RTP/AVP {}",
            pick(&MEDIA, trimming >> 4)
        ),
    };
    format!(
        "{start}\r\n{vias}From: <sip:a@lab>;tag=a\r\nTo: <sip:b@lab>{to_tag}\r\nCall-ID: call{call}\r\nCSeq: {cseq} {method}\r\n\
         Max-Forwards: {}\r\n{}\r\nContent-Type: application/sdp\r\nContent-Length: {}\r\n\r\n{body}",
        70_usize.saturating_sub(vias.lines().count()),
        pick(&HEADERS, trimming),
        body.len(),
    )
}

fn diameter(choice: u8, trimming: u8) -> Vec<u8> {
    let avp = |code: u32, value: &[u8]| {
        let header = if code < 500 {
            vec![code, 8 + value.len() as u32]
        } else {
            vec![code, 0x8000_000c + value.len() as u32, 10415]
        };
        header
            .into_iter()
            .flat_map(u32::to_be_bytes)
            .chain(value.iter().copied())
            .collect::<Vec<_>>()
    };
    let is_request = choice.is_multiple_of(2);
    let [command, application] = pick(&COMMANDS, choice >> 1);
    let id = u32::from(trimming % 2);
    // A request has a Flow-Description inside its media component, and an answer has a Result-Code.
    let particular = match is_request {
        true => avp(
            517,
            &avp(519, &avp(507, b"permit in 17 from 10.9.9.9 4000 to any  ")),
        ),
        false => avp(
            268,
            &pick(&[2001_u32, 2001, 3006, 5003], trimming >> 1).to_be_bytes(),
        ),
    };
    let avps = [avp(263, b"sess"), particular].concat();
    let header = [
        1 << 24 | (20 + avps.len() as u32),
        u32::from(is_request) << 31 | command,
        application,
        id,
        id,
    ];
    [header.map(u32::to_be_bytes).as_flattened(), &avps].concat()
}
