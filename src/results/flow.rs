//! As much of a flow as a report shows, so that a saved report needs no diagram beside it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::Subjects;
use crate::diagram::Span;
use crate::flow::Flow;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct FlowInfo {
    pub name: String,
    pub title: Option<String>,
    pub file: String,
    pub participants: Vec<String>,
    /// The calls judged against it.
    pub calls: usize,
    #[serde(default)]
    pub subjects: Subjects,
    /// The flows that fit one of those calls almost as well.
    pub runners_up: BTreeSet<String>,
    pub steps: Vec<StepInfo>,
    pub notes: Vec<NoteInfo>,
    pub branches: Vec<BranchInfo>,
}

impl FlowInfo {
    pub fn place(&self, site: Site) -> Option<&SourceLine> {
        match site {
            Site::Step(step) => self.steps.get(step).map(|step| &step.place),
            Site::Note(note) => self.notes.get(note).map(|note| &note.place),
        }
    }
}

/// A line of a diagram, cut round the label.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct SourceLine {
    pub file: String,
    pub line: usize,
    pub source: [String; 3],
}

impl SourceLine {
    pub fn of(flow: &Flow, span: &Span) -> Self {
        let file = &flow.files[span.file];
        let (before, after) = (&file.text[..span.range.start], &file.text[span.range.end..]);
        let source = [
            before.rsplit('\n').next().unwrap_or_default(),
            &file.text[span.range.clone()],
            after.split('\n').next().unwrap_or_default(),
        ];
        Self {
            file: file.name.clone(),
            line: span.line,
            source: source.map(str::to_owned),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct StepInfo {
    #[serde(flatten)]
    pub place: SourceLine,
    pub from: String,
    pub to: String,
    pub message: Option<String>,
    pub label: String,
    /// 1 for the first step with these ends and this message, 2 for the next.
    pub occurrence: usize,
    /// The whole label if the arrow is not checked, or the pieces of it that are not.
    pub unchecked: Vec<String>,
    /// The calls that have a message for it.
    pub calls: usize,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct NoteInfo {
    #[serde(flatten)]
    pub place: SourceLine,
    pub over: Vec<String>,
    pub text: String,
    /// The number of steps drawn before it.
    pub position: usize,
    /// The calls in which it could be checked.
    pub calls: usize,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct BranchInfo {
    pub line: usize,
    pub kind: String,
    pub guard: String,
    /// Indexes into the flow's steps: the first, and one past the last.
    pub steps: [usize; 2],
    /// The calls that took it.
    pub calls: usize,
}

impl BranchInfo {
    pub fn is_parallel(&self) -> bool {
        self.kind == "par"
    }

    pub fn is_loop(&self) -> bool {
        self.kind == "loop"
    }
}

/// An index into the flow's steps or notes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Site {
    Step(usize),
    Note(usize),
}
