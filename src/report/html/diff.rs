//! The page of `diff`: the changes of behaviour by node, and for each deviation that changed, the same stretch of a
//! call from each drop.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::rc::Rc;

use askama::Template;

use super::beside::Drawing;
use super::call::{Detail, Setting, detail_of};
use super::card::Told;
use super::choice::{Chosen, Want, choose, distinct};
use super::finding::Finding;
use super::ladder::{self, LEGEND, Ladder};
use super::rows::{self, Figure, Row};
use super::{SCRIPT, STYLE, Tone, script_hash};
use crate::report::diff::{BehaviourChange, Change, ChangeStatus, Diff, InTest, Test};
use crate::report::{count, list};
use crate::results::{CallReport, Fault, FlowInfo, Judge, Overview, Site};

/// The changes that get ladders, and those that are listed at all.
const MAX_COMPARED: usize = 20;
const MAX_LISTED: usize = 500;
/// The changes of behaviour that are drawn, and those that start open.
const MAX_DRAWN: usize = 40;
const MAX_OPEN: usize = 3;
const DROPS: [&str; 2] = ["old", "new"];

#[derive(Template)]
#[template(path = "diff.html", config = "src/report/html/askama.toml")]
struct Page<'a> {
    diff: &'a Diff,
    cards: Vec<(String, Vec<Card<'a>>)>,
    comparisons: Vec<Comparison<'a>>,
    subjects: &'a [Subject<'a>],
    details: [Vec<&'a Detail<'a>>; 2],
    statuses: BTreeSet<String>,
    nodes: BTreeSet<&'a str>,
}

/// A change of behaviour.
struct Card<'a> {
    change: &'a BehaviourChange,
    tone: Tone,
    is_open: bool,
    drawing: Option<Drawing<'a>>,
}

/// A change, with the fault of the latest drop that has it.
#[derive(Clone, Copy)]
struct Subject<'a> {
    change: &'a Change,
    fault: &'a Fault,
    /// An index into the drops.
    side: usize,
    test: Option<&'a str>,
    /// An index into the tests.
    place: usize,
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
    fn of(
        InTest {
            item: change,
            test,
            place,
        }: &'a InTest<Change>,
    ) -> Option<Self> {
        Some(Self {
            test: test.as_deref(),
            place: *place,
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
        let info = overviews[self.side].flow(&self.fault.flow)?;
        let flow = match &overviews[side].flows[..] {
            [lone] if lone.participants == info.participants => lone,
            _ => overviews[side].flow(&info.name)?,
        };
        let same = |site| match site {
            Site::Step(step) => {
                let [mut steps, mut others] = [info, flow].map(|flow| {
                    flow.steps
                        .iter()
                        .map(|step| (&step.from, &step.to, &step.message, step.occurrence))
                });
                let wanted = steps.nth(step)?;
                others.position(|other| other == wanted).map(Site::Step)
            }
            Site::Note(note) => {
                let text = &info.notes.get(note)?.text;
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
            .and_then(|fault| fault.instance_in(detail.call))
        {
            Some(deviation) => rows::about(&rows, deviation),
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
        let instance_on = |side: usize| self.fault_in(side)?.instance_in(details[side]?.call);
        let stretches = [0, 1].map(|side| self.stretch(overviews, side, details[side]?));
        // Both panes get the same lifelines, so that the eye can go straight across.
        let flow = overviews[self.side].flow(&self.fault.flow);
        let roles = flow.map(|flow| ladder::roles(flow, stretches.iter().flatten().flatten()));
        let pane = |side: usize| {
            let detail = details[side]?;
            let excerpt = match (instance_on(side), &detail.call.history) {
                (Some(deviation), Some(_)) if deviation.judge == Judge::Standards => {
                    detail.excerpt(deviation, flow?)?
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
                anchor: detail.anchor(instance_on(side)),
                excerpt,
            })
        };
        Comparison {
            subject: self,
            finding: Finding::new(
                overviews[self.side],
                &self.fault.flow,
                instance_on(self.side).unwrap_or(&self.fault.deviation),
            ),
            panes: [0, 1].map(pane),
        }
    }
}

/// The calls of one test that show its compared deviations, on each side.
struct Examples<'a> {
    overviews: [&'a Overview; 2],
    /// With their places among all that are compared.
    subjects: Vec<(usize, Subject<'a>)>,
    chosen: [Vec<Option<Rc<Chosen>>>; 2],
}

impl<'a> Examples<'a> {
    fn of(test: &'a mut Test, subjects: Vec<(usize, Subject<'a>)>) -> io::Result<Self> {
        let [old, new] = &mut test.reports;
        let overviews = [&old.overview, &new.overview];
        let wants = |side| {
            Vec::from_iter(
                subjects
                    .iter()
                    .map(|(_, subject)| subject.want(overviews, side)),
            )
        };
        let chosen = match subjects.is_empty() {
            true => Default::default(),
            false => [
                choose(old.calls.as_mut(), &wants(0), |_| ())?,
                choose(new.calls.as_mut(), &wants(1), |_| ())?,
            ],
        };
        Ok(Self {
            overviews,
            subjects,
            chosen,
        })
    }

    fn details(&self, test: usize) -> [Vec<Detail<'_>>; 2] {
        [0, 1].map(|side| {
            let prefix = match test {
                0 => format!("{}-", DROPS[side]),
                _ => format!("{}{test}-", DROPS[side]),
            };
            let calls = distinct(self.chosen[side].iter().flatten(), MAX_COMPARED).into_iter();
            let told = Vec::from_iter(self.subjects.iter().zip(&self.chosen[side]).filter_map(
                |((place, subject), chosen)| {
                    Some(Told::new(
                        format!("change-{}", place + 1),
                        subject.fault_in(side)?,
                        chosen.as_deref(),
                    ))
                },
            ));
            let setting = Setting {
                prefix: &prefix,
                told: &told,
                is_timed_first: false,
            };
            (calls.filter_map(|call| Detail::new(self.overviews[side], call, setting))).collect()
        })
    }
}

/// Under the title of each node.
fn cards<'a>(diff: &'a Diff, blank: &'a CallReport) -> Vec<(String, Vec<Card<'a>>)> {
    let mut place = 0;
    let mut card = |change: &'a BehaviourChange| {
        place += 1;
        let others = diff
            .behaviour
            .iter()
            .filter(|other| other.test == change.test);
        let fields = || Vec::from_iter(others.map(|other| other.field.as_str()));
        (place <= MAX_LISTED).then(|| Card {
            change,
            tone: match () {
                () if change.accepted.is_some() => Tone::Waived,
                () if change.is_regression => Tone::Error,
                () => Tone::Warning,
            },
            is_open: place <= MAX_OPEN && change.accepted.is_none(),
            drawing: (place <= MAX_DRAWN)
                .then(|| Drawing::new(change, &fields(), blank))
                .flatten(),
        })
    };
    let nodes = diff
        .by_node()
        .map(|(node, changes)| (node, Vec::from_iter(changes.iter().filter_map(&mut card))));
    nodes.filter(|(_, cards)| !cards.is_empty()).collect()
}

pub fn write(out: &mut dyn Write, diff: &Diff, tests: &mut [Test]) -> io::Result<()> {
    let subjects: Vec<_> = diff
        .deviations
        .iter()
        .filter_map(Subject::of)
        .take(MAX_LISTED)
        .collect();
    // The unchanged ones come last, so a comparison has the index of its subject.
    let changed = (subjects.iter().copied())
        .take_while(|subject| subject.change.status != ChangeStatus::Unchanged)
        .take(MAX_COMPARED)
        .enumerate();
    let of_test = |(place, test)| {
        let at_node = changed
            .clone()
            .filter(|(_, subject)| subject.place == place);
        Examples::of(test, at_node.collect())
    };
    let shown = tests
        .iter_mut()
        .enumerate()
        .map(of_test)
        .collect::<io::Result<Vec<_>>>()?;
    let details: Vec<_> = shown
        .iter()
        .enumerate()
        .map(|(test, examples)| examples.details(test))
        .collect();
    let mut comparisons = BTreeMap::new();
    for (examples, details) in shown.iter().zip(&details) {
        for (index, &(place, subject)) in examples.subjects.iter().enumerate() {
            let calls = [0, 1]
                .map(|side| detail_of(&details[side], examples.chosen[side][index].as_ref()?));
            comparisons.insert(place, subject.compare(examples.overviews, calls));
        }
    }
    let statuses = subjects
        .iter()
        .map(|subject| subject.change.status.to_string());
    let culprits = subjects
        .iter()
        .map(|subject| subject.fault.deviation.culprit());
    let blank = CallReport::default();
    Page {
        diff,
        cards: cards(diff, &blank),
        comparisons: comparisons.into_values().collect(),
        subjects: &subjects,
        details: [0, 1].map(|side| details.iter().flat_map(|sides| &sides[side]).collect()),
        statuses: statuses
            .chain(
                diff.behaviour
                    .iter()
                    .map(|change| change.status().to_owned()),
            )
            .collect(),
        nodes: culprits
            .chain(diff.behaviour.iter().map(|change| change.node.as_str()))
            .collect(),
    }
    .write_into(out)
}
