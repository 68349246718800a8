//! The page of `diff`: for each deviation that changed, the same stretch of a call from each drop.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::rc::Rc;

use askama::Template;

use super::call::{Detail, detail_of};
use super::choice::{Chosen, Want, choose, distinct, instance};
use super::finding::Finding;
use super::ladder::{self, LEGEND, Ladder};
use super::rows::{self, Figure, Row};
use super::{SCRIPT, STYLE, script_hash};
use crate::report::diff::{Change, ChangeStatus, Diff};
use crate::report::model::{Fault, FlowInfo, Judge, Overview, Report, Site};
use crate::report::{count, list};

/// The changes that get ladders, and those that are listed at all.
const MAX_COMPARED: usize = 20;
const MAX_LISTED: usize = 500;
const DROPS: [&str; 2] = ["old", "new"];

#[derive(Template)]
#[template(path = "diff.html", config = "src/report/html/askama.toml")]
struct Page<'a> {
    diff: &'a Diff,
    overviews: [&'a Overview; 2],
    warnings: Vec<&'a str>,
    comparisons: Vec<Comparison<'a>>,
    subjects: Vec<Subject<'a>>,
    details: &'a [Vec<Detail<'a>>; 2],
    statuses: BTreeSet<ChangeStatus>,
    nodes: BTreeSet<&'a str>,
}

/// A change, with the fault of the latest drop that has it.
#[derive(Clone, Copy)]
struct Subject<'a> {
    change: &'a Change,
    fault: &'a Fault,
    /// An index into the drops.
    side: usize,
}

struct Comparison<'a> {
    subject: Subject<'a>,
    finding: Finding<'a>,
    /// `None` for a drop that has no call of the flow.
    panes: [Option<Pane<'a>>; 2],
}

struct Pane<'a> {
    detail: &'a Detail<'a>,
    anchor: String,
    excerpt: Ladder<'a>,
}

impl<'a> Subject<'a> {
    fn of(change: &'a Change) -> Option<Self> {
        Some(Self {
            change,
            fault: change.latest()?,
            side: usize::from(change.new.is_some()),
        })
    }

    fn fault_in(&self, side: usize) -> Option<&'a Fault> {
        [&self.change.old, &self.change.new][side].as_ref()
    }

    fn calls_in(&self, side: usize) -> usize {
        self.fault_in(side).map_or(0, |fault| fault.calls)
    }

    /// The fault's flow as a drop has it, and there the lines that the fault remarks on. The diagram may have been
    /// edited between the drops, and a lone flow renamed.
    fn sites_in(
        &self,
        overviews: [&'a Overview; 2],
        side: usize,
    ) -> Option<(&'a FlowInfo, Vec<Site>)> {
        let own = overviews[self.side].flow(&self.fault.flow)?;
        let flow = match &overviews[side].flows[..] {
            [lone] if lone.participants == own.participants => lone,
            _ => overviews[side].flow(&own.name)?,
        };
        let same = |site| match site {
            Site::Step(step) => {
                let [mut steps, mut others] = [own, flow].map(|flow| {
                    flow.steps
                        .iter()
                        .map(|step| (&step.from, &step.to, &step.message, step.occurrence))
                });
                let wanted = steps.nth(step)?;
                others.position(|other| other == wanted).map(Site::Step)
            }
            Site::Note(note) => {
                let text = &own.notes.get(note)?.text;
                flow.notes
                    .iter()
                    .position(|other| other.text == *text)
                    .map(Site::Note)
            }
        };
        let marks = self.fault.deviation.marks.iter();
        Some((flow, marks.filter_map(|mark| same(mark.site)).collect()))
    }

    fn want(&self, overviews: [&'a Overview; 2], side: usize) -> Want<'a> {
        self.fault_in(side).map(Want::Fault).unwrap_or_else(|| {
            let (flow, sites) = self.sites_in(overviews, side).unzip();
            let step = |site| match site {
                Site::Step(step) => Some(step),
                Site::Note(_) => None,
            };
            Want::Contrast {
                flow: flow.map_or(&self.fault.flow, |flow| &flow.name),
                steps: sites.into_iter().flatten().filter_map(step).collect(),
            }
        })
    }

    /// The stretch of one drop's call where the fault is, or would be.
    fn stretch(
        &self,
        overviews: [&'a Overview; 2],
        side: usize,
        detail: &Detail<'a>,
    ) -> Option<Vec<Row<'a>>> {
        let rows = rows::rows(detail.call, overviews[side].flow(&detail.call.flow)?);
        let mut matter = match self
            .fault_in(side)
            .and_then(|fault| instance(fault, detail.call))
        {
            Some(own) => rows::about(&rows, own),
            None => {
                let (_, sites) = self.sites_in(overviews, side)?;
                sites
                    .into_iter()
                    .filter_map(|site| rows.iter().position(|row| row.site == Some(site)))
                    .collect()
            }
        };
        // With nothing to point at, the start of the call is shown.
        if matter.is_empty() {
            matter.push(0);
        }
        Some(ladder::excerpt(&rows, &matter))
    }

    fn compare(
        self,
        overviews: [&'a Overview; 2],
        details: [Option<&'a Detail<'a>>; 2],
    ) -> Comparison<'a> {
        let own = |side: usize| instance(self.fault_in(side)?, details[side]?.call);
        let stretches = [0, 1].map(|side| self.stretch(overviews, side, details[side]?));
        // Both panes get the same lifelines, so that the eye can go straight across.
        let flow = overviews[self.side].flow(&self.fault.flow);
        let roles = flow.map(|flow| ladder::roles(flow, stretches.iter().flatten().flatten()));
        let pane = |side: usize| {
            let detail = details[side]?;
            let excerpt = match (own(side), &detail.call.history) {
                (Some(own), Some(_)) if own.judge == Judge::Standards => {
                    detail.excerpt(own, flow?)?
                }
                (None, Some(history)) if self.fault.deviation.judge == Judge::Standards => {
                    Ladder::timed(
                        ladder::whole(&rows::as_it_happened(detail.call, history)),
                        detail.call,
                        history,
                    )
                }
                _ => Ladder::between(roles.clone()?, stretches[side].clone()?, detail.call),
            };
            Some(Pane {
                detail,
                anchor: detail.anchor(own(side)),
                excerpt,
            })
        };
        Comparison {
            subject: self,
            finding: Finding::new(
                overviews[self.side],
                &self.fault.flow,
                own(self.side).unwrap_or(&self.fault.deviation),
            ),
            panes: [0, 1].map(pane),
        }
    }
}

pub fn write(out: &mut dyn Write, diff: &Diff, [old, new]: [&mut Report; 2]) -> io::Result<()> {
    let overviews = [&old.overview, &new.overview];
    let subjects = diff
        .deviations
        .iter()
        .filter_map(Subject::of)
        .take(MAX_LISTED);
    // The unchanged ones come last, so a comparison has the index of its subject.
    let changed = subjects
        .clone()
        .take_while(|subject| subject.change.status != ChangeStatus::Unchanged);
    let compared: Vec<_> = changed.take(MAX_COMPARED).collect();
    let wants = [0, 1].map(|side| {
        compared
            .iter()
            .map(|subject| subject.want(overviews, side))
            .collect::<Vec<_>>()
    });
    let chosen: [Vec<Option<Rc<Chosen>>>; 2] = [
        choose(old.calls.as_mut(), &wants[0], |_| ())?,
        choose(new.calls.as_mut(), &wants[1], |_| ())?,
    ];
    let details = [0, 1].map(|side| {
        let calls = distinct(chosen[side].iter().flatten(), MAX_COMPARED).into_iter();
        calls
            .filter_map(|call| Detail::new(overviews[side], call, &format!("{}-", DROPS[side])))
            .collect::<Vec<_>>()
    });
    let compare = |(index, subject): (usize, _)| {
        let shown = [0, 1].map(|side| detail_of(&details[side], chosen[side][index].as_ref()?));
        Subject::compare(subject, overviews, shown)
    };
    Page {
        diff,
        overviews,
        warnings: overviews[1].warnings().collect(),
        comparisons: compared.into_iter().enumerate().map(compare).collect(),
        subjects: subjects.clone().collect(),
        details: &details,
        statuses: subjects
            .clone()
            .map(|subject| subject.change.status)
            .collect(),
        nodes: subjects
            .map(|subject| subject.fault.deviation.culprit())
            .collect(),
    }
    .write_into(out)
}
