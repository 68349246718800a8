//! Follows TCP connections (RFC 9293), whether or not their handshakes were captured.

use std::rc::Rc;

use etherparse::TcpSlice;

use super::context::Context;
use super::decryption::Tls;
use super::delivery::Content;
use super::half::{Half, MAX_JUMP};
use super::is_overdue;
use super::table::{Flow, Table};
use crate::capture::content::{self, Framing};
use crate::capture::hop::Hop;
use crate::capture::origin::{Origin, Stamp};
use crate::capture::output::{Output, Reported};
use crate::capture::{LossKind, SkipReason, Timestamp, UnreachableReason};

#[derive(Default)]
struct Connection {
    /// From the lower endpoint, then from the higher.
    halves: [Option<Half>; 2],
    content: Content,
    tls: Option<Box<Tls>>,
}

impl Flow for Connection {
    fn weight(&self) -> usize {
        let halves = self.halves.iter().flatten().map(Half::weight);
        halves.sum::<usize>() + self.tls.as_deref().map_or(0, Tls::weight)
    }

    fn outlasts_silence(&self) -> bool {
        self.tls.as_deref().is_some_and(Tls::is_in_use)
    }

    fn is_waiting(&self) -> bool {
        self.halves.iter().flatten().any(Half::has_hole)
    }

    fn expire(&mut self, key: Hop, now: Option<Timestamp>, out: &mut Output<'_>) {
        for (half, hop) in self.halves.iter_mut().zip([key, key.reversed()]) {
            let cx = &mut Context {
                hop,
                time: None,
                content: &mut self.content,
                tls: &mut self.tls,
                out,
            };
            match half {
                Some(half) if now.is_none() => half.close(cx),
                Some(half) => half.release(cx, |shown| is_overdue(shown.time, now)),
                None => {}
            }
        }
    }
}

#[derive(Default)]
pub struct Tcp {
    connections: Table<Connection>,
}

impl Tcp {
    /// Lets `change` work on the direction of `hop` and on the opposite one.
    fn update(
        &mut self,
        hop: Hop,
        now: Timestamp,
        out: &mut Output<'_>,
        change: impl FnOnce(&mut Option<Half>, &mut Option<Half>, &mut Context<'_, '_>),
    ) {
        let is_from_lower = hop.src <= hop.dst;
        let key = if is_from_lower { hop } else { hop.reversed() };
        self.connections.update(key, now, out, |connection, out| {
            let Connection {
                halves: [low, high],
                content,
                tls,
            } = connection;
            let (sender, peer) = if is_from_lower {
                (low, high)
            } else {
                (high, low)
            };
            if sender.as_ref().is_none_or(|half| half.is_inferred) {
                out.traffic(hop);
            }
            change(
                sender,
                peer,
                &mut Context {
                    hop,
                    time: None,
                    content,
                    tls,
                    out,
                },
            );
        });
    }

    pub fn push(
        &mut self,
        hop: Hop,
        segment: &TcpSlice<'_>,
        missing: usize,
        origin: &Rc<Origin>,
        out: &mut Output<'_>,
    ) {
        let stamp = origin.stamp;
        self.update(hop, stamp.time, out, |sender, peer, cx| {
            if segment.ack() {
                acknowledge(sender, peer, segment.acknowledgment_number(), stamp, cx);
            }
            let sequence = segment.sequence_number().wrapping_add(segment.syn().into());
            // Packet generators and converters make up acknowledgements, so a direction's own segments overrule them.
            sender.take_if(|half| {
                half.is_inferred
                    && !(half.first..half.next + MAX_JUMP).contains(&half.position(sequence))
            });
            if segment.fin() || segment.rst() {
                cx.follow_tls(|tls, _| tls.is_closed = true);
            }
            if segment.rst() {
                reset(sender, peer, sequence, stamp, cx);
                return origin.skip(SkipReason::Control);
            }
            let half = sender.get_or_insert_with(|| Half::new(sequence, stamp.time));
            let position = half.position(sequence);
            let reopened = segment.syn() && position != half.first;
            if reopened || (position - half.next).abs() >= MAX_JUMP {
                half.close(cx);
                if !reopened {
                    half.jump(position, stamp, cx);
                } else if !segment.ack() {
                    forget_connection(peer, cx);
                }
                *half = Half::new(sequence, stamp.time);
            }
            if segment.syn() && peer.is_none() && half.repeats_syn_at(stamp.time) {
                let reason = UnreachableReason::SynUnanswered;
                cx.out.perhaps_unreachable(hop, hop.dst.ip(), reason, stamp);
            }
            half.is_closing |= segment.fin();
            (half.is_opening, half.is_inferred) = (segment.syn() && !segment.ack(), false);
            if segment.ack() && peer.is_none() {
                half.first_acknowledgement
                    .get_or_insert((segment.acknowledgment_number(), stamp.time));
            }
            let start = half.position(sequence);
            if segment.payload().is_empty() && missing == 0 {
                origin.skip(SkipReason::Control);
                half.note_sent(start, stamp);
            } else {
                half.receive(start, segment.payload(), missing, origin, cx);
            }
            if segment.fin() && *cx.content == Content::Http && !half.has_hole() {
                // An empty payload tells the decoder that the stream has ended.
                cx.delivery().deliver_http(&[], [origin]);
            }
        });
    }

    /// Takes data that Wireshark has put in order, and perhaps decrypted.
    pub fn push_exported(
        &mut self,
        hop: Hop,
        bytes: &[u8],
        missing: usize,
        origin: &Rc<Origin>,
        out: &mut Output<'_>,
    ) {
        let now = origin.stamp.time;
        self.update(hop, now, out, |sender, _, cx| {
            let half = sender.get_or_insert_with(|| Half::new(0, now));
            half.stream.drop_if_repeated_by(bytes);
            half.receive(half.next, bytes, missing, origin, cx);
            if *cx.content != Content::Tls {
                cx.out.encryption.note_decrypted(hop);
            }
        });
    }

    /// Takes part of a SIP message. Reports have no sequence numbers, so only their content shows that one is lost.
    pub fn push_reported(
        &mut self,
        Reported {
            carriage,
            bytes,
            origin,
        }: &Reported,
        out: &mut Output<'_>,
    ) {
        let stamp = origin.stamp;
        self.update(carriage.hop, stamp.time, out, |sender, _, cx| {
            (cx.time, *cx.content) = (carriage.time, Content::Signalling);
            let half = sender.get_or_insert_with(|| Half::new(0, stamp.time));
            half.is_reported = true;
            if half.stream.is_restarted_by(bytes) {
                half.stream.abandon(&mut cx.delivery());
            }
            if half.stream.unfinished().is_none() && content::frame(bytes) == Framing::Foreign {
                half.stream.reset();
                cx.out.loss(LossKind::StreamHole, cx.hop, stamp.time, stamp);
            }
            cx.push(&mut half.stream, bytes, origin);
        });
    }

    /// Gives up on old holes and idle connections; with no time, on all of them.
    pub fn expire(&mut self, now: Option<Timestamp>, out: &mut Output<'_>) {
        self.connections.expire(now, out);
    }
}

/// A reset shows how far its sender had got. If that has sent nothing else, it may be refusing the connection.
fn reset(
    sender: &mut Option<Half>,
    peer: &Option<Half>,
    sequence: u32,
    stamp: Stamp,
    cx: &mut Context<'_, '_>,
) {
    match sender {
        Some(half) => {
            half.note_sent(half.position(sequence), stamp);
            let was_closing = std::mem::replace(&mut half.is_closing, true)
                || peer.as_ref().is_some_and(|peer| peer.is_closing);
            if !was_closing && *cx.content == Content::Signalling {
                let reason = UnreachableReason::ConnectionReset;
                cx.out
                    .unreachable(cx.hop.reversed(), cx.hop.src.ip(), reason, stamp);
            }
        }
        None if peer.as_ref().is_some_and(|peer| peer.is_opening) => {
            let (back, refuser) = (cx.hop.reversed(), cx.hop.src.ip());
            cx.out
                .perhaps_unreachable(back, refuser, UnreachableReason::TcpReset, stamp);
        }
        None => {}
    }
}

/// A client has opened a new connection between the same ports, so nothing known of the old one holds.
fn forget_connection(peer: &mut Option<Half>, cx: &mut Context<'_, '_>) {
    if let Some(mut old) = peer.take() {
        old.close(&mut cx.reversed());
    }
    (*cx.content, *cx.tls) = (Content::Unknown, None);
}

/// Notes that the `peer` has sent all before `sequence`. An acknowledgement that
/// advances shows this even of a direction that the capture has no segment of.
fn acknowledge(
    half: &Option<Half>,
    peer: &mut Option<Half>,
    sequence: u32,
    stamp: Stamp,
    cx: &mut Context<'_, '_>,
) {
    if peer.is_none()
        && let Some((first, since)) = half.as_ref().and_then(|half| half.first_acknowledgement)
        && (1..MAX_JUMP).contains(&sequence.wrapping_sub(first).into())
    {
        peer.insert(Half::new(first, since)).is_inferred = true;
    }
    if let Some(peer) = peer {
        peer.acknowledge(sequence, stamp, &mut cx.reversed());
    }
}
