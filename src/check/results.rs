//! Turns each call's record into its report, once the whole capture has been read.

use std::io;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Options;
use super::fit::Fit;
use super::ledger::Books;
use super::record::{Record, call_name};
use super::reference::Library;
use super::verdict::{Absence, Case, Excuse, Finding, Findings, Start};
use crate::flow::{Expect, Flow};
use crate::report::model::{
    CallReport, Calls, Deviation, Kind, Mark, NoteReport, Status, StepReport,
};
use crate::spool::{Slot, SpoolError};

/// The fits and verdicts kept for reuse are forgotten when they have this many steps.
const MAX_CACHED_STEPS: usize = 30_000;

struct Loaded {
    fit: Fit,
    absences: Vec<Absence>,
    start: Start,
}

/// All that a verdict depends on.
#[derive(PartialEq, Eq, Hash)]
struct Circumstances {
    fit: Slot,
    excuses: Vec<Option<Excuse>>,
    lacks_start: bool,
}

/// The verdict that some calls share.
pub struct Ruling {
    loaded: Rc<Loaded>,
    pub findings: Findings,
}

pub struct Results<'a> {
    pub library: Library<'a>,
    pub options: &'a Options,
    pub books: Books,
    fits: FxHashMap<Slot, Rc<Loaded>>,
    rulings: FxHashMap<Circumstances, Rc<Ruling>>,
    cached_steps: usize,
}

impl<'a> Results<'a> {
    pub fn new(library: Library<'a>, options: &'a Options, mut books: Books) -> Self {
        books.records.sort();
        Self {
            library,
            options,
            books,
            fits: FxHashMap::default(),
            rulings: FxHashMap::default(),
            cached_steps: 0,
        }
    }

    /// The record and verdict of the call with this place in the order of starting.
    pub fn rule(&mut self, place: usize) -> Result<(Record, Rc<Ruling>), SpoolError> {
        if self.cached_steps > MAX_CACHED_STEPS {
            (self.fits, self.rulings, self.cached_steps) = Default::default();
        }
        let record: Record = self.books.spool.get(self.books.records[place].1)?;
        if !self.fits.contains_key(&record.fit) {
            let fit: Fit = self.books.spool.get(record.fit)?;
            let case = Case::new(&self.library, &fit);
            let (absences, start) = (
                Absence::all(&case),
                Start::of(&case, !self.options.automatic),
            );
            self.fits.insert(
                record.fit,
                Rc::new(Loaded {
                    fit,
                    absences,
                    start,
                }),
            );
        }
        let loaded = &self.fits[&record.fit];
        let evidence = &self.books.evidence;
        let lacks_start = loaded.start.precedes_capture(&record, evidence);
        let excuse =
            |absence: &Absence| absence.excuse(&record, lacks_start, evidence, &self.library.nodes);
        let circumstances = Circumstances {
            fit: record.fit,
            excuses: loaded.absences.iter().map(excuse).collect(),
            lacks_start,
        };
        let ruling = self
            .rulings
            .entry(circumstances)
            .or_insert_with_key(|circumstances| {
                self.cached_steps += 1 + loaded.fit.matched.len() + loaded.fit.shape.events.len();
                Rc::new(Ruling {
                    loaded: Rc::clone(loaded),
                    findings: Case::new(&self.library, &loaded.fit).judge(
                        &loaded.absences,
                        &circumstances.excuses,
                        lacks_start,
                        self.options,
                    ),
                })
            });
        Ok((record, Rc::clone(ruling)))
    }

    pub fn report(&self, record: Record, ruling: &Ruling) -> CallReport {
        let (fit, findings) = (&ruling.loaded.fit, &ruling.findings);
        let flow = self.library.references[fit.flow].flow;
        let (steps, places) = steps(flow, fit, findings, &record);
        let note = |(performed, result): (&super::fit::Performed, &super::verdict::VisitResult)| {
            NoteReport {
                note: performed.note,
                line: flow.notes[performed.note].span.line,
                status: result.status,
                frames: vec![record.stamps[performed.request].0.number],
            }
        };
        let first_branch = |fragment: usize| {
            flow.fragments[..fragment]
                .iter()
                .map(|earlier| earlier.branches.len())
                .sum::<usize>()
        };
        CallReport {
            flow: flow.name.clone(),
            verdict: findings.verdict,
            runner_up: fit
                .runner_up
                .map(|flow| self.library.references[flow].flow.name.clone()),
            undecided: findings.undecided.clone(),
            branches: fit
                .path
                .turns
                .iter()
                .filter(|_| findings.undecided.is_none())
                .map(|turn| first_branch(turn.fragment) + turn.branch)
                .collect(),
            deviations: findings
                .findings
                .iter()
                .map(|finding| deviation(finding, &record, &places))
                .collect(),
            steps,
            notes: fit
                .procedures
                .iter()
                .zip(&findings.notes)
                .map(note)
                .collect(),
            name: call_name(record.call_ids, record.parties, record.frame, record.start),
            messages: record.messages,
            all_frames: record.all_frames,
        }
    }
}

impl Calls for Results<'_> {
    fn each(&mut self, visit: &mut dyn FnMut(CallReport) -> io::Result<()>) -> io::Result<()> {
        (0..self.books.records.len()).try_for_each(|place| {
            let (record, ruling) = self.rule(place).map_err(io::Error::other)?;
            visit(self.report(record, &ruling))
        })
    }
}

fn millis(nanos: i64) -> f64 {
    (nanos / 1000) as f64 / 1e3
}

/// The steps of the path with those that it passed by in between, and the place of each visit among them.
fn steps(
    flow: &Flow,
    fit: &Fit,
    findings: &Findings,
    record: &Record,
) -> (Vec<StepReport>, Vec<usize>) {
    let blank = |step: usize, status| StepReport {
        step,
        line: flow.steps[step].span.line,
        status,
        frames: Vec::new(),
        tap: 0,
        ms: None,
        seen: None,
        reason: None,
    };
    if let Some(reason) = &findings.undecided {
        let undecided = |step: usize| match flow.steps[step].expect {
            Expect::Message(_) => StepReport {
                reason: Some(reason.clone()),
                ..blank(step, Status::Unobserved)
            },
            _ => blank(step, Status::Unchecked),
        };
        return ((0..flow.steps.len()).map(undecided).collect(), Vec::new());
    }
    let mut is_listed = vec![false; flow.steps.len()];
    fit.path
        .visits
        .iter()
        .for_each(|visit| is_listed[visit.step] = true);
    let mut passed_by = (0..flow.steps.len())
        .filter(|&step| !is_listed[step])
        .peekable();
    let (mut steps, mut places) = (
        Vec::with_capacity(flow.steps.len()),
        Vec::with_capacity(findings.visits.len()),
    );
    for (visit, result) in fit.path.visits.iter().zip(&findings.visits) {
        steps.extend(
            std::iter::from_fn(|| passed_by.next_if(|&step| step < visit.step))
                .map(|step| blank(step, Status::NotTaken)),
        );
        places.push(steps.len());
        let mut report = StepReport {
            reason: result.reason.clone(),
            ..blank(visit.step, result.status)
        };
        if let Some(event) = result.event {
            let ((frame, nanos), name) = (record.stamps[event], fit.shape.events[event].name);
            (report.frames, report.tap, report.ms) =
                (vec![frame.number], frame.tap, Some(millis(nanos)));
            report.seen = (flow.steps[visit.step].names() != [name]).then(|| name.to_string());
        }
        steps.push(report);
    }
    steps.extend(passed_by.map(|step| blank(step, Status::NotTaken)));
    (steps, places)
}

fn deviation(finding: &Finding, record: &Record, places: &[usize]) -> Deviation {
    let mut filled = finding.deviation.clone();
    let mut frames: Vec<_> = finding
        .marks
        .iter()
        .filter_map(|pin| pin.event)
        .chain(finding.event)
        .map(|event| record.stamps[event].0)
        .collect();
    frames.sort();
    frames.dedup();
    (filled.frames, filled.taps) = frames.iter().map(|frame| (frame.number, frame.tap)).unzip();
    filled.ms = finding.event.map(|event| millis(record.stamps[event].1));
    filled.at = filled.at.map(|visit| places[visit]);
    let mut seen: Vec<_> = [filled.seen]
        .into_iter()
        .filter(|text| !text.is_empty())
        .chain(
            finding
                .values
                .iter()
                .filter_map(|&value| record.values.get(value).cloned()),
        )
        .collect();
    for pin in &finding.marks {
        let elapsed = pin.event.zip(pin.since).map(|(event, since)| {
            format!(
                "{:.1} ms",
                millis(record.stamps[event].1 - record.stamps[since].1)
            )
        });
        let later = elapsed
            .as_ref()
            .map(|elapsed| format!(" {elapsed} later,"))
            .unwrap_or_default();
        let frame = pin
            .event
            .map(|event| format!(" frame {}", record.stamps[event].0.number))
            .unwrap_or_default();
        filled.marks.push(Mark {
            site: pin.site,
            text: format!("{}{later}{frame}", pin.lead),
        });
        seen.extend(elapsed.filter(|_| filled.kind == Kind::Late));
    }
    filled.seen = seen.join("; ");
    filled.consequences = finding
        .consequences
        .iter()
        .map(|consequence| deviation(consequence, record, places))
        .collect();
    filled
}
