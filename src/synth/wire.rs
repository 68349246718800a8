//! Messages to Ethernet frames in a pcap file.

use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddrV4};

use etherparse::{IpHeaders, IpNumber, PacketBuilder, PacketBuilderStep};
use rustc_hash::FxHashMap;

use super::channels::Channels;
use super::compose::Packet;
use super::draft::http;
use crate::capture::{SECOND, Transport};
use crate::protocol::{Name, Protocol};

/// 2025-01-01T00:00:00Z.
const EPOCH: i64 = 1_735_689_600;
/// Version 2.4 in microseconds, a snap length of 256 KiB, and Ethernet.
const FILE_HEADER: [u32; 6] = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 0x4_0000, 1];
const CLIENT_PORT: u16 = 40_000;
/// 20 ms of G.711.
const SAMPLES: usize = 160;

pub struct RtpPacket {
    pub src: SocketAddrV4,
    pub dst: SocketAddrV4,
    pub source: u32,
    pub sequence: u32,
}

/// One direction of a connection or association.
#[derive(Clone, Copy)]
struct Half {
    port: u16,
    /// Bytes on TCP, and chunks on SCTP.
    sent: u32,
}

pub struct Pcap<'a> {
    out: &'a mut dyn Write,
    frame: Vec<u8>,
    halves: FxHashMap<(Protocol, SocketAddrV4, SocketAddrV4), Half>,
    channels: Channels,
}

/// The server's port, and the payload protocol on SCTP, as IANA has them.
fn carriage(name: Name) -> (u16, u32) {
    let description = name.protocol().description();
    (
        if http::is_version2(name) {
            8080
        } else {
            description.port
        },
        description.payload_protocol,
    )
}

fn ip(src: Ipv4Addr, dst: Ipv4Addr) -> PacketBuilderStep<IpHeaders> {
    let mac = |ip: Ipv4Addr| {
        let [a, b, c, d] = ip.octets();
        [2, 0, a, b, c, d]
    };
    PacketBuilder::ethernet2(mac(src), mac(dst)).ipv4(src.octets(), dst.octets(), 64)
}

impl<'a> Pcap<'a> {
    pub fn new(out: &'a mut dyn Write) -> io::Result<Self> {
        out.write_all(FILE_HEADER.map(u32::to_le_bytes).as_flattened())?;
        Ok(Self {
            out,
            frame: Vec::new(),
            halves: FxHashMap::default(),
            channels: Channels::default(),
        })
    }

    pub fn message(&mut self, time: i64, packet: &Packet) -> io::Result<()> {
        if packet.payload.is_empty() {
            return Ok(());
        }
        let builder = ip(packet.src, packet.dst);
        let (port, _) = carriage(packet.name);
        let placed =
            (packet.name.protocol() == Protocol::Http).then(|| self.channels.place(packet));
        let payload = placed.as_ref().map_or(&packet.payload, |(_, bytes)| bytes);
        // Between two nodes there is one connection, or for HTTP as many as they need, which their ports tell apart.
        let (ports, connection) = match placed {
            Some((number, _)) if packet.name.is_answer() => {
                ([port, CLIENT_PORT + number], [port, CLIENT_PORT + number])
            }
            Some((number, _)) => ([CLIENT_PORT + number, port], [CLIENT_PORT + number, port]),
            None => ([CLIENT_PORT, port], [0; 2]),
        };
        match packet.transport {
            Transport::Tcp => {
                let (half, other) = self.advance(packet, connection, ports, payload.len() as u32);
                builder
                    .tcp(half.port, other.port, half.sent, u16::MAX)
                    .ack(other.sent)
                    .psh()
                    .write(&mut self.frame, payload)
            }
            Transport::Sctp => {
                let (half, _) = self.advance(packet, connection, [port; 2], 1);
                builder.write(&mut self.frame, IpNumber::SCTP, &sctp(packet, half.sent))
            }
            _ => builder.udp(port, port).write(&mut self.frame, payload),
        }
        .map_err(io::Error::other)?;
        self.record(time)
    }

    /// RFC 3550 clause 5.1, with silence in G.711 A-law.
    pub fn rtp(&mut self, time: i64, packet: &RtpPacket) -> io::Result<()> {
        let mut payload = [0xd5; 12 + SAMPLES];
        let header = [
            0x8008_0000 | packet.sequence & 0xffff,
            packet.sequence.wrapping_mul(SAMPLES as u32),
            packet.source,
        ];
        payload[..12].copy_from_slice(header.map(u32::to_be_bytes).as_flattened());
        let builder =
            ip(*packet.src.ip(), *packet.dst.ip()).udp(packet.src.port(), packet.dst.port());
        builder
            .write(&mut self.frame, &payload)
            .map_err(io::Error::other)?;
        self.record(time)
    }

    /// Returns both directions as they were before this packet. Whoever speaks first is the client.
    /// `connection` tells it from others between the two nodes, and the ports are used only if it is new.
    fn advance(
        &mut self,
        packet: &Packet,
        connection: [u16; 2],
        [client, server]: [u16; 2],
        amount: u32,
    ) -> (Half, Half) {
        let (src, dst) = (
            SocketAddrV4::new(packet.src, connection[0]),
            SocketAddrV4::new(packet.dst, connection[1]),
        );
        let other = *self
            .halves
            .entry((packet.name.protocol(), dst, src))
            .or_insert(Half {
                port: server,
                sent: 1,
            });
        let half = self
            .halves
            .entry((packet.name.protocol(), src, dst))
            .or_insert(Half {
                port: client,
                sent: 1,
            });
        let before = *half;
        half.sent = half.sent.wrapping_add(amount);
        (before, other)
    }

    fn record(&mut self, time: i64) -> io::Result<()> {
        let length = self.frame.len() as u32;
        let header = [
            (EPOCH + time / SECOND) as u32,
            (time % SECOND / 1000) as u32,
            length,
            length,
        ];
        self.out
            .write_all(header.map(u32::to_le_bytes).as_flattened())?;
        self.out.write_all(&self.frame)?;
        self.frame.clear();
        Ok(())
    }
}

/// A packet of one DATA chunk, on stream 1 (RFC 9260 clauses 3.1 and 3.3.1).
fn sctp(packet: &Packet, number: u32) -> Vec<u8> {
    let (port, payload_protocol) = carriage(packet.name);
    let words = [
        u32::from(port) * 0x1_0001,
        // The verification tag, which tells two associations of one node apart.
        packet.dst.to_bits() ^ packet.src.to_bits().rotate_left(16),
        0,
        0x0003_0000 | (16 + packet.payload.len() as u32),
        number,
        0x1_0000 | number.wrapping_sub(1) & 0xffff,
        payload_protocol,
    ];
    let mut bytes = [words.map(u32::to_be_bytes).as_flattened(), &packet.payload].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    let checksum = crc32c::crc32c(&bytes);
    bytes[8..12].copy_from_slice(&checksum.to_le_bytes());
    bytes
}
