//! Finds where flows draw a call starting another dialog, which the correlator has to know beforehand.

use crate::call::{DrawnProcedures, Involvement, Start, Starts};
use crate::flow::{Flow, Role, Step};
use crate::protocol::codes::IAM;
use crate::protocol::{Method, Name};

/// `automatic`: the user named no flow.
pub fn starts(flows: &[Flow], automatic: bool) -> Starts {
    if automatic {
        return Starts::Redirected;
    }
    let mut starts = Vec::new();
    for start in flows.iter().flat_map(drawn_in) {
        if !starts.contains(&start) {
            starts.push(start);
        }
    }
    Starts::Drawn {
        dialogs: starts,
        http: super::runs::drawn(flows).into(),
        procedures: procedures(flows).into(),
    }
}

fn procedures(flows: &[Flow]) -> DrawnProcedures {
    let mut drawn = DrawnProcedures::default();
    for flow in flows {
        let requests = || {
            let arrows = flow
                .steps
                .iter()
                .flat_map(|step| step.names().iter().map(move |&name| (name, step)));
            arrows.filter(|(name, _)| !name.is_answer())
        };
        if !flow.draws_procedures() {
            drawn.of_calls.extend(requests().map(|(name, _)| name));
            continue;
        }
        let most = |name| {
            let alike = || {
                requests()
                    .filter(move |(other, _)| *other == name)
                    .map(|(_, step)| step)
            };
            let on_hop = |step: &Step| {
                alike()
                    .filter(|other| (other.from, other.to) == (step.from, step.to))
                    .count()
            };
            alike()
                .map(|step| {
                    if step.in_loop {
                        usize::MAX
                    } else {
                        on_hop(step)
                    }
                })
                .max()
                .unwrap_or(0)
        };
        let mut names: Vec<Name> = Vec::new();
        requests().for_each(|(name, _)| names.extend((!names.contains(&name)).then_some(name)));
        drawn.leads_to_sip |= names.iter().any(|name| name.protocol().carries_calls());
        drawn
            .flows
            .push(names.into_iter().map(|name| (name, most(name))).collect());
    }
    drawn
}

struct Request {
    step: usize,
    name: Name,
    from: Role,
    to: Role,
    is_answered: bool,
    is_passed_on: bool,
}

impl Request {
    fn involves(&self, role: Role) -> Option<Involvement> {
        match self.name {
            Name::SipRequest(method) if self.to == role => Some(Involvement::Received(method)),
            Name::SipRequest(method) if self.from == role => Some(Involvement::Sent(method)),
            _ => None,
        }
    }
}

fn is_reinvite(label: &str) -> bool {
    let label = label.to_ascii_lowercase();
    label.contains("re-invite") || label.contains("reinvite")
}

fn drawn_in(flow: &Flow) -> Vec<Start> {
    let (mut starts, mut earlier) = (Vec::new(), Vec::<Request>::new());
    let arrows = flow.steps.iter().enumerate().flat_map(|(number, step)| {
        let names = step.names().iter();
        names.map(move |&name| (name, number, step))
    });
    for (name, number, step) in arrows {
        let (from, to) = (step.from, step.to);
        match name {
            Name::SipRequest(
                Method::Ack | Method::Bye | Method::Cancel | Method::Prack | Method::Update,
            ) => continue,
            Name::INVITE if is_reinvite(&step.label) => {}
            Name::SipRequest(method) => {
                let mut on_its_way = earlier
                    .iter()
                    .filter(|request| !flow.are_alternatives(request.step, number));
                let involvement = on_its_way.find_map(|request| request.involves(from));
                starts.extend(start(method, (from, to), involvement, &mut earlier))
            }
            Name::Isup(IAM) => {}
            _ => {
                let is_its = |request: &&mut Request| {
                    (Some(request.name), request.from, request.to) == (name.request(), to, from)
                };
                if let Some(request) = earlier.iter_mut().rfind(is_its) {
                    request.is_answered |= name.is_final_answer();
                }
                continue;
            }
        }
        earlier.push(Request {
            step: number,
            name,
            from,
            to,
            is_answered: false,
            is_passed_on: false,
        });
    }
    starts
}

/// `None` for a request that opens the call, or passes another on.
fn start(
    method: Method,
    (from, to): (Role, Role),
    involvement: Option<Involvement>,
    earlier: &mut [Request],
) -> Option<Start> {
    let name = Name::SipRequest(method);
    let is_repeated = earlier
        .iter()
        .any(|request| (request.name, request.from, request.to) == (name, from, to));
    let serving = earlier.iter_mut().rfind(|request| {
        let is_alike =
            request.name == name || (request.name, method) == (Name::Isup(IAM), Method::Invite);
        is_alike && request.to == from && !request.is_answered
    });
    let after = match serving.map(|request| std::mem::replace(&mut request.is_passed_on, true)) {
        Some(false) => return None,
        // It may be a fork, or the next attempt.
        Some(true) => None,
        None => Some(involvement?).filter(|_| !is_repeated),
    };
    Some(Start { method, after })
}
