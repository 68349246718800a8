//! A node went on repeating a message after its answer or acknowledgement had come.

use crate::protocol::Name;
use crate::results::Kind;
use crate::rules::{Finding, Force, Rule, say};
use crate::timers::spelt;
use crate::trace::{EventId, Point, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(
        trace
            .ignored_replies
            .iter()
            .map(|&(repeated, reply)| finding(trace, repeated, reply)),
    );
}

fn finding(trace: &Trace, repeated: EventId, reply: EventId) -> Finding {
    let (event, stamp) = (trace.event(repeated), trace.timeline.stamps[repeated]);
    // A callee without its ACK has no call, and a client without its answer has timed out.
    let is_fatal = match event.name {
        name if name.accepts_invite() => trace.was_repeated_to_the_end(repeated),
        Name::INVITE => false,
        name => name.expects_answer() && trace.ran_out(repeated),
    };
    let text = say![
        event.from,
        " did not take the ",
        trace.event(reply).name,
        " from ",
        trace.event(reply).from,
        ", and went on repeating its ",
        event.name
    ];
    Finding::about(trace, Rule::ReplyIgnored, Kind::Unexpected, repeated, text)
        .at(Point::Repetition(repeated))
        .with_force(Force::error_if(is_fatal))
        .expecting(format!(
            "no more {} once {} has come",
            event.name,
            trace.event(reply).name
        ))
        .seeing(format!(
            "{} {} times in {}",
            event.name,
            u32::from(stamp.repeats) + 1,
            spelt(stamp.repeated_for)
        ))
        .quoting(trace, repeated, &["CSeq"])
        .quoting(trace, reply, &["CSeq"])
}
