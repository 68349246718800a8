//! What the user's flows draw of the packet core. A flow that draws several procedures in a row makes them one call.

use super::procedure::{Procedure, Step};
use crate::capture::SECOND;
use crate::protocol::Name;

/// How long a tester may take between two procedures of one flow.
pub const DRAWN_PAUSE: i64 = 600 * SECOND;

#[derive(Debug, Default)]
pub struct DrawnProcedures {
    /// For each flow of the packet core: its requests, each with the most that one hop has of it.
    pub flows: Vec<Vec<(Name, usize)>>,
    /// One of those flows goes on to SIP.
    pub leads_to_sip: bool,
    /// The requests of the other flows, which expect to find them in a call.
    pub of_calls: Vec<Name>,
}

impl DrawnProcedures {
    pub fn is_empty(&self) -> bool {
        self.flows.is_empty()
    }

    pub(super) fn keeps_for_calls(&self, request: Name) -> bool {
        self.of_calls.iter().any(|drawn| drawn.accepts(request))
    }

    /// Whether a flow draws both what a UE last did and the message with which it now begins something else.
    pub(super) fn continues(&self, latest: &Procedure, step: &Step) -> bool {
        let is_in_time = step.message.time.0 - latest.last.0 <= DRAWN_PAUSE;
        self.flows.iter().filter(|_| is_in_time).any(|flow| {
            let place = |name: Name| flow.iter().position(|(drawn, _)| drawn.accepts(name));
            let begun_at = latest.requests().filter_map(place).min();
            place(step.name)
                .zip(begun_at)
                .is_some_and(|(next, begun_at)| {
                    next >= begun_at
                        && latest.times_sent(step.name, step.message.src.ip()) < flow[next].1
                })
        })
    }
}
