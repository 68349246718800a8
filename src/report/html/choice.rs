//! Picks the few calls that a page shows in detail, in one pass that holds only the best candidates so far.

use std::io;
use std::rc::Rc;

use crate::results::{BlindSpot, CallReport, Calls, Fault, Status, Verdict};

/// What a call is wanted to show.
pub enum Want<'a> {
    Fault(&'a Fault),
    BlindSpot(&'a BlindSpot),
    /// How a flow runs without the other drop's fault, through these steps if any call takes them.
    Contrast {
        flow: &'a str,
        steps: Vec<usize>,
    },
}

pub struct Chosen {
    /// Its place in the order of starting, from 1.
    pub number: usize,
    pub call: CallReport,
}

/// How well a call shows what is wanted. The earlier fields count for more.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    steps_shown: usize,
    passes: bool,
    has_messages: bool,
}

impl Want<'_> {
    /// `None` if the call does not show it.
    fn merit(&self, call: &CallReport) -> Option<Merit> {
        let merit = Merit {
            has_messages: !call.messages.is_empty(),
            ..Merit::default()
        };
        match self {
            Self::Fault(fault) => fault.instance_in(call).map(|_| merit),
            Self::BlindSpot(spot) => spot.is_in(call).then_some(merit),
            Self::Contrast { flow, steps } => (call.flow == *flow).then(|| {
                let is_matched = |wanted: usize| {
                    let mut statuses = call.steps.iter();
                    statuses.any(|step| step.step == wanted && step.status == Status::Matched)
                };
                Merit {
                    steps_shown: steps.iter().filter(|&&step| is_matched(step)).count(),
                    passes: call.verdict == Verdict::Pass,
                    ..merit
                }
            }),
        }
    }
}

/// The earliest of the best calls for each want. `also` sees every call.
pub fn choose(
    calls: &mut dyn Calls,
    wants: &[Want],
    mut also: impl FnMut(&Rc<Chosen>),
) -> io::Result<Vec<Option<Rc<Chosen>>>> {
    let (mut best, mut number) = (vec![(None, None); wants.len()], 0);
    calls.each(&mut |call| {
        number += 1;
        let candidate = Rc::new(Chosen { number, call });
        for (want, best) in wants.iter().zip(&mut best) {
            let merit = want.merit(&candidate.call);
            if merit > best.0 {
                *best = (merit, Some(Rc::clone(&candidate)));
            }
        }
        also(&candidate);
        Ok(())
    })?;
    Ok(best.into_iter().map(|(_, chosen)| chosen).collect())
}

/// The first so many distinct calls.
pub fn distinct<'a>(calls: impl Iterator<Item = &'a Rc<Chosen>>, most: usize) -> Vec<&'a Chosen> {
    let mut kept: Vec<&Chosen> = Vec::new();
    for chosen in calls {
        if kept.len() < most && kept.iter().all(|earlier| earlier.number != chosen.number) {
            kept.push(chosen);
        }
    }
    kept
}
