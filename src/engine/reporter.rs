//! Turns records into reports, and asks a flow only once about the calls that are alike in all it depends on.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Keeping;
use super::recorder::{Entry, Records};
use crate::align::{Account, Fit, References};
use crate::results::{CallName, CallReport};
use crate::spool::{Slot, SpoolError};
use crate::trace::Outline;
use crate::verdict::{
    Case, Circumstances, Fitted, FlowVerdict, Options, Questions, Reach, Record, Roster, Rules,
};

/// What is kept for reuse is forgotten when it has this many events.
const MAX_CACHED_EVENTS: usize = 30_000;
/// How many of the first calls the roster is drawn from, and how many in all.
const ROSTER_FIRST: usize = 50;
const ROSTER_MOST: usize = 150;

struct Shared {
    outline: Outline,
    reach: Reach,
    fit: Option<(Fit, Questions)>,
}

#[derive(Default)]
pub struct Reporter {
    shared: FxHashMap<Slot, Rc<Shared>>,
    verdicts: FxHashMap<(Slot, Circumstances), FlowVerdict>,
    cached_events: usize,
}

pub enum Reported {
    Judged(Box<CallReport>),
    /// It resembles no flow, and the rules are off.
    Unmatched(CallName),
    /// A ping with nothing wrong.
    Ping,
    /// A ping whose answer the capture could not show, or that the rules were not asked about.
    UnansweredPing,
    /// One more ping that an outage has counted.
    PingOfOutage,
}

impl Reporter {
    pub fn report(
        &mut self,
        entry: Entry,
        records: &mut Records,
        references: &References,
        options: &Options,
        keeping: Keeping,
    ) -> Result<Reported, SpoolError> {
        let shared = self.load(entry.shared, records, references, options)?;
        let mut record: Record = records.spool.get(entry.record)?;
        if shared.fit.is_none()
            && options.rules() == Rules::Off
            && !options.lists_every_call
            && record.breaches.is_empty()
        {
            return Ok(Reported::Unmatched(record.into_name()));
        }
        let case = Case {
            references,
            options,
            tap: &records.tap,
            clocks: &records.clocks,
            roster: &records.roster,
            outline: &shared.outline,
            reach: &shared.reach,
            record: &record,
        };
        let fitted = shared.fit.as_ref().map(|(fit, questions)| {
            let circumstances = questions.ask(
                case.tap,
                &record.timeline,
                &references.nodes,
                case.excused_from(),
            );
            let verdict = self
                .verdicts
                .entry((entry.shared, circumstances))
                .or_insert_with_key(|(_, circumstances)| {
                    self.cached_events += 1 + fit.matched.len();
                    FlowVerdict::of(
                        &Account::new(references, &shared.outline, fit),
                        questions,
                        circumstances,
                        options,
                    )
                });
            Fitted {
                fit,
                questions,
                verdict,
            }
        });
        let Some(report) = case.report(fitted, keeping.history) else {
            let mut events = shared.outline.events.iter();
            return Ok(match events.any(|event| event.name.is_final_answer()) {
                _ if record.repeats_outage => Reported::PingOfOutage,
                true => Reported::Ping,
                false => Reported::UnansweredPing,
            });
        };
        let (messages, all_frames) = (
            std::mem::take(&mut record.messages),
            std::mem::take(&mut record.all_frames),
        );
        Ok(Reported::Judged(Box::new(CallReport {
            name: record.into_name(),
            messages,
            all_frames,
            ..report
        })))
    }

    /// Learns who is who from the first calls, and from the first of each kind. A lab has few nodes.
    pub fn roster(
        &mut self,
        records: &mut Records,
        references: &References,
        options: &Options,
    ) -> Result<Roster, SpoolError> {
        let mut kinds = FxHashSet::default();
        let sample = records.entries.iter().enumerate();
        let sample =
            sample.filter(|(place, entry)| kinds.insert(entry.shared) || *place < ROSTER_FIRST);
        let keeping = Keeping {
            history: true,
            ..Keeping::default()
        };
        let mut roster = Roster::default();
        for entry in Vec::from_iter(sample.map(|(_, &entry)| entry).take(ROSTER_MOST)) {
            if let Reported::Judged(call) =
                self.report(entry, records, references, options, keeping)?
            {
                call.history
                    .iter()
                    .for_each(|history| roster.note(history, references));
            }
        }
        Ok(roster)
    }

    fn load(
        &mut self,
        slot: Slot,
        records: &mut Records,
        references: &References,
        options: &Options,
    ) -> Result<Rc<Shared>, SpoolError> {
        if self.cached_events > MAX_CACHED_EVENTS {
            *self = Self::default();
        }
        if let Some(shared) = self.shared.get(&slot) {
            return Ok(Rc::clone(shared));
        }
        let (outline, fit): (Outline, Option<Fit>) = records.spool.get(slot)?;
        let fit = fit.map(|fit| {
            let questions = Questions::of(&Account::new(references, &outline, &fit), options);
            (fit, questions)
        });
        self.cached_events += 1 + outline.events.len();
        let shared = Rc::new(Shared {
            reach: Reach::of(&outline),
            outline,
            fit,
        });
        self.shared.insert(slot, Rc::clone(&shared));
        Ok(shared)
    }
}
