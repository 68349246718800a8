//! Turns records into reports, and asks a flow only once about the calls that are alike in all it depends on.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Keeping;
use super::recorder::{Entry, Records};
use crate::align::{Account, Fit, References};
use crate::report::model::{CallName, CallReport};
use crate::spool::{Slot, SpoolError, Window};
use crate::trace::Outline;
use crate::verdict::{
    Case, Circumstances, Fitted, FlowVerdict, Options, Questions, Reach, Record, Rules,
};

/// What is kept for reuse is forgotten when it has this many events.
const MAX_CACHED_EVENTS: usize = 30_000;
/// A thread reports on this many calls at a time, or on fewer if their records have this many bytes.
const SHARE_CALLS: usize = 128;
const SHARE_BYTES: u64 = 1 << 20;
/// More would gain nothing, since the reports are written by one.
const MAX_THREADS: usize = 4;

struct Shared {
    outline: Outline,
    reach: Reach,
    fit: Option<(Fit, Questions)>,
}

/// All that reports are made from.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub records: &'a Records,
    pub references: &'a References<'a>,
    pub options: &'a Options,
    pub keeping: Keeping,
}

/// A reporter for each thread.
#[derive(Default)]
pub struct Reporters(Vec<Reporter>);

#[derive(Default)]
struct Reporter {
    /// On the records, and on what they share.
    windows: [Window; 2],
    shared: FxHashMap<Slot, Arc<Shared>>,
    verdicts: FxHashMap<(Slot, Circumstances), FlowVerdict>,
    cached_events: usize,
}

pub enum Reported {
    Judged(Box<CallReport>),
    /// It resembles no flow, and the rules are off.
    Unmatched(CallName),
    /// A ping with nothing wrong.
    Ping,
}

/// Takes the next entries for one thread.
fn take_share<'a>(entries: &mut &'a [Entry]) -> Option<&'a [Entry]> {
    let mut bytes = 0;
    let has_room = |entry: &&Entry| {
        let before = bytes;
        bytes += entry.record.size();
        before < SHARE_BYTES
    };
    let calls = entries
        .iter()
        .take(SHARE_CALLS)
        .take_while(has_room)
        .count();
    let share = entries.split_off(..calls)?;
    (!share.is_empty()).then_some(share)
}

impl Reporters {
    /// Visits the entries in their order.
    pub fn each<E: From<SpoolError>>(
        &mut self,
        mut entries: &[Entry],
        sources: Sources,
        mut visit: impl FnMut(Reported) -> Result<(), E>,
    ) -> Result<(), E> {
        while let Some(first) = take_share(&mut entries) {
            let threads = if entries.is_empty() {
                1
            } else {
                rayon::current_num_threads().min(MAX_THREADS)
            };
            let others = (1..threads).map_while(|_| take_share(&mut entries));
            let shares: Vec<_> = [first].into_iter().chain(others).collect();
            self.0
                .resize_with(self.0.len().max(threads), Reporter::default);
            let mut done: Vec<_> = shares.iter().map(|_| Ok(Vec::new())).collect();
            let mut work =
                self.0
                    .iter_mut()
                    .zip(shares)
                    .zip(&mut done)
                    .map(|((reporter, share), done)| {
                        move || {
                            *done = share
                                .iter()
                                .map(|&entry| reporter.report(entry, sources))
                                .collect()
                        }
                    });
            // Were this thread to wait, the system would often wake two others on one core.
            match work.next() {
                Some(mut own) if threads > 1 => rayon::in_place_scope(|scope| {
                    work.for_each(|mut other| scope.spawn(move |_| other()));
                    own();
                }),
                only => only.into_iter().for_each(|mut own| own()),
            }
            for share in done {
                share?.into_iter().try_for_each(&mut visit)?;
            }
        }
        Ok(())
    }
}

impl Reporter {
    fn report(&mut self, entry: Entry, sources: Sources) -> Result<Reported, SpoolError> {
        let Sources {
            records,
            references,
            options,
            keeping,
        } = sources;
        let shared = self.load(entry.shared, sources)?;
        let mut record: Record = records.spool.get(entry.record, &mut self.windows[0])?;
        if shared.fit.is_none() && options.rules() == Rules::Off && !options.lists_every_call {
            return Ok(Reported::Unmatched(record.into_name()));
        }
        let case = Case {
            references,
            options,
            tap: &records.tap,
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
            return Ok(Reported::Ping);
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

    fn load(
        &mut self,
        slot: Slot,
        Sources {
            records,
            references,
            options,
            ..
        }: Sources,
    ) -> Result<Arc<Shared>, SpoolError> {
        if self.cached_events > MAX_CACHED_EVENTS {
            *self = Self::default();
        }
        if let Some(shared) = self.shared.get(&slot) {
            return Ok(Arc::clone(shared));
        }
        let (outline, fit): (Outline, Option<Fit>) =
            records.spool.get(slot, &mut self.windows[1])?;
        let fit = fit.map(|fit| {
            let questions = Questions::of(&Account::new(references, &outline, &fit), options);
            (fit, questions)
        });
        self.cached_events += 1 + outline.events.len();
        let shared = Arc::new(Shared {
            reach: Reach::of(&outline),
            outline,
            fit,
        });
        self.shared.insert(slot, Arc::clone(&shared));
        Ok(shared)
    }
}
