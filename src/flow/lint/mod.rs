//! Mistakes in a diagram itself.

mod labels;
mod sequence;
mod spelling;

use super::{Expect, Flow, Unchecked, Vocabulary};
use crate::diagram::Span;

/// The names are a promise: users filter on them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Code {
    Syntax,
    TooLarge,
    Directive,
    Applies,
    ParticipantTypo,
    NeverReceived,
    NoRequest,
    NearMiss,
    UnclearLabel,
    Unlabelled,
    NothingChecked,
    UnenforceableOrder,
    OptIn,
    Variations,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// The diagram cannot be read.
    Unreadable,
    /// The diagram can be read, but one of its checks cannot be made.
    Unusable,
    Error,
    Warning,
    Note,
}

#[derive(Debug)]
pub struct Remark {
    pub(super) code: Code,
    pub span: Span,
    pub text: String,
    pub remedy: String,
}

impl Remark {
    pub(super) fn new(
        code: Code,
        span: &Span,
        text: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Self {
        Self {
            code,
            span: span.clone(),
            text: text.into(),
            remedy: remedy.into(),
        }
    }

    fn rule(&self) -> (&'static str, Level) {
        match self.code {
            Code::Syntax => ("syntax", Level::Unreadable),
            Code::TooLarge => ("too-large", Level::Unreadable),
            Code::Directive => ("directive", Level::Unusable),
            // An edited copy of a built-in flow is used by name, and then its scope has no effect.
            Code::Applies => ("applies", Level::Warning),
            Code::ParticipantTypo => ("participant-typo", Level::Error),
            Code::NeverReceived => ("never-received", Level::Error),
            Code::NoRequest => ("no-request", Level::Warning),
            Code::NearMiss => ("near-miss", Level::Warning),
            Code::UnclearLabel => ("unclear-label", Level::Warning),
            Code::Unlabelled => ("unlabelled", Level::Warning),
            Code::NothingChecked => ("nothing-checked", Level::Warning),
            Code::UnenforceableOrder => ("unenforceable-order", Level::Note),
            Code::OptIn => ("opt-in", Level::Note),
            Code::Variations => ("variations", Level::Note),
        }
    }

    pub fn code(&self) -> &'static str {
        self.rule().0
    }

    pub fn level(&self) -> Level {
        self.rule().1
    }
}

impl Level {
    pub fn severity(self) -> &'static str {
        match self {
            Self::Unreadable | Self::Unusable | Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

/// Adds to the remarks that compiling left.
pub fn examine(flow: &mut Flow, vocabulary: &Vocabulary) {
    let mut remarks = std::mem::take(&mut flow.remarks);
    // What could not be read leaves holes, about which the other rules would only mislead.
    if remarks
        .iter()
        .all(|remark| remark.level() != Level::Unreadable)
    {
        remarks.extend(arrows(flow));
        remarks.extend(spelling::participants(flow));
        remarks.extend(spelling::names(flow, vocabulary));
        remarks.extend(labels::remarks(flow));
        remarks.extend(sequence::remarks(flow));
    }
    remarks.sort_by_key(|remark| (remark.span.file, remark.span.line, remark.code));
    remarks.dedup_by(|one, other| {
        (one.span.file, one.span.line, &one.text) == (other.span.file, other.span.line, &other.text)
    });
    flow.remarks = remarks;
}

fn arrows(flow: &Flow) -> impl Iterator<Item = Remark> {
    let each = flow.steps.iter().filter_map(|step| match step.expect {
        Expect::Any => Some(Remark::new(
            Code::Unlabelled,
            &step.span,
            "this arrow has no label, so any one message fits it, or none",
            "name the message, or remove the arrow",
        )),
        Expect::Unchecked(Unchecked::AnswersNothing) => Some(Remark::new(
            Code::NoRequest,
            &step.span,
            format!(
                "{} has no open SIP request to {}, so this response is not checked",
                flow.role(step.to),
                flow.role(step.from)
            ),
            "draw the request, or name its method, as in `200 OK (INVITE)`",
        )),
        _ => None,
    });
    let whole = flow
        .steps
        .first()
        .filter(|_| !flow.checks_something())
        .map(|first| {
            Remark::new(
                Code::NothingChecked,
                &first.span,
                "no arrow names a message that can be checked",
                "start a label with a SIP, Diameter or ISUP message, as in `A -> B : INVITE`",
            )
        });
    let stacked = flow.stacked_variation.iter().map(|heading| {
        Remark::new(
            Code::Variations,
            heading,
            "these variations are read as one flow, so a call must go through them all",
            "add the directive `flowcheck: variations`, or pass --variations, to check them as alternatives",
        )
    });
    each.chain(whole).chain(opt_in(flow)).chain(stacked)
}

fn opt_in(flow: &Flow) -> Option<Remark> {
    let mut waiting = (flow.steps.iter())
        .filter(|step| matches!(step.expect, Expect::Unchecked(Unchecked::NotOptedIn)));
    let first = waiting.next()?;
    let text = match waiting.count() {
        0 => "this arrow could be checked, and is not".to_owned(),
        more => format!("this arrow and {more} more could be checked, and are not"),
    };
    Some(Remark::new(
        Code::OptIn,
        &first.span,
        text,
        "add the directive `flowcheck: all-protocols`, or pass --all-protocols, to make steps of HTTP, packet core and RTP arrows",
    ))
}
