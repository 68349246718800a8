//! Which calls of a capture to draw.

use std::cmp::Reverse;

use super::steps::{self, Check};
use super::{Detail, exact};
use crate::call::{Call, Nodes};
use crate::rules::{self, Force};
use crate::trace::{Outcome, Start, Subject, Trace};

/// More shapes of call than this would make a diagram that nobody can review.
const MAX_CALLS: usize = 24;

/// How good a call is to learn from. The best comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    /// It was answered, or a person gave up or declined.
    Good,
    /// It was refused, timed out or breaks a rule.
    Faulty,
    /// The capture lacks its start or its outcome.
    Incomplete,
}

#[derive(Default)]
pub struct Choice {
    detail: Detail,
    /// The calls of the best grade and kind so far, no two alike, each with the checks that would be drawn for it.
    best: Vec<(Trace, Vec<Check>)>,
    rank: Option<(Subject, Grade)>,
    /// How many calls there were, selected or not.
    pub candidates: usize,
}

impl Choice {
    pub fn new(detail: Detail) -> Self {
        Self {
            detail,
            ..Self::default()
        }
    }

    pub fn consider(&mut self, call: Call, is_selected: bool, nodes: &Nodes) {
        let trace = Trace::of(call, nodes);
        if trace.outline.subject == Subject::Ping || trace.outline.oversized {
            return;
        }
        self.candidates += usize::from(trace.outline.subject != Subject::Session);
        let rank = (trace.outline.subject, grade(&trace));
        // A whole registration is more use than half a call.
        let order = |(subject, grade): (Subject, Grade)| {
            (
                grade == Grade::Incomplete,
                subject == Subject::Session,
                subject,
                grade,
            )
        };
        if !is_selected || self.rank.is_some_and(|best| order(best) < order(rank)) {
            return;
        }
        if self.rank.replace(rank) != Some(rank) {
            self.best.clear();
        }
        let checks = self.checks(&trace);
        let is_twin = |(kept, kept_checks): &&mut (Trace, _)| {
            kept.outline == trace.outline && *kept_checks == checks
        };
        match self.best.iter_mut().find(is_twin) {
            Some((twin, _)) if trace.timeline.start < twin.timeline.start => *twin = trace,
            Some(_) => {}
            None => self.best.push((trace, checks)),
        }
        self.best.sort_by_key(|(trace, _)| {
            (
                Reverse(trace.outcome == Outcome::Answered),
                trace.timeline.start,
            )
        });
        self.best.truncate(MAX_CALLS);
    }

    fn checks(&self, trace: &Trace) -> Vec<Check> {
        if self.detail == Detail::Plain {
            return Vec::new();
        }
        let names: Vec<_> = (trace.outline.party_ids())
            .map(|party| Some(party.index().to_string()))
            .collect();
        let mut steps = steps::of(trace, &steps::worth_drawing(trace, self.detail), &names);
        exact::pin(&mut steps, trace);
        steps.into_iter().flat_map(|step| step.checks).collect()
    }

    /// The calls to draw, with the one that the flow starts from first. Only good calls are drawn together.
    pub fn into_calls(mut self) -> Option<(Vec<Trace>, Grade)> {
        let (_, grade) = self.rank?;
        if grade != Grade::Good {
            self.best.truncate(1);
        }
        Some((
            self.best.into_iter().map(|(trace, _)| trace).collect(),
            grade,
        ))
    }
}

fn grade(trace: &Trace) -> Grade {
    let is_whole = matches!(trace.outline.start, Start::Seen | Start::Relayed)
        && trace
            .attempt
            .is_some_and(|attempt| trace.transactions[attempt].request.is_some());
    let is_faulty = || {
        rules::judge(trace)
            .iter()
            .any(|finding| finding.force == Force::Error && !finding.is_teardown)
    };
    match trace.outcome {
        _ if !is_whole => Grade::Incomplete,
        Outcome::Unknown if trace.end.is_none() => Grade::Incomplete,
        _ if is_faulty() => Grade::Faulty,
        _ => Grade::Good,
    }
}
