//! Gives each arrow its message. A response that names no method answers the latest request still open on its hop.

use super::core::Cast;
use crate::flow::label::{self, Reading};
use crate::flow::{Expect, Flow, FragmentKind, Role, Step, Unchecked};
use crate::protocol::http::Operation;
use crate::protocol::{Name, StatusPattern};

/// Statuses that only an INVITE gets (RFC 3261 clause 21, RFC 4320).
fn is_for_invite(status: StatusPattern) -> bool {
    matches!(status.min, 101..=199 | 486 | 487)
}

/// The steps that await a final answer on one hop, latest first.
struct Asked<'a>(Vec<(usize, &'a Step)>);

/// What one reading of a label means, given the requests that are open on its hop.
struct Meaning {
    /// Empty for a status that answers nothing that is checked.
    names: Vec<Name>,
    /// The step that it answers.
    request: Option<usize>,
    is_final: bool,
}

impl<'a> Asked<'a> {
    fn find(&self, test: impl Fn(&[Name]) -> bool) -> Option<(usize, &'a Step)> {
        self.0.iter().copied().find(|(_, step)| test(step.names()))
    }

    fn meaning(&self, reading: Reading) -> Meaning {
        match reading {
            Reading::Named(name) => self.named(name),
            Reading::Status(status) => self.bare_status(status),
            Reading::HttpStatus(status, stated) => self.http_status(status, stated),
        }
    }

    fn named(&self, name: Name) -> Meaning {
        let request = self.find(|names| names.iter().any(|&asked| name.settles(asked)));
        // "200 OK (the policy for this INVITE)" answers the HTTP request, where nothing else is open.
        if let (Name::SipResponse(status, _), None, [(_, only), others @ ..]) =
            (name, request, &self.0[..])
            && status.min >= 200
            && (others.iter().map(|(_, step)| step).chain([only]))
                .all(|step| matches!(step.names(), [Name::HttpRequest(_)]))
        {
            return self.bare_status(status);
        }
        Meaning {
            names: vec![name],
            request: request.map(|(index, _)| index),
            is_final: name.is_final_answer(),
        }
    }

    fn http_status(&self, status: StatusPattern, stated: Operation) -> Meaning {
        let request = self
            .0
            .iter()
            .find_map(|&(index, step)| match *step.names() {
                [Name::HttpRequest(operation)]
                    if operation.accepts(stated) || stated.accepts(operation) =>
                {
                    Some((index, operation))
                }
                _ => None,
            });
        let operation = request.map_or(stated, |(_, operation)| operation);
        Meaning {
            names: vec![Name::HttpResponse(status, operation)],
            request: request.map(|(index, _)| index),
            is_final: status.min >= 200,
        }
    }

    fn bare_status(&self, status: StatusPattern) -> Meaning {
        let is_final = status.min >= 200;
        // An open step with no name is a request that is not checked, such as one of MSRP.
        let takes_status =
            |names: &[Name]| matches!(names, [] | [Name::SipRequest(_) | Name::HttpRequest(_), ..]);
        let request = self
            .find(|names| names.contains(&Name::INVITE))
            .filter(|_| is_for_invite(status) || !is_final)
            .or_else(|| self.find(takes_status));
        let answered = match request {
            Some((_, step)) => step.names(),
            None if is_for_invite(status) => &[Name::INVITE],
            None => &[],
        };
        let response = |name: &Name| match *name {
            Name::SipRequest(method) => Some(Name::SipResponse(status, method)),
            Name::HttpRequest(operation) => Some(Name::HttpResponse(status, operation)),
            _ => None,
        };
        Meaning {
            names: answered.iter().filter_map(response).collect(),
            request: request.map(|(index, _)| index),
            is_final,
        }
    }
}

/// `open` holds the steps that await a final answer, and is kept up to date.
/// `hop` becomes the one on which the message can be captured.
pub fn resolve(flow: &Flow, open: &mut Vec<usize>, text: &str, hop: &mut (Role, Role)) -> Expect {
    let (steps, cast) = (&flow.steps, Cast(&flow.participants));
    let mut readings = label::read(text);
    let mut unchecked = Unchecked::NotSignalling;
    if readings.is_empty()
        && let Some(reading) = label::read_opt_in(text, cast.system(*hop))
    {
        let carried_on = match reading {
            Reading::Named(name) => cast.captured_hop(name, *hop),
            _ => Some(*hop),
        };
        match carried_on {
            _ if !flow.all_protocols => unchecked = Unchecked::NotOptedIn,
            Some(carried_on) => {
                readings.push(reading);
                *hop = carried_on;
            }
            None => unchecked = Unchecked::Relayed,
        }
    }
    let (from, to) = *hop;
    let waiting = open.iter().rev().map(|&index| (index, &steps[index]));
    let asked = Asked(
        waiting
            .filter(|(_, step)| (step.from, step.to) == (to, from))
            .collect(),
    );
    let (mut names, mut closed) = (Vec::new(), Vec::new());
    let mut is_final = true;
    for meaning in readings.into_iter().map(|reading| asked.meaning(reading)) {
        if meaning.names.is_empty() {
            // A status is unchecked for the same reason as its request.
            unchecked = match meaning.request.map(|request| &steps[request].expect) {
                None => Unchecked::AnswersNothing,
                Some(&Expect::Unchecked(why)) => why,
                Some(_) => unchecked,
            };
        }
        names.extend(meaning.names);
        closed.extend(meaning.request);
        is_final &= meaning.is_final;
    }
    let is_unchecked_request = names.is_empty() && label::is_http(text);
    // "MSRP 200 OK" closes the request of its own protocol.
    if names.is_empty()
        && closed.is_empty()
        && !is_unchecked_request
        && label::words(text).any(|word| StatusPattern::parse(word).is_some())
    {
        closed.extend(asked.find(<[Name]>::is_empty).map(|(index, _)| index));
    }
    if is_final {
        open.retain(|step| !closed.contains(step));
    }
    if is_unchecked_request || names.iter().any(|name| name.expects_answer()) {
        open.push(steps.len());
    }
    names.dedup();
    if names.is_empty() {
        Expect::Unchecked(unchecked)
    } else {
        Expect::Message(names)
    }
}

/// The requests that may still be open after a fragment, given those after each of its branches.
pub fn open_after(kind: FragmentKind, before: Vec<usize>, branches: &[Vec<usize>]) -> Vec<usize> {
    let mut open: Vec<_> = match kind {
        FragmentKind::Break => return before,
        FragmentKind::Par => {
            let stays_open = |step: &usize| {
                !before.contains(step) || branches.iter().all(|open| open.contains(step))
            };
            branches
                .iter()
                .flatten()
                .copied()
                .filter(stays_open)
                .collect()
        }
        _ => branches.concat(),
    };
    open.sort_unstable();
    open.dedup();
    open
}
