//! Fits calls to flows in parallel, and only once for all the calls that are alike.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::align::{self, Contents, Fit, Question, References};
use crate::call::NodeId;
use crate::tap::Tap;
use crate::trace::{Address, Outline, Part, Trace};

/// Calls that have no fit yet, or that may be fitted better, wait until there are this many, or they hold this many
/// messages. The conforming calls of a batch show the faulty ones who is who.
const BATCH_CALLS: usize = 64;
const BATCH_MESSAGES: usize = 20_000;
/// The fits kept for reuse are forgotten when they have this many events, and each outline keeps only so many.
const MAX_CACHED_EVENTS: usize = 30_000;
const MAX_VARIANTS: usize = 32;

/// One way that calls of an outline turn out: the fit, and the answers about their contents that led to it.
pub struct Variant {
    pub number: u64,
    answers: Vec<(Question, bool)>,
    pub fit: Option<Fit>,
}

pub struct Waiting {
    pub trace: Trace,
    pub is_selected: bool,
    pub variant: Option<Arc<Variant>>,
}

pub struct Fitter<'a> {
    references: &'a References<'a>,
    batch: Vec<Waiting>,
    batched_messages: usize,
    cache: FxHashMap<Outline, Vec<Arc<Variant>>>,
    cached_events: usize,
    variants: u64,
    /// Roles have been learnt that the waiting calls were not fitted with.
    has_news: bool,
}

impl Waiting {
    pub fn fit(&self) -> Option<&Fit> {
        self.variant.as_ref()?.fit.as_ref()
    }

    fn is_flawless(&self) -> bool {
        self.fit().is_some_and(|fit| fit.is_flawless)
    }

    /// Each role with an address that it has in this call, and whether that was inferred.
    pub fn roles<'w>(
        &'w self,
        references: &'w References,
    ) -> impl Iterator<Item = (NodeId, &'w Address, bool)> {
        let decided = self.fit().filter(|fit| fit.undecided.is_none()).into_iter();
        decided.flat_map(move |fit| {
            self.trace
                .timeline
                .addresses
                .iter()
                // NAS shows a UE only by the address of its base station.
                .filter(|(party, _)| self.trace.outline.party(*party).part != Part::Ue)
                .flat_map(move |(party, address)| {
                    let nodes = fit
                        .roles
                        .of(*party)
                        .map(|role| references.all[fit.flow].nodes[role]);
                    nodes.map(move |node| {
                        (
                            node,
                            address,
                            !self.trace.outline.party(*party).nodes.contains(&node),
                        )
                    })
                })
        })
    }
}

impl<'a> Fitter<'a> {
    pub fn new(references: &'a References<'a>) -> Self {
        Self {
            references,
            batch: Vec::new(),
            batched_messages: 0,
            cache: FxHashMap::default(),
            cached_events: 0,
            variants: 0,
            has_news: false,
        }
    }

    /// Hands the call back if its fit is final, and otherwise keeps it until the next flush.
    pub fn push(&mut self, trace: Trace, is_selected: bool, tap: &mut Tap) -> Option<Waiting> {
        let mut call = Waiting {
            trace,
            is_selected,
            variant: None,
        };
        self.recall(&mut call, tap);
        // Only a faulty call with inferred roles has anything to gain from the calls after it.
        if call.variant.is_some()
            && (call.is_flawless()
                || call
                    .roles(self.references)
                    .all(|(.., is_inferred)| !is_inferred))
        {
            self.learn(&call, tap);
            return Some(call);
        }
        self.batched_messages += call.trace.call.messages.len();
        self.batch.push(call);
        None
    }

    pub fn is_full(&self) -> bool {
        self.batch.len() >= BATCH_CALLS || self.batched_messages >= BATCH_MESSAGES
    }

    pub fn flush(&mut self, tap: &mut Tap) -> Vec<Waiting> {
        self.batched_messages = 0;
        if self.cached_events > MAX_CACHED_EVENTS {
            (self.cache, self.cached_events) = Default::default();
        }
        let mut batch = std::mem::take(&mut self.batch);
        self.solve(&mut batch, tap);
        batch.iter().for_each(|call| self.learn(call, tap));
        if std::mem::take(&mut self.has_news) {
            batch
                .iter_mut()
                .filter(|call| !call.is_flawless())
                .for_each(|call| call.variant = None);
            self.solve(&mut batch, tap);
        }
        batch
    }

    fn learn(&mut self, call: &Waiting, tap: &mut Tap) {
        for (node, address, _) in call
            .roles(self.references)
            .filter(|(.., is_inferred)| *is_inferred && call.is_flawless())
        {
            self.has_news |= tap.directory.learn(node, address);
        }
    }

    /// Gives the call the fit of a like one, if there is one.
    fn recall(&self, call: &mut Waiting, tap: &Tap) {
        let trace = &mut call.trace;
        for (party, address) in &trace.timeline.addresses {
            if let Some(learnt) = tap.directory.learnt(address)
                && trace.outline.party(*party).part != Part::Ue
            {
                trace.outline.parties[party.index()]
                    .learnt
                    .clone_from(learnt);
            }
        }
        let agrees = |variant: &&Arc<Variant>| {
            variant
                .answers
                .iter()
                .all(|&(question, answer)| question.answer(self.references, trace) == answer)
        };
        call.variant = self
            .cache
            .get(&trace.outline)
            .and_then(|variants| variants.iter().find(agrees))
            .cloned();
    }

    /// Works out the calls that have no fit yet in parallel, one of each outline at a time.
    fn solve(&mut self, batch: &mut [Waiting], tap: &Tap) {
        let references = self.references;
        loop {
            let mut novel: Vec<(u64, &mut Waiting)> = Vec::new();
            for call in batch.iter_mut().filter(|call| call.variant.is_none()) {
                self.recall(call, tap);
                if call.variant.is_none()
                    && novel
                        .iter()
                        .all(|(_, other)| other.trace.outline != call.trace.outline)
                {
                    self.variants += 1;
                    novel.push((self.variants, call));
                }
            }
            let work = |(number, call): &mut (u64, &mut Waiting)| {
                let mut contents = Contents::new(references, &call.trace);
                let fit = align::best_fit(references, &call.trace.outline, &mut contents);
                call.variant = Some(Arc::new(Variant {
                    number: *number,
                    answers: contents.answers,
                    fit,
                }));
            };
            match &mut novel[..] {
                [] => return,
                [only] => work(only),
                several => several.par_iter_mut().for_each(work),
            }
            for (_, call) in novel {
                let variants = self.cache.entry(call.trace.outline.clone()).or_default();
                variants.truncate(MAX_VARIANTS - 1);
                variants.extend(call.variant.clone());
                self.cached_events += 1 + call.trace.outline.events.len();
            }
        }
    }
}
