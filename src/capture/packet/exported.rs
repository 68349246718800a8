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

/// Where in the stack the bytes begin.
#[derive(Clone, Copy)]
pub enum Start {
    Link(LinkType),
    /// What an IP packet carried, as in an export of decrypted ESP.
    IpPayload(IpNumber),
    /// What a transport carried, which its content identifies.
    Message,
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
                transport = match be32(value, 0)? {
                    1 => Transport::Sctp,
                    2 => Transport::Tcp,
                    3 => Transport::Udp,
                    _ => Transport::Link,
                }
            }
            _ => {}
        }
    }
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
        _ => Start::Message,
    }
}
