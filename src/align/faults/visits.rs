//! Judges each visit of a path. Causes are always drawn before their effects, so one pass finds the root of everything.

use super::{Departure, Fault, Faults, Standing, error};
use crate::align::Account;
use crate::align::leftovers::{self, Leftovers};
use crate::flow::{Expect, Role, Severity};
use crate::results::Status;
use crate::trace::{EventId, Party, Purpose};

/// The root faults that touch one visit, as indexes into the call's faults.
#[derive(Clone, Default)]
struct Roots {
    /// The step is absent or refused, so its receiver cannot go on as drawn.
    blocked: Option<usize>,
    content: Option<usize>,
    order: Option<usize>,
    late: Option<usize>,
    /// Set on a step that its receiver did not wait for.
    overtaken: Option<usize>,
    /// The visit that the capture could not show. Nobody is blamed for not answering it.
    unseen: Option<usize>,
    /// It was lost to a race, so nobody is blamed for not passing it on.
    raced: bool,
}

pub(super) struct Reader<'a> {
    pub account: &'a Account<'a>,
    pub leftovers: &'a Leftovers,
    strict_order: bool,
    roots: Vec<Roots>,
    pub faults: Vec<Fault>,
    /// Refusals so far, as event and root fault.
    pub refusals: Vec<(EventId, usize)>,
    /// The requests that were accepted where a refusal is drawn, as event and root fault.
    pub acceptances: Vec<(EventId, usize)>,
}

impl Faults {
    /// `is_unseen` says whether the capture could not have shown an absent visit, or the RTP that a visit is about.
    pub fn find(account: &Account, is_unseen: &dyn Fn(usize) -> bool, strict_order: bool) -> Self {
        let (leftovers, visits) = (leftovers::sort(account), account.order.visits.len());
        let mut reader = Reader {
            account,
            leftovers: &leftovers,
            strict_order,
            roots: vec![Roots::default(); visits],
            faults: Vec::new(),
            refusals: Vec::new(),
            acceptances: Vec::new(),
        };
        let visits = (0..visits)
            .map(|visit| reader.judge_visit(visit, is_unseen))
            .collect();
        reader.judge_strays();
        reader.blame_cancellation();
        Self {
            faults: reader.faults,
            visits,
        }
    }
}

impl Reader<'_> {
    /// Returns the root fault: `cause` if there is one, otherwise the new fault itself.
    pub fn record(&mut self, fault: Fault, cause: Option<usize>) -> usize {
        // An error hidden under a warning would not count.
        match cause.filter(|&root| self.faults[root].severity <= fault.severity) {
            Some(root) => {
                self.faults[root].consequences.push(fault);
                root
            }
            None => {
                self.faults.push(fault);
                self.faults.len() - 1
            }
        }
    }

    fn judge_visit(&mut self, visit: usize, is_unseen: &dyn Fn(usize) -> bool) -> Standing {
        let (account, roots_before) = (self.account, self.faults.len());
        let (matched, stand_in) = (account.fit.matched[visit], self.leftovers.stand_ins[visit]);
        let status = match (&account.order.step(visit).expect, matched, stand_in) {
            _ if account
                .view
                .is_in_other_stretch(account.order.visits[visit].step) =>
            {
                Status::NotTaken
            }
            (Expect::Any, _, Some(_)) => Status::Matched,
            (Expect::Any, _, None) => Status::Skipped,
            (&Expect::Media { both_ways }, ..) => self.judge_media(visit, both_ways, is_unseen),
            _ if account.order.name(visit).is_none() => Status::Unchecked,
            (_, Some(event), _) if account.lacks_refusal(visit) => {
                self.judge_stand_in(visit, event)
            }
            (_, Some(event), _) => {
                let is_unmeasured = account.lacks_only_rtp(visit) && is_unseen(visit);
                let faults = [
                    !is_unmeasured && self.judge_content(visit, event),
                    self.judge_order(visit, event),
                    self.judge_time(visit, event),
                ];
                if faults.contains(&true) {
                    Status::Deviated
                } else if is_unmeasured {
                    Status::Unobserved
                } else {
                    Status::Matched
                }
            }
            (_, None, Some(event)) => self.judge_stand_in(visit, event),
            (_, None, None) => self.judge_absence(visit, is_unseen),
        };
        let is_folded = matches!(status, Status::Deviated | Status::Missing)
            && self.faults.len() == roots_before;
        Standing {
            status: if is_folded {
                Status::Consequence
            } else {
                status
            },
            event: matched.or(stand_in),
            unseen: self.roots[visit].unseen,
        }
    }

    fn judge_stand_in(&mut self, visit: usize, event: EventId) -> Status {
        let root = self.record(
            error(Departure::WrongMessage { visit, event }),
            self.blocker(visit)
                .or_else(|| self.acceptance_behind(visit)),
        );
        self.roots[visit].blocked = Some(root);
        match &self.account.view.events[event] {
            answer if answer.refuses() => self.refusals.push((event, root)),
            answer => self
                .acceptances
                .push((answer.answers.seen().unwrap_or(event), root)),
        }
        Status::Deviated
    }

    /// A node that was given a success where a refusal is drawn has no refusal to act on.
    fn acceptance_behind(&self, visit: usize) -> Option<usize> {
        let root = self.roots[self.account.order.links[visit].trigger?].blocked?;
        self.acceptances
            .iter()
            .any(|(_, blocked)| *blocked == root)
            .then_some(root)
    }

    fn judge_absence(&mut self, visit: usize, is_unseen: &dyn Fn(usize) -> bool) -> Status {
        let (account, links) = (self.account, self.account.order.links[visit]);
        let is_overtaken =
            |event: EventId| account.view.outline.events[event].purpose == Purpose::Overtaken;
        let was_raced = |earlier: usize| {
            self.roots[earlier].raced
                || account.fit.matched[earlier]
                    .is_some_and(|event| is_overtaken(account.view.arrivals[event]))
        };
        if links.relays.is_some_and(was_raced)
            || account
                .dropped(visit)
                .is_some_and(|(_, event)| is_overtaken(event))
        {
            self.roots[visit].raced = true;
            return Status::Skipped;
        }
        let cause = self.blocker(visit);
        let unseen = || {
            Some(visit)
                .filter(|&visit| is_unseen(visit))
                .or_else(|| self.roots[links.answers?].unseen)
        };
        if let Some(unseen) = cause.is_none().then(unseen).flatten() {
            self.roots[visit].unseen = Some(unseen);
            return Status::Unobserved;
        }
        let unseen_cause = links
            .causes()
            .find(|&earlier| cause.is_none() && self.roots[earlier].unseen.is_some());
        self.roots[visit].blocked = Some(self.record(
            error(Departure::Missing {
                visit,
                unseen_cause,
            }),
            cause,
        ));
        Status::Missing
    }

    /// An end at which the capture has RTP one way would show it the other way too.
    fn judge_media(
        &mut self,
        visit: usize,
        both_ways: bool,
        is_unseen: &dyn Fn(usize) -> bool,
    ) -> Status {
        let (account, (from, to)) = (self.account, self.account.order.hop(visit));
        let flows = |role: Role, way: fn(&Party) -> bool| {
            let parties = || {
                account
                    .fit
                    .roles
                    .parties(role)
                    .map(|party| account.view.outline.party(party))
            };
            parties()
                .any(|party| party.sends_media || party.receives_media)
                .then(|| parties().any(way))
        };
        let ends = |(from, to)| {
            [
                flows(from, |party| party.sends_media),
                flows(to, |party| party.receives_media),
            ]
        };
        let mut hops = [(from, to), (to, from)]
            .into_iter()
            .take(1 + usize::from(both_ways));
        let cause = self.roots[..visit].iter().find_map(|roots| roots.blocked);
        let hop = match hops.find(|&hop| ends(hop).contains(&Some(false))) {
            Some(hop) => hop,
            None if ends((from, to)) != [None, None] => return Status::Matched,
            None if cause.is_none() && is_unseen(visit) => return Status::Unobserved,
            None => (from, to),
        };
        self.record(error(Departure::Silent { visit, hop }), cause);
        Status::Missing
    }

    /// The fault that kept the sender from sending this step as drawn.
    fn blocker(&self, visit: usize) -> Option<usize> {
        let (order, matched) = (&self.account.order, &self.account.fit.matched);
        let (links, blocked) = (order.links[visit], |earlier: usize| {
            self.roots[earlier].blocked
        });
        let ends_transaction = |&earlier: &usize| {
            links.answers.is_some()
                && order.links[earlier].answers == links.answers
                && self.leftovers.stand_ins[earlier].is_some()
        };
        // A node that carried on was not held up, so what it left out is its own fault. Nor does anything
        // from before the last step that it did send hold it up.
        let stalled = || {
            let went_on = order
                .sent_after(visit)
                .any(|later| matched[later].is_some());
            let was_sent = |earlier: &usize| {
                matched[*earlier].is_some() && order.hop(*earlier).0 == order.hop(visit).0
            };
            order
                .before(visit)
                .rev()
                .take_while(|earlier| !went_on && !was_sent(earlier))
                .find_map(blocked)
        };
        // A node whose part starts unprompted, as with a transfer, still needs the call to have got that far.
        let never_reached = || {
            let last_seen = matched
                .iter()
                .rposition(Option::is_some)
                .filter(|_| links.trigger.is_none())?;
            (last_seen..visit)
                .filter(|&earlier| order.are_ordered(visit, earlier))
                .find_map(blocked)
        };
        links
            .causes()
            .chain(links.acknowledges)
            .find_map(blocked)
            .or_else(|| {
                order
                    .before(visit)
                    .filter(ends_transaction)
                    .find_map(blocked)
            })
            .or_else(stalled)
            .or_else(never_reached)
    }

    fn judge_content(&mut self, visit: usize, event: EventId) -> bool {
        let account = self.account;
        let is_refusal = |visit: usize| account.undrawn_failure(visit).is_some();
        let first_breach = account
            .breaches(visit)
            .map(|(place, _)| account.fit.breaches[place].event)
            .min();
        if first_breach.is_none() && !is_refusal(visit) {
            return false;
        }
        let links = &account.order.links[visit];
        let cause = links.relays.or(links.trigger).and_then(|source| {
            let is_inherited = account.breaches(visit).all(|(_, check)| {
                account
                    .breaches(source)
                    .any(|(_, earlier)| check.repeats(earlier))
            }) && (!is_refusal(visit) || is_refusal(source));
            let roots = &self.roots[source];
            roots
                .content
                .filter(|_| is_inherited)
                .or(roots.blocked.filter(|_| {
                    self.leftovers.stand_ins[source].is_some() || account.lacks_refusal(source)
                }))
        });
        let at_fault = first_breach.filter(|_| !is_refusal(visit)).unwrap_or(event);
        let root = self.record(
            error(Departure::Content {
                visit,
                event: at_fault,
            }),
            cause,
        );
        self.roots[visit].content = Some(root);
        if is_refusal(visit) {
            self.roots[visit].blocked = Some(root);
            self.refusals.push((event, root));
        }
        true
    }

    fn judge_order(&mut self, visit: usize, event: EventId) -> bool {
        let (order, matched) = (&self.account.order, &self.account.fit.matched);
        let is_received = |earlier: usize| order.hop(earlier).1 == order.hop(visit).0;
        let at_sender = |earlier: usize| {
            matched[earlier].map(|other| {
                if is_received(earlier) {
                    self.account.view.arrivals[other]
                } else {
                    other
                }
            })
        };
        let overtaken: Vec<_> = order
            .before(visit)
            .filter(|&earlier| !order.may_overlap(visit, earlier))
            .filter_map(|earlier| {
                Some((earlier, at_sender(earlier).filter(|&other| other > event)?))
            })
            .collect();
        let Some(&worst) = overtaken
            .iter()
            .rev()
            .min_by_key(|(earlier, _)| order.overtaking(visit, *earlier))
        else {
            return false;
        };
        let severity = if self.strict_order {
            Severity::Error
        } else {
            order.overtaking(visit, worst.0)
        };
        let carried = order.links[visit]
            .causes()
            .find_map(|cause| self.roots[cause].order);
        let fault = Fault {
            severity,
            ..error(Departure::OutOfOrder {
                visit,
                event,
                overtaken: worst,
            })
        };
        let root = self.record(fault, self.roots[worst.0].overtaken.or(carried));
        self.roots[visit].order = Some(root);
        for (earlier, _) in overtaken
            .into_iter()
            .filter(|&(earlier, _)| is_received(earlier))
        {
            self.roots[earlier].overtaken.get_or_insert(root);
        }
        true
    }

    fn judge_time(&mut self, visit: usize, event: EventId) -> bool {
        let Some(&(_, after)) = self
            .account
            .fit
            .late
            .iter()
            .find(|(late, _)| *late == visit)
        else {
            return false;
        };
        let cause = self.account.order.links[visit]
            .relays
            .and_then(|upstream| self.roots[upstream].late);
        self.roots[visit].late = Some(self.record(
            error(Departure::Late {
                visit,
                event,
                after,
            }),
            cause,
        ));
        true
    }
}
