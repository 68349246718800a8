//! Judges a call by the standards. A rule looks at one node's duty on one hop, so it needs no diagram and no roles.

mod acknowledgements;
mod answers;
mod audio;
mod catalogue;
mod challenges;
mod emergency;
mod finding;
mod headers;
mod ims;
mod lifetimes;
mod offers;
mod refusals;
mod routes;

use crate::capture::SECOND;
use crate::protocol::codes::SIP_TIMEOUT;
use crate::tap::Wait;
use crate::trace::{EventId, Subject, Trace, TransactionId};
pub use catalogue::Rule;
use finding::say;
pub use finding::{Finding, FindingId, Force, Quote, Sentence};

/// RFC 3261 table 4: the round-trip time, and the longest that a node may take over a request other than INVITE.
const T1: i64 = SECOND / 2;
const T2: i64 = 4 * SECOND;

struct Findings<'a> {
    trace: &'a Trace,
    list: Vec<Finding>,
    /// Transactions whose lack of an answer has a finding already.
    stalled: Vec<(TransactionId, FindingId)>,
}

pub fn judge(trace: &Trace) -> Vec<Finding> {
    let mut findings = Findings {
        trace,
        list: Vec::new(),
        stalled: Vec::new(),
    };
    // Breaches come before the silences and refusals that they may explain.
    for check in [
        headers::check,
        routes::check,
        offers::check,
        audio::check,
        emergency::check,
        ims::check,
        lifetimes::check,
        acknowledgements::check,
        answers::check,
        challenges::check,
        refusals::check,
    ] {
        check(&mut findings);
    }
    findings.soften_side_exchanges();
    findings.list
}

impl Findings<'_> {
    fn add(&mut self, finding: Finding) -> FindingId {
        self.list.push(finding);
        self.list.len() - 1
    }

    /// How long a message that an event prompts is waited for. Once the call has gone past it, a moment will do.
    fn wait(&self, prompt: EventId, moment: i64, has_passed: bool) -> Wait {
        let is_released = self.trace.end.is_some_and(|end| prompt < end);
        Wait::After(
            prompt,
            if has_passed || is_released {
                moment
            } else {
                SIP_TIMEOUT
            },
        )
    }

    /// Nothing in a SUBSCRIBE, PUBLISH or OPTIONS exchange of its own fails a call.
    fn soften_side_exchanges(&mut self) {
        use crate::protocol::{Method, Name};
        let trace = self.trace;
        let is_side_leg = |event: EventId| {
            let leg = trace.event(event).leg;
            let first = trace
                .events()
                .iter()
                .find(|other| leg.is_some() && other.leg == leg);
            first.is_some_and(|first| {
                matches!(
                    first.name.as_request(),
                    Name::SipRequest(
                        Method::Subscribe | Method::Notify | Method::Publish | Method::Options
                    )
                ) && first.opens
            })
        };
        for finding in self
            .list
            .iter_mut()
            .filter(|finding| finding.force == Force::Error)
        {
            if matches!(trace.outline.subject, Subject::Exchange | Subject::Ping)
                || is_side_leg(finding.first_event())
            {
                finding.force = Force::Warning;
            }
        }
    }
}
