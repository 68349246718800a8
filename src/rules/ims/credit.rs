//! A node that charges a call online must keep within its units, and end its session (RFC 8506 clause 5).

use crate::capture::SECOND;
use crate::protocol::diameter::policy::Stage;
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::Wait;
use crate::timers::T2;
use crate::trace::{Point, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let session = |transaction: &Transaction| {
        trace
            .message(transaction.first)
            .diameter()
            .map(|diameter| diameter.session)
    };
    let requests: Vec<_> = trace.credit_requests().collect();
    for (place, &(transaction, credit)) in requests.iter().enumerate() {
        if !transaction.fate.is_accepted() || credit.stage == Stage::Termination {
            continue;
        }
        let mut later = requests[place + 1..].iter().map(|&(next, _)| next);
        let next = later.find(|next| session(next) == session(transaction));
        findings.extend(overrun(trace, transaction, next));
        if next.is_none() {
            findings.extend(not_ended(trace, transaction));
        }
    }
}

/// `last` is the session's last request. One that is refused ends the session by itself.
fn not_ended(trace: &Trace, last: &Transaction) -> Option<Finding> {
    let end = trace.end?;
    let text = say![
        last.client,
        " did not end its credit-control session with ",
        last.server,
        " when the call ended"
    ];
    let finding = Finding::owed(
        trace,
        Rule::RoNotEnded,
        last.name,
        (last.client, last.server),
        end,
        Wait::AfterLastMessage(2 * T2),
        text,
    )
    .in_any_piece();
    let finding = finding
        .at(Point::Request(last.client, last.name))
        .unprompted()
        .expecting("CCR of type TERMINATION_REQUEST")
        .seeing("no such message");
    Some(
        finding
            .quoting(trace, last.first, &["Session-Id", "CC-Request-Type"])
            .quoting(trace, end, &[]),
    )
}

fn overrun(
    trace: &Trace,
    transaction: &Transaction,
    next: Option<&Transaction>,
) -> Option<Finding> {
    let answer = transaction.fate.response()?;
    let grant = trace.message(answer).diameter()?.grant()?;
    // Time is used from the answer of the call on.
    let (seconds, since) = (grant.seconds?, trace.milestones().answered?.max(answer));
    let allowed = i64::from(seconds) * SECOND + 2 * T2;
    let until = next
        .map(|next| next.first)
        .filter(|_| !grant.is_final)
        .into_iter()
        .chain(trace.end)
        .min();
    if until.is_some_and(|until| trace.timeline.between(since, until) <= allowed) {
        return None;
    }
    let (units, owed) = if grant.is_final {
        ("final units", "the end of the call")
    } else {
        ("units", "another CCR, or the end of the call")
    };
    let text = say![
        transaction.client,
        format!(" let the call go on past the {seconds} s of {units} that "),
        transaction.server,
        " had granted"
    ];
    let finding = Finding::owed(
        trace,
        Rule::UnitsOverrun,
        transaction.name,
        (transaction.client, transaction.server),
        since,
        Wait::After(since, allowed),
        text,
    );
    let finding = finding
        .at(Point::Content(answer))
        .unprompted()
        .with_force(Force::error_if(grant.is_final))
        .expecting(owed)
        .seeing("neither in time");
    Some(
        Finding {
            is_teardown: true,
            ..finding
        }
        .quoting(trace, answer, &["CC-Time", "Final-Unit-Action"]),
    )
}
