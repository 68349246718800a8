//! Places HTTP exchanges: with the call that they are about, in a run of a flow that starts with HTTP, or nowhere.

use std::net::IpAddr;

use super::Correlator;
use super::choice::keep_clearly_nearest;
use super::group::{Errand, Group, SETTLE};
use crate::call::Standing;
use crate::call::index::GroupId;
use crate::capture::Timestamp;
use crate::protocol::{Identity, JoinKey, Key, Message};
use crate::timers::SIP_TIMEOUT;

pub(super) fn at_node(node: IpAddr) -> Key {
    Key::new(JoinKey::Gateway, node)
}

impl Group {
    /// How long before a time it last gave a node something to do.
    fn idle_for(&self, time: Timestamp) -> Option<u64> {
        let prompts = self
            .invites
            .iter()
            .map(|invite| invite.time)
            .chain([self.start, self.last_opening])
            .chain(self.released);
        prompts
            .filter_map(|prompt| u64::try_from(time.0 - prompt.0).ok())
            .min()
    }
}

impl Correlator {
    /// `None` for web traffic that belongs to no call and no flow.
    pub(super) fn place_http(&mut self, identity: Identity, message: &Message) -> Option<GroupId> {
        let drawn = self.starts.http().cloned();
        if message.name.is_answer() {
            let id = self.routes.get(&identity)?.group;
            if let Some((run, drawn)) = self
                .groups
                .get_mut(&id)?
                .run
                .as_mut()
                .zip(drawn)
                .filter(|_| message.name.is_final_answer())
            {
                run.note_response(&drawn.runs, identity, message.name);
                self.note_progress(&drawn, id);
            }
            return Some(self.place_piece(identity, message, message.clues()));
        }
        let errands = drawn.iter().flat_map(|drawn| &drawn.in_call);
        let mut errands = errands
            .filter(|errand| errand.name.accepts(message.name))
            .peekable();
        let is_drawn = errands.peek().is_some();
        let is_from_outside = errands.any(|errand| errand.is_from_outside);
        if let Some(run) =
            drawn.and_then(|drawn| self.place_in_run(&drawn, identity, message, is_drawn))
        {
            return Some(run);
        }
        let mut clues = message.clues();
        let is_named = |key: &Key| self.index.holders(*key, self.arrivals).next().is_some();
        if clues.is_incidental && !is_drawn && !clues.seeks.iter().any(is_named) {
            return None;
        }
        let is_errand = clues.is_incidental
            || !message
                .name
                .service()
                .is_some_and(|service| service.is_policy());
        if is_errand && is_drawn {
            let [client, server] = [message.src, message.dst].map(|end| at_node(end.ip()));
            clues.seeks.push(client);
            // A client that has no part in the call finds it by the server, which the call has used.
            clues.seeks.extend(is_from_outside.then_some(server));
            let has_outsiders = self
                .starts
                .http()
                .is_some_and(|drawn| drawn.in_call.iter().any(|errand| errand.is_from_outside));
            clues.offers.extend(has_outsiders.then_some(server));
        }
        let id = self.place_piece(identity, message, clues);
        self.groups.get_mut(&id)?.errand = is_errand.then_some(if is_drawn {
            Errand::OfAnyCall
        } else {
            Errand::OfEmergency
        });
        Some(id)
    }

    /// The calls that a query or a log event may be for. Many have one location, and all pass one node.
    pub(super) fn choose_for_errand(
        &self,
        id: GroupId,
        piece: &Group,
        errand: Errand,
        time: Timestamp,
    ) -> Option<(JoinKey, Vec<GroupId>)> {
        let call = |id: GroupId| {
            self.groups
                .get(&id)
                .filter(|call| call.standing == Some(Standing::Call))
        };
        // A query that a flow draws may come just before its call, or long after the call last gave cause for it.
        let is_drawn = errand == Errand::OfAnyCall;
        let idle_for = |id: GroupId| {
            let idle = call(id).and_then(|call| {
                let lead = Some(call.start.0 - time.0).filter(|lead| is_drawn && *lead <= SETTLE);
                call.idle_for(time)
                    .or(lead.map(|lead| (SETTLE + lead).unsigned_abs()))
            });
            idle.unwrap_or(u64::MAX)
        };
        let eligible = |id, rank| {
            call(id).is_some_and(|call| match rank {
                JoinKey::Gateway => {
                    (call.emergency || is_drawn) && idle_for(id) <= SIP_TIMEOUT.unsigned_abs()
                }
                _ => call.start <= time || is_drawn && idle_for(id) < u64::MAX,
            })
        };
        let is_up = |id, _| {
            call(id).is_some_and(|call| {
                is_drawn && call.start <= time && !call.legs.is_empty() && !call.is_over_at(time)
            })
        };
        let (key, mut calls) = (self.index.best(&piece.seeks, id, eligible, |_| true))
            .or_else(|| self.index.best(&piece.seeks, id, is_up, |_| true))?;
        let has_begun = |id: &GroupId| call(*id).is_some_and(|call| call.start <= time);
        // A call that has just given cause for it has a better claim than one that has yet to begin.
        if calls
            .iter()
            .any(|id| has_begun(id) && idle_for(*id) <= SETTLE.unsigned_abs())
        {
            calls.retain(has_begun);
        }
        keep_clearly_nearest(&mut calls, idle_for);
        Some((
            if key == JoinKey::Gateway {
                JoinKey::Starter
            } else {
                key
            },
            calls,
        ))
    }
}
