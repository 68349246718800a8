//! Joins the dialogs that a call starts: after a redirection, a challenge or a REFER, for a location, a conference or
//! a recording, and any other that a flow draws.

use super::Correlator;
use super::group::Group;
use crate::call::index::{GroupId, keep_best};
use crate::call::starts::{Involvement, Starts};
use crate::protocol::sip::references;
use crate::protocol::{JoinKey, Key, Message, Method, Name, Sip};
use crate::timers::SIP_TIMEOUT;

impl Correlator {
    /// The keys by which the dialogs that this message may lead to will find its call.
    pub(super) fn offer_starts(&self, message: &Message, sip: &Sip, keys: &mut Vec<Key>) {
        references::offered(message, sip, keys);
        if let Name::SipRequest(method) = message.name
            && !sip.is_in_dialog()
        {
            // Any request may be what a drawn HTTP exchange is for.
            if self
                .starts
                .http()
                .is_some_and(|drawn| !drawn.in_call.is_empty() || !drawn.runs.is_empty())
            {
                keys.extend(
                    [message.src, message.dst].map(|end| Key::new(JoinKey::Gateway, end.ip())),
                );
            }
            for after in self.starts.drawn().iter().filter_map(|start| start.after) {
                keys.extend(
                    match after {
                        Involvement::Sent(involved) if involved == method => Some(message.src.ip()),
                        Involvement::Received(involved) if involved == method => {
                            Some(message.dst.ip())
                        }
                        _ => None,
                    }
                    .map(|node| Key::new(JoinKey::Starter, (after, node))),
                );
            }
        }
    }

    /// The call that the first request of a new leg names as its reason.
    pub(super) fn named_origin(
        &self,
        id: GroupId,
        request: &Message,
        sip: &Sip,
    ) -> Option<(GroupId, JoinKey)> {
        let Name::SipRequest(method) = request.name else {
            return None;
        };
        let leg = self.sip_call(id).filter(|group| group.legs.len() == 1)?;
        let is_wanted = |rank| match rank {
            JoinKey::Challenge => true,
            JoinKey::Redirection if matches!(self.starts, Starts::Redirected) => true,
            _ => self.starts.includes(method),
        };
        let mut keys = references::sought(request, sip, is_wanted);
        keys.sort_unstable();
        let eligible = |other, rank| {
            self.sip_call(other).is_some_and(|call| match rank {
                JoinKey::Challenge => call.is_challenged(),
                JoinKey::Redirection => call.released.is_some() && !call.is_challenged(),
                // Test scripts give every call one identifier.
                _ => method != Method::Invite || !call.enters_like(leg),
            })
        };
        let named = self.index.best(&keys, id, eligible, |_| true);
        let (key, mut calls) = named.or_else(|| {
            let is_recording = is_wanted(JoinKey::Recording) && references::is_recording(sip);
            is_recording.then(|| (JoinKey::Recording, self.recorded(id, request, sip)))
        })?;
        keep_best(&mut calls, |other| {
            let call = self.sip_call(other)?;
            let same_caller = self.shared(leg, other, &[JoinKey::CallingNumber, JoinKey::Caller]);
            Some((call.released.is_none(), same_caller.is_some()))
        });
        // Of calls that are all over, it is the last that is called back or tried again.
        keep_best(&mut calls, |other| self.sip_call(other)?.released);
        match calls[..] {
            [call] => Some((call, key)),
            _ => None,
        }
    }

    /// The calls at a recording client whose Call-ID is in the metadata that it sends (RFC 7865).
    fn recorded(&self, id: GroupId, request: &Message, sip: &Sip) -> Vec<GroupId> {
        let is_named = |call: &Group| {
            let mut legs = call.legs.iter();
            legs.any(|leg| references::metadata_names(sip, &leg.call_id))
        };
        self.index
            .holders(Key::new(JoinKey::Gateway, request.src.ip()), id)
            .filter(|&call| self.sip_call(call).is_some_and(is_named))
            .collect()
    }

    /// Notes the one call that the sender of a new leg has just been part of, where a flow draws it starting such a leg.
    pub(super) fn suspect_start(
        &mut self,
        id: GroupId,
        request: &Message,
        sip: &Sip,
    ) -> Option<()> {
        let leg = self
            .sip_call(id)
            .filter(|leg| leg.legs.len() == 1 && sip.originates())?;
        let drawn = self.starts.drawn().iter();
        let drawn = drawn.filter(|start| Name::SipRequest(start.method) == request.name);
        let keys = drawn
            .filter_map(|start| start.after)
            .map(|after| Key::new(JoinKey::Starter, (after, request.src.ip())));
        let fits = |call: &Group| {
            (call.released.is_none() || request.time.0 - call.last.0 <= SIP_TIMEOUT)
                && !call.enters_like(leg)
        };
        let mut calls = self.index.holders_of_any(keys, id);
        calls.retain(|&call| self.sip_call(call).is_some_and(fits));
        keep_best(&mut calls, |call| {
            let call = self.sip_call(call)?;
            Some((
                request.time.0 - call.last.0 <= SIP_TIMEOUT,
                call.released.is_none(),
                call.legs.iter().all(|leg| !leg.is_started),
            ))
        });
        match calls[..] {
            [] => {}
            [call] => {
                let origin = self.groups.get(&call)?.identities[0];
                self.groups.get_mut(&id)?.started_by = Some(origin);
                self.settling.push_back((request.time, id));
            }
            _ => self.doubt(calls.into_iter().chain([id])),
        }
        Some(())
    }

    /// Joins a suspected start, unless better evidence has placed it since.
    pub(super) fn settle_start(&mut self, id: GroupId) -> Option<()> {
        let leg = self.groups.get_mut(&id)?;
        let (origin, frame) = (leg.started_by.take()?, leg.frame);
        let call = self.routes.get(&origin)?.group;
        if call < id {
            self.groups.get_mut(&id)?.legs.first_mut()?.is_started = true;
            self.unite(id, call, JoinKey::Starter, frame);
        }
        Some(())
    }
}
