//! Sums up a run: counts, faults grouped across calls, and what each flow's calls covered.

use std::collections::BTreeMap;

use super::hops::Hops;
use super::{Options, Outages, flows, notices};
use crate::align::References;
use crate::results::SCHEMA;
use crate::results::{
    Basis, BlindSpot, CallName, CallReport, CaptureInfo, Counts, Deviation, Fault, Fingerprint,
    FlowInfo, Judge, NoticeCode, Overview, STANDARDS, Severity, Status, Subjects, Verdict,
};
use crate::trace::{Ending, Outcome, Subject};

/// The most addresses listed for one fault, and the most entries in each list of what a run rests on.
const MAX_LISTED: usize = 32;
/// The most distinct faults, and reasons for unobserved steps, in the summary. Each call still lists all its own.
const MAX_DISTINCT: usize = 10_000;
const MAX_WORDINGS: usize = 3;
const MAX_UNMATCHED: usize = 1000;

pub struct Summary<'a> {
    references: &'a References<'a>,
    options: &'a Options,
    counts: Counts,
    outcomes: BTreeMap<Outcome, usize>,
    endings: BTreeMap<Ending, usize>,
    subjects: Subjects,
    hops: Hops,
    outages: Outages,
    traits: Vec<String>,
    basis: Basis,
    /// The calls that count towards `--min-calls`.
    calls: usize,
    /// The calls of which the capture shows enough to say something. A run with none is inconclusive.
    concluded: usize,
    flows: Vec<FlowInfo>,
    faults: BTreeMap<(usize, Fingerprint, Severity, String), Fault>,
    blind_spots: BTreeMap<(usize, String), BlindSpot>,
    unmatched: Vec<CallName>,
}

fn add_once<T: PartialEq + Clone>(all: &mut Vec<T>, more: &[T]) {
    for item in more {
        if all.len() < MAX_LISTED && !all.contains(item) {
            all.push(item.clone());
        }
    }
}

/// Tells apart faults with one fingerprint, such as the same refusal by two nodes. Phones are not told apart, or each
/// would have a fault of its own.
fn wording(deviation: &Deviation) -> String {
    match (
        deviation.judge,
        deviation.cause.as_deref().unwrap_or(deviation),
    ) {
        (Judge::Flow, _) if deviation.from_part.is_none() && deviation.to_part.is_none() => {
            deviation.text.clone()
        }
        (_, cause) if cause.from_part.as_deref().is_some_and(Deviation::is_end) => {
            format!("{:?}", cause.rule)
        }
        (_, cause) => format!("{:?} {}", cause.rule, cause.from),
    }
}

impl<'a> Summary<'a> {
    pub fn new(references: &'a References<'a>, options: &'a Options, outages: Outages) -> Self {
        let described = references
            .all
            .iter()
            .map(|reference| flows::describe(reference.flow));
        Self {
            references,
            options,
            counts: Counts::default(),
            outcomes: BTreeMap::new(),
            endings: BTreeMap::new(),
            subjects: Subjects::default(),
            hops: Hops::default(),
            outages,
            traits: Vec::new(),
            basis: Basis::default(),
            calls: 0,
            concluded: 0,
            flows: described
                .chain(
                    (options.judges_every_call() || !options.house_rules.0.is_empty())
                        .then(flows::standards),
                )
                .collect(),
            faults: BTreeMap::new(),
            blind_spots: BTreeMap::new(),
            unmatched: Vec::new(),
        }
    }

    /// With the rules off, a call that resembles no flow has no judge.
    pub fn add_unmatched(&mut self, name: CallName) {
        self.counts.unmatched += 1;
        self.unmatched
            .extend((self.counts.unmatched <= MAX_UNMATCHED).then_some(name));
    }

    pub fn add(&mut self, call: &CallReport) {
        let Some(flow) = self.flows.iter().position(|flow| flow.name == call.flow) else {
            return;
        };
        *match call.verdict {
            Verdict::Pass => &mut self.counts.pass,
            Verdict::Fail => &mut self.counts.fail,
            Verdict::Inconclusive => &mut self.counts.inconclusive,
        } += 1;
        *self.outcomes.entry(call.outcome).or_default() += 1;
        if let Some(ending) = call.ending {
            *self.endings.entry(ending).or_default() += 1;
        }
        self.outages.count(call);
        add_once(&mut self.traits, &call.traits);
        self.subjects.add(call.subject);
        let has_flow = call.flow != STANDARDS || !self.options.automatic;
        // A call that is listed only for breaking a house rule does not count as a call of the user's flows.
        let counts = usize::from(call.flow != STANDARDS || self.options.judges_every_call());
        self.calls += counts
            * usize::from(
                !self.options.automatic
                    || has_flow && !call.subject.is_procedure()
                    || call.subject <= Subject::Registration,
            );
        self.concluded += counts
            * usize::from(
                has_flow
                    // That two nodes have set up their link shows nothing of any UE.
|| call.subject != Subject::Link && (call.outcome != Outcome::Unknown || call.setup_ms.is_some())
                    || !call.deviations.is_empty()
                    || !call.unobserved.is_empty(),
            );
        self.basis.messages += call.basis.messages;
        call.hops.iter().for_each(|hop| self.hops.add(hop));
        add_once(&mut self.basis.not_seen, &call.basis.not_seen);
        add_once(&mut self.basis.seen_through, &call.basis.seen_through);
        cover(&mut self.flows[flow], call);
        self.add_faults(flow, call);
        self.add_blind_spots(flow, call);
    }

    fn add_faults(&mut self, flow: usize, call: &CallReport) {
        let keyed = call.deviations.iter().rev().map(|deviation| {
            (
                (
                    flow,
                    deviation.fingerprint(),
                    deviation.severity,
                    wording(deviation),
                ),
                deviation,
            )
        });
        for (key, deviation) in keyed.collect::<BTreeMap<_, _>>() {
            if self.faults.len() >= MAX_DISTINCT && !self.faults.contains_key(&key) {
                continue;
            }
            let blank = || Fault {
                flow: call.flow.clone(),
                calls: 0,
                subjects: Subjects::default(),
                examples: Vec::new(),
                blamed: Vec::new(),
                also_seen: Vec::new(),
                deviation: deviation.clone(),
                outage: None,
                is_told_by_outage: false,
            };
            let fault = self.faults.entry(key).or_insert_with(blank);
            fault.calls += 1;
            // A fault is put down to an outage only if that outage caused it in every call.
            fault.deviation.outage = fault
                .deviation
                .outage
                .filter(|&outage_id| deviation.outage == Some(outage_id));
            fault.subjects.add(call.subject);
            call.add_as_example(&mut fault.examples);
            add_once(&mut fault.blamed, &deviation.blamed);
            let seen = deviation.contrast().1;
            if deviation.code.is_some()
                && fault.also_seen.len() < MAX_WORDINGS
                && seen != fault.deviation.contrast().1
            {
                add_once(&mut fault.also_seen, &[seen.to_owned()]);
            }
        }
    }

    fn add_blind_spots(&mut self, flow: usize, call: &CallReport) {
        for unseen in &call.unobserved {
            let key = (flow, unseen.reason.clone());
            if self.blind_spots.len() >= MAX_DISTINCT && !self.blind_spots.contains_key(&key) {
                continue;
            }
            let spot = self.blind_spots.entry(key).or_insert_with(|| BlindSpot {
                flow: call.flow.clone(),
                reason: unseen.reason.clone(),
                lacking: unseen.lacking.clone(),
                seen: unseen.seen.clone(),
                remedy: unseen.remedy.clone(),
                lines: Vec::new(),
                calls: 0,
                subjects: Subjects::default(),
                examples: Vec::new(),
            });
            spot.calls += 1;
            spot.subjects.add(call.subject);
            call.add_as_example(&mut spot.examples);
            for &line in &unseen.lines {
                if let Err(place) = spot.lines.binary_search(&line) {
                    spot.lines.insert(place, line);
                }
            }
        }
    }

    pub fn finish(
        mut self,
        capture: CaptureInfo,
        inferred: BTreeMap<String, Vec<String>>,
    ) -> Overview {
        let mut faults: Vec<_> = self.faults.into_values().collect();
        faults.sort_by_key(
            |Fault {
                 flow, deviation, ..
             }| {
                (
                    deviation.waived.is_some(),
                    deviation.severity,
                    flow.clone(),
                    deviation.at,
                    deviation.frames.first().copied(),
                )
            },
        );
        self.flows
            .retain(|flow| flow.calls > 0 || !self.options.automatic && flow.name != STANDARDS);
        let mut notices = notices::all(
            self.references,
            self.options,
            &self.flows,
            &faults,
            self.calls,
        );
        let outages = self.outages.finish(&mut faults, &mut notices);
        let is_too_few = notices
            .iter()
            .any(|notice| notice.code == NoticeCode::TooFewCalls);
        notices.extend(
            (self.concluded + self.counts.unmatched == 0).then(|| notices::no_calls(self.options)),
        );
        // The lost part of a damaged file may have held a faulty call.
        let is_open = self.counts.inconclusive + self.counts.unmatched > 0
            || self.concluded == 0
            || !capture.damage.is_empty();
        Overview {
            selection: None,
            profile: None,
            schema: SCHEMA,
            verdict: match () {
                () if self.counts.fail > 0 || is_too_few => Verdict::Fail,
                () if is_open => Verdict::Inconclusive,
                () => Verdict::Pass,
            },
            summary: self.counts,
            outcomes: self.outcomes,
            endings: self.endings,
            outages,
            traits: self.traits,
            subjects: self.subjects,
            basis: Basis {
                hops: self.hops.finish(),
                ..self.basis
            },
            capture,
            flows: self.flows,
            faults,
            unobserved: self.blind_spots.into_values().collect(),
            unmatched: self.unmatched,
            settled: inferred
                .clone()
                .into_iter()
                .filter(|(role, _)| !self.references.is_phone(role))
                .collect(),
            inferred,
            notices,
        }
    }
}

/// Counts the steps, branches and notes that a call exercised, each once however many rounds a loop has.
fn cover(flow: &mut FlowInfo, call: &CallReport) {
    flow.calls += 1;
    flow.subjects.add(call.subject);
    flow.runners_up.extend(call.runner_up.clone());
    let mut is_counted = vec![false; flow.steps.len()];
    for step in call.steps.iter().filter(|step| {
        step.status == Status::Matched || !step.frames.is_empty() && step.seen.is_none()
    }) {
        flow.steps[step.step].calls +=
            usize::from(!std::mem::replace(&mut is_counted[step.step], true));
    }
    let mut is_counted = vec![false; flow.branches.len()];
    for &branch in &call.branches {
        flow.branches[branch].calls +=
            usize::from(!std::mem::replace(&mut is_counted[branch], true));
    }
    call.notes
        .iter()
        .for_each(|note| flow.notes[note.note].calls += 1);
}
