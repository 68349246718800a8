//! Lists the HTTP requests on each way through the flows, by which the correlator tells where one run of a test ends.

use crate::call::{DrawnErrand, DrawnHttp, DrawnRequest, DrawnRun};
use crate::flow::{Block, Branch, Flow, Fragment, FragmentKind, Step};
use crate::protocol::{Name, Protocol};

/// Past this many ways through a flow, the branches of an `alt` are listed as if each were optional.
const MAX_WAYS: usize = 256;

/// How often the place that is being read is passed.
#[derive(Clone, Copy)]
struct Times {
    least: usize,
    most: usize,
    /// It is in no fragment but an `alt`, so each branch of another `alt` can be a way of its own.
    may_fork: bool,
}

struct Lister<'a> {
    flow: &'a Flow,
    /// By step: some way has it after the start of a call.
    is_in_call: Vec<bool>,
}

pub fn drawn(flows: &[Flow]) -> DrawnHttp {
    let mut drawn = DrawnHttp::default();
    for flow in flows.iter().filter(|flow| {
        flow.steps
            .iter()
            .any(|step| speaks(step, |protocol| protocol == Protocol::Http))
        // Those of the packet core are gathered by UE.
        && !flow.draws_procedures()
    }) {
        let mut lister = Lister {
            flow,
            is_in_call: vec![false; flow.steps.len()],
        };
        let mut ways = vec![DrawnRun::default()];
        lister.blocks(
            &flow.body,
            Times {
                least: 1,
                most: 1,
                may_fork: true,
            },
            &mut ways,
        );
        drawn
            .runs
            .extend(ways.into_iter().filter(|way| !way.requests.is_empty()));
        for (step, _) in flow
            .steps
            .iter()
            .zip(lister.is_in_call)
            .filter(|(_, is_in_call)| *is_in_call)
        {
            let is_from_outside = !flow.steps.iter().any(|other| {
                speaks(other, Protocol::carries_calls)
                    && [other.from, other.to].contains(&step.from)
            });
            drawn
                .in_call
                .extend(step.names().iter().map(|&name| DrawnErrand {
                    name,
                    is_from_outside,
                }));
        }
    }
    drawn
}

fn speaks(step: &Step, is_it: impl Fn(Protocol) -> bool) -> bool {
    step.names().iter().any(|name| is_it(name.protocol()))
}

impl Lister<'_> {
    fn blocks(&mut self, blocks: &[Block], times: Times, ways: &mut Vec<DrawnRun>) {
        for block in blocks {
            match *block {
                Block::Step(step) => ways.iter_mut().for_each(|way| self.step(step, times, way)),
                Block::Fragment(fragment) => {
                    self.fragment(&self.flow.fragments[fragment], times, ways)
                }
            }
        }
    }

    fn step(&mut self, number: usize, times: Times, way: &mut DrawnRun) {
        let step = &self.flow.steps[number];
        for &name in step.names() {
            match name {
                Name::HttpRequest(_) if way.call.is_some() => self.is_in_call[number] = true,
                _ if way.call.is_some() => {}
                Name::HttpRequest(_) => way.requests.push(DrawnRequest {
                    name,
                    path: step.path().cloned(),
                    ends: [step.from, step.to],
                    least: times.least,
                    most: times.most,
                    may_start: way.requests.iter().all(|earlier| earlier.least == 0),
                    may_follow: way.requests.len(),
                    answers: Vec::new(),
                }),
                Name::HttpResponse(..) => {
                    if let Some(request) = way
                        .requests
                        .iter_mut()
                        .rfind(|request| request.ends == [step.to, step.from])
                    {
                        request.answers.push(name);
                    }
                }
                _ if name.protocol().carries_calls() => way.call = Some((name, step.from)),
                _ => {}
            }
        }
    }

    fn fragment(&mut self, fragment: &Fragment, times: Times, ways: &mut Vec<DrawnRun>) {
        let branches = &fragment.branches;
        let forks = times.may_fork && ways.len() * branches.len() <= MAX_WAYS;
        let inside = match fragment.kind {
            FragmentKind::Alt if forks => {
                let before = std::mem::take(ways);
                let (in_call, open): (Vec<_>, Vec<_>) =
                    before.into_iter().partition(|way| way.call.is_some());
                for (number, branch) in branches.iter().enumerate() {
                    let mut with_call = [&in_call[..], &open[..]].concat();
                    let may_fork = (ways.len() + with_call.len()) * branches.len() <= MAX_WAYS;
                    self.blocks(&branch.body, Times { may_fork, ..times }, &mut with_call);
                    // The ways that are in a call already stay as they were, and one copy of them will do.
                    ways.extend(with_call.into_iter().skip(if number == 0 {
                        0
                    } else {
                        in_call.len()
                    }));
                }
                return;
            }
            FragmentKind::Par => times,
            FragmentKind::Loop { min, max } => Times {
                least: times.least.saturating_mul(min) * usize::from(branches.len() == 1),
                most: times.most.saturating_mul(max),
                ..times
            },
            FragmentKind::Alt | FragmentKind::Opt | FragmentKind::Break => {
                Times { least: 0, ..times }
            }
        };
        // What goes on beside a call is part of that call, so a branch of a `par` that opens one is read first.
        let is_par = fragment.kind == FragmentKind::Par;
        let has_call = |branch: &Branch| {
            is_par
                && self.flow.steps[branch.steps.clone()]
                    .iter()
                    .any(|step| speaks(step, Protocol::carries_calls))
        };
        let (with_call, others): (Vec<_>, Vec<_>) =
            branches.iter().partition(|branch| has_call(branch));
        let lengths: Vec<_> = ways.iter().map(|way| way.requests.len()).collect();
        for branch in with_call.into_iter().chain(others) {
            let starts: Vec<_> = ways.iter().map(|way| way.requests.len()).collect();
            self.blocks(
                &branch.body,
                Times {
                    may_fork: false,
                    ..inside
                },
                ways,
            );
            for ((way, &length), start) in ways.iter_mut().zip(&lengths).zip(starts) {
                let is_first = way.requests[..length]
                    .iter()
                    .all(|earlier| earlier.least == 0);
                if let Some(first) = way.requests.get_mut(start) {
                    first.may_start |= is_first;
                }
            }
        }
        for (way, length) in ways
            .iter_mut()
            .zip(lengths)
            .filter(|_| is_par || inside.most > times.most)
        {
            let last = way.requests.len().saturating_sub(1);
            way.requests[length..]
                .iter_mut()
                .for_each(|request| request.may_follow = last);
        }
    }
}
