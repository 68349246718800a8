//! Places each SIP message in its leg, and joins legs across B2BUAs.
//!
//! Load generators give every call the same caller, media and even charging identifier. So a leg that comes in where
//! another call came in, from a node that had no part in that call, is a new call unless a header names the other.

use std::net::SocketAddr;

use super::Correlator;
use super::group::Group;
use crate::call::index::{GroupId, keep_best};
use crate::call::leg::{Invite, Leg, State};
use crate::capture::Frame;
use crate::protocol::sip::{keys, references};
use crate::protocol::{Identity, JoinKey, Key, Message, Method, Name, Sip, digest, uri};
use crate::timers::SIP_TIMEOUT;

const USUAL_KEYS: usize = 16;
const MAX_LEGS: usize = 64;
const MAX_INVITES: usize = 256;
/// How many requests back a message with an unknown Call-ID looks for its transaction.
const MAX_REQUESTS: usize = 2048;

impl Group {
    pub(super) fn is_calling(&self) -> bool {
        self.legs
            .iter()
            .any(|leg| matches!(leg.state, State::Calling { .. }))
    }

    pub(super) fn latest_arrival(&self, node: SocketAddr) -> Option<&Invite> {
        self.invites
            .iter()
            .rev()
            .find(|invite| invite.reached(node))
    }

    pub(super) fn enters_like(&self, later: &Self) -> bool {
        let doors = self.invites.first().zip(later.invites.first());
        doors.is_some_and(|(invite, other)| {
            invite.dst == other.dst && self.latest_arrival(other.src).is_none()
        })
    }

    fn note_invite(&mut self, message: &Message, sip: &Sip) {
        let src = SocketAddr::new(
            message.src.ip(),
            sip.listening_port(message.src)
                .unwrap_or(message.src.port()),
        );
        self.note_departure(src);
        if self.invites.len() < MAX_INVITES {
            self.invites.push(Invite {
                src,
                dst: message.dst,
                time: message.time,
                originates: sip.originates(),
                passed_on: false,
            });
        }
        self.emergency = self.emergency
            || sip.request_uri().is_some_and(uri::is_emergency)
            || uri::is_emergency(sip.to());
    }

    fn note_departure(&mut self, node: SocketAddr) {
        self.invites
            .iter_mut()
            .filter(|invite| invite.reached(node))
            .for_each(|invite| invite.passed_on = true);
    }
}

/// RFC 3261 clause 17.1.3: what ties a response to its request.
fn transaction(message: &Message, sip: &Sip, branch: u64) -> u64 {
    let request = message.name.as_request();
    digest((request, branch, sip.cseq, sip.ids.from_tag))
}

impl Correlator {
    /// The call of a response whose Call-ID is wrong, which its branch still shows.
    pub(super) fn misnamed_response(
        &self,
        identity: Identity,
        message: &Message,
        sip: &Sip,
    ) -> Option<GroupId> {
        if !message.name.is_answer() || sip.ids.branch == 0 || self.routes.contains_key(&identity) {
            return None;
        }
        self.call_of(transaction(message, sip, sip.ids.branch))
    }

    fn note_request(&mut self, leg: Identity, request: &Message, sip: &Sip) {
        if self.requests.len() == MAX_REQUESTS {
            self.requests.pop_front();
        }
        self.requests
            .push_back((transaction(request, sip, sip.ids.branch), leg));
    }

    fn call_of(&self, transaction: u64) -> Option<GroupId> {
        let (_, leg) = self.requests.iter().rfind(|(key, _)| *key == transaction)?;
        Some(self.routes.get(leg)?.group)
    }

    /// The call of a request whose Call-ID a proxy has changed, which its second Via still shows.
    fn relayed_origin(
        &self,
        id: GroupId,
        request: &Message,
        sip: &Sip,
    ) -> Option<(GroupId, JoinKey)> {
        let branch = Some(sip.ids.upstream_branch).filter(|branch| *branch != 0)?;
        let call = self
            .call_of(transaction(request, sip, branch))
            .filter(|call| *call != id)?;
        Some((call, JoinKey::Via))
    }

    /// Test scripts use one Call-ID for every run.
    fn is_another_run(&self, id: GroupId, message: &Message, sip: &Sip) -> bool {
        let Some(call) = sip.opens(message.name).then(|| self.sip_call(id)).flatten() else {
            return false;
        };
        let Some(leg) = call.legs.iter().find(|leg| leg.id == sip.ids.call) else {
            return false;
        };
        let is_hung_up = call.legs.iter().all(|leg| leg.state == State::HungUp)
            && (!leg.may_ring() || leg.is_entered_by(sip));
        let is_stale = message.time > call.end()
            || message.time.0 - call.last.0 > SIP_TIMEOUT
                && message.name == Name::INVITE
                && leg.is_restarted_by(sip);
        let answers_challenge = || {
            leg.is_challenged
                && references::credentials(message.name, sip).any(|key| self.index.holds(key, id))
        };
        message.name == Name::INVITE && is_hung_up || is_stale && !answers_challenge()
    }

    pub(super) fn place_sip(
        &mut self,
        identity: Identity,
        message: &Message,
        sip: &Sip,
    ) -> GroupId {
        let mut id = self.find_or_open(identity, message);
        if self.is_another_run(id, message, sip) {
            id = self.open(identity, message);
        }
        if message.name.expects_answer() {
            self.note_request(identity, message, sip);
        }
        let opens = sip.opens(message.name);
        let mut keys = Vec::with_capacity(if opens { USUAL_KEYS } else { 0 });
        self.offer_starts(message, sip, &mut keys);
        let Some(group) = self.groups.get_mut(&id) else {
            return id;
        };
        let (name, is_new) = (message.name, group.legs.is_empty());
        if is_new {
            group.lingers = self
                .starts
                .drawn()
                .iter()
                .any(|start| start.after.is_some());
            group.legs.push(Leg::new(sip));
            keys.push(Key::new(JoinKey::Dialog, sip.call_id()));
        }
        let was_calling = group.is_calling();
        if let Some(leg) = group.legs.iter_mut().find(|leg| leg.id == sip.ids.call) {
            leg.advance(name, sip, message.time);
            leg.add_fresh_keys(sip, &mut keys);
        }
        group.update_release(message.time);
        if opens {
            group.last_opening = message.time;
            keys::of_opening(message, sip, &self.own_headers, &mut keys);
            if name == Name::INVITE {
                group.note_invite(message, sip);
            }
        }
        if !keys.is_empty() {
            keys.retain(|key| !group.holds.contains(key));
            self.hold(id, keys.iter().copied());
            id = self.join_by_name(id, &keys, message);
        }
        let joined = match name {
            _ if is_new && opens => self.origin(id, message, sip),
            Name::SipRequest(Method::Invite | Method::Update) if sip.is_in_dialog() => {
                self.leg_with_new_media(id, &keys, message, sip)
            }
            Name::SipRequest(Method::Bye) => self.transfer_that_releases(id, message, sip),
            _ if was_calling && name.answers_invite() && !name.is_trying() => {
                self.anchored_call(id, message)
            }
            _ => None,
        };
        joined.map_or(id, |(other, key)| self.unite(id, other, key, message.frame))
    }

    /// The call that a new leg goes on with, or that started it.
    fn origin(&mut self, id: GroupId, request: &Message, sip: &Sip) -> Option<(GroupId, JoinKey)> {
        let is_invite = request.name == Name::INVITE;
        let named = self.named_origin(id, request, sip);
        let is_aside = !is_invite || references::is_recording(sip);
        // A B2BUA copies the call's identifier to its next leg too.
        let is_started = named.is_some_and(|(call, key)| match key {
            JoinKey::Challenge | JoinKey::Redirection => false,
            JoinKey::EmergencyCallId => {
                is_aside || self.sip_call(call).is_some_and(|call| !call.is_calling())
            }
            _ => true,
        });
        let origin = named
            .or_else(|| self.relayed_origin(id, request, sip))
            .or_else(|| is_invite.then(|| self.previous_leg(id))?)
            .or_else(|| self.run_before(request));
        let group = self.groups.get_mut(&id)?;
        let has_origin = origin.is_some() || group.legs.len() > 1;
        if let Some(leg) = group.legs.iter_mut().rfind(|leg| leg.id == sip.ids.call) {
            leg.is_started = is_started || is_invite && is_aside && has_origin;
        }
        if !has_origin {
            if is_invite {
                self.suspect_transfer(id, request);
            }
            self.suspect_start(id, request, sip);
        }
        origin
    }

    pub(super) fn unite(
        &mut self,
        one: GroupId,
        other: GroupId,
        key: JoinKey,
        frame: Frame,
    ) -> GroupId {
        let (earlier, later) = (one.min(other), one.max(other));
        let (Some(call), Some(leg)) = (self.groups.get(&earlier), self.groups.get(&later)) else {
            return one;
        };
        if call.legs.len() + leg.legs.len() > MAX_LEGS {
            return one;
        }
        if let Some((first, call)) = leg
            .invites
            .first()
            .copied()
            .zip(self.groups.get_mut(&earlier))
        {
            call.note_departure(first.src);
        }
        self.merge(later, earlier, key, frame);
        earlier
    }

    pub(super) fn sip_call(&self, id: GroupId) -> Option<&Group> {
        self.groups
            .get(&id)
            .map(Box::as_ref)
            .filter(|group| !group.legs.is_empty())
    }

    /// The strongest of these kinds of key that two groups share.
    pub(super) fn shared(&self, one: &Group, other: GroupId, ranks: &[JoinKey]) -> Option<JoinKey> {
        ranks.iter().copied().find(|&rank| {
            one.holds
                .iter()
                .any(|&key| key.rank == rank && self.index.holds(key, other))
        })
    }

    /// Joins by the identifiers that exist to tie legs together.
    fn join_by_name(&mut self, mut id: GroupId, keys: &[Key], message: &Message) -> GroupId {
        for &key in keys.iter().filter(|key| key.rank <= JoinKey::Header) {
            let fits = |other: &GroupId| {
                let pair = self
                    .sip_call(id.min(*other))
                    .zip(self.sip_call(id.max(*other)));
                pair.is_some_and(|(earlier, later)| {
                    // A registration's identifiers may be reused in the calls that follow it.
                    let alike = earlier.invites.is_empty() == later.invites.is_empty()
                        || later.invites.is_empty() && earlier.released.is_none();
                    // Two runs under one Call-ID have been told apart already.
                    let is_rerun = earlier
                        .legs
                        .iter()
                        .any(|leg| later.legs.iter().any(|later_leg| later_leg.id == leg.id));
                    !is_rerun
                        && (key.rank == JoinKey::Dialog || alike && !earlier.enters_like(later))
                })
            };
            let mut calls: Vec<_> = self.index.holders(key, id).filter(fits).collect();
            keep_best(&mut calls, |call| {
                self.sip_call(call).map(|call| call.released.is_none())
            });
            if let [other] = calls[..] {
                id = self.unite(id, other, key.rank, message.frame);
            }
        }
        id
    }
}
