//! Rewrites a capture the way networks and taps do, without changing what was said.

use etherparse::{IpFragOffset, Ipv4Header, NetSlice, PacketBuilder, SlicedPacket, TransportSlice};
use fastrand::Rng;

use crate::pcap::{FILE_HEADER, RECORD_HEADER, boundaries};

const ETHERNET: usize = 14;

/// Turns one Ethernet frame into others.
pub type Disguise = fn(&[u8], &mut Rng) -> Vec<Vec<u8>>;

pub fn apply(capture: &[u8], disguise: Disguise, random: &mut Rng) -> Vec<u8> {
    let mut file = capture[..FILE_HEADER].to_vec();
    for record in boundaries(capture)
        .windows(2)
        .map(|ends| &capture[ends[0]..ends[1]])
    {
        for frame in disguise(&record[RECORD_HEADER..], random) {
            file.extend(
                [
                    &record[..8],
                    &[frame.len() as u32; 2].map(u32::to_le_bytes).concat(),
                    &frame,
                ]
                .concat(),
            );
        }
    }
    file
}

pub fn segment(frame: &[u8], random: &mut Rng) -> Vec<Vec<u8>> {
    let packet = SlicedPacket::from_ethernet(frame).unwrap();
    let (Some(NetSlice::Ipv4(ip)), Some(TransportSlice::Tcp(tcp))) = (packet.net, packet.transport)
    else {
        return vec![frame.to_vec()];
    };
    let size = random.usize(1..120);
    let piece = |(index, bytes): (usize, &[u8])| {
        let (mut piece, sequence) = (Vec::new(), tcp.sequence_number() + (index * size) as u32);
        let builder = PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4(
            ip.header().source(),
            ip.header().destination(),
            64,
        );
        builder
            .tcp(tcp.source_port(), tcp.destination_port(), sequence, 65535)
            .ack(tcp.acknowledgment_number())
            .write(&mut piece, bytes)
            .unwrap();
        piece
    };
    tcp.payload().chunks(size).enumerate().map(piece).collect()
}

pub fn fragment(frame: &[u8], random: &mut Rng) -> Vec<Vec<u8>> {
    let (header, payload) = Ipv4Header::from_slice(&frame[ETHERNET..]).unwrap();
    let (size, identification) = (8 * random.usize(3..40), random.u16(..));
    let piece = |(index, bytes): (usize, &[u8])| {
        let fragment_offset = IpFragOffset::try_new((index * size / 8) as u16).unwrap();
        let mut header = Ipv4Header {
            identification,
            fragment_offset,
            dont_fragment: false,
            more_fragments: (index + 1) * size < payload.len(),
            ..header.clone()
        };
        header.set_payload_len(bytes.len()).unwrap();
        [&frame[..ETHERNET], &header.to_bytes(), bytes].concat()
    };
    let mut pieces: Vec<_> = payload.chunks(size).enumerate().map(piece).collect();
    random.shuffle(&mut pieces);
    pieces
}

pub fn duplicate(frame: &[u8], random: &mut Rng) -> Vec<Vec<u8>> {
    vec![frame.to_vec(); random.usize(1..4)]
}

/// In GTP-U or VXLAN.
pub fn tunnel(frame: &[u8], random: &mut Rng) -> Vec<Vec<u8>> {
    let length = ((frame.len() - ETHERNET) as u16).to_be_bytes();
    let (port, inner) = match random.bool() {
        true => (
            2152,
            [
                &[0x30, 0xff, length[0], length[1], 0, 0, 0, 1],
                &frame[ETHERNET..],
            ]
            .concat(),
        ),
        false => (4789, [&[8, 0, 0, 0, 0, 0, 1, 0], frame].concat()),
    };
    let mut outer = Vec::new();
    PacketBuilder::ethernet2([2; 6], [4; 6])
        .ipv4([172, 16, 0, 1], [172, 16, 0, 2], 64)
        .udp(port, port)
        .write(&mut outer, &inner)
        .unwrap();
    vec![outer]
}
