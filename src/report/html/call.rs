//! A call in detail, and a call as one line of a list.

use std::collections::{BTreeMap, BTreeSet};

use super::card::Told;
use super::choice::Chosen;
use super::finding::Finding;
use super::ladder::{self, Breadth, Ladder};
use super::rows::{about, as_it_happened, rows};
use crate::report::{elapsed, list};
use crate::results::{
    CallName, CallReport, Deviation, FlowInfo, Judge, Outcome, Overview, Subject, Verdict,
};

const MAX_FINDINGS: usize = 30;
/// Two ladders with no more lifelines than this fit side by side.
const MAX_SIDE_BY_SIDE: usize = 5;
/// A line of a list cuts each of its texts here.
const MAX_CHARACTERS: usize = 200;

pub struct Detail<'a> {
    pub id: String,
    pub brief: Brief,
    pub call: &'a CallReport,
    /// Without those that a card has in full.
    pub findings: Vec<Finding<'a>>,
    /// For the frames of the ladder, with the file's name if there are several.
    pub filters: Vec<(Option<&'a str>, String)>,
    /// The call as it happened and laid over its flow, where it has them. The one that shows its faults best is first.
    pub ladders: Vec<Ladder<'a>>,
    is_timed_first: bool,
}

/// Where a call is on its page.
#[derive(Clone, Copy)]
pub struct Setting<'s> {
    /// Keeps apart the calls of two drops or tests.
    pub prefix: &'s str,
    /// What the cards above it tell already.
    pub told: &'s [Told<'s>],
    /// The page is about what happened, and not about what deviates.
    pub is_timed_first: bool,
}

impl<'a> Detail<'a> {
    pub fn new(overview: &'a Overview, chosen: &'a Chosen, setting: Setting) -> Option<Self> {
        let (call, flow) = (&chosen.call, overview.flow(&chosen.call.flow)?);
        let timed = call.history.as_ref().map(|history| {
            Ladder::timed(ladder::whole(&as_it_happened(call, history)), call, history)
        });
        let drawn = call
            .has_path()
            .then(|| Ladder::new(ladder::whole(&rows(call, flow)), call, flow));
        let mut ladders: Vec<_> = timed.into_iter().chain(drawn).collect();
        if !setting.is_timed_first
            && call
                .deviations
                .iter()
                .any(|found| found.judge == Judge::Flow)
        {
            ladders.reverse();
        }
        let mut frames: BTreeMap<u16, BTreeSet<u64>> = BTreeMap::new();
        for row in ladders
            .iter()
            .flat_map(|ladder| &ladder.rows)
            .map(|placed| &placed.row)
        {
            if let Some(tap) = row.tap.filter(|_| !row.frames.is_empty()) {
                frames.entry(tap).or_default().extend(row.frames);
            }
        }
        let filter = |(tap, frames)| overview.capture.filter(tap, &runs(&frames));
        let mut findings = Vec::new();
        for (number, found) in call.deviations.iter().enumerate() {
            let card = setting
                .told
                .iter()
                .find(|told| told.deviation.text == found.text);
            let placed = (ladders.iter_mut().flat_map(|ladder| &mut ladder.rows))
                .find(|placed| placed.row.holds(found));
            let has_sentence = placed.is_none() && card.is_none();
            if let Some(placed) = placed {
                placed
                    .row
                    .mentions
                    .push((found, card.map(|told| told.id.clone())));
            }
            if number < MAX_FINDINGS
                && !setting
                    .told
                    .iter()
                    .any(|told| std::ptr::eq(told.deviation, found))
            {
                findings.push(Finding {
                    has_sentence,
                    ..Finding::new(overview, &call.flow, found)
                });
            }
        }
        Some(Self {
            id: format!("{}call-{}", setting.prefix, chosen.number),
            brief: Brief::new(chosen),
            call,
            findings,
            filters: frames.into_iter().map(filter).collect(),
            ladders,
            is_timed_first: setting.is_timed_first,
        })
    }

    /// The id of a deviation's row, or else of the call.
    pub fn anchor(&self, deviation: Option<&Deviation>) -> String {
        let row = |(view, ladder)| {
            Some(format!(
                "{}-{}",
                self.view_id(view),
                row_of(ladder, deviation?)?
            ))
        };
        self.ladders
            .iter()
            .enumerate()
            .find_map(row)
            .unwrap_or_else(|| self.id.clone())
    }

    /// How many of its deviations have no proof on the page.
    pub fn left_out(&self) -> usize {
        self.call.deviations.len().saturating_sub(MAX_FINDINGS)
    }

    pub fn view_id(&self, view: usize) -> String {
        format!("{}-{view}", self.id)
    }

    pub fn is_side_by_side(&self) -> bool {
        self.ladders.len() > 1
            && !self.is_timed_first
            && self.ladders.iter().all(|ladder| {
                ladder.heads.len() <= MAX_SIDE_BY_SIDE && ladder.breadth() == Breadth::Narrow
            })
    }

    /// The stretch round a deviation, laid over the flow if that is what it deviates from.
    pub fn excerpt(&self, deviation: &Deviation, flow: &'a FlowInfo) -> Option<Ladder<'a>> {
        let call = self.call;
        if deviation.judge == Judge::Flow {
            let rows = rows(call, flow);
            return Some(Ladder::new(
                ladder::excerpt(&rows, &about(&rows, deviation)),
                call,
                flow,
            ));
        }
        let history = call.history.as_ref()?;
        let rows = as_it_happened(call, history);
        let matters = |&place: &usize| {
            rows[place].holds(deviation)
                || rows[place]
                    .frames
                    .iter()
                    .any(|frame| deviation.frames.contains(frame))
        };
        let matter: Vec<_> = (0..rows.len()).filter(matters).collect();
        Some(Ladder::timed(
            ladder::excerpt(&rows, &matter),
            call,
            history,
        ))
    }
}

/// "1..4, 7", as a Wireshark set has them.
fn runs(frames: &BTreeSet<u64>) -> String {
    let frames: Vec<_> = frames.iter().copied().collect();
    list(
        frames
            .chunk_by(|one, next| one + 1 == *next)
            .map(|run| match run {
                [first, _, .., last] => format!("{first}..{last}"),
                _ => list(run),
            }),
    )
}

fn row_of(ladder: &Ladder, deviation: &Deviation) -> Option<usize> {
    ladder
        .rows
        .iter()
        .position(|placed| placed.row.holds(deviation))
}

/// The detail of a chosen call, if it made it onto the page.
pub fn detail_of<'d, 'a>(details: &'d [Detail<'a>], chosen: &Chosen) -> Option<&'d Detail<'a>> {
    details
        .iter()
        .find(|detail| std::ptr::eq(detail.call, &chosen.call))
}

pub struct Brief {
    pub number: usize,
    pub verdict: Verdict,
    pub subject: Subject,
    pub outcome: Outcome,
    /// The outcome, and whether the call was then dropped.
    pub result: String,
    pub setup_ms: Option<f64>,
    pub duration_ms: Option<f64>,
    pub name: Name,
    /// The nodes that its deviations blame.
    pub nodes: BTreeSet<String>,
    /// The kind of its worst deviation and the node at fault, or the first thing unseen.
    pub gist: String,
}

impl Brief {
    /// "set-up 1.2 s · lasted 30.0 s"
    pub fn times(&self) -> String {
        let times = [("set-up", self.setup_ms), ("lasted", self.duration_ms)];
        times
            .iter()
            .filter_map(|(label, millis)| Some(format!("{label} {}", elapsed((*millis)?))))
            .collect::<Vec<_>>()
            .join(" · ")
    }

    pub fn new(Chosen { number, call }: &Chosen) -> Self {
        let gist = match (call.worst(), call.first_unseen()) {
            (_, Some(reason)) => shortened(reason),
            (Some(worst), None) => {
                let more = call.deviations.len() - 1;
                let more = if more > 0 {
                    format!(", and {more} more")
                } else {
                    String::new()
                };
                format!(
                    "{} at {}{more}",
                    worst.heading(),
                    shortened(worst.culprit())
                )
            }
            (None, None) => String::new(),
        };
        Self {
            number: *number,
            verdict: call.verdict,
            subject: call.subject,
            outcome: call.outcome,
            result: call.result(),
            setup_ms: call.setup_ms,
            duration_ms: call.duration_ms,
            name: Name::new(&call.name, call.subject),
            nodes: call
                .deviations
                .iter()
                .map(|found| found.culprit().to_owned())
                .collect(),
            gist,
        }
    }
}

pub struct Name {
    pub title: String,
    pub parties: String,
    pub frame: u64,
    pub time: String,
}

impl Name {
    pub fn new(name: &CallName, subject: Subject) -> Self {
        let [caller, callee] = [&name.caller, &name.callee]
            .map(|party| shortened(party.as_deref().unwrap_or("unknown")));
        Self {
            title: shortened(&name.title(subject)),
            parties: match name.callee {
                None if subject.is_procedure() => caller.to_string(),
                _ => format!("{caller} to {callee}"),
            },
            frame: name.frame,
            time: name.clock(),
        }
    }
}

fn shortened(text: &str) -> String {
    crate::report::shortened(text, MAX_CHARACTERS)
}
