//! PFCP (3GPP TS 29.244 clauses 7 and 8).

use std::sync::LazyLock;

use super::dictionary::Codes;
use super::key::flow_endpoints;
use super::tabled::{Element, Format, MAX_DEPTH, Reading, Row, address, nibbles};
use super::{CoreField, Description, JoinKey, Key, Name, Nature, Part, Probe, Protocol, Syntax, Tie};
use crate::capture::{Transport, be16, be32};

pub static DESCRIPTION: Description = Description {
    id: "pfcp",
    rules: ["pfcp-unanswered", "pfcp-refused"],
    transports: &[Transport::Udp],
    port: 8805,
    payload_protocol: 0,
    ping: Some("PFCP Heartbeat Request"),
    syntax: Syntax::Tabled(&FORMAT),
};

static FORMAT: Format = Format {
    messages: LazyLock::new(|| Row::all(include_str!("messages.tsv"))),
    elements: LazyLock::new(|| Element::all(include_str!("elements.tsv"))),
    causes: Some(CAUSES),
    recognises,
    first_length,
    decode,
    is_on_radio_side: false,
};

const CAUSES: Codes = Codes(include_str!("causes.tsv"));

// The first byte of the header.
const VERSION_AND_SPARE: u8 = 0xf8;
const VERSION_1: u8 = 0x20;
const FOLLOW_ON: u8 = 0x04;
const HAS_SEID: u8 = 0x01;
/// The length of a message, or of an element, leaves out this much.
const UNCOUNTED: usize = 4;

// The types of messages (table 7.3-1). Of those about a session, only a report comes from the UPF.
pub const SESSION_ESTABLISHMENT: u8 = 50;
const SESSION_REPORT: u8 = 56;

// The types of elements (table 8.1.2-1).
pub const CAUSE: u16 = 19;
pub const TUNNEL_END: u16 = 21;
const SDF_FILTER: u16 = 23;
const REPORT_TYPE: u16 = 39;
const OFFENDING: u16 = 40;
pub const SESSION_END: u16 = 57;
pub const UE_ADDRESS: u16 = 93;
const QOS_FLOW: u16 = 124;
pub const USER_ID: u16 = 141;
pub const DNN: u16 = 159;
pub const SLICE: u16 = 257;

/// Table 8.2.1-1: lower causes are acceptances.
const FIRST_REJECTION: u8 = 64;
/// A flag of a Report Type (clause 8.2.21): a peer has said that it knows no such tunnel.
const ERROR_INDICATION: u8 = 0x04;

fn first_length(bytes: &[u8]) -> Option<usize> {
    bytes.first().filter(|flags| *flags & VERSION_AND_SPARE == VERSION_1)?;
    Some(usize::from(be16(bytes, 2)?) + UNCOUNTED)
}

/// The SEID if there is one, the sequence number, and the elements.
fn split_header(message: &[u8]) -> Option<(Option<u64>, u32, &[u8])> {
    let mut rest = message.get(UNCOUNTED..)?;
    let seid = match message[0] & HAS_SEID {
        0 => None,
        _ => Some(u64::from_be_bytes(*rest.split_off(..8)?.first_chunk()?)),
    };
    Some((seid, be32(rest, 0)? >> 8, &rest[4..]))
}

fn elements(mut rest: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let element = rest.split_off(..UNCOUNTED + usize::from(be16(rest, 2)?))?;
        Some((be16(element, 0)?, &element[UNCOUNTED..]))
    })
}

fn is_whole(body: &[u8]) -> bool {
    elements(body).map(|(_, value)| UNCOUNTED + value.len()).sum::<usize>() == body.len()
}

/// On its own port the length will do, so that a broken message is reported. Elsewhere its elements must add up too.
fn recognises(Probe { bytes, length, ports }: Probe) -> bool {
    let fits = |first: &usize| *first == length || *first < length && bytes[0] & FOLLOW_ON != 0;
    first_length(bytes).filter(fits).is_some_and(|first| {
        ports.contains(&DESCRIPTION.port)
            || Name::with_code(Protocol::Pfcp, bytes[1].into()).is_some()
                && bytes.get(..first).and_then(split_header).is_some_and(|(.., body)| is_whole(body))
    })
}

fn decode<'a>(bytes: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
    let &kind = bytes.get(1)?;
    let name = reading.begin(kind.into())?;
    let (seid, sequence, body) = split_header(bytes).filter(|(.., body)| is_whole(body))?;
    if let Some(seid) = seid {
        reading.member("seid", seid);
        let key = Key::new(JoinKey::ControlTunnel, (Protocol::Pfcp, reading.ends[1].ip(), seid));
        reading.ties.keys.extend((seid != 0).then_some((Tie::Finds, key)));
    }
    reading.member("sequence", sequence);
    reading.gist().references[0] = Some(sequence.into());
    if kind >= SESSION_ESTABLISHMENT {
        let is_from_upf = name.is_answer() != (kind >= SESSION_REPORT);
        reading.gist().parts[usize::from(!is_from_upf)] = Part::Upf;
    }
    read_elements(body, 0, reading);
    Some(())
}

fn read_elements<'a>(body: &'a [u8], depth: u8, reading: &mut Reading<'a>) {
    let mut read = 0;
    for (kind, value) in elements(body) {
        read += UNCOUNTED + value.len();
        let element = reading.element(depth, kind);
        if element.is_some_and(|element| element.is_group) && depth < MAX_DEPTH {
            read_elements(value, depth + 1, reading);
        } else if read_element(kind, value, reading).is_none() {
            reading.pass_over(element, value);
        }
    }
    reading.blank(&body[read..]);
}

/// `None` for an element that is not read.
fn read_element<'a>(kind: u16, value: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
    let (&first, mut rest) = value.split_first()?;
    let has = |flag: u8| first & flag != 0;
    match kind {
        CAUSE => {
            let is_answer = reading.gist().name.is_answer();
            reading.cause(CAUSES, first.into(), is_answer && first >= FIRST_REJECTION)
        }
        OFFENDING => reading.put(CoreField::Offending, FORMAT.element(be16(value, 0)?)?.name),
        // Clause 8.2.3. With the flag 4, the UPF is asked to choose it.
        TUNNEL_END if !has(4) => {
            reading.tunnel(address(rest.get(4..if has(1) { 8 } else { 20 })?)?, be32(rest, 0)?);
        }
        // Clause 8.2.37. Behind a NAT, the sender's address is not the one that it gives.
        SESSION_END => {
            let seid = u64::from_be_bytes(*rest.first_chunk()?);
            for host in [address(rest.get(8..if has(2) { 12 } else { 24 })?)?, reading.ends[0].ip()] {
                reading.ties.add(Tie::Gives, Key::new(JoinKey::ControlTunnel, (Protocol::Pfcp, host, seid)));
            }
        }
        // Clause 8.2.62.
        UE_ADDRESS => {
            for (flag, length) in [(2, 4), (1, 16)] {
                if has(flag) {
                    reading.ue_address(rest.split_off(..length)?);
                }
            }
        }
        // Clause 8.2.101.
        USER_ID => {
            for (flag, field) in [(1, CoreField::Imsi), (2, CoreField::Imei), (4, CoreField::Msisdn)] {
                if has(flag) {
                    let length = *rest.split_off_first()?;
                    reading.identity(field, nibbles(rest.split_off(..length.into())?));
                }
            }
            reading.blank(rest);
        }
        // Clause 8.2.5.
        SDF_FILTER if has(1) => {
            let rule = value.get(4..4 + usize::from(be16(value, 2)?))?;
            flow_endpoints(str::from_utf8(rule).ok()?).for_each(|end| reading.filter_end(end));
            reading.any_text(rule);
        }
        REPORT_TYPE if has(ERROR_INDICATION) => {
            reading.put(CoreField::Type, "error-indication");
            reading.gist().nature = Some(Nature::Fault);
        }
        DNN => reading.network_name(CoreField::Dnn, value),
        SLICE => reading.slice(first, rest.get(..3)),
        QOS_FLOW => reading.put(CoreField::QosFlow, first & 0x3f),
        _ => return None,
    }
    Some(())
}
