//! Finds the same flow and the same step in two drops, though the diagram may have been edited between them.

use serde::Serialize;

use crate::results::{FlowInfo, Overview, StepInfo};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct StepName {
    pub flow: String,
    pub from: String,
    pub to: String,
    pub message: String,
    pub occurrence: usize,
}

/// Pairs the flows of two drops.
pub struct Pairing<'a> {
    pub old: &'a Overview,
    pub new: &'a Overview,
}

impl<'a> Pairing<'a> {
    /// The new drop's name for a flow of the old one. A lone flow may have been renamed.
    pub fn new_name(&self, old: &'a str) -> &'a str {
        match (&self.old.flows[..], &self.new.flows[..]) {
            ([old], [new]) if old.participants == new.participants => &new.name,
            _ => old,
        }
    }

    pub fn new_step(&self, flow: &'a str, old: &StepInfo) -> Option<(&'a FlowInfo, &'a StepInfo)> {
        let flow = self.new.flow(self.new_name(flow))?;
        flow.steps
            .iter()
            .find(|step| StepName::of("", step) == StepName::of("", old))
            .map(|step| (flow, step))
    }
}

impl StepName {
    pub(super) fn of(flow: &str, step: &StepInfo) -> Option<Self> {
        Some(Self {
            flow: flow.to_owned(),
            from: step.from.clone(),
            to: step.to.clone(),
            message: step.message.clone()?,
            occurrence: step.occurrence,
        })
    }
}
