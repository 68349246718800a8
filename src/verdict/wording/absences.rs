//! Words for a drawn message that a call lacks.

use super::Wording;
use crate::align::Culprit;
use crate::flow::Role;
use crate::results::{Deviation, Kind};
use crate::trace::EventId;

/// What became of the message.
#[derive(Clone, Copy)]
enum Fate {
    NeverSent,
    /// It reached a node that is not drawn, which did not pass it on.
    Dropped(EventId),
    /// One of its name went to another node, or was in another transaction.
    Misplaced(EventId),
}

impl Wording<'_> {
    /// `unseen_cause` is the visit that should have prompted it, if the capture could not show that.
    pub(super) fn missing(
        &self,
        visit: usize,
        unseen_cause: Option<usize>,
        culprit: Culprit,
    ) -> Deviation {
        let (order, fate) = (&self.account.order, self.fate(visit));
        let step = self.of_step(Kind::Missing, visit, Some(culprit));
        let ([from, to], name) = (self.roles(order.hop(visit)), &step.message);
        let leg = order.step(visit).leg;
        let leg = leg.map(|leg| format!(" on the {} leg", order.flow.legs[leg]));
        let doubt = unseen_cause.map(|cause| {
            format!(
                ", unless the fault lies earlier: the capture does not show what {} sent it",
                order.flow.role(order.hop(cause).0)
            )
        });
        let (leg, doubt) = (leg.unwrap_or_default(), doubt.unwrap_or_default());
        let relay = order.links[visit].relayed_by;
        let was_sent_on = relay.is_some_and(|relay| self.account.fit.matched[relay].is_some());
        let mut deviation = Deviation {
            text: format!("{}{leg}{doubt}", self.omission(visit, name, fate, culprit)),
            expected: format!("{name} from {from} to {to}{leg}"),
            seen: match fate {
                Fate::Misplaced(_) => {
                    format!("{name}, but to another node or in another transaction")
                }
                _ if was_sent_on => {
                    format!(
                        "no such message, though {to} sent one on; check that the tap lost nothing"
                    )
                }
                _ => "no such message".into(),
            }
            .into(),
            ..step
        };
        if let Some((other, event)) = self.landmark(visit) {
            deviation = self.mark(deviation, self.site(other), "seen in", Some(event));
        }
        let (lead, event) = match fate {
            Fate::NeverSent => ("never sent", None),
            Fate::Dropped(event) => ("got no further than", Some(event)),
            Fate::Misplaced(event) => ("not met by", Some(event)),
        };
        self.mark(deviation, self.site(visit), lead, event)
    }

    fn fate(&self, visit: usize) -> Fate {
        match self.account.dropped(visit) {
            Some((_, event)) => Fate::Dropped(event),
            None => self
                .account
                .misplaced(visit)
                .map_or(Fate::NeverSent, Fate::Misplaced),
        }
    }

    /// Who failed to do what with the message of this `name`.
    fn omission(&self, visit: usize, name: &str, fate: Fate, culprit: Culprit) -> String {
        let order = &self.account.order;
        let [from, to] = self.roles(order.hop(visit));
        match fate {
            Fate::NeverSent if order.links[visit].relays.is_some() => {
                format!("{from} did not forward {name} to {to}")
            }
            Fate::NeverSent => format!("{from} did not send {name} to {to}"),
            Fate::Dropped(_) => {
                let relay = self.sender(visit, culprit);
                format!("{relay} did not pass on {name} from {from} to {to}")
            }
            Fate::Misplaced(event) => {
                let receiver = self.account.view.events[event].to;
                if self.account.fit.roles.plays(receiver, order.hop(visit).1) {
                    format!("the {name} that {from} sent to {to} is not the one drawn here")
                } else {
                    let receiver = self.names.prose(receiver);
                    format!("{from} sent {name} to {receiver}, and not to {to}")
                }
            }
        }
    }

    /// A missing step has no frame, so it is located by one that was seen: what should have prompted it, or else the
    /// nearest before it, or else the nearest after it.
    fn landmark(&self, visit: usize) -> Option<(usize, EventId)> {
        let order = &self.account.order;
        let relayed = order.links[visit].relays;
        relayed
            .into_iter()
            .chain(order.before(visit).rev())
            .chain((0..visit).rev())
            .chain(visit..order.visits.len())
            .find_map(|other| Some((other, self.account.fit.matched[other]?)))
    }

    /// An arrow of RTP with no packets.
    pub(super) fn silent(&self, visit: usize, hop: (Role, Role)) -> Deviation {
        let [from, to] = self.roles(hop);
        let deviation = Deviation {
            text: format!("no RTP went from {from} to {to}"),
            expected: "RTP between the addresses in the SDP".into(),
            seen: "none that way".into(),
            from,
            to,
            ..self.of_step(Kind::Missing, visit, None)
        };
        let latest = self.account.fit.matched[..visit].iter().flatten().max();
        self.mark(
            deviation,
            self.site(visit),
            if latest.is_some() {
                "none after"
            } else {
                "none"
            },
            latest.copied(),
        )
    }
}
