//! What reading a capture yields.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

/// In nanoseconds.
pub const SECOND: i64 = 1_000_000_000;

/// Nanoseconds since the Unix epoch.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Timestamp(pub i64);

impl Timestamp {
    /// Stays in a range whose headroom lets later stages add and subtract times without overflow.
    pub(super) fn shifted(self, nanos: i64) -> Self {
        Self(self.0.saturating_add(nanos).clamp(0, i64::MAX / 2))
    }
}

/// A frame, numbered as Wireshark numbers it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Frame {
    /// The index of the capture file.
    pub tap: u16,
    pub number: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Transport {
    Udp,
    Tcp,
    Sctp,
    /// No IP at all, as on an SS7 link. Both addresses are `0.0.0.0:0`.
    Link,
}

impl Transport {
    /// As a check names it.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Udp => Some("udp"),
            Self::Tcp => Some("tcp"),
            Self::Sctp => Some("sctp"),
            Self::Link => None,
        }
    }
}

/// A cipher suite of TLS, by its number in IANA's registry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct CipherSuite(pub u16);

impl CipherSuite {
    /// Only AEAD is decrypted, which came with TLS 1.2, and TLS 1.3 has suites of its own (RFC 8446 appendix B.4).
    pub fn version(self) -> &'static str {
        if self.0 >> 8 == 0x13 { "1.3" } else { "1.2" }
    }

    /// IANA's name, and OpenSSL's where that is another.
    pub fn names(self) -> Vec<String> {
        let code = format!("{:#06x}", self.0);
        let mut rows = include_str!("../../dictionary/tls-cipher-suites.tsv").lines();
        let names = rows
            .find_map(|row| row.strip_prefix(&code))
            .unwrap_or(&code);
        let mut names: Vec<_> = names.split_whitespace().map(str::to_owned).collect();
        names.dedup();
        names
    }
}

/// A signalling protocol, recognised by content rather than by port.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Wire {
    Sip,
    Diameter,
    M3ua,
    /// An MTP3 message, from its service information octet on.
    Mtp3,
    /// One message of the packet core.
    Tabled(crate::protocol::Protocol),
    /// A query or its response, which is evidence and no message.
    Dns,
    /// The next bytes of a stream, which may hold any part of any number of messages. None at all mark its end.
    Http,
}

/// Exactly one whole message, except for HTTP.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Payload<'a> {
    pub time: Timestamp,
    /// The frames that carried it, the completing one last.
    pub frames: &'a [Frame],
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub transport: Transport,
    /// That of the TLS which it was decrypted from.
    pub tls: Option<CipherSuite>,
    pub wire: Wire,
    pub bytes: &'a [u8],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum LossKind {
    StreamHole,
    CutPacket,
    Fragments,
    Encrypted,
    Undecodable,
    /// These hide no message of any other protocol. `bytes` is the size of a hole, where that is known.
    Http {
        bytes: Option<u32>,
    },
    /// On an association between a base station and the core.
    RadioSide,
}

impl fmt::Display for LossKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::StreamHole => "a hole in the stream",
            Self::CutPacket => "a packet cut short",
            Self::Fragments => "an incomplete set of IP fragments",
            Self::Encrypted => "encrypted traffic",
            Self::Undecodable => "an undecodable message",
            Self::Http { .. } => "incomplete HTTP",
            Self::RadioSide => "incomplete S1AP or NGAP",
        })
    }
}

/// Evidence that signalling may have passed which the capture cannot show.
/// Port 0 means that the port is unknown.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Loss {
    pub kind: LossKind,
    pub since: Timestamp,
    pub until: Timestamp,
    pub frame: Frame,
    pub src: SocketAddr,
    pub dst: SocketAddr,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum UnreachableReason {
    Destination,
    Host,
    Protocol,
    Port,
    Prohibited,
    TimeExceeded,
    /// TCP and SCTP recover from this by sending smaller packets.
    TooBig,
    /// In answer to a SYN.
    TcpReset,
    /// In answer to an INIT.
    SctpAbort,
    /// A SYN had to be repeated.
    SynUnanswered,
    /// A reset of a connection that carried signalling, and that was not being closed.
    ConnectionReset,
    /// Signalling had to be sent again and again on a TCP connection.
    Unacknowledged,
}

impl UnreachableReason {
    pub fn is_of_connecting(self) -> bool {
        matches!(self, Self::TcpReset | Self::SctpAbort | Self::SynUnanswered)
    }
}

impl fmt::Display for UnreachableReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Destination => "ICMP destination unreachable",
            Self::Host => "ICMP host unreachable",
            Self::Protocol => "ICMP protocol unreachable",
            Self::Port => "ICMP port unreachable",
            Self::Prohibited => "ICMP administratively prohibited",
            Self::TimeExceeded => "ICMP time exceeded",
            Self::TooBig => "ICMP packet too big",
            Self::TcpReset => "TCP reset",
            Self::SctpAbort => "SCTP abort",
            Self::SynUnanswered => "TCP SYN unanswered",
            Self::ConnectionReset => "connection reset",
            Self::Unacknowledged => "TCP data not acknowledged",
        })
    }
}

/// Evidence that a packet from `src` did not reach `dst`, or that `dst` refused the connection.
/// Port 0 means that the port is unknown.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Unreachable {
    pub time: Timestamp,
    /// The frame of the error or the refusal.
    pub frame: Frame,
    pub src: SocketAddr,
    pub dst: SocketAddr,
    /// Who said so: the destination itself, or a router or firewall on the way.
    pub reporter: IpAddr,
    pub reason: UnreachableReason,
}

/// RTP packets from one endpoint to another, over some stretch of time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Rtp {
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub first: Timestamp,
    pub last: Timestamp,
    /// A packet that was captured twice counts twice.
    pub packets: u64,
    pub quality: super::Quality,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Event<'a> {
    Payload(Payload<'a>),
    Loss(Loss),
    /// Sent for each error that quotes signalling, never for one that quotes anything else,
    /// and once a second per hop where the frame does not show which it was.
    Unreachable(Unreachable),
    /// Sent once a second per hop for the errors that quote media or a protocol that is not read.
    Bounce(Unreachable),
    /// Sent every few seconds for each stream, with the packets since the last time.
    Rtp(Rtp),
    /// Sent at least once per pair of addresses that exchanged TCP or SCTP.
    Traffic {
        src: SocketAddr,
        dst: SocketAddr,
    },
    /// TCP or SCTP saw the data of `original` again at once, at another tap or in another tunnel.
    /// Sent after the payload that `original` carried.
    Copy {
        original: Frame,
        copy: Frame,
    },
    /// The frame came in ESP. Sent after the payloads that it carried.
    Protected(Frame),
    /// How far reading has come, in capture time and in bytes of the files.
    Progress {
        time: Timestamp,
        read: u64,
        total: Option<u64>,
    },
}

/// Why a frame contributed to no message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SkipReason {
    UnsupportedLink,
    NotIp,
    OtherTransport,
    Tunnel,
    Encrypted,
    Malformed,
    CutShort,
    Incomplete,
    Control,
    Retransmission,
    Copy,
    NotSignalling,
    Note,
}

impl SkipReason {
    pub(super) const ALL: [Self; 13] = [
        Self::UnsupportedLink,
        Self::NotIp,
        Self::OtherTransport,
        Self::Tunnel,
        Self::Encrypted,
        Self::Malformed,
        Self::CutShort,
        Self::Incomplete,
        Self::Control,
        Self::Retransmission,
        Self::Copy,
        Self::NotSignalling,
        Self::Note,
    ];

    /// The stable name used in machine-readable reports.
    pub fn code(self) -> &'static str {
        match self {
            Self::UnsupportedLink => "unsupported-link",
            Self::NotIp => "not-ip",
            Self::OtherTransport => "other-transport",
            Self::Tunnel => "tunnel",
            Self::Encrypted => "encrypted",
            Self::Malformed => "malformed",
            Self::CutShort => "cut-short",
            Self::Incomplete => "incomplete",
            Self::Control => "control",
            Self::Retransmission => "retransmission",
            Self::Copy => "copy",
            Self::NotSignalling => "not-signalling",
            Self::Note => "note",
        }
    }
}

impl fmt::Display for SkipReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UnsupportedLink => "on an unsupported link type",
            Self::NotIp => "not IP",
            Self::OtherTransport => "not UDP, TCP or SCTP",
            Self::Tunnel => "in tunnels nested too deeply",
            Self::Encrypted => "encrypted (ESP or TLS)",
            Self::Malformed => "with malformed headers",
            Self::CutShort => "cut short by the snapshot length",
            Self::Incomplete => "part of an incomplete message",
            Self::Control => "transport control or keep-alive",
            Self::Retransmission => "retransmitted by the transport",
            Self::Copy => "a copy of another frame",
            Self::NotSignalling => "media, or a protocol that is not read",
            Self::Note => "a note of what redaction left out",
        })
    }
}

/// The totals for all the files read.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Summary {
    pub frames: u64,
    pub skipped: BTreeMap<SkipReason, u64>,
    /// The time of the latest frame.
    pub end: Timestamp,
    /// One sentence for each file that could not be read to its end.
    pub damage: Vec<String>,
    /// One sentence, with the remedy, for each kind of traffic that could not be read.
    pub advice: Vec<String>,
}
