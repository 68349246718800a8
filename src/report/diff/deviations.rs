//! Deviations are matched by what they are, never by call, address, frame or line.

use std::collections::BTreeMap;

use serde::Serialize;

use super::moves::Move;
use super::pairing::{Pairing, StepName};
use crate::flow::library;
use crate::results::{
    Fault, Fingerprint, FlowInfo, Judge, Overview, STANDARDS, Severity, Site, StepInfo,
};

/// A deviation that was there before has spread when its share of the calls grows by this much.
const SPREAD: f64 = 0.25;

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
    pub(super) fn is_worse(self) -> bool {
        matches!(self, Self::New | Self::MoreFrequent)
    }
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
fn paired_faults<'a>(
    pairing: &Pairing<'a>,
) -> BTreeMap<(&'a str, Fingerprint, Severity), [Option<Fault>; 2]> {
    let mut pairs: BTreeMap<_, [Option<Fault>; 2]> = BTreeMap::new();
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
            Some(same) => {
                same.calls += fault.calls;
                same.subjects.add_all(&fault.subjects);
            }
            none => *none = Some(fault.clone()),
        }
    }
    pairs
}

/// `others` are more runs of the old software. What any of them has is not new.
pub fn changes(pairing: &Pairing, others: &[Overview]) -> Vec<Change> {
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
    let mut faults = paired_faults(pairing);
    for old in others {
        for (key, [fault, _]) in paired_faults(&Pairing { old, ..*pairing }) {
            if let Some([none @ None, _]) = faults.get_mut(&key) {
                *none = fault;
            }
        }
    }
    faults.into_values().map(change).collect()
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
pub fn no_longer_observed(
    pairing: &Pairing,
    moves: &[Move],
    silent_nodes: &[String],
) -> Vec<StepName> {
    // The calls are still there, and behaviour is compared whichever flow they follow.
    let is_left = |flow: &FlowInfo| {
        library::names().any(|name| name == flow.name)
            && moves.iter().any(|moved| moved.old == flow.name)
            && pairing
                .new
                .flow(&flow.name)
                .is_none_or(|flow| flow.calls == 0)
    };
    let is_silent =
        |step: &StepInfo| silent_nodes.contains(&step.from) || silent_nodes.contains(&step.to);
    let seen = pairing.old.flows.iter().flat_map(|flow| {
        let is_left = is_left(flow);
        flow.steps
            .iter()
            .filter(move |step| step.calls > 0 && (!is_left || is_silent(step)))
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
