//! GTPv2-C (3GPP TS 29.274 clauses 5, 7 and 8).

use std::sync::LazyLock;

use super::dictionary::Codes;
use super::nas::{template, types};
use super::tabled::{Element, Format, MAX_DEPTH, Reading, Row, address, nibbles};
use super::{CoreField, Description, JoinKey, Key, Part, Probe, Protocol, Syntax, Tie, Trait};
use crate::capture::{Transport, be16, be32};

pub static DESCRIPTION: Description = Description {
    id: "gtpv2",
    rules: ["gtp-unanswered", "gtp-refused"],
    transports: &[Transport::Udp],
    port: 2123,
    payload_protocol: 0,
    ping: Some("Echo Request"),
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
const VERSION_AND_SPARE: u8 = 0xe3;
const VERSION_2: u8 = 0x40;
const PIGGYBACK: u8 = 0x10;
const HAS_TEID: u8 = 0x08;
/// The length of a message, or of an element, leaves out this much.
const UNCOUNTED: usize = 4;

// The types of elements (table 8.1-1).
pub const IMSI: u8 = 1;
pub const CAUSE: u8 = 2;
pub const APN: u8 = 71;
pub const BEARER_ID: u8 = 73;
const MEI: u8 = 75;
const MSISDN: u8 = 76;
pub const INDICATION: u8 = 77;
pub const UE_ADDRESS: u8 = 79;
pub const BEARER_QOS: u8 = 80;
pub const RAT_TYPE: u8 = 82;
pub const BEARER_TFT: u8 = 84;
pub const TUNNEL_END: u8 = 87;
pub const BEARER_CONTEXT: u8 = 93;
const GUTI: u8 = 117;

/// Table 8.4-1: lower causes are requests and acceptances.
pub const FIRST_REJECTION: u8 = 64;
/// A flag of an Indication (clause 8.12).
pub const HANDOVER_INDICATION: u8 = 0x20;
// The first byte of a tunnel's end (clause 8.22).
const HAS_IPV4: u8 = 0x80;
const INTERFACE_MASK: u8 = 0x3f;

fn first_length(bytes: &[u8]) -> Option<usize> {
    bytes.first().filter(|flags| *flags & VERSION_AND_SPARE == VERSION_2)?;
    Some(usize::from(be16(bytes, 2)?) + UNCOUNTED)
}

/// The TEID if there is one, the sequence number, and the elements.
fn split_header(message: &[u8]) -> Option<(Option<u32>, u32, &[u8])> {
    let teid = be32(message, 4).filter(|_| message[0] & HAS_TEID != 0);
    let rest = message.get(UNCOUNTED + teid.map_or(0, |_| 4)..)?;
    Some((teid, be32(rest, 0)? >> 8, &rest[4..]))
}

/// Each as its type, its instance and its value.
fn elements(mut rest: &[u8]) -> impl Iterator<Item = (u8, u8, &[u8])> {
    std::iter::from_fn(move || {
        let element = rest.split_off(..UNCOUNTED + usize::from(be16(rest, 1)?))?;
        Some((element[0], element[3] & 0xf, &element[UNCOUNTED..]))
    })
}

fn is_whole(body: &[u8]) -> bool {
    elements(body).map(|(.., value)| UNCOUNTED + value.len()).sum::<usize>() == body.len()
}

/// A datagram is one message, or a piggybacked pair.
fn recognises(Probe { bytes, length, .. }: Probe) -> bool {
    let Some(first) = first_length(bytes) else { return false };
    let Some((message, rest)) = bytes.split_at_checked(first) else { return first == length };
    // One random datagram in millions has the right length, but its elements do not add up too.
    split_header(message).is_some_and(|(.., body)| is_whole(body))
        && (first == length || bytes[0] & PIGGYBACK != 0 && first_length(rest) == length.checked_sub(first))
}

fn decode<'a>(bytes: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
    let name = reading.begin((*bytes.get(1)?).into())?;
    let (teid, sequence, body) = split_header(bytes).filter(|(.., body)| is_whole(body))?;
    let (teid, receiver) = (teid.unwrap_or(0), reading.ends[1].ip());
    reading.member("teid", teid);
    reading.member("sequence", sequence);
    reading.gist().references[0] = Some(sequence.into());
    if teid != 0 {
        reading.ties.add(Tie::Finds, Key::new(JoinKey::ControlTunnel, (Protocol::Gtp, receiver, teid)));
    }
    read_elements(body, 0, reading);
    if name.is(Trait::Bearer) && !name.is_answer() {
        // A request with packet filters is for those flows. One without is found by the tunnel that they were sent on.
        let (clues, tunnel) = (&mut reading.ties.clues, Key::new(JoinKey::Tunnel, (receiver, teid)));
        clues.seeks.extend(clues.seeks.is_empty().then_some(tunnel));
        clues.offers.push(tunnel);
    }
    Some(())
}

fn read_elements<'a>(body: &'a [u8], depth: u8, reading: &mut Reading<'a>) {
    let mut read = 0;
    for (kind, instance, value) in elements(body) {
        read += UNCOUNTED + value.len();
        let element = reading.element(depth, kind.into());
        if element.is_some_and(|element| element.is_group) && depth < MAX_DEPTH {
            read_elements(value, depth + 1, reading);
        } else if read_element(kind, (depth, instance) == (0, 0), value, reading).is_none() {
            reading.pass_over(element, value);
        }
    }
    reading.blank(&body[read..]);
}

/// `None` for an element that is not read. `is_main`: it is the first instance, and in no group.
fn read_element<'a>(kind: u8, is_main: bool, value: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
    let &first = value.first()?;
    match kind {
        IMSI => reading.identity(CoreField::Imsi, nibbles(value)),
        MSISDN => reading.identity(CoreField::Msisdn, nibbles(value)),
        MEI => reading.identity(CoreField::Imei, nibbles(value)),
        CAUSE => {
            let is_answer = reading.gist().name.is_answer();
            reading.cause(CAUSES, first.into(), is_answer && first >= FIRST_REJECTION);
            if let Some(element) = value.get(2).and_then(|&kind| FORMAT.element(kind.into())) {
                reading.put(CoreField::Offending, element.name);
            }
        }
        APN => reading.network_name(CoreField::Apn, value),
        BEARER_ID => reading.put(CoreField::Bearer, first & 0xf),
        RAT_TYPE => reading.put(CoreField::Rat, first),
        INDICATION if first & HANDOVER_INDICATION != 0 => reading.put(CoreField::Type, types::HANDOVER),
        // Clause 8.14: an IPv6 address comes first, behind the length of its prefix.
        UE_ADDRESS => match first & 7 {
            1 => reading.ue_address(value.get(1..5)?),
            2 | 3 => {
                reading.ue_address(value.get(2..18)?);
                reading.ue_address(&value[18..]);
            }
            _ => return None,
        },
        BEARER_QOS => {
            reading.quality(CoreField::Qci, (*value.get(1)?).into());
            // Clause 8.15: the priority level lies between the flags of pre-emption.
            reading.put(CoreField::Arp, first >> 2 & 0xf);
        }
        BEARER_TFT => template::read(value, reading),
        TUNNEL_END => read_tunnel_end(first, is_main, value, reading)?,
        GUTI => reading.temporary_identity(Tie::Names, *value.get(5)?, be32(value, 6)?),
        _ => return None,
    }
    Some(())
}

/// Clause 8.22. The type of the sender's own interface also tells what the two nodes are.
fn read_tunnel_end(flags: u8, is_main: bool, value: &[u8], reading: &mut Reading) -> Option<()> {
    let (id, length) = (be32(value, 1)?, if flags & HAS_IPV4 != 0 { 4 } else { 16 });
    let host = address(value.get(5..5 + length)?)?;
    let parts = match flags & INTERFACE_MASK {
        // The user plane of an SGW towards the eNB or the PGW, of a PGW, and of either on S2b.
        1 | 4 | 5 | 31 | 33 => {
            let key = reading.tunnel(host, id);
            reading.ties.clues.offers.push(key);
            return Some(());
        }
        6 => [Part::Sgw, Part::Pgw],
        7 => [Part::Pgw, Part::Sgw],
        10 => [Part::Mme, Part::Sgw],
        11 => [Part::Sgw, Part::Mme],
        12 => [Part::Mme, Part::Server],
        30 => [Part::Epdg, Part::Pgw],
        32 => [Part::Pgw, Part::Epdg],
        40 => [Part::Amf, Part::Mme],
        13 | 14 | 17 | 18 | 35 | 36 => [Part::Server; 2],
        _ => return Some(()),
    };
    // Behind a NAT, the sender's address is not the one that it gives.
    let hosts = [Some(host), Some(reading.ends[0].ip()).filter(|sender| is_main && *sender != host)];
    for host in hosts.into_iter().flatten().filter(|_| id != 0) {
        reading.ties.add(Tie::Gives, Key::new(JoinKey::ControlTunnel, (Protocol::Gtp, host, id)));
    }
    if is_main {
        reading.gist().parts = parts;
    }
    Some(())
}
