//! What one capture shows that another may show too, or may answer.

use std::collections::BTreeMap;
use std::net::IpAddr;

use rustc_hash::FxHashSet;

use crate::call::Intake;
use crate::capture::CaptureError;
use crate::protocol::sip::{items, keys, parameter};
use crate::protocol::{Decoded, JoinKey, Key, Message, Method, Name, Protocol, Sip, digest};

/// A topic is a digest of what messages can be paired by: a message, a transaction or a key of a call. Those with the
/// lowest digests are kept, so that every tap keeps the same ones.
const MAX_TOPICS: usize = 1 << 15;
const MAX_HOPS: usize = 1 << 16;
/// A topic with more sightings than this, such as the number that every call dials, cannot tell calls apart.
pub const MAX_OF_TOPIC: usize = 64;

/// The keys that seldom serve two calls at once.
const DISTINCTIVE_KEYS: [JoinKey; 11] = [
    JoinKey::Dialog,
    JoinKey::SessionId,
    JoinKey::ChargingId,
    JoinKey::Header,
    JoinKey::EmergencyCallId,
    JoinKey::Location,
    JoinKey::Media,
    JoinKey::Subscriber,
    JoinKey::Transit,
    JoinKey::CallingNumber,
    JoinKey::CalledNumber,
];

#[derive(Default)]
pub struct Sightings {
    pub by_topic: BTreeMap<u64, Vec<Sighting>>,
    pub hops: FxHashSet<Hop>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Hop {
    pub protocol: Protocol,
    pub from: IpAddr,
    pub to: IpAddr,
}

#[derive(Clone, Copy)]
pub struct Sighting {
    pub time: i64,
    pub hop: Hop,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The topic is this very message.
    Message { is_answer: bool },
    /// The topic is a transaction or a message's journey, in which a lower stage comes first.
    Stage(i16),
    /// The topic is a key of a call. The message `opens` a leg, session or circuit for that call, or only mentions it.
    Key { piece: u64, opens: bool },
}

pub fn of(intake: &Intake) -> Result<Sightings, CaptureError> {
    let mut sightings = Sightings::default();
    intake.messages(|decoded| {
        if let Decoded::Message(message) = decoded
            && !message.retransmission
        {
            sightings.add_message(&message, &intake.correlation_headers);
        }
    })?;
    Ok(sightings)
}

impl Sightings {
    fn add_message(&mut self, message: &Message, correlation_headers: &[String]) {
        let (name, from, to) = (message.name, message.src.ip(), message.dst.ip());
        let (protocol, is_answer) = (name.protocol(), name.is_answer());
        let hop = Hop { protocol, from, to };
        if self.hops.len() < MAX_HOPS {
            self.hops.insert(hop);
        }
        let time = message.time.0;
        let mut add = |topic, kind| self.add(topic, Sighting { time, hop, kind });
        // The other protocols use their identifiers again, so a like message may be another.
        if matches!(protocol, Protocol::Sip | Protocol::Diameter) {
            add(
                digest((hop, message.fingerprint())),
                Kind::Message { is_answer },
            );
        }
        let stages = match (message.sip(), message.diameter()) {
            (Some(sip), _) => stages_of_sip(name, hop, sip),
            (_, Some(_)) => stages_of_diameter(message, hop),
            _ => Vec::new(),
        };
        for (topic, stage) in stages {
            add(topic, Kind::Stage(stage));
        }
        let (keys, opens) = keys_of(message, correlation_headers);
        let piece = digest(message.identity());
        for key in keys
            .iter()
            .filter(|key| DISTINCTIVE_KEYS.contains(&key.rank))
        {
            add(digest(key), Kind::Key { piece, opens });
        }
    }

    fn add(&mut self, topic: u64, new: Sighting) {
        let is_full = self.by_topic.len() >= MAX_TOPICS;
        if is_full
            && self
                .by_topic
                .last_key_value()
                .is_some_and(|(last, _)| topic > *last)
        {
            return;
        }
        let all = self.by_topic.entry(topic).or_default();
        // A circuit serves one call after another.
        let may_recur = new.hop.protocol == Protocol::Isup;
        let is_known = !may_recur
            && all
                .iter()
                .any(|sighting| (sighting.kind, sighting.hop) == (new.kind, new.hop));
        if !is_known && all.len() <= MAX_OF_TOPIC {
            all.push(new);
        }
        if self.by_topic.len() > MAX_TOPICS {
            self.by_topic.pop_last();
        }
    }
}

fn stages_of_sip(name: Name, hop: Hop, sip: &Sip) -> Vec<(u64, i16)> {
    let (sequence, ids, is_answer) = (sip.sequence(), sip.ids, name.is_answer());
    let mut stages = Vec::new();
    if ids.branch != 0 {
        stages.push((
            digest((sequence, ids.branch, name.as_request())),
            is_answer.into(),
        ));
    }
    // Each proxy adds a Via to a request and takes one off a response. The last is the same all the way.
    let origin = sip.headers("Via").flat_map(items).last();
    if let Some(branch) = origin
        .and_then(|via| parameter(via, "branch"))
        .filter(|_| !name.is_trying())
    {
        let vias = i16::from(sip.vias);
        let journey = digest((sequence, branch, name, ids.to_tag, sip.rseq));
        stages.push((journey, if is_answer { -vias } else { vias }));
    }
    // A client acknowledges what it has received.
    let receipt = |rseq: Option<u32>, client: IpAddr| digest((ids.call, ids.to_tag, rseq, client));
    let final_receipt = |client| digest((receipt(None, client), sip.cseq));
    stages.extend(match name {
        Name::ACK => Some((final_receipt(hop.from), 1)),
        Name::SipRequest(Method::Prack) if sip.rseq.is_some() => {
            Some((receipt(sip.rseq, hop.from), 1))
        }
        _ if !name.answers_invite() => None,
        _ if name.is_final_answer() => Some((final_receipt(hop.to), 0)),
        _ => sip.rseq.map(|_| (receipt(sip.rseq, hop.to), 0)),
    });
    stages
}

/// An answer follows its request, and a relay sends what it has received.
fn stages_of_diameter(message: &Message, hop: Hop) -> Vec<(u64, i16)> {
    let (exchange, is_answer) = (message.exchange(), message.name.is_answer());
    let link = (hop.from.min(hop.to), hop.from.max(hop.to));
    let mut stages = vec![(digest((exchange, link)), is_answer.into())];
    if hop.from != hop.to {
        let at = |relay: IpAddr| digest((exchange, is_answer, relay));
        stages.extend([(at(hop.to), 0), (at(hop.from), 1)]);
    }
    stages
}

/// Also says whether the message opens something by them.
fn keys_of(message: &Message, correlation_headers: &[String]) -> (Vec<Key>, bool) {
    let Some(sip) = message.sip() else {
        let mut clues = message.clues();
        clues.seeks.append(&mut clues.offers);
        return (clues.seeks, !message.name.is_answer());
    };
    let (mut found, opens) = (Vec::new(), sip.opens(message.name));
    if opens {
        found.push(Key::new(JoinKey::Dialog, sip.call_id()));
        keys::of_opening(message, sip, correlation_headers, &mut found);
        keys::of_charging_vector(sip.charging_vector(), &mut found);
    }
    keys::of_sdp(sip.sdp().unwrap_or_default(), &mut found);
    (found, opens && sip.originates())
}
