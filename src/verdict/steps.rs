//! Lists what became of each step, note and branch of a flow in one call.

use super::by_flow::FlowVerdict;
use super::record::Record;
use crate::align::Fit;
use crate::flow::Flow;
use crate::results::{NoteReport, Status, StepReport};
use crate::trace::Outline;

fn blank(flow: &Flow, step: usize, status: Status) -> StepReport {
    StepReport {
        step,
        line: flow.steps[step].span.line,
        status,
        frames: Vec::new(),
        tap: 0,
        ms: None,
        seen: None,
        reason: None,
    }
}

pub fn undecided(flow: &Flow, reason: &str) -> Vec<StepReport> {
    let report = |step: usize| match flow.steps[step].names() {
        [] => blank(flow, step, Status::Unchecked),
        _ => StepReport {
            reason: Some(reason.to_owned()),
            ..blank(flow, step, Status::Unobserved)
        },
    };
    (0..flow.steps.len()).map(report).collect()
}

/// Every step of the flow: those that the call went through, with those that it skipped in between. Also returns the
/// index of each visit in that list.
pub fn of_path(
    flow: &Flow,
    fit: &Fit,
    verdict: &FlowVerdict,
    outline: &Outline,
    record: &Record,
) -> (Vec<StepReport>, Vec<usize>) {
    let mut is_listed = vec![false; flow.steps.len()];
    fit.path
        .visits
        .iter()
        .for_each(|visit| is_listed[visit.step] = true);
    let mut passed_by = (0..flow.steps.len())
        .filter(|&step| !is_listed[step])
        .peekable();
    let (mut steps, mut places) = (
        Vec::with_capacity(flow.steps.len()),
        Vec::with_capacity(verdict.visits.len()),
    );
    for (visit, standing) in fit.path.visits.iter().zip(&verdict.visits) {
        let earlier = std::iter::from_fn(|| passed_by.next_if(|&step| step < visit.step));
        steps.extend(earlier.map(|step| blank(flow, step, Status::NotTaken)));
        places.push(steps.len());
        let mut report = blank(flow, visit.step, standing.status);
        if let Some(event) = standing.event {
            let (frame, name) = (record.frame_of(event), outline.events[event].name);
            (report.frames, report.tap, report.ms) =
                (vec![frame.number], frame.tap, Some(record.millis_at(event)));
            report.seen = (flow.steps[visit.step].names() != [name]).then(|| name.to_string());
        }
        steps.push(report);
    }
    steps.extend(passed_by.map(|step| blank(flow, step, Status::NotTaken)));
    (steps, places)
}

pub fn notes(flow: &Flow, fit: &Fit, verdict: &FlowVerdict, record: &Record) -> Vec<NoteReport> {
    let judged = fit.procedures.iter().zip(&verdict.procedures);
    judged
        .map(|(performed, &status)| NoteReport {
            note: performed.note,
            line: flow.notes[performed.note].span.line,
            status,
            frames: vec![record.frame_of(performed.request).number],
        })
        .collect()
}

/// The branches that the call took, numbered across all the flow's fragments.
pub fn branches(flow: &Flow, fit: &Fit) -> Vec<usize> {
    let first = |fragment: usize| {
        flow.fragments[..fragment]
            .iter()
            .map(|earlier| earlier.branches.len())
            .sum::<usize>()
    };
    fit.path
        .turns
        .iter()
        .map(|turn| first(turn.fragment) + turn.branch)
        .collect()
}
