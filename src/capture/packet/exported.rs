//! Wireshark's exported PDUs (its `wsutil/exported_pdu_tlvs.h`): tags, then the bytes of one protocol.

use std::net::IpAddr;

use etherparse::IpNumber;

use super::LinkType;
use crate::capture::hop::Hop;
use crate::capture::output::Carriage;
use crate::capture::{Transport, be16, be32};

const END: u16 = 0;
const DISSECTOR: u16 = 12;
const TABLE: u16 = 14;
const IPV4_SRC: u16 = 20;
const IPV4_DST: u16 = 21;
const IPV6_SRC: u16 = 22;
const IPV6_DST: u16 = 23;
const PORT_TYPE: u16 = 24;
const SRC_PORT: u16 = 25;
const DST_PORT: u16 = 26;
const TABLE_VALUE: u16 = 32;
const PORT_TYPES: [Transport; 4] = [
    Transport::Link,
    Transport::Sctp,
    Transport::Tcp,
    Transport::Udp,
];

/// Where in the stack the bytes begin.
#[derive(Clone, Copy)]
pub enum Start {
    Link(LinkType),
    /// What an IP packet carried, as in an export of decrypted ESP.
    IpPayload(IpNumber),
    /// What a transport carried, which its content identifies.
    Message,
    Dns,
    /// It may be one of our own notes.
    Json,
}

pub struct Pdu<'a> {
    pub start: Start,
    pub carriage: Carriage,
    pub bytes: &'a [u8],
}

pub fn parse(mut bytes: &[u8]) -> Option<Pdu<'_>> {
    let (mut start, mut hop, mut transport) = (Start::Message, Hop::NOWHERE, Transport::Link);
    let mut is_by_protocol = false;
    loop {
        let (tag, length) = (be16(bytes, 0)?, usize::from(be16(bytes, 2)?));
        let (value, rest) = bytes[4..].split_at_checked(length)?;
        bytes = rest;
        match tag {
            END => {
                return Some(Pdu {
                    start,
                    carriage: Carriage::new(hop, transport),
                    bytes,
                });
            }
            DISSECTOR => start = start_named(value.split(|&byte| byte == 0).next()?),
            TABLE => is_by_protocol = value.starts_with(b"ip.proto"),
            TABLE_VALUE if is_by_protocol => {
                start = Start::IpPayload(IpNumber(be32(value, 0)? as u8))
            }
            IPV4_SRC => hop.src.set_ip(IpAddr::from(*value.first_chunk::<4>()?)),
            IPV4_DST => hop.dst.set_ip(IpAddr::from(*value.first_chunk::<4>()?)),
            IPV6_SRC => hop.src.set_ip(IpAddr::from(*value.first_chunk::<16>()?)),
            IPV6_DST => hop.dst.set_ip(IpAddr::from(*value.first_chunk::<16>()?)),
            SRC_PORT => hop.src.set_port(be32(value, 0)? as u16),
            DST_PORT => hop.dst.set_port(be32(value, 0)? as u16),
            PORT_TYPE => {
                transport = *PORT_TYPES
                    .get(be32(value, 0)? as usize)
                    .unwrap_or(&Transport::Link)
            }
            _ => {}
        }
    }
}

/// All that comes before the bytes of a PDU.
pub fn tags(dissector: &str, Hop { src, dst }: Hop, transport: Transport) -> Vec<u8> {
    let mut out = Vec::new();
    let mut tag = |tag: u16, value: &[u8]| {
        let length = value.len().next_multiple_of(4);
        out.extend([tag, length as u16].map(u16::to_be_bytes).as_flattened());
        out.extend(value.iter().chain(&[0; 3]).take(length));
    };
    tag(DISSECTOR, dissector.as_bytes());
    if let Some(port_type @ 1..) = PORT_TYPES.iter().position(|listed| *listed == transport) {
        for (end, [v4, v6, port]) in [
            (src, [IPV4_SRC, IPV6_SRC, SRC_PORT]),
            (dst, [IPV4_DST, IPV6_DST, DST_PORT]),
        ] {
            match end.ip() {
                IpAddr::V4(address) => tag(v4, &address.octets()),
                IpAddr::V6(address) => tag(v6, &address.octets()),
            }
            tag(port, &u32::from(end.port()).to_be_bytes());
        }
        tag(PORT_TYPE, &(port_type as u32).to_be_bytes());
    }
    tag(END, &[]);
    out
}

fn start_named(dissector: &[u8]) -> Start {
    match dissector {
        b"mtp3" => Start::Link(LinkType::MTP3),
        b"mtp2" | b"mtp2_with_crc" => Start::Link(LinkType::MTP2),
        b"mtp2_with_phdr" => Start::Link(LinkType::MTP2_WITH_PSEUDO_HEADER),
        b"ip" | b"ipv6" | b"raw_ip" => Start::Link(LinkType::RAW_IP),
        b"eth" | b"eth_withfcs" | b"eth_withoutfcs" | b"eth_maybefcs" => {
            Start::Link(LinkType::ETHERNET)
        }
        b"udp" => Start::IpPayload(IpNumber::UDP),
        b"tcp" => Start::IpPayload(IpNumber::TCP),
        b"sctp" => Start::IpPayload(IpNumber::SCTP),
        b"gre" => Start::IpPayload(IpNumber::GRE),
        b"esp" => Start::IpPayload(IpNumber::ENCAPSULATING_SECURITY_PAYLOAD),
        b"ah" => Start::IpPayload(IpNumber::AUTHENTICATION_HEADER),
        b"icmp" => Start::IpPayload(IpNumber::ICMP),
        b"icmpv6" => Start::IpPayload(IpNumber::IPV6_ICMP),
        b"dns" => Start::Dns,
        b"json" => Start::Json,
        _ => Start::Message,
    }
}
