//! Flows as reports list them.

use std::collections::BTreeSet;

use crate::flow::{Expect, Flow, Note, Step};
use crate::results::{BranchInfo, FlowInfo, NoteInfo, STANDARDS, SourceLine, StepInfo, Subjects};

/// Every call's `flow` is among the report's flows, so the standards are listed as one that has no steps.
pub fn standards() -> FlowInfo {
    FlowInfo {
        name: STANDARDS.to_owned(),
        ..FlowInfo::default()
    }
}

/// A flow as reports show it, before any call is counted.
pub fn describe(flow: &Flow) -> FlowInfo {
    let role = |role| flow.role(role).to_owned();
    let step = |(index, step): (usize, &Step)| StepInfo {
        place: SourceLine::of(flow, &step.span),
        from: role(step.from),
        to: role(step.to),
        message: step.message(),
        label: step.label.clone(),
        occurrence: flow.occurrence(index),
        unchecked: if matches!(step.expect, Expect::Unchecked(_)) {
            vec![step.label.clone()]
        } else {
            step.unchecked_details.clone()
        },
        calls: 0,
    };
    let note = |note: &Note| NoteInfo {
        place: SourceLine::of(flow, &note.span),
        over: note.over.iter().copied().map(role).collect(),
        text: note.text.clone(),
        position: note.position,
        calls: 0,
    };
    let branches = flow.fragments.iter().flat_map(|fragment| {
        let kind = fragment.kind.keyword();
        fragment.branches.iter().map(move |branch| BranchInfo {
            line: branch.span.line,
            kind: kind.into(),
            guard: branch.guard.clone(),
            steps: [branch.steps.start, branch.steps.end],
            calls: 0,
        })
    });
    FlowInfo {
        name: flow.name.clone(),
        title: flow.title.clone(),
        file: flow.files[0].name.clone(),
        participants: (0..flow.participants.len()).map(role).collect(),
        calls: 0,
        subjects: Subjects::default(),
        runners_up: BTreeSet::new(),
        steps: flow.steps.iter().enumerate().map(step).collect(),
        notes: flow.notes.iter().map(note).collect(),
        branches: branches.collect(),
    }
}
