//! A call as the rungs of a ladder, and that ladder in text. Shape, not colour alone, tells the kinds of step apart.

use std::io;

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

struct Ladder<'a> {
    roles: Vec<&'a str>,
    lifelines: Lifelines,
}

pub fn write(terminal: &mut Terminal, call: &CallReport, flow: &FlowInfo) -> io::Result<()> {
    let rungs = rungs(call, flow);
    let roles: Vec<_> = flow
        .participants
        .iter()
        .map(String::as_str)
        .filter(|role| rungs.iter().any(|rung| rung.ends.contains(role)))
        .collect();
    let heads: Vec<_> = roles.iter().map(|&role| [role]).collect();
    let ladder = Ladder {
        lifelines: Lifelines::under(&heads),
        roles,
    };
    ladder.lifelines.write_heads(terminal, &heads, MARGIN)?;
    rungs
        .iter()
        .try_for_each(|rung| ladder.draw(terminal, rung))
}

impl Ladder<'_> {
    fn draw(&self, terminal: &mut Terminal, rung: &Rung) -> io::Result<()> {
        let (shaft, style) = match rung.look {
            Look::Matched => ('─', PLAIN),
            Look::Deviated | Look::Unexpected => ('═', BAD),
            Look::Missing => ('╌', BAD),
            Look::Tainted => ('═', DOUBTFUL),
            Look::Prevented => ('╌', DOUBTFUL),
            Look::Unobserved | Look::Unchecked => ('·', QUIET),
        };
        let remark = rung.look.remark(&rung.deviations);
        let remark = remark.map(|text| format!("  [{text}]")).unwrap_or_default();
        let ends = rung
            .ends
            .map(|end| self.roles.iter().position(|role| *role == end).unwrap_or(0));
        let line = self.lifelines.arrow(Some(ends), shaft);
        let stamp = format!(
            "{:>6} {:>9} ",
            list(rung.frames),
            rung.ms.map(|ms| format!("{ms:.1}")).unwrap_or_default()
        );
        terminal.styled(&[
            (QUIET, &stamp),
            (style, &format!("{line} {}{remark}", rung.name)),
        ])
    }
}
