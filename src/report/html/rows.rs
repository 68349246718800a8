//! The rows of a call's ladder: its rungs, with the diagram's notes and branches between them.

use std::collections::BTreeSet;
use std::ptr;

use super::Tone;
use super::walk::{Passed, Walk};
use crate::report::ladder::{Look, Rung, rungs};
use crate::report::moments::moments;
use crate::results::{BranchInfo, CallReport, Deviation, FlowInfo, History, Kind, NoteInfo, Site};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Figure {
    Arrow(Look),
    Note(Look),
    Branch,
    /// Stands for rows that are left out.
    #[default]
    Gap,
}

/// A piece of the bar, along a node's lifeline, from a message sent too early up to the one it overtook.
#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Rail {
    Top,
    Middle,
    Bottom,
}

#[derive(Clone, Default)]
pub struct Row<'a> {
    pub figure: Figure,
    pub site: Option<Site>,
    /// The sender and the receiver, or those that a note is over.
    pub roles: Vec<&'a str>,
    pub label: String,
    /// The message that it stands for, and that same name where it is not the drawn one.
    pub name: Option<&'a str>,
    pub seen: Option<&'a str>,
    pub line: Option<usize>,
    pub frames: &'a [u64],
    pub tap: Option<u16>,
    pub ms: Option<f64>,
    /// Since the message before it.
    pub delta_ms: Option<f64>,
    pub deviations: Vec<&'a Deviation>,
    /// The deviations that are told at this row, each with the id of the card that tells it instead, if one does.
    pub mentions: Vec<(&'a Deviation, Option<String>)>,
    pub remarks: Vec<String>,
    pub rails: Vec<(&'a str, Rail, Tone)>,
    /// The number of branches that it is in.
    pub depth: usize,
}

impl<'a> Row<'a> {
    fn arrow(rung: Rung<'a>) -> Self {
        let (step, result) = rung.step.unzip();
        let unchecked = step
            .filter(|_| rung.look != Look::Unchecked)
            .into_iter()
            .flat_map(|step| &step.unchecked);
        Self {
            figure: Figure::Arrow(rung.look),
            site: result.map(|result| Site::Step(result.step)),
            roles: rung.ends.into(),
            label: step.map_or(rung.name, |step| &step.label).to_owned(),
            name: Some(rung.name),
            seen: result.and_then(|result| result.seen.as_deref()),
            line: result.map(|result| result.line),
            frames: rung.frames,
            tap: Some(rung.tap),
            ms: rung.ms,
            deviations: rung.deviations,
            remarks: unchecked.map(|text| format!("unchecked: {text}")).collect(),
            ..Self::default()
        }
    }

    fn note(index: usize, note: &'a NoteInfo, call: &'a CallReport) -> Self {
        let site = Some(Site::Note(index));
        let is_own = |found: &&Deviation| found.marks.last().map(|mark| mark.site) == site;
        let deviations: Vec<_> = call.deviations.iter().filter(is_own).collect();
        let result = call.notes.iter().find(|result| result.note == index);
        let frames = deviations
            .first()
            .map(|found| &found.frames)
            .or(result.map(|result| &result.frames));
        Self {
            figure: Figure::Note(
                result
                    .and_then(|result| Look::of(result.status, true))
                    .unwrap_or(Look::Unchecked),
            ),
            site,
            roles: note.over.iter().map(String::as_str).collect(),
            label: note.text.clone(),
            line: Some(note.place.line),
            frames: frames.map_or(&[], Vec::as_slice),
            deviations,
            ..Self::default()
        }
    }

    fn branch(branch: &BranchInfo, is_again: bool) -> Self {
        let again = if is_again { " (again)" } else { "" };
        Self {
            figure: Figure::Branch,
            label: format!("{} {}{again}", branch.kind, branch.guard),
            line: Some(branch.line),
            ..Self::default()
        }
    }

    pub fn holds(&self, deviation: &Deviation) -> bool {
        self.deviations.iter().any(|held| ptr::eq(*held, deviation))
    }

    pub fn tone(&self) -> Tone {
        let tones = self.deviations.iter().map(|found| Tone::of(found));
        tones.max().unwrap_or_default()
    }

    pub fn look(&self) -> Option<Look> {
        match self.figure {
            Figure::Arrow(look) | Figure::Note(look) => Some(look),
            Figure::Branch | Figure::Gap => None,
        }
    }

    pub fn tag(&self) -> Option<String> {
        self.look()?.remark(&self.deviations)
    }
}

pub fn rows<'a>(call: &'a CallReport, flow: &'a FlowInfo) -> Vec<Row<'a>> {
    let (mut rows, mut walk, mut reasons) = (Vec::new(), Walk::new(call, flow), BTreeSet::new());
    let row = |(depth, passed)| Row {
        depth,
        ..match passed {
            Passed::Note(index) => Row::note(index, &flow.notes[index], call),
            Passed::Branch { branch, is_again } => Row::branch(branch, is_again),
        }
    };
    for rung in rungs(call, flow) {
        let result = rung.step.map(|(_, result)| result);
        if let Some(result) = result {
            rows.extend(walk.to(result.step).into_iter().map(row));
        }
        let mut arrow = Row {
            depth: walk.depth(),
            ..Row::arrow(rung)
        };
        // One reason often covers dozens of steps, so it is given at the first.
        let reason = result.and_then(|result| result.reason.as_ref());
        arrow
            .remarks
            .extend(reason.filter(|&reason| reasons.insert(reason)).cloned());
        rows.push(arrow);
    }
    rows.extend(walk.to(flow.steps.len()).into_iter().map(row));
    for early in call
        .deviations
        .iter()
        .filter(|found| found.kind == Kind::OutOfOrder)
    {
        join_to_overtaken(&mut rows, early);
    }
    rows
}

/// In time order.
pub fn as_it_happened<'a>(call: &'a CallReport, history: &'a History) -> Vec<Row<'a>> {
    let mut previous = 0.0;
    let rows = moments(call, history).into_iter().map(|moment| Row {
        figure: match (moment.ends, moment.passage) {
            (None, _) => Figure::Note(Look::Missing),
            (_, None) => Figure::Arrow(Look::Missing),
            _ if moment.deviations.is_empty() => Figure::Arrow(Look::Matched),
            _ => Figure::Arrow(Look::Deviated),
        },
        roles: moment
            .ends
            .iter()
            .flatten()
            .map(|&lane| history.lanes[lane].title.as_str())
            .collect(),
        label: moment.label().replacen(
            &format!("{} ", moment.name),
            &format!("{}\n", moment.name),
            1,
        ),
        name: Some(moment.name),
        frames: moment
            .passage
            .map_or(&[], |passage| std::slice::from_ref(&passage.frame.number)),
        tap: moment.passage.map(|passage| passage.frame.tap),
        ms: moment.passage.map(|passage| passage.ms),
        delta_ms: moment
            .passage
            .map(|passage| passage.ms - std::mem::replace(&mut previous, passage.ms)),
        deviations: moment.deviations,
        ..Row::default()
    });
    rows.collect()
}

fn join_to_overtaken<'a>(rows: &mut [Row<'a>], early: &'a Deviation) -> Option<()> {
    let (fault_row, mark) = (
        rows.iter().position(|row| row.holds(early))?,
        early.marks.first()?,
    );
    let overtaken = rows[..fault_row]
        .iter()
        .rposition(|row| row.site == Some(mark.site))?;
    rows[overtaken]
        .remarks
        .push(format!("overtaken by {}: {}", early.message, mark.text));
    for (index, row) in rows
        .iter_mut()
        .enumerate()
        .take(fault_row + 1)
        .skip(overtaken)
    {
        let rail = match index {
            _ if index == overtaken => Rail::Top,
            _ if index == fault_row => Rail::Bottom,
            _ => Rail::Middle,
        };
        row.rails.push((&early.from, rail, Tone::of(early)));
    }
    Some(())
}

/// The row of a deviation, and the nearest row of each line that it remarks on.
pub fn about(rows: &[Row], deviation: &Deviation) -> Vec<usize> {
    let fault_row = rows.iter().position(|row| row.holds(deviation));
    let nearest = |site| {
        let places = (0..rows.len()).filter(|&index| rows[index].site == Some(site));
        places.min_by_key(|index| index.abs_diff(fault_row.unwrap_or(0)))
    };
    deviation
        .marks
        .iter()
        .filter_map(|mark| nearest(mark.site))
        .chain(fault_row)
        .collect()
}
