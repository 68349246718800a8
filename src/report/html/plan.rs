//! The page of `test`: the tests, the requirements, and the calls behind each test that does not pass.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use askama::Template;

use super::call::{Detail, Setting};
use super::card::{Card, Told};
use super::choice::Chosen;
use super::ladder::LEGEND;
use super::rows::Figure;
use super::{SCRIPT, STYLE, script_hash};
use crate::report::plan::PlanReport;
use crate::report::{count, list};
use crate::results::{BlindSpot, CallReport, Fingerprint, PlanOverview, TestOverview, Verdict};

/// A test draws this many of its calls, and more only where they show another fault.
const USUAL_DRAWN: usize = 20;
const MAX_DRAWN: usize = 40;
/// Past this many calls on the page, each test draws only its first.
const MAX_ON_PAGE: usize = 200;
const MAX_FINDINGS: usize = 30;

/// The calls of one test that are worth drawing.
#[derive(Default)]
pub struct Examples {
    calls: Vec<Chosen>,
    shown: BTreeSet<Fingerprint>,
    /// How many calls there have been, and how many of them were worth drawing.
    offered: usize,
    worthy: usize,
}

impl Examples {
    pub fn offer(&mut self, call: CallReport) {
        self.offered += 1;
        let mut errors = call
            .deviations
            .iter()
            .filter(|found| found.fails_call() || found.waived.is_some())
            .peekable();
        if call.verdict == Verdict::Pass && errors.peek().is_none() {
            return;
        }
        self.worthy += 1;
        let faults: Vec<_> = errors.map(|found| found.fingerprint()).collect();
        let is_new = faults.iter().any(|fault| !self.shown.contains(fault));
        if self.calls.len() < if is_new { MAX_DRAWN } else { USUAL_DRAWN } {
            self.shown.extend(faults);
            self.calls.push(Chosen {
                number: self.offered,
                call,
            });
            self.calls
                .sort_by_key(|chosen| std::cmp::Reverse(chosen.call.verdict));
        }
    }
}

#[derive(Template)]
#[template(path = "plan.html", config = "src/report/html/askama.toml")]
struct Page<'a> {
    overview: &'a PlanOverview,
    tests: Vec<Section<'a>>,
    /// By name, the id of each test's row.
    rows: BTreeMap<&'a str, String>,
    nodes: BTreeSet<&'a str>,
}

struct Section<'a> {
    id: String,
    test: &'a TestOverview,
    /// Those that its faults blame.
    nodes: BTreeSet<&'a str>,
    cards: Vec<Card<'a>>,
    /// Each with the id of a call that shows it.
    blind_spots: Vec<(&'a BlindSpot, Option<String>)>,
    details: &'a [Detail<'a>],
    /// How many calls are worth drawing, and are not drawn.
    left_out: usize,
}

impl<'a> Section<'a> {
    fn new(
        id: String,
        test: &'a TestOverview,
        told: &'a [Told<'a>],
        details: &'a [Detail<'a>],
        worthy: usize,
    ) -> Self {
        let cards = (test.check.iter())
            .flat_map(|check| told.iter().map(|told| Card::new(check, told, details)));
        let spots = test
            .check
            .iter()
            .filter(|_| test.verdict != Verdict::Pass)
            .flat_map(|check| &check.unobserved);
        let with_call = |spot: &'a BlindSpot| {
            let shows_it = |detail: &&Detail| {
                detail
                    .call
                    .unobserved
                    .iter()
                    .any(|unseen| unseen.reason == spot.reason)
            };
            (
                spot,
                details
                    .iter()
                    .find(shows_it)
                    .map(|detail| detail.anchor(None)),
            )
        };
        Self {
            id,
            test,
            nodes: test
                .faults()
                .map(|fault| fault.deviation.culprit())
                .collect(),
            cards: cards.collect(),
            blind_spots: spots.take(MAX_FINDINGS).map(with_call).collect(),
            details,
            left_out: worthy - details.len(),
        }
    }
}

pub fn write(out: &mut dyn Write, report: &PlanReport) -> io::Result<()> {
    let id = |place: usize| format!("test-{}", place + 1);
    let tests = || report.tests.iter().zip(&report.kept).enumerate();
    let mut room = MAX_ON_PAGE;
    let drawn = Vec::from_iter(tests().map(|(_, (test, kept))| {
        let calls = &kept.examples.calls;
        let drawn = &calls[..if test.has_details() {
            calls.len().min(room.max(1))
        } else {
            0
        }];
        room = room.saturating_sub(drawn.len());
        drawn
    }));
    let told = Vec::from_iter(tests().map(|(place, (test, _))| {
        Vec::from_iter(
            test.faults()
                .take(MAX_FINDINGS)
                .zip(1..)
                .map(|(fault, number)| {
                    let shown_by = drawn[place]
                        .iter()
                        .find(|chosen| fault.instance_in(&chosen.call).is_some());
                    Told::new(format!("{}-fault-{number}", id(place)), fault, shown_by)
                }),
        )
    }));
    let details = Vec::from_iter(tests().map(|(place, (test, _))| {
        let prefix = &format!("{}-", id(place));
        let setting = Setting {
            prefix,
            told: &told[place],
            is_timed_first: false,
        };
        Vec::from_iter(
            drawn[place]
                .iter()
                .filter_map(|chosen| Detail::new(test.check.as_ref()?, chosen, setting)),
        )
    }));
    let sections: Vec<_> = tests()
        .map(|(place, (test, kept))| {
            Section::new(
                id(place),
                test,
                &told[place],
                &details[place],
                kept.examples.worthy,
            )
        })
        .collect();
    Page {
        overview: &report.overview,
        rows: sections
            .iter()
            .map(|section| (&section.test.name[..], format!("{}-row", section.id)))
            .collect(),
        nodes: sections
            .iter()
            .flat_map(|section| &section.nodes)
            .copied()
            .collect(),
        tests: sections,
    }
    .write_into(out)
}
