//! Payloads to messages: in time order, with copies folded in and retransmissions marked.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use rustc_hash::FxHashMap;

use super::codes::{SGM, SIP_TIMEOUT};
use super::gtp::Gtp;
use super::http::{Connections, Outcome};
use super::isup::Routing;
use super::last_seen::LastSeen;
use super::message::Contents;
use super::s1ap::S1ap;
use super::{Body, Diameter, Isup, IsupVariant, Malformed, Message, Name, Sip, Spares, digest};
use crate::capture::{
    Event, Frame, Loss, LossKind, Payload, Rtp, SECOND, Timestamp, Transport, Unreachable, Wire,
};

/// One packet seen twice is this close; real retransmissions are 500 ms apart.
const COPY_WINDOW: u64 = SECOND.unsigned_abs() / 20;
/// How long a message waits for its copies, and for earlier messages that were written later.
const PATIENCE: u64 = SECOND.unsigned_abs() / 5;
const MAX_WAITING: usize = 4096;

/// What is rare is boxed, so that a batch of messages takes little memory.
pub enum Decoded {
    Message(Message),
    Loss(Box<Loss>),
    Unreachable(Box<Unreachable>),
    Rtp(Box<Rtp>),
    /// Two endpoints exchanged something, though perhaps no message.
    Traffic(Box<[SocketAddr; 2]>),
    /// The capture has reached this time.
    Clock(Timestamp),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    pub messages: u64,
    pub undecodable: u64,
    /// Valid, but about no call: SCCP, link management, GTP sessions.
    pub other: u64,
    /// Too long, or not whole.
    pub partial_http: u64,
}

#[derive(Default)]
pub struct Decoder {
    routing: Routing,
    http: Connections,
    /// Each with the digest of what makes it the same message.
    waiting: VecDeque<(u64, Message)>,
    last_seen: LastSeen,
    /// The latest request of each transaction that has no branch.
    branchless: FxHashMap<u64, u64>,
    tally: Tally,
    pub spares: Spares,
}

impl Decoder {
    pub fn new(isup: Option<IsupVariant>) -> Self {
        Self {
            routing: Routing::new(isup),
            ..Self::default()
        }
    }

    pub fn push(&mut self, event: Event, out: &mut impl FnMut(Decoded)) {
        match event {
            Event::Payload(payload) => {
                self.release(Some(payload.time), out);
                match payload.wire {
                    Wire::Http => self.http.push(&payload),
                    _ => return self.take(&payload, out),
                }
            }
            Event::Copy { original, copy } => self.add_frames(original, &[copy]),
            Event::Loss(loss) => {
                self.tally.undecodable += u64::from(loss.kind == LossKind::Undecodable);
                if let LossKind::Http { bytes } = loss.kind {
                    if self.http.can_spare(loss.src, loss.dst, bytes) {
                        return;
                    }
                    self.http.interrupt(loss.src, loss.dst);
                }
                out(Decoded::Loss(loss.into()));
            }
            Event::Unreachable(error) => out(Decoded::Unreachable(error.into())),
            Event::Rtp(rtp) => out(Decoded::Rtp(rtp.into())),
            Event::Traffic { src, dst } => out(Decoded::Traffic([src, dst].into())),
            Event::Progress { time, .. } => {
                self.http.expire(Some(time));
                self.take_http(out);
                self.release(Some(time), out);
                out(Decoded::Clock(time));
            }
        }
        self.take_http(out);
    }

    pub fn finish(mut self, out: &mut impl FnMut(Decoded)) -> Tally {
        self.http.expire(None);
        self.take_http(out);
        self.release(None, out);
        self.tally
    }

    fn release(&mut self, now: Option<Timestamp>, out: &mut impl FnMut(Decoded)) {
        let is_due = |(_, message): &mut (u64, Message)| {
            now.is_none_or(|now| now.0.abs_diff(message.time.0) > PATIENCE)
        };
        while let Some((_, message)) = if self.waiting.len() > MAX_WAITING {
            self.waiting.pop_front()
        } else {
            self.waiting.pop_front_if(is_due)
        } {
            self.tally.messages += 1;
            out(Decoded::Message(message));
        }
    }

    fn take(&mut self, payload: &Payload, out: &mut impl FnMut(Decoded)) {
        match self.parse(payload) {
            Ok(Some((name, body))) => self.admit(payload, name, body),
            Ok(None) => self.tally.other += 1,
            Err(Malformed) => {
                self.tally.undecodable += 1;
                lose(LossKind::Undecodable, payload, out);
            }
        }
    }

    fn take_http(&mut self, out: &mut impl FnMut(Decoded)) {
        let mut outcomes = std::mem::take(&mut self.http.outcomes);
        for Outcome {
            hop: [src, dst],
            time,
            frames,
            message,
        } in outcomes.drain(..)
        {
            let carriage = Payload {
                time,
                frames: &frames,
                src,
                dst,
                transport: Transport::Tcp,
                wire: Wire::Http,
                bytes: &[],
            };
            match message {
                Some((name, http)) => self.admit(&carriage, name, Body::Http(http)),
                None => {
                    self.tally.partial_http += 1;
                    lose(LossKind::Http { bytes: None }, &carriage, out);
                }
            }
        }
        self.http.outcomes = outcomes;
    }

    fn admit(&mut self, payload: &Payload, name: Name, body: Body) {
        let &Payload {
            time,
            src,
            dst,
            transport,
            ..
        } = payload;
        let Some((&frame, earlier_frames)) = payload.frames.split_last() else {
            return;
        };
        let hop = hop_digest(src, dst);
        let mut identity = digest((hop, body.fingerprint(name)));
        if let Body::Sip(sip) = &body
            && sip.ids.branch == 0
        {
            identity = self.tie_to_request(identity, name, sip, (src, dst));
        }
        self.last_seen.prefetch(identity);
        let may_repeat = body.is_ever_repeated();
        let mut contents = self.spares.boxed(Contents {
            frame,
            other_frames: earlier_frames.to_vec(),
            src,
            dst,
            transport,
            name,
            retransmission: false,
            body,
        });
        let age = self
            .last_seen
            .note(identity, time)
            .map(|before| before.0.abs_diff(time.0));
        if age.is_some_and(|age| age <= COPY_WINDOW) {
            let original = self.waiting.iter().rev().find(|(own, message)| {
                *own == identity && (may_repeat || message.frame.tap != frame.tap)
            });
            if let Some(original) = original.map(|(_, message)| message.frame) {
                return self.add_frames(original, payload.frames);
            }
        }
        let is_repeated = may_repeat && age.is_some_and(|age| age <= SIP_TIMEOUT.unsigned_abs());
        contents.retransmission = is_repeated;
        match &contents.body {
            Body::Sip(sip) => {
                contents.retransmission |= self.repeats_ack(name, sip, is_repeated, hop, time)
            }
            Body::Isup(isup) if name == Name::Isup(SGM) => self.add_segment(isup),
            _ => {}
        }
        self.put_in_order(identity, Message { time, contents });
    }

    fn put_in_order(&mut self, identity: u64, mut message: Message) {
        if self.later_than(message.time).next().is_none() {
            return self.waiting.push_back((identity, message));
        }
        // A segment may overtake an earlier one, but its message was still sent and received after that one's.
        let is_on_stream = |waiting: &&Message| {
            message.transport == Transport::Tcp
                && (waiting.src, waiting.dst) == (message.src, message.dst)
        };
        if let Some(ahead) = self.later_than(message.time).find(is_on_stream) {
            message.time.0 = ahead.time.0 + 1;
        }
        let place = self.waiting.len() - self.later_than(message.time).count();
        self.waiting.insert(place, (identity, message));
    }

    /// With no branch, two requests that reuse a CSeq can get answers that are the same to the byte. Each is new.
    fn tie_to_request(
        &mut self,
        identity: u64,
        name: Name,
        sip: &Sip,
        (src, dst): (SocketAddr, SocketAddr),
    ) -> u64 {
        let transaction = |request: Name, client: SocketAddr| {
            digest((request, sip.ids.call, sip.cseq, client.ip()))
        };
        match name.request() {
            Some(request) => digest((identity, self.branchless.get(&transaction(request, dst)))),
            None => {
                if self.branchless.len() >= MAX_WAITING {
                    self.branchless.clear();
                }
                self.branchless.insert(transaction(name, src), identity);
                identity
            }
        }
    }

    /// Each repeated 2xx is acknowledged again, and that ACK may have a fresh branch (RFC 3261 clauses 13.2.2.4 and
    /// 16.6).
    fn repeats_ack(
        &mut self,
        name: Name,
        sip: &Sip,
        is_repeated: bool,
        hop: u64,
        now: Timestamp,
    ) -> bool {
        let answer = || digest((sip.ids.call, sip.cseq, sip.ids.to_tag));
        if is_repeated && name.accepts_invite() {
            self.last_seen.note(answer(), now);
        }
        let is_recent = |seen: Timestamp| now.0.abs_diff(seen.0) <= SIP_TIMEOUT.unsigned_abs();
        name == Name::ACK
            && self
                .last_seen
                .note(digest((answer(), hop, sip.vias)), now)
                .is_some_and(is_recent)
            && self.last_seen.get(answer()).is_some_and(is_recent)
    }

    /// The parameters that did not fit in a message follow it at once (Q.764 clause 2.1.12).
    fn add_segment(&mut self, segment: &Isup) {
        let mut earlier = self.waiting.iter_mut().rev();
        let first = earlier.find_map(|(_, message)| match &mut message.contents.body {
            Body::Isup(isup) if isup.route() == segment.route() && isup.kind() != SGM => Some(isup),
            _ => None,
        });
        if let Some(first) = first {
            first.continue_with(segment);
        }
    }

    /// Latest first.
    fn later_than(&self, time: Timestamp) -> impl Iterator<Item = &Message> {
        self.waiting
            .iter()
            .rev()
            .map(|(_, message)| message)
            .take_while(move |waiting| waiting.time > time)
    }

    fn parse(&mut self, payload: &Payload) -> Result<Option<(Name, Body)>, Malformed> {
        let isup = |isup: Isup| (Name::Isup(isup.kind()), Body::Isup(isup));
        Ok(match payload.wire {
            Wire::Sip => Some(
                Sip::parse(payload.bytes, &mut self.spares)
                    .map(|(name, sip)| (name, Body::Sip(sip)))
                    .ok_or(Malformed)?,
            ),
            Wire::Diameter => Some(
                Diameter::parse(payload.bytes, &mut self.spares)
                    .map(|(name, diameter)| (name, Body::Diameter(diameter)))
                    .ok_or(Malformed)?,
            ),
            Wire::M3ua => self.routing.m3ua(payload.bytes)?.map(isup),
            Wire::Mtp3 => self.routing.mtp3(payload.bytes)?.map(isup),
            Wire::Gtp2 => Gtp::parse(payload.bytes)?.map(|(name, gtp)| (name, Body::Gtp(gtp))),
            Wire::S1ap => Some(
                S1ap::parse(payload.bytes)
                    .map(|(name, s1ap)| (name, Body::S1ap(s1ap)))
                    .ok_or(Malformed)?,
            ),
            // Its payloads are pieces of a stream.
            Wire::Http => None,
        })
    }

    fn add_frames(&mut self, original: Frame, copies: &[Frame]) {
        for message in self
            .waiting
            .iter_mut()
            .map(|(_, message)| message)
            .filter(|message| message.frames().any(|frame| frame == original))
        {
            for copy in copies {
                if message.frames().all(|frame| frame != *copy) {
                    message.contents.other_frames.push(*copy);
                }
            }
        }
    }
}

/// A sender may repeat a message from another port.
fn hop_digest(src: SocketAddr, dst: SocketAddr) -> u64 {
    let bits = |ip| match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().to_bits(),
        IpAddr::V6(ip) => ip.to_bits(),
    };
    digest((bits(src.ip()), bits(dst.ip()), dst.port()))
}

fn lose(
    kind: LossKind,
    &Payload {
        time,
        frames,
        src,
        dst,
        ..
    }: &Payload,
    out: &mut impl FnMut(Decoded),
) {
    if let Some(&frame) = frames.last() {
        out(Decoded::Loss(Box::new(Loss {
            kind,
            since: time,
            until: time,
            frame,
            src,
            dst,
        })));
    }
}
