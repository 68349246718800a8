//! Judges the messages that a flow does not draw, or forbids.

use rustc_hash::FxHashMap;

use super::visits::Reader;
use super::{Departure, Fault, error};
use crate::align::extras::Extra;
use crate::flow::Prohibition;
use crate::protocol::codes::REQUEST_TERMINATED;
use crate::protocol::{Method, Name, Protocol};
use crate::trace::{EventId, Purpose};

impl Reader<'_> {
    /// The prohibition that a message breaks.
    fn prohibition(&self, id: EventId) -> Option<usize> {
        let (account, event) = (self.account, &self.account.view.events[id]);
        let role = |party| account.fit.roles.of(party).next();
        let has_begun = |step: usize| {
            account.fit.matched.iter().enumerate().any(|(visit, seen)| {
                account.order.visits[visit].step == step && seen.is_some_and(|seen| seen < id)
            })
        };
        // A user agent must end a second answer to its fork, and that does not end the call.
        if event.is_spare() && event.name.is_teardown() {
            return None;
        }
        // The view hides an undrawn challenge that was met. `never 401` forbids it all the same, and `never 4xx` does not.
        let is_seen_by = |prohibition: &Prohibition| {
            !account.view.hidden[id]
                || event.purpose == Purpose::Negotiation
                    && account.fit.roles.hop(event).is_some()
                    && prohibition
                        .names
                        .iter()
                        .any(|&name| event.name.accepts(name))
        };
        let mut prohibitions = account.order.flow.prohibitions.iter();
        prohibitions.position(|prohibition| {
            is_seen_by(prohibition)
                && prohibition.covers(event.name, role(event.from), role(event.to))
                && prohibition.after.is_none_or(has_begun)
        })
    }

    pub(super) fn judge_strays(&mut self) {
        let (account, events) = (self.account, &self.account.view.events);
        for &(_, extra) in &account.fit.extras {
            if let Extra::Accepted { visit, answer } = extra {
                self.record(
                    error(Departure::WrongMessage {
                        visit,
                        event: answer,
                    }),
                    None,
                );
            }
        }
        let last_seen = account.fit.matched.iter().flatten().copied().max();
        let is_drawn = |event: EventId| {
            account.fit.matched.contains(&Some(event))
                || self.leftovers.stand_ins.contains(&Some(event))
        };
        let forbidden = (0..events.len()).filter_map(|event| {
            Some((
                event,
                Departure::Forbidden {
                    prohibition: self.prohibition(event)?,
                    event,
                },
            ))
        });
        let mut strays: Vec<_> = forbidden.filter(|&(event, _)| !is_drawn(event)).collect();
        strays.extend(
            self.leftovers
                .strays
                .iter()
                .map(|&(event, hop)| (event, Departure::Unexpected { event, hop })),
        );
        strays.sort_by_key(|(event, _)| *event);
        strays.dedup_by_key(|(event, _)| *event);
        let (mut received, mut roots) = (FxHashMap::default(), FxHashMap::default());
        for (id, departure) in strays {
            let event = &events[id];
            let answered = event
                .answers
                .seen()
                .or(event.acknowledges.seen())
                .and_then(|earlier| roots.get(&earlier).copied());
            let relayed = received.remove(&(event.from, event.name));
            let refusal = self.refusals.iter().find(|&&(refusal, _)| {
                let is_passed_on =
                    events[refusal].to == event.from && events[refusal].name == event.name;
                refusal < id && (is_passed_on || Some(id) > last_seen || event.name.is_teardown())
            });
            // A call that should have been refused goes on as calls do.
            let acceptance = self
                .acceptances
                .iter()
                .find(|&&(request, _)| request < id && event.name.protocol() != Protocol::Http);
            let root = self.record(
                error(departure),
                answered
                    .or(relayed)
                    .or(refusal.or(acceptance).map(|(_, root)| *root)),
            );
            roots.insert(id, root);
            received.insert((event.to, event.name), root);
        }
    }

    /// A 487 obeys a CANCEL, so the fault is that of whoever cancelled.
    pub(super) fn blame_cancellation(&mut self) {
        let events = &self.account.view.events;
        let is_cancel = |fault: &Fault| match fault.departure {
            Departure::Unexpected { event, .. } | Departure::Forbidden { event, .. } => {
                events[event].name == Name::SipRequest(Method::Cancel)
            }
            _ => false,
        };
        let obeys = |fault: &mut Fault| match fault.departure {
            Departure::WrongMessage { event, .. } => {
                events[event].name.status() == Some(REQUEST_TERMINATED)
            }
            _ => false,
        };
        if !self.faults.iter().any(is_cancel) {
            return;
        }
        let obedient: Vec<_> = self.faults.extract_if(.., obeys).collect();
        if let Some(cancel) = self.faults.iter_mut().find(|fault| is_cancel(fault)) {
            for mut response in obedient {
                let rest = std::mem::take(&mut response.consequences);
                cancel.consequences.push(response);
                cancel.consequences.extend(rest);
            }
        }
    }
}
