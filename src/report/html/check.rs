//! The pages of `check` and `show`: the summary, a few calls in detail, and a list of others.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::rc::Rc;

use askama::Template;

use super::call::{Brief, Detail, Name, Setting, detail_of};
use super::card::{Card, Told};
use super::charts::{Chart, Samples};
use super::choice::{Chosen, Want, choose, distinct};

use super::ladder::LEGEND;
use super::rows::Figure;
use super::{SCRIPT, STYLE, script_hash};
use crate::report::{count, list};
use crate::results::{BlindSpot, NoticeCode, Overview, Report, Subject, Subjects, Verdict};

/// Of faults, and of blind spots.
const MAX_FINDINGS: usize = 100;
/// A run with no more calls than this has them all drawn.
const MAX_DETAILED: usize = 100;
/// Of more, this many of each verdict are drawn, beside those that stand for a finding.
const SAMPLES: usize = 3;
const MAX_LISTED: usize = 1000;
const MAX_UNMATCHED: usize = 100;

#[derive(Template)]
#[template(path = "check.html", config = "src/report/html/askama.toml")]
struct Page<'a> {
    overview: &'a Overview,
    focus: Focus,
    charts: Vec<Chart>,
    by_node: Vec<(&'a str, Vec<Card<'a>>)>,
    waived: Vec<Card<'a>>,
    /// Each with the id of a call that shows it.
    blind_spots: Vec<(&'a BlindSpot, Option<String>)>,
    unmatched: Vec<Name>,
    details: &'a [Detail<'a>],
    listed: Vec<Brief>,
    nodes: BTreeSet<&'a str>,
}

/// What a page opens on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Focus {
    Faults,
    /// The calls in the order that they started, each as it happened, with its faults at their arrows.
    Calls,
}

/// The first calls with one verdict.
#[derive(Default)]
struct Firsts {
    samples: Vec<Rc<Chosen>>,
    briefs: Vec<Brief>,
}

impl Firsts {
    fn offer(&mut self, chosen: &Rc<Chosen>, are_few: bool) {
        if are_few || self.samples.len() < SAMPLES && !chosen.call.messages.is_empty() {
            self.samples.push(Rc::clone(chosen));
        }
        if self.briefs.len() < MAX_LISTED + MAX_DETAILED {
            self.briefs.push(Brief::new(chosen));
        }
    }
}

pub fn write(out: &mut dyn Write, report: &mut Report, focus: Focus) -> io::Result<()> {
    let overview = &report.overview;
    let faults = overview.findings().take(MAX_FINDINGS);
    let spots = overview.unobserved.iter().take(MAX_FINDINGS);
    let wants: Vec<_> = faults
        .clone()
        .map(Want::Fault)
        .chain(spots.clone().map(Want::BlindSpot))
        .collect();
    let mut samples_of_run = Samples::default();
    let mut firsts: BTreeMap<Verdict, Firsts> = BTreeMap::new();
    let chosen = choose(report.calls.as_mut(), &wants, |chosen| {
        firsts
            .entry(chosen.call.verdict)
            .or_default()
            .offer(chosen, overview.listed() <= MAX_DETAILED);
        samples_of_run.add(&chosen.call);
    })?;
    let (samples, briefs): (Vec<_>, Vec<_>) = firsts
        .into_values()
        .rev()
        .map(|firsts| (firsts.samples, firsts.briefs))
        .unzip();
    let mut detailed = distinct(
        chosen.iter().flatten().chain(samples.iter().flatten()),
        MAX_DETAILED,
    );
    match focus {
        Focus::Faults => detailed
            .sort_by_key(|chosen| (std::cmp::Reverse(chosen.call.verdict), chosen.call.subject)),
        Focus::Calls => detailed.sort_by_key(|chosen| chosen.number),
    }
    let (of_faults, of_spots) = chosen.split_at(faults.clone().count());
    let told = faults
        .zip(of_faults)
        .zip(1..)
        .filter(|_| focus == Focus::Faults);
    let told = Vec::from_iter(told.map(|((fault, chosen), number)| {
        Told::new(format!("fault-{number}"), fault, chosen.as_deref())
    }));
    let setting = Setting {
        prefix: "",
        told: &told,
        is_timed_first: focus == Focus::Calls,
    };
    let details: Vec<_> = detailed
        .iter()
        .filter_map(|chosen| Detail::new(overview, chosen, setting))
        .collect();
    let shown = of_spots
        .iter()
        .map(|chosen| detail_of(&details, chosen.as_ref()?));
    let (waived, cards): (Vec<_>, Vec<_>) = (told.iter())
        .map(|told| Card::new(overview, told, &details))
        .partition(|card| card.fault.deviation.waived.is_some());
    let is_other = |brief: &Brief| detailed.iter().all(|chosen| chosen.number != brief.number);
    Page {
        overview,
        focus,
        charts: samples_of_run.charts(),
        by_node: by_node(cards),
        waived,
        blind_spots: spots
            .zip(shown)
            .filter(|_| focus == Focus::Faults)
            .map(|(spot, detail)| (spot, detail.map(|detail| detail.anchor(None))))
            .collect(),
        unmatched: overview
            .unmatched
            .iter()
            .take(MAX_UNMATCHED)
            .map(|name| Name::new(name, Subject::Call))
            .collect(),
        details: &details,
        listed: briefs
            .into_iter()
            .flatten()
            .filter(is_other)
            .take(MAX_LISTED)
            .collect(),
        nodes: (overview
            .faults
            .iter()
            .map(|fault| fault.deviation.culprit()))
        .chain(
            details
                .iter()
                .flat_map(|detail| &detail.brief.nodes)
                .map(String::as_str),
        )
        .collect(),
    }
    .write_into(out)
}

impl Page<'_> {
    /// "3 calls, 1 registration"
    fn drawn(&self) -> String {
        let mut subjects = Subjects::default();
        self.details
            .iter()
            .for_each(|detail| subjects.add(detail.call.subject));
        subjects.counted(self.details.len())
    }

    /// The call that is open at first. What happened is mostly in a call, and not in the registrations before it.
    fn opened(&self) -> Option<&str> {
        let first = match self.focus {
            Focus::Faults => self.details.first(),
            Focus::Calls => (self.details.iter()).min_by_key(|detail| detail.call.subject),
        };
        first.map(|detail| detail.id.as_str())
    }
}

/// Keeps the order of the faults, which has errors first and then follows the steps.
fn by_node<'a>(cards: Vec<Card<'a>>) -> Vec<(&'a str, Vec<Card<'a>>)> {
    let mut groups: Vec<(&str, Vec<_>)> = Vec::new();
    for card in cards {
        let node = card.finding.deviation.culprit();
        match groups.iter_mut().find(|(heading, _)| *heading == node) {
            Some((_, group)) => group.push(card),
            None => groups.push((node, vec![card])),
        }
    }
    groups
}
