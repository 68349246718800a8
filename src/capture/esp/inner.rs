//! Tells the header of a packet from the noise that a wrong key or a wrong trailer leaves (RFC 5879).

use etherparse::IpNumber;

use crate::capture::be16;

/// Of IPv4 and of TCP, without options.
const SHORTEST_HEADER: usize = 20;
const IPV6_HEADER: usize = 40;
const SCTP_HEADER: usize = 12;
const LAST_USUAL_CHUNK: u8 = 15;
const TCP_RESERVED: usize = 0x0e00;
/// Routing, recursion, the reserved flags, and any version above 1.
const GRE_UNUSED: usize = 0x4f7e;

/// Whether `bytes` start with a header that random bytes would hardly form. `None` if they are too few for one.
pub fn is_plausible(protocol: IpNumber, bytes: &[u8]) -> Option<bool> {
    let field = |at| be16(bytes, at).map(usize::from);
    let first = *bytes.first()?;
    let fits = |length: usize| (SHORTEST_HEADER..=bytes.len()).contains(&length);
    Some(match protocol {
        IpNumber::UDP => {
            let length = field(4)?;
            length == bytes.len()
        }
        IpNumber::TCP => {
            let (offset_and_flags, urgent_pointer) = (field(12)?, field(18)?);
            let header_length = (offset_and_flags >> 12) * 4;
            fits(header_length) && offset_and_flags & TCP_RESERVED == 0 && urgent_pointer == 0
        }
        IpNumber::SCTP => {
            let (chunk_type, chunk_length) = (*bytes.get(SCTP_HEADER)?, field(SCTP_HEADER + 2)?);
            bytes.len().is_multiple_of(4)
                && chunk_type <= LAST_USUAL_CHUNK
                && SCTP_HEADER + chunk_length <= bytes.len()
        }
        // Padding for traffic flow confidentiality may follow an inner packet, so that may be shorter than `bytes`.
        IpNumber::IPV4 => {
            let (version, header_words, length) = (first >> 4, first & 0x0f, field(2)?);
            version == 4 && header_words >= 5 && fits(length)
        }
        IpNumber::IPV6 => {
            let (version, payload_length) = (first >> 4, field(4)?);
            version == 6 && IPV6_HEADER + payload_length <= bytes.len()
        }
        IpNumber::GRE => field(0)? & GRE_UNUSED == 0,
        // An echo, its reply or an error, and then a small code. IPv6 has neighbour discovery too.
        IpNumber::ICMP => matches!(bytes, [0 | 3 | 8 | 11, 0..=15, ..]),
        IpNumber::IPV6_ICMP => matches!(bytes, [1..=4 | 128..=137, 0..=7, ..]),
        _ => false,
    })
}
