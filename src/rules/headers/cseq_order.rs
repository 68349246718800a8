//! A user agent used a CSeq again, or one lower than its last (RFC 3261 clauses 8.1.3.5 and 12.2.1.1).

use crate::protocol::{Method, Name};
use crate::rules::{Finding, Rule, Sentence, say};
use crate::trace::{Aspect, EventId, Purpose, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    // The latest request of each sender in each dialog, and outside any.
    let mut latest: Vec<(_, EventId)> = Vec::new();
    for (id, event, sip) in trace.sip_events() {
        if !event.originates
            || matches!(event.name, Name::SipRequest(Method::Ack | Method::Cancel))
            || event.purpose == Purpose::Stray
        {
            continue;
        }
        let (sender, dialog) = (
            (event.leg, event.from, sip.ids.from_tag),
            trace.dialog_of(id),
        );
        let latest_place = latest.iter().rposition(|(key, _)| *key == (sender, dialog));
        let previous = latest_place
            .or_else(|| latest.iter().rposition(|(key, _)| *key == (sender, None)))
            .map(|place| latest[place].1);
        // A user agent may send one request to several places, or to the next when the first does not answer.
        let is_ordered = |previous: &EventId| {
            let is_failover =
                trace.share_sequence(*previous, id) && trace.event(*previous).to != event.to;
            dialog.is_some() && !is_failover
                || trace
                    .transaction_of(*previous)
                    .and_then(|transaction| transaction.fate.response())
                    .is_some_and(|response| response < id && trace.asks_again(response))
        };
        if let Some((previous, earlier)) = previous
            .filter(is_ordered)
            .and_then(|previous| Some((previous, trace.sip(previous)?.cseq)))
            .filter(|(_, earlier)| sip.cseq <= *earlier)
        {
            let fault = if sip.cseq == earlier {
                "that it had already used"
            } else {
                "lower than its last"
            };
            let text = Sentence::sent(event, say![format!(" with a CSeq {fault}")]);
            let finding =
                Finding::flaw(trace, Rule::CseqOrder, id, ("CSeq", Aspect::Sequence), text)
                    .expecting(format!("CSeq above {earlier}"))
                    .seeing(format!("CSeq {}", sip.cseq));
            findings.push(finding.quoting(trace, previous, &["CSeq"]).quoting(
                trace,
                id,
                &["CSeq"],
            ));
        }
        match latest_place {
            Some(place) => latest[place].1 = id,
            None => latest.push(((sender, dialog), id)),
        }
    }
}
