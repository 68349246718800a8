//! From what the flow and the rules have found, and what the capture could show, to each call's verdict.
//!
//! This comes last, since later frames can show that a hop was tapped or that a stream had a hole.

mod absences;
mod by_flow;
mod by_rules;
mod call;
mod deviations;
mod flows;
mod history;
mod hops;
mod house;
mod names;
mod notices;
mod outages;
mod points;
mod record;
mod roots;
mod roster;
mod steps;
mod summary;
#[cfg(test)]
mod tests;
mod titles;
mod unseen;
mod waiver;
mod wording;

use std::sync::Arc;

use crate::align::References;
use crate::clock::Clocks;
use crate::flow::HouseRules;
use crate::protocol::Protocol;
use crate::tap::Tap;
use crate::trace::{Outline, Subject, Trace};
pub use by_flow::{Circumstances, FlowVerdict, Questions};
pub use call::Fitted;
pub use history::{Reach, gists};
pub use house::Applied;
pub use names::naming;
pub use outages::Outages;
pub use record::Record;
pub use roster::Roster;
pub use summary::Summary;
pub use waiver::Waivers;

/// What a message that the capture could not show does to the verdict.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unobserved {
    /// The call is inconclusive
    #[default]
    Inconclusive,
    /// The call passes on what was seen
    Allow,
    /// The step counts as missing
    Fail,
}

/// What the standards do to the verdict.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Rules {
    /// A rule's error fails the call
    Error,
    /// A rule's finding is a warning, unless it explains a deviation from the flow
    Warn,
    /// No rule is applied
    Off,
}

#[derive(Debug, Default)]
pub struct Options {
    /// The user named no flow, so the flows are the built-in ones.
    pub automatic: bool,
    pub rules: Option<Rules>,
    pub strict_order: bool,
    pub unobserved: Unobserved,
    pub house_rules: Arc<HouseRules>,
    pub waivers: Waivers,
    pub min_calls: usize,
    /// List even the calls that hold no step of the user's flows, as `show` does.
    pub lists_every_call: bool,
    pub lists_pings: bool,
}

impl Options {
    pub fn judges_every_call(&self) -> bool {
        self.automatic || self.lists_every_call
    }

    /// Whether a call that fits no flow gets a verdict all the same.
    pub fn judges_unfitted(&self, trace: &Trace) -> bool {
        // Web traffic is no call's.
        let is_of_no_call =
            trace.call.speaks_only(Protocol::Http) && trace.call.procedure.is_none();
        match trace.outline.subject {
            _ if !self.judges_every_call() || is_of_no_call => false,
            Subject::Call => true,
            _ if self.lists_every_call => !trace.events().is_empty(),
            _ => {
                self.rules() != Rules::Off
                    && (trace
                        .transactions
                        .iter()
                        .any(|transaction| transaction.request.is_some())
                        || trace.call.procedure.is_some()
                            && (0..trace.events().len()).any(|event| {
                                trace.event(event).refuses()
                                    || trace.gist(event).is_some_and(|gist| gist.complains())
                            }))
            }
        }
    }

    /// A diagram that the user names is the authority.
    pub fn rules(&self) -> Rules {
        self.rules.unwrap_or(if self.automatic {
            Rules::Error
        } else {
            Rules::Warn
        })
    }
}

/// One call, with all that its verdict depends on beside its flow.
pub struct Case<'a> {
    pub references: &'a References<'a>,
    pub options: &'a Options,
    pub tap: &'a Tap,
    pub clocks: &'a Clocks,
    pub roster: &'a Roster,
    pub outline: &'a Outline,
    pub reach: &'a Reach,
    pub record: &'a Record,
}
