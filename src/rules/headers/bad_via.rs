//! A Via cannot be parsed (RFC 3261 clause 20.42).

use crate::capture::Transport;
use crate::protocol::{Message, Sip};
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, EventId, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for (id, event, sip) in trace
        .sip_events()
        .filter(|(.., sip)| sip.census.has_bad_via)
    {
        // A response copies the Vias of its request, and a proxy those that it received.
        let mut sources = [event.answers, event.passes_on]
            .into_iter()
            .filter_map(|link| trace.sip(link.seen()?));
        if !sources.any(|source| source.census.has_bad_via) {
            let text = Sentence::sent(event, say![" with a Via that cannot be parsed"]);
            let finding = Finding::flaw(trace, Rule::BadVia, id, ("Via", Aspect::Syntax), text);
            findings.push(
                finding
                    .with_force(Force::error_if(is_lost(trace, id)))
                    .expecting("SIP/2.0/TRANSPORT HOST")
                    .seeing(sip.bad_via().unwrap_or_default())
                    .quoting(trace, id, &["Via"]),
            );
        }
    }
}

/// Whether a garbled message was as good as lost: its transaction needs it, no sound copy was sent, and nothing shows
/// that its receiver could use it.
fn is_lost(trace: &Trace, id: EventId) -> bool {
    let (message, Some(transaction)) = (trace.message(id), trace.transaction_of(id)) else {
        return false;
    };
    let is_sound_copy = |other: &Message| {
        (other.name, other.dst) == (message.name, message.dst)
            && other.sip().map(Sip::sequence) == message.sip().map(Sip::sequence)
            && !other.sip().is_some_and(Sip::has_bad_top_via)
    };
    let was_used = match message.name {
        name if name.expects_answer() => {
            transaction.fate.is_accepted()
                || trace.has_progress(transaction)
                || trace.has_lost_fork(transaction)
        }
        // On UDP, a client that could not use its answer asks again.
        name if name.is_final_answer() => {
            trace.acknowledged(id).is_some()
                || message.transport == Transport::Udp
                    && !trace.timeline.is_insistent_after(transaction.first, id)
        }
        _ => true,
    };
    !was_used && trace.passed_on(id).is_none() && !trace.call.messages.iter().any(is_sound_copy)
}
