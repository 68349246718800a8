//! The events and totals that no command shows directly. `tests/wire` covers the formats.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use etherparse::PacketBuilder;

use super::*;

mod delivery;

const SIP: &[u8] =
    b"OPTIONS sip:a SIP/2.0\r\nCall-ID: a\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n";
const RAW_IP: u32 = 101;
const MILLISECOND: i64 = SECOND / 1000;

fn ip(protocol: u8, payload: &[u8]) -> Vec<u8> {
    let length = (20 + payload.len() as u16).to_be_bytes();
    [
        &[0x45, 0][..],
        &length,
        &[0, 0, 0, 0, 64, protocol, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2],
        payload,
    ]
    .concat()
}

fn udp(port: u16, payload: &[u8]) -> Vec<u8> {
    ip(
        17,
        &[
            &[port, port, 8 + payload.len() as u16, 0]
                .map(u16::to_be_bytes)
                .concat(),
            payload,
        ]
        .concat(),
    )
}

fn tcp(port: u16, sequence: usize, payload: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    let builder = PacketBuilder::ipv4([10, 0, 0, 1], [10, 0, 0, 2], 64);
    builder
        .tcp(port, 5060, sequence as u32, 1000)
        .write(&mut packet, payload)
        .unwrap();
    packet
}

fn sctp(tsn: u8, flags: u8, data: &[u8]) -> Vec<u8> {
    let header = [
        9,
        9,
        9,
        9,
        1,
        2,
        3,
        4,
        0,
        0,
        0,
        0,
        0,
        flags,
        0,
        16 + data.len() as u8,
        0,
        0,
        0,
        tsn,
    ];
    ip(132, &[&header[..], &[0; 8], data].concat())
}

fn fragment(id: u16, placement: u16, payload: &[u8]) -> Vec<u8> {
    let mut packet = ip(17, payload);
    packet[4..8].copy_from_slice(&[id, placement].map(u16::to_be_bytes).concat());
    packet
}

/// Frames with their times in milliseconds.
fn pcap(link: u32, frames: impl IntoIterator<Item = (u32, Vec<u8>)>) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 0, link]
        .map(u32::to_le_bytes)
        .concat();
    for (millis, frame) in frames {
        let length = frame.len() as u32;
        file.extend(
            [millis / 1000, millis % 1000 * 1000, length, length]
                .map(u32::to_le_bytes)
                .concat(),
        );
        file.extend(frame);
    }
    file
}

#[derive(Debug, PartialEq)]
enum Seen {
    Message(Wire, Vec<u64>, usize),
    Copy(u64, u64),
    Loss(LossKind),
    Unreachable(UnreachableReason, u16),
}

/// Also checks that every frame is either in a message or counted as skipped.
#[track_caller]
fn events(capture: Vec<u8>) -> (Vec<Seen>, Summary) {
    let (mut seen, mut used) = (Vec::new(), BTreeSet::new());
    let summary = read_bytes(capture, &mut |event| match event {
        Event::Payload(payload) => {
            let frames: Vec<_> = payload.frames.iter().map(|frame| frame.number).collect();
            used.extend(frames.clone());
            seen.push(Seen::Message(payload.wire, frames, payload.bytes.len()));
        }
        Event::Copy { original, copy } => seen.push(Seen::Copy(original.number, copy.number)),
        Event::Loss(loss) => seen.push(Seen::Loss(loss.kind)),
        Event::Unreachable(error) => seen.push(Seen::Unreachable(error.reason, error.dst.port())),
        Event::Rtp(_)
        | Event::Protected(_)
        | Event::Bounce(_)
        | Event::Traffic { .. }
        | Event::Progress { .. } => {}
    })
    .unwrap();
    assert_eq!(
        used.len() as u64 + summary.skipped.values().sum::<u64>(),
        summary.frames
    );
    (seen, summary)
}

#[test]
fn a_copy_follows_its_message_and_a_retransmission_is_no_copy() {
    let (front, back) = SIP.split_at(32);
    for [a, b] in [
        [tcp(1, 0, front), tcp(1, 32, back)],
        [sctp(1, 2, front), sctp(2, 1, back)],
    ] {
        let frames = [
            (0, a.clone()),
            (1, a),
            (2, b.clone()),
            (3, b.clone()),
            (300, b),
        ];
        let (seen, summary) = events(pcap(RAW_IP, frames));
        assert_eq!(
            seen,
            [
                Seen::Message(Wire::Sip, vec![1, 3], SIP.len()),
                Seen::Copy(1, 2),
                Seen::Copy(3, 4)
            ]
        );
        assert_eq!(
            summary.skipped,
            [(SkipReason::Retransmission, 1), (SkipReason::Copy, 2)].into()
        );
    }
}

#[test]
fn a_hole_is_reported_once_its_stream_proves_to_be_signalling() {
    let frames = [
        (0, tcp(1, 0, b"</body>")),
        (1, tcp(1, 100, b"</body>")),
        (9000, tcp(1, 107, b"</body>")),
        (9001, tcp(1, 114, SIP)),
    ];
    let (seen, _) = events(pcap(RAW_IP, frames));
    assert_eq!(
        seen,
        [
            Seen::Message(Wire::Sip, vec![4], SIP.len()),
            Seen::Loss(LossKind::StreamHole)
        ]
    );
}

#[test]
fn a_piggybacked_gtp_message_is_a_second_payload() {
    let message = |flags| [flags, 33, 0, 13, 0, 0, 0, 1, 0, 0, 1, 0, 3, 0, 1, 0, 7];
    let too_long = [&message(0x48)[..], &[0]].concat();
    let frames = [
        udp(9, &[message(0x58), message(0x48)].concat()),
        udp(2123, &too_long),
    ];
    let (seen, _) = events(pcap(RAW_IP, (0..).zip(frames)));
    assert_eq!(
        seen,
        [(); 2].map(|()| Seen::Message(Wire::Tabled(crate::protocol::Protocol::Gtp), vec![1], 17))
    );
}

#[test]
fn check_bits_are_taken_off_a_long_signal_unit() {
    let unit = [&[0, 0, 63][..], &[0x85; 70]].concat();
    let frames = [[&unit[..], &[0x2a, 0x07]].concat(), unit];
    let (seen, _) = events(pcap(140, (0..).zip(frames)));
    assert_eq!(
        seen,
        [1, 2].map(|frame| Seen::Message(Wire::Mtp3, vec![frame], 70))
    );
}

#[test]
fn progress_follows_time_and_bytes() {
    let slow = (0..30).map(|tenth| (tenth * 100, udp(9, &[0x80; 100])));
    let burst = std::iter::repeat_n((2900, udp(9, &[0x80; 60_000])), 150);
    let capture = pcap(RAW_IP, slow.chain(burst));
    let (size, mut times) = (capture.len() as u64, Vec::new());
    let sink = &mut |event: Event<'_>| {
        if let Event::Progress { time, read, total } = event {
            assert!(read <= size && total == Some(size));
            times.push(time.0 / MILLISECOND);
        }
    };
    read_bytes(capture, sink).unwrap();
    assert_eq!(times, [0, 1000, 2000, 2900, 2900]);
}

#[test]
fn rtp_is_counted_alike_on_any_link_and_in_a_tunnel() {
    let (rtp, rtcp) = (
        udp(20_000, &[0x80; 32]),
        udp(20_000, &[0x80, 200].repeat(16)),
    );
    let tunnelled = [&[0, 0, 8, 0], &rtp[..]].concat();
    let on_ethernet = |packet: &[u8]| [&[0; 12][..], &[8, 0], packet].concat();
    for (link, rtp, rtcp) in [
        (RAW_IP, rtp.clone(), rtcp.clone()),
        (RAW_IP, ip(47, &tunnelled), rtcp.clone()),
        (1, on_ethernet(&rtp), on_ethernet(&rtcp)),
    ] {
        let frames = (0..500)
            .map(|packet| (1000 + packet * 20, rtp.clone()))
            .chain([(20_000, rtcp)]);
        let mut counts = Vec::new();
        read_bytes(pcap(link, frames), &mut |event| {
            if let Event::Rtp(count) = event {
                counts.push(count);
            }
        })
        .unwrap();
        assert!(
            counts.len() < 10
                && counts
                    .iter()
                    .all(|count| format!("{} {}", count.src, count.dst)
                        == "10.0.0.1:20000 10.0.0.2:20000")
        );
        assert_eq!(counts.iter().map(|count| count.packets).sum::<u64>(), 500);
        assert_eq!(
            (counts[0].first.0, counts[counts.len() - 1].last.0),
            (SECOND, 10_980 * MILLISECOND)
        );
    }
}

#[test]
fn past_a_limit_every_unfinished_message_is_still_a_loss() {
    let head = [
        &SIP[..23],
        b"Content-Length: 900000\r\n\r\n",
        &[b'x'; 60_000],
    ]
    .concat();
    let streams = (0..700).map(|port| tcp(port, 0, &head));
    let strays = (0..10_000).map(|id| fragment(id, 1, &[0; 8]));
    let (seen, _) = events(pcap(RAW_IP, streams.chain(strays).map(|frame| (0, frame))));
    let count = |kind| {
        seen.iter()
            .filter(|seen| **seen == Seen::Loss(kind))
            .count()
    };
    assert_eq!(
        (count(LossKind::StreamHole), count(LossKind::Fragments)),
        (700, 10_000)
    );
}

#[test]
fn damaged_frames_are_all_accounted_for() {
    let datagram = &udp(5060, SIP)[20..];
    let frames = [
        tcp(1, 0, &SIP[..40]),
        tcp(1, SIP.len(), SIP),
        tcp(1, 40, &SIP[40..]),
        tcp(2, 0, &[&[0x81, SIP.len() as u8], SIP].concat()),
        sctp(1, 2, &SIP[..32]),
        sctp(2, 1, &SIP[32..]),
        sctp(3, 3, &[1, 0, 6, 1, 0, 0, 0, 16, 3, 0, 0, 8, 0x85, 1, 2, 3]),
        fragment(1, 0x2000, &datagram[..40]),
        fragment(1, 5, &datagram[40..]),
        ip(47, &[&[0, 0, 8, 0], &udp(5060, SIP)[..]].concat()),
        ip(50, &[&[1; 8], datagram, &[0, 17], &[9; 12]].concat()),
        udp(
            2152,
            &[
                &[0x34, 0xff, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0x85, 1, 0, 0, 0],
                &udp(5060, SIP)[..],
            ]
            .concat(),
        ),
        udp(
            9060,
            &[b"HEP3\0\0\0\0\0\x0f\0", &[6 + SIP.len() as u8][..], SIP].concat(),
        ),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let damaged = (0..50_000).map(|millis| {
        let mut frame = frames[random.usize(..frames.len())].clone();
        for _ in 0..random.usize(..4) {
            let at = random.usize(..frame.len().min(70));
            frame[at] = random.u8(..);
        }
        frame.truncate(random.usize(..frame.len() * 8));
        (millis * 7, frame)
    });
    events(pcap(RAW_IP, damaged));
}

#[test]
fn extracted_frames_keep_their_links_and_times() {
    let ethernet = [&[0; 12][..], &[8, 0], &udp(2, SIP)].concat();
    let captures = [
        pcap(RAW_IP, [(1, udp(1, SIP))]),
        pcap(RAW_IP, [(1, udp(9, SIP)), (5, udp(1, SIP))]),
        pcap(1, [(9, ethernet)]),
    ];
    let files = captures.map(|capture| {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(&capture).unwrap();
        file
    });
    let inputs = files
        .iter()
        .zip([0, SECOND, 0])
        .map(|(file, offset_nanos)| Input {
            path: file.path().into(),
            offset_nanos,
            is_offset_given: true,
        });
    let source = Source {
        inputs: inputs.collect(),
        ..Source::default()
    };
    let mut wanted = BTreeMap::from([
        (Frame { tap: 1, number: 2 }, vec!["too early".into()]),
        (Frame { tap: 2, number: 1 }, vec![]),
    ]);
    let mut written = Vec::new();
    extract(&source, &wanted, &mut written).unwrap();

    let text = String::from_utf8_lossy(&written);
    assert!(
        text.contains("too early")
            && text.contains(&format!("{}, frame 2", files[1].path().display()))
    );
    let mut found = Vec::new();
    let sink = &mut |event: Event<'_>| {
        if let Event::Payload(payload) = event {
            found.push((payload.src.port(), payload.time.0 / MILLISECOND));
        }
    };
    read_bytes(written, sink).unwrap();
    assert_eq!(found, [(2, 9), (1, 5)]);

    wanted.insert(Frame { tap: 0, number: 7 }, vec![]);
    assert!(matches!(
        extract(&source, &wanted, &mut Vec::new()),
        Err(CaptureError::Changed { frame: 7, .. })
    ));
}
