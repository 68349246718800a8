//! Follows each participant along a path, and notes what each message that it sends answers, relays or acknowledges.

use std::sync::{Arc, OnceLock};

use super::Severity;
use crate::flow::{Flow, Role, Visit};
use crate::protocol::{Method, Name, Protocol};

/// How a visit depends on the earlier visits of its sender.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Links {
    /// The request that it answers.
    pub answers: Option<usize>,
    /// The received message that it passes on.
    pub relays: Option<usize>,
    /// The visit in which its receiver passes it on.
    pub relayed_by: Option<usize>,
    /// The last message that the sender received.
    pub trigger: Option<usize>,
    /// For an ACK or a PRACK: the response drawn before it.
    pub acknowledges: Option<usize>,
    /// It is the ACK of a failure.
    pub(super) ends_failure: bool,
    /// The request that the sender is working on.
    acts_on: Option<usize>,
    /// Its place on its sender's lifeline.
    pub(super) position: usize,
}

impl Links {
    /// The visits without which this one cannot happen.
    pub fn causes(&self) -> impl Iterator<Item = usize> {
        [self.relays, self.answers, self.acts_on]
            .into_iter()
            .flatten()
    }
}

/// For each earlier place on the sender's lifeline, the severity of sending this visit ahead of it. It is worked out
/// when first asked for.
pub type Precedence = OnceLock<Box<[Option<Severity>]>>;

#[derive(Debug, Clone)]
pub struct Linked {
    pub links: Arc<[Links]>,
    pub lifelines: Arc<[Vec<usize>]>,
    pub precedences: Arc<[Precedence]>,
}

/// A message that a participant has received.
#[derive(Clone, Copy)]
struct Received {
    visit: usize,
    name: Name,
    from: Role,
    /// A request that is answered, or a response that is acknowledged.
    is_settled: bool,
}

pub fn link(flow: &Flow, visits: &[Visit]) -> Linked {
    let mut links = vec![Links::default(); visits.len()];
    let mut lifelines = vec![Vec::new(); flow.participants.len()];
    let mut inboxes = vec![Vec::<Received>::new(); flow.participants.len()];
    for (visit, name) in super::named(visits) {
        let step = &flow.steps[visits[visit].step];
        let inbox = inboxes[step.from].iter().rev().copied();
        let known = inbox.filter(|earlier| !visits[visit].runs_beside(&visits[earlier.visit]));
        let added = Links {
            position: lifelines[step.from].len(),
            ..on_sending(name, step.to, known, &links)
        };
        if let Some(upstream) = added.relays {
            links[upstream].relayed_by = Some(visit);
        }
        let settled = added
            .answers
            .filter(|_| name.is_final_answer())
            .or(added.acknowledges);
        if let Some(earlier) = settled.and_then(|settled| {
            inboxes[step.from]
                .iter_mut()
                .rfind(|earlier| earlier.visit == settled)
        }) {
            earlier.is_settled = true;
        }
        // The transaction layer absorbs the ACK of a failure, so its receiver neither relays it nor acts on it.
        if !added.ends_failure {
            inboxes[step.to].push(Received {
                visit,
                name,
                from: step.from,
                is_settled: false,
            });
        }
        links[visit] = added;
        lifelines[step.from].push(visit);
        lifelines[step.to].push(visit);
    }
    Linked {
        links: links.into(),
        lifelines: lifelines.into(),
        precedences: visits.iter().map(|_| Precedence::new()).collect(),
    }
}

/// `received` is what the sender has received, latest first.
fn on_sending(
    name: Name,
    to: Role,
    received: impl Iterator<Item = Received> + Clone,
    links: &[Links],
) -> Links {
    let from_peer = |wanted: &dyn Fn(Name) -> bool| {
        received
            .clone()
            .find(|earlier| earlier.from == to && !earlier.is_settled && wanted(earlier.name))
    };
    let answers = name
        .is_answer()
        .then(|| from_peer(&|earlier| name.settles(earlier)))
        .flatten();
    let acknowledges = match name {
        Name::ACK => from_peer(&|response| response.answers_invite() && response.is_final_answer()),
        Name::SipRequest(Method::Prack) => from_peer(&Name::is_progress),
        _ => None,
    };
    let ends_failure = acknowledges.is_some_and(|response| response.name.is_failure());
    // 100 Trying, the ACK of a failure and the answer to a CANCEL go one hop only.
    let is_one_hop = name.is_trying()
        || name.request() == Some(Name::SipRequest(Method::Cancel))
        || ends_failure;
    let is_unrelayed = |earlier: &Received| links[earlier.visit].relayed_by.is_none();
    let mut alike = received
        .clone()
        .filter(|earlier| !is_one_hop && earlier.name == name);
    let relays = match answers {
        // The branches of a fork may all answer before the first of their responses is passed on.
        Some(request) => alike
            .take_while(|earlier| earlier.visit > request.visit)
            .find(is_unrelayed),
        None => alike
            .next()
            .filter(|earlier| is_unrelayed(earlier) && (name.is_answer() || !earlier.is_settled)),
    };
    let trigger = acknowledges
        .filter(|_| ends_failure)
        .or_else(|| received.clone().next());
    // A node acts on a request that it has yet to answer; a policy server may also act after answering.
    let acts_on = trigger.filter(|request| {
        relays.is_none()
            && !request.name.is_answer()
            && request.name != Name::ACK
            && (!request.is_settled
                || matches!(request.name.protocol(), Protocol::Diameter | Protocol::Http))
    });
    let [answers, relays, trigger, acknowledges, acts_on] =
        [answers, relays, trigger, acknowledges, acts_on]
            .map(|found| found.map(|earlier| earlier.visit));
    Links {
        answers,
        relays,
        trigger,
        acknowledges,
        acts_on,
        ends_failure,
        ..Links::default()
    }
}
