//! What changed between two drops. Deviations are matched by what they are, never by call, address, frame or line.

mod moves;
mod pairing;
pub mod render;
mod timing;

use std::collections::BTreeMap;
use std::io;

use serde::Serialize;

use super::SCHEMA;
use super::model::{
    Counts, Fault, Fingerprint, FlowInfo, Judge, Overview, Report, STANDARDS, Severity, Site,
    StepInfo, Verdict,
};
pub use moves::Move;
use pairing::Pairing;
pub use pairing::StepName;
pub use timing::Shift;

/// A deviation that was there before has spread when its share of the calls grows by this much.
const SPREAD: f64 = 0.25;

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Diff {
    pub schema: u32,
    /// `Fail` when something got worse, and `Inconclusive` when the new drop shows less than the old one.
    pub verdict: Verdict,
    pub old: Side,
    pub new: Side,
    /// Worst first.
    pub deviations: Vec<Change>,
    pub no_longer_observed: Vec<StepName>,
    pub moves: Vec<Move>,
    pub timing: Vec<Shift>,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Side {
    pub name: String,
    pub verdict: Verdict,
    pub summary: Counts,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Change {
    pub status: ChangeStatus,
    pub is_regression: bool,
    pub old: Option<Fault>,
    pub new: Option<Fault>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, strum::Display)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum ChangeStatus {
    New,
    MoreFrequent,
    /// It is gone, but the new drop does not show its step either.
    Unobserved,
    Fixed,
    Unchanged,
}

impl Change {
    /// The fault as the latest drop that has it shows it.
    pub fn latest(&self) -> Option<&Fault> {
        self.new.as_ref().or(self.old.as_ref())
    }
}

impl ChangeStatus {
    /// Whether the new drop has more of it than the old.
    fn is_worse(self) -> bool {
        matches!(self, Self::New | Self::MoreFrequent)
    }
}

/// Each drop comes with its name.
pub fn compare(old: (&str, &mut Report), new: (&str, &mut Report)) -> io::Result<Diff> {
    let (delays_before, delays_after) = (timing::delays(old.1)?, timing::delays(new.1)?);
    let (flows_before, flows_after) = (
        moves::flows_by_parties(old.1)?,
        moves::flows_by_parties(new.1)?,
    );
    let pairing = Pairing {
        old: &old.1.overview,
        new: &new.1.overview,
    };
    let (deviations, no_longer_observed) = (changes(&pairing), no_longer_observed(&pairing));
    let (before, after) = (pairing.old, pairing.new);
    let verdict = if deviations.iter().any(|change| change.is_regression) {
        Verdict::Fail
    } else if !no_longer_observed.is_empty()
        || deviations
            .iter()
            .any(|change| change.status == ChangeStatus::Unobserved)
        || after.summary.judged() == 0
        || !after.capture.damage.is_empty()
        || share_unsure(after.summary) > share_unsure(before.summary)
    {
        Verdict::Inconclusive
    } else {
        Verdict::Pass
    };
    let side = |name: &str, overview: &Overview| Side {
        name: name.to_owned(),
        verdict: overview.verdict,
        summary: overview.summary,
    };
    let timing = timing::shifts(&delays_before, &delays_after, &pairing);
    Ok(Diff {
        schema: SCHEMA,
        verdict,
        old: side(old.0, before),
        new: side(new.0, after),
        deviations,
        no_longer_observed,
        moves: moves::between(&flows_before, &flows_after, &pairing),
        timing,
    })
}

/// The share of the calls that are inconclusive or unmatched.
fn share_unsure(counts: Counts) -> f64 {
    (counts.inconclusive + counts.unmatched) as f64
        / (counts.judged() + counts.unmatched).max(1) as f64
}

/// The share of the calls that have a fault, among those that could have it.
fn share(overview: &Overview, fault: &Fault) -> f64 {
    let calls = match overview.flow(&fault.flow) {
        Some(flow) if fault.deviation.judge != Judge::Standards => flow.calls,
        _ => overview.summary.judged(),
    };
    fault.calls as f64 / calls.max(1) as f64
}

/// Each distinct fault, as the old drop and the new have it.
fn paired_faults(pairing: &Pairing) -> impl Iterator<Item = [Option<Fault>; 2]> {
    let mut pairs: BTreeMap<(&str, Fingerprint, Severity), [Option<Fault>; 2]> = BTreeMap::new();
    let of_old = (pairing.old.faults.iter()).map(|fault| (0, pairing.new_name(&fault.flow), fault));
    let of_new = (pairing.new.faults.iter()).map(|fault| (1, fault.flow.as_str(), fault));
    for (side, flow, fault) in of_old.chain(of_new) {
        let deviation = &fault.deviation;
        // A rule holds whichever flow the call follows.
        let flow = if deviation.judge == Judge::Standards {
            STANDARDS
        } else {
            flow
        };
        let key = (flow, deviation.fingerprint(), deviation.severity);
        match &mut pairs.entry(key).or_default()[side] {
            Some(same) => same.calls += fault.calls,
            none => *none = Some(fault.clone()),
        }
    }
    pairs.into_values()
}

fn changes(pairing: &Pairing) -> Vec<Change> {
    let has_spread = |old: &Fault, new: &Fault| {
        new.calls > old.calls && share(pairing.new, new) >= share(pairing.old, old) + SPREAD
    };
    let change = |[old, new]: [Option<Fault>; 2]| {
        let status = match (&old, &new) {
            (Some(old), Some(new)) if has_spread(old, new) => ChangeStatus::MoreFrequent,
            (Some(_), Some(_)) => ChangeStatus::Unchanged,
            (Some(old), None) if !is_exercised(pairing, old) => ChangeStatus::Unobserved,
            (Some(_), None) => ChangeStatus::Fixed,
            (None, _) => ChangeStatus::New,
        };
        Change {
            is_regression: status.is_worse()
                && new.as_ref().is_some_and(|new| new.deviation.fails_call()),
            status,
            old,
            new,
        }
    };
    let mut changes: Vec<_> = paired_faults(pairing).map(change).collect();
    // New and more frequent ones are one group, so that all the regressions come first.
    changes.sort_by_key(|change| {
        (
            change.status.max(ChangeStatus::MoreFrequent),
            !change.is_regression,
            change.latest().map(|fault| fault.deviation.at),
        )
    });
    changes
}

/// Whether the new drop could have shown an old fault again.
fn is_exercised(pairing: &Pairing, old: &Fault) -> bool {
    if old.deviation.judge == Judge::Standards {
        return pairing.new.summary.pass + pairing.new.summary.fail > 0;
    }
    let drawn = pairing
        .old
        .flow(&old.flow)
        .map_or(&[][..], |flow| &flow.steps);
    let mut marked = old
        .deviation
        .marks
        .iter()
        .filter_map(|mark| match mark.site {
            Site::Step(step) => drawn.get(step),
            Site::Note(_) => None,
        });
    pairing
        .new
        .flow(pairing.new_name(&old.flow))
        .is_some_and(|flow| flow.calls > 0)
        && marked.all(|step| {
            pairing
                .new_step(&old.flow, step)
                .is_none_or(|(_, step)| step.calls > 0)
        })
}

/// The steps that the old drop had a message for, and that the new one's capture could not show in any call.
fn no_longer_observed(pairing: &Pairing) -> Vec<StepName> {
    let seen = pairing.old.flows.iter().flat_map(|flow| {
        flow.steps
            .iter()
            .filter(|step| step.calls > 0)
            .map(move |step| (flow, step))
    });
    let is_lost = |(flow, step): &(&FlowInfo, &StepInfo)| match pairing.new_step(&flow.name, step) {
        Some((flow, step)) => {
            step.calls == 0
                && (flow.calls == 0
                    || pairing.new.unobserved.iter().any(|spot| {
                        spot.flow == flow.name
                            && (spot.lines.is_empty() || spot.lines.contains(&step.place.line))
                    }))
        }
        None => pairing.new.flow(pairing.new_name(&flow.name)).is_none(),
    };
    seen.filter(is_lost)
        .filter_map(|(flow, step)| StepName::of(&flow.name, step))
        .collect()
}
