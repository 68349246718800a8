//! What a check found: the one result type that every report is written from, and that a saved report is read into.
//!
//! The field names are a promise to users' pipelines, and `docs/report.schema.json` publishes them.

mod call;
mod deviation;
mod flow;
mod plan;
mod run;
mod selection;
mod subjects;

pub use crate::flow::Severity;
pub use crate::trace::{Ending, Outcome, Subject};
pub use call::{
    Basis, CallName, CallReport, Gist, History, HopEnd, Lane, Media, MessageText, NoteReport,
    Passage, Status, StepReport, Unseen, Verdict,
};
pub use deviation::{Deviation, Fingerprint, Judge, Kind, Mark, Quote};
pub use flow::{BranchInfo, FlowInfo, NoteInfo, Site, SourceLine, StepInfo};
pub use plan::{HeadingLine, Obstacle, PlanOverview, Requirement, TestOverview};
pub use run::{
    BlindSpot, Calls, CaptureInfo, Counts, Fault, Notice, NoticeCode, OutageReport, Overview,
    Report, Run,
};
pub use selection::{Criteria, Selection};
pub use subjects::Subjects;

/// The version of every JSON format. Adding a field does not change it.
pub const SCHEMA: u32 = 1;
/// The `flow` of a call that is judged by the rules alone.
pub const STANDARDS: &str = "standards";
/// In stored reports and waivers, this may stand for any node that has no role.
pub const UNNAMED: &str = "an unnamed node";
