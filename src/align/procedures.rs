//! Checks the notes that stand for a procedure, where the call has its messages.

use serde::{Deserialize, Serialize};

use super::View;
use super::contents::Contents;
use crate::flow::{Note, Procedure};
use crate::protocol::Protocol;
use crate::trace::{Event, PartyId};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Performed {
    pub note: usize,
    /// The request that went wrong, or else the first.
    pub request: usize,
    pub flaw: Option<Flaw>,
}

/// Worst first.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Flaw {
    /// Indexes into the procedure's checks.
    Content(Vec<usize>),
    Refused {
        answer: usize,
    },
    Unanswered,
    NoFollowUp,
}

pub fn check(view: &View, contents: &mut Contents) -> Vec<Performed> {
    let notes = view.reference.flow.notes.iter().enumerate();
    let performed = |(index, note): (usize, &Note)| {
        let procedure = note.procedure.as_ref().filter(|procedure| {
            view.reference
                .arrows
                .iter()
                .all(|arrow| arrow.name != procedure.request)
        })?;
        let is_under_note = |event: &Event| {
            event.name.protocol().is_tabled()
                || view
                    .roles
                    .hop(event)
                    .is_some_and(|(from, to)| note.over.contains(&from) && note.over.contains(&to))
        };
        let radio = procedure
            .request
            .towards_radio()
            .filter(|_| !view.reference.speaks(Protocol::S1ap));
        let is_its = |name| name == procedure.request || Some(name) == radio;
        let events = view
            .visible()
            .filter(|(_, seen)| is_its(seen.name) && is_under_note(seen));
        // A call may have several bearers. On each hop, one of them has to be the one drawn.
        let mut hops: Vec<((PartyId, PartyId), Performed)> = Vec::new();
        for (request, seen) in events.take(MAX_REQUESTS) {
            let found = Performed {
                note: index,
                request,
                flaw: flaw(view, contents, procedure, request),
            };
            match hops
                .iter_mut()
                .find(|(hop, _)| *hop == (seen.from, seen.to))
            {
                Some((_, best))
                    if best.flaw.is_some() && (found.flaw.is_none() || found.flaw > best.flaw) =>
                {
                    *best = found
                }
                Some(_) => {}
                None => hops.push(((seen.from, seen.to), found)),
            }
        }
        // A refusal travels back, so the last hop that has one is where it came from.
        let is_content = |found: &&Performed| matches!(found.flaw, Some(Flaw::Content(_)));
        let all = || hops.iter().map(|(_, found)| found);
        all()
            .find(is_content)
            .or_else(|| all().rfind(|found| found.flaw.is_some()))
            .or(all().next())
            .cloned()
    };
    notes.filter_map(performed).collect()
}

const MAX_REQUESTS: usize = 64;

fn flaw(
    view: &View,
    contents: &mut Contents,
    procedure: &Procedure,
    request: usize,
) -> Option<Flaw> {
    let events = &view.events;
    let breached: Vec<_> = (0..procedure.checks.len())
        .filter(|&check| {
            contents
                .breach(view, &procedure.checks[check], request, &|_| None)
                .is_some()
        })
        .collect();
    let answer = events
        .iter()
        .position(|event| event.answers.seen() == Some(request) && event.name.is_final_answer());
    let follows = |name| {
        events[request..].iter().any(|event| {
            event.name == name
                && (event.from, event.leg) == (events[request].to, events[request].leg)
        })
    };
    match answer {
        _ if !breached.is_empty() => Some(Flaw::Content(breached)),
        None => Some(Flaw::Unanswered),
        Some(answer) if events[answer].refuses() => Some(Flaw::Refused { answer }),
        Some(_) => procedure
            .then
            .filter(|&name| !follows(name))
            .map(|_| Flaw::NoFollowUp),
    }
}
