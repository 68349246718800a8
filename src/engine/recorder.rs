//! Takes calls as they finish, and keeps on disk the little that their verdicts will need.

use std::sync::mpsc::SyncSender;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Keeping;
use super::fitter::{Fitter, Waiting};
use crate::align::{References, View};
use crate::behaviour::Profile;
use crate::call::{Call, Found, NodeSet, Standing};
use crate::capture::Timestamp;
use crate::clock::Clocks;
use crate::protocol::{Message, Protocol, Spent, Trait};
use crate::results::MessageText;
use crate::spool::{Slot, Spool, SpoolError};
use crate::tap::Tap;
use crate::trace::{PartyId, Subject, Trace};
use crate::verdict::{Applied, Options, Outages, Record, Roster, Rules, gists};

/// Messages are kept for the first calls, then for this many of each fit, and for this many in all.
const DUMPED_FIRST: usize = 40;
const DUMPED_OF_EACH: usize = 3;
const MAX_DUMPED: usize = 2000;
const MAX_STORED_VARIANTS: usize = 1 << 14;
const FILED_TOGETHER: usize = 4096;

/// The calls so far, and what the capture has shown of the tap.
#[derive(Default)]
pub struct Records {
    pub tap: Tap,
    pub clocks: Clocks,
    pub outages: Outages,
    pub applied: Applied,
    pub roster: Roster,
    pub profile: Option<Profile>,
    pub spool: Spool,
    pub entries: Vec<Entry>,
    /// Earlier entries, which a live run moves to disk.
    filed: Vec<Slot>,
    /// What no judge had anything to say about.
    pub other_calls: usize,
    pub other_procedures: usize,
    pub ciphered_nas: usize,
    pub unjoined: usize,
    pub not_selected: usize,
    /// In messages.
    pub web: usize,
}

impl Records {
    fn count_unjudged(&mut self, call: &Call, is_selected: bool) {
        match call.standing {
            _ if call.speaks_only(Protocol::Http) => self.web += call.messages.len(),
            _ if !is_selected || call.messages.iter().all(|message| message.name.is_upkeep()) => {}
            Standing::Call => self.other_calls += 1,
            Standing::Procedure => self.other_procedures += 1,
            Standing::Loose | Standing::Ambiguous => self.unjoined += 1,
            Standing::Signalling => {}
        }
    }

    /// Returns how many entries are left.
    pub fn file_entries(&mut self) -> Result<usize, SpoolError> {
        if self.entries.len() >= FILED_TOGETHER {
            self.filed.push(self.spool.put(&self.entries)?);
            self.entries.clear();
        }
        Ok(self.entries.len())
    }

    /// Puts all the entries in the order that their calls started.
    pub fn sort_entries(&mut self) -> Result<(), SpoolError> {
        for slot in std::mem::take(&mut self.filed) {
            self.entries.extend(self.spool.get::<Vec<Entry>>(slot)?);
        }
        self.entries.sort();
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Entry {
    start: Timestamp,
    pub record: Slot,
    /// Its outline and its fit, which like calls share.
    pub shared: Slot,
}

#[derive(Default)]
struct Stored {
    /// Where the outline and the fit are.
    slot: Option<Slot>,
    calls: usize,
}

pub struct Recorder<'a> {
    references: &'a References<'a>,
    options: &'a Options,
    keeping: Keeping,
    spent: &'a Spent,
    profiler: Option<SyncSender<Waiting>>,
    fitter: Fitter<'a>,
    /// By variant.
    stored: FxHashMap<u64, Stored>,
    dumped: usize,
    pub records: Records,
}

impl<'a> Recorder<'a> {
    pub fn new(
        references: &'a References<'a>,
        options: &'a Options,
        keeping: Keeping,
        spent: &'a Spent,
        profiler: Option<SyncSender<Waiting>>,
    ) -> Self {
        Self {
            references,
            options,
            keeping,
            spent,
            profiler,
            fitter: Fitter::new(references),
            stored: FxHashMap::default(),
            dumped: 0,
            records: Records::default(),
        }
    }

    pub fn take(&mut self, found: Found) -> Result<(), SpoolError> {
        let tap = &mut self.records.tap;
        match found {
            Found::Loss(loss) => tap.note_loss(loss),
            Found::Traffic(src, dst) => tap.note_traffic(src, dst),
            Found::Unreachable(error) => tap.note_unreachable(error),
            Found::Outage(outage, end) => self.records.outages.note_at_last(&outage, end),
            Found::Lull(_) => return self.flush(),
            Found::Call(call, is_selected) => {
                let trace = Trace::of(call, &self.references.nodes);
                tap.note_start(&trace);
                tap.directions.note(&trace);
                match self.fitter.push(trace, is_selected, tap) {
                    Some(call) => return self.enter(call),
                    None if self.fitter.is_full() => return self.flush(),
                    None => {}
                }
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Records, SpoolError> {
        self.flush()?;
        Ok(self.records)
    }

    fn flush(&mut self) -> Result<(), SpoolError> {
        for call in self.fitter.flush(&mut self.records.tap) {
            call.trace.call.prefetch();
            self.enter(call)?;
        }
        Ok(())
    }

    fn enter(&mut self, mut call: Waiting) -> Result<(), SpoolError> {
        let is_recorded = self.record(&mut call)?;
        match &self.profiler {
            // If that thread has failed, it has the error to report.
            Some(profiler) if is_recorded => drop(profiler.send(call)),
            _ => self.spent.put(call.trace.call.messages),
        }
        Ok(())
    }

    /// Returns whether the call will get a verdict.
    fn record(&mut self, call: &mut Waiting) -> Result<bool, SpoolError> {
        let Some(variant) = call.variant.clone() else {
            return Ok(false);
        };
        if self.stored.len() >= MAX_STORED_VARIANTS {
            self.stored.clear();
        }
        let (records, references) = (&mut self.records, self.references);
        let stored = self.stored.entry(variant.number).or_insert_with(|| {
            note_hops(&mut records.tap, references, call);
            Stored::default()
        });
        for (node, address, is_inferred) in call.roles(references) {
            records.tap.directory.note(node, address, is_inferred);
        }
        let (trace, fit) = (&mut call.trace, variant.fit.as_ref());
        let breaches = match call.is_selected {
            true => records
                .applied
                .judge(&self.options.house_rules, trace, fit, references),
            false => Vec::new(),
        };
        if call.is_selected && trace.timeline.has_ciphered_nas {
            records.ciphered_nas += trace
                .events()
                .iter()
                .filter(|event| event.name.is(Trait::Opaque))
                .count();
        }
        if fit.is_none() || trace.call.standing == Standing::Ambiguous {
            records
                .tap
                .note_unfitted(trace, |name| references.draws(name));
        }
        if fit.is_none() && !self.options.judges_unfitted(trace) && breaches.is_empty() {
            records.count_unjudged(&trace.call, call.is_selected);
            return Ok(false);
        }
        if !call.is_selected {
            records.not_selected += usize::from(trace.outline.subject != Subject::Ping);
            return Ok(false);
        }
        let shared = match stored.slot {
            Some(shared) => shared,
            None => *stored
                .slot
                .insert(records.spool.put(&(&trace.outline, fit))?),
        };
        stored.calls += 1;
        let is_example = (stored.calls <= DUMPED_OF_EACH || self.dumped < DUMPED_FIRST)
            && self.dumped < MAX_DUMPED;
        let dumps = self.keeping.every_message || self.keeping.messages && is_example;
        self.dumped += usize::from(dumps);
        let frames = || {
            trace
                .call
                .messages
                .iter()
                .flat_map(Message::frames)
                .collect()
        };
        let record = Record {
            breaches,
            gists: if self.keeping.history {
                gists(trace)
            } else {
                Vec::new()
            },
            messages: if dumps { texts(trace) } else { Vec::new() },
            all_frames: if self.keeping.frames {
                frames()
            } else {
                Vec::new()
            },
            ..Record::of(trace, fit, references, self.options.rules() != Rules::Off)
        };
        let outages = trace.call.surroundings.outages.iter();
        for outage in outages.filter(|outage| {
            record
                .findings
                .iter()
                .any(|finding| finding.outage == Some(outage.number))
        }) {
            records.outages.note(outage);
        }
        records.entries.push(Entry {
            start: record.timeline.start,
            record: records.spool.put(&record)?,
            shared,
        });
        // The record has only borrowed these.
        (trace.timeline, trace.call.call_ids) = (record.timeline, record.call_ids);
        Ok(true)
    }
}

fn texts(trace: &Trace) -> Vec<MessageText> {
    let text = |message: &Message| MessageText {
        frame: message.frame,
        name: message.name.to_string(),
        lines: message.dump(),
    };
    (0..trace.events().len())
        .map(|event| text(trace.message(event)))
        .collect()
}

/// The hops between roles that a call shows to be tapped.
fn note_hops(tap: &mut Tap, references: &References, call: &Waiting) {
    let (outline, fit) = (
        &call.trace.outline,
        call.fit().filter(|fit| fit.undecided.is_none()),
    );
    let nodes_of = |party: PartyId| -> NodeSet {
        match fit.filter(|fit| fit.roles.has_role(party)) {
            Some(fit) => fit
                .roles
                .of(party)
                .map(|role| references.all[fit.flow].nodes[role])
                .collect(),
            None => Some(&outline.party(party).nodes)
                .filter(|nodes| nodes.len() == 1)
                .cloned()
                .unwrap_or_default(),
        }
    };
    let view = fit.map(|fit| View::new(&references.all[fit.flow], outline, &fit.roles));
    let mut hops: Vec<_> = outline
        .events
        .iter()
        .chain(view.iter().flat_map(|view| &view.events))
        .map(|event| (event.from, event.to))
        .collect();
    hops.sort_unstable();
    hops.dedup();
    if let Some(view) = &view {
        let nodes = &view.reference.nodes;
        view.shown_crossings()
            .for_each(|(from, to)| tap.note_heard(nodes[from], nodes[to]));
    }
    for (from, to) in hops {
        for sender in nodes_of(from) {
            nodes_of(to)
                .into_iter()
                .for_each(|receiver| tap.note_heard(sender, receiver));
        }
    }
}
