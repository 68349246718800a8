//! A call as the rungs of a ladder, and that ladder in text. Shape, not colour alone, tells the kinds of step apart.

use std::io;

use anstyle::Style;
use unicode_width::UnicodeWidthStr;

use super::lifelines::Lifelines;
use super::list;
use super::terminal::{BAD, DOUBTFUL, PLAIN, QUIET, Terminal};
use crate::results::{CallReport, Deviation, FlowInfo, Judge, Kind, Status, StepInfo, StepReport};

const MARGIN: &str = " frame        ms ";

/// One arrow: a step on the call's path, or a message that is not drawn.
pub struct Rung<'a> {
    pub ends: [&'a str; 2],
    pub look: Look,
    pub name: &'a str,
    pub step: Option<(&'a StepInfo, &'a StepReport)>,
    pub frames: &'a [u64],
    pub tap: u16,
    pub ms: Option<f64>,
    /// Without those that merely follow from another.
    pub deviations: Vec<&'a Deviation>,
}

#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Look {
    Matched,
    Deviated,
    Unexpected,
    Missing,
    /// Seen, and wrong because of another fault.
    Tainted,
    /// Absent because of another fault.
    Prevented,
    Unobserved,
    Unchecked,
}

impl Look {
    /// `None` for a step that is no part of the call.
    pub fn of(status: Status, is_seen: bool) -> Option<Self> {
        Some(match status {
            Status::Matched => Self::Matched,
            Status::Deviated => Self::Deviated,
            Status::Missing => Self::Missing,
            Status::Consequence if is_seen => Self::Tainted,
            Status::Consequence => Self::Prevented,
            Status::Unobserved => Self::Unobserved,
            Status::Unchecked => Self::Unchecked,
            Status::Skipped | Status::NotTaken => return None,
        })
    }

    fn shaft(self) -> (char, Style) {
        match self {
            Self::Matched => ('─', PLAIN),
            Self::Deviated | Self::Unexpected => ('═', BAD),
            Self::Missing => ('╌', BAD),
            Self::Tainted => ('═', DOUBTFUL),
            Self::Prevented => ('╌', DOUBTFUL),
            Self::Unobserved | Self::Unchecked => ('·', QUIET),
        }
    }

    /// What is said beside the arrow: the kinds of its deviations, or else its status.
    pub fn remark(self, deviations: &[&Deviation]) -> Option<String> {
        match self {
            _ if !deviations.is_empty() => Some(list(deviations.iter().map(|found| found.kind))),
            Self::Matched => None,
            Self::Tainted | Self::Prevented => Some(Status::Consequence.to_string()),
            _ => Some(self.to_string()),
        }
    }
}

/// In drawn order, with each stray message after the step that was seen last before it.
pub fn rungs<'a>(call: &'a CallReport, flow: &'a FlowInfo) -> Vec<Rung<'a>> {
    let stray = |found: &'a Deviation, look, deviations| {
        let rung = Rung {
            ends: [&found.from, &found.to],
            look,
            name: &found.message,
            step: None,
            frames: &found.frames,
            tap: found.taps.first().copied().unwrap_or(0),
            ms: found.ms,
            deviations,
        };
        (found.kind == Kind::Unexpected && found.judge != Judge::Standards)
            .then_some((found.at, rung))
    };
    let strays = call.deviations.iter().flat_map(|root| {
        let effects = root.consequences.iter();
        stray(root, Look::Unexpected, vec![root])
            .into_iter()
            .chain(effects.filter_map(|effect| stray(effect, Look::Tainted, Vec::new())))
    });
    let drawn = call.steps.iter().enumerate().filter_map(|(index, result)| {
        let step = flow.steps.get(result.step)?;
        let is_own = |found: &&Deviation| found.at == Some(index) && found.kind != Kind::Unexpected;
        let name = result.seen.as_ref().or(step.message.as_ref());
        let rung = Rung {
            ends: [&step.from, &step.to],
            look: Look::of(result.status, !result.frames.is_empty())?,
            name: name.unwrap_or(&step.label),
            step: Some((step, result)),
            frames: &result.frames,
            tap: result.tap,
            ms: result.ms,
            deviations: call.deviations.iter().filter(is_own).collect(),
        };
        Some((Some(index), rung))
    });
    let mut all: Vec<_> = strays.collect();
    all.sort_by(|(_, one), (_, other)| one.ms.unwrap_or(0.0).total_cmp(&other.ms.unwrap_or(0.0)));
    all.extend(drawn);
    all.sort_by_key(|(at, rung)| (*at, rung.step.is_none()));
    all.into_iter().map(|(_, rung)| rung).collect()
}

pub fn write(terminal: &mut Terminal, call: &CallReport, flow: &FlowInfo) -> io::Result<()> {
    let rungs = rungs(call, flow);
    let roles: Vec<_> = flow
        .participants
        .iter()
        .map(String::as_str)
        .filter(|role| rungs.iter().any(|rung| rung.ends.contains(role)))
        .collect();
    let heads: Vec<_> = roles.iter().map(|&role| [role, ""]).collect();
    let widest = rungs.iter().map(|rung| rung.label().width()).max();
    let lifelines = Lifelines::fit(&heads, terminal.room(), MARGIN.len(), widest.unwrap_or(0));
    lifelines.write_heads(terminal, MARGIN)?;
    rungs.iter().try_for_each(|rung| {
        let [from, to] = rung
            .ends
            .map(|end| roles.iter().position(|role| *role == end));
        let ms = rung.ms.map(|ms| format!("{ms:.1}")).unwrap_or_default();
        let frame = rung.frames.first().map(u64::to_string).unwrap_or_default();
        let (stamp, ends) = (format!("{frame:>6} {ms:>9} "), from.zip(to).map(Into::into));
        lifelines.write_arrow(terminal, &stamp, ends, rung.look.shaft(), &rung.label())
    })
}

impl Rung<'_> {
    fn label(&self) -> String {
        match self.look.remark(&self.deviations) {
            Some(remark) => format!("{}  [{remark}]", self.name),
            None => self.name.to_owned(),
        }
    }
}
