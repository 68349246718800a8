//! Holds each message for a moment, to put it in time order, fold its copies in, and mark a retransmission.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use rustc_hash::FxHashMap;

use super::codes::SGM;
use super::last_seen::LastSeen;
use super::{Body, Isup, Message, Name, Sip, digest};
use crate::capture::{Frame, SECOND, Timestamp, Transport};
use crate::timers::SIP_TIMEOUT;

/// One packet seen twice is this close; real retransmissions are 500 ms apart.
const COPY_WINDOW: u64 = SECOND.unsigned_abs() / 20;
/// How long a message waits for its copies, and for earlier messages that were written later.
const PATIENCE: u64 = SECOND.unsigned_abs() / 5;
const MAX_WAITING: usize = 4096;

#[derive(Default)]
pub struct Queue {
    /// Each with the digest of what makes it the same message.
    waiting: VecDeque<(u64, Message)>,
    last_seen: LastSeen,
    /// The latest request of each transaction that has no branch.
    branchless: FxHashMap<u64, u64>,
}

impl Queue {
    pub fn add(&mut self, message: Message) {
        let mut identity = digest((hop_digest(&message), message.fingerprint()));
        if let Some(sip) = message.sip().filter(|sip| sip.ids.branch == 0) {
            identity = self.tie_to_request(identity, message.name, sip, (message.src, message.dst));
        }
        self.admit(identity, message);
    }

    /// The next message that has waited long enough; given no time, the next of all.
    #[inline]
    pub fn next_due(&mut self, now: Option<Timestamp>) -> Option<Message> {
        let is_full = self.waiting.len() > MAX_WAITING;
        let is_due = |(_, message): &mut (u64, Message)| {
            is_full || now.is_none_or(|now| now.0.abs_diff(message.time.0) > PATIENCE)
        };
        Some(self.waiting.pop_front_if(is_due)?.1)
    }

    fn admit(&mut self, identity: u64, mut message: Message) {
        let before = self.last_seen.note(identity, message.time);
        let is_within =
            |window| before.is_some_and(|before| before.0.abs_diff(message.time.0) <= window);
        let may_repeat = || message.body.is_ever_repeated();
        if is_within(COPY_WINDOW) {
            let is_original = |(key, other): &&(u64, Message)| {
                *key == identity && (may_repeat() || other.frame.tap != message.frame.tap)
            };
            if let Some((_, original)) = self.waiting.iter().rfind(is_original) {
                return self.add_frames(original.frame, &message.frames().collect::<Vec<_>>());
            }
        }
        let mut is_repeated = is_within(SIP_TIMEOUT.unsigned_abs()) && may_repeat();
        match &message.body {
            Body::Sip(sip) => is_repeated |= self.repeats_ack(&message, sip, is_repeated),
            Body::Isup(isup) if message.name == Name::Isup(SGM) => self.add_segment(isup),
            _ => {}
        }
        message.contents.retransmission = is_repeated;
        self.put_in_order(identity, message);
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
        let transaction =
            |request: Name, client: SocketAddr| digest((request, sip.sequence(), client.ip()));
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
    fn repeats_ack(&mut self, message: &Message, sip: &Sip, is_repeated: bool) -> bool {
        let (name, now) = (message.name, message.time);
        let answer = || digest((sip.sequence(), sip.ids.to_tag));
        if is_repeated && name.accepts_invite() {
            self.last_seen.note(answer(), now);
        }
        let is_recent = |seen: Timestamp| now.0.abs_diff(seen.0) <= SIP_TIMEOUT.unsigned_abs();
        name == Name::ACK
            && self
                .last_seen
                .note(digest((answer(), hop_digest(message), sip.vias)), now)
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

    pub fn mark_protected(&mut self, frame: Frame) {
        // The latest few: one frame holds no more, and the queue may be long.
        for (_, message) in self.waiting.iter_mut().rev().take(8) {
            if message.frames().any(|seen| seen == frame) {
                message.contents.is_protected = true;
            }
        }
    }

    pub fn add_frames(&mut self, original: Frame, copies: &[Frame]) {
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
fn hop_digest(message: &Message) -> u64 {
    let (src, dst) = (message.src, message.dst);
    let bits = |ip| match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().to_bits(),
        IpAddr::V6(ip) => ip.to_bits(),
    };
    digest((bits(src.ip()), bits(dst.ip()), dst.port()))
}
