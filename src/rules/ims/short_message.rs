//! A short message is owed a report, which may refuse it (3GPP TS 24.011 clause 7.3, TS 24.341 clause 5.3).

use crate::protocol::Field;
use crate::protocol::sip::sms::ShortMessage;
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::tap::Wait;
use crate::timers::SIP_TIMEOUT;
use crate::trace::{Aspect, Point, Subject, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    if trace.outline.subject != Subject::Message {
        return;
    }
    // Each short message is taken on its first hop, so that its relayed copies do not count again.
    let first_hops = trace
        .transactions
        .iter()
        .filter(|transaction| !trace.continues_parent(transaction));
    let all: Vec<_> = first_hops
        .filter_map(|transaction| {
            Some((
                transaction,
                trace.sip(transaction.request?)?.short_message()?,
            ))
        })
        .collect();
    for &(transaction, short) in &all {
        findings.extend(refused(trace, transaction, short));
        if !short.is_report() && transaction.fate.is_accepted() && trace.is_opening(transaction) {
            let reports = || {
                all.iter().filter(|(other, report)| {
                    report.is_report()
                        && report.is_from_phone != short.is_from_phone
                        && other.id > transaction.id
                })
            };
            if reports().all(|(_, report)| report.reference != short.reference) {
                findings.extend(match reports().next() {
                    Some(&(other, report)) => {
                        Some(misnamed(trace, (transaction, short), (other, report)))
                    }
                    None => unreported(trace, transaction, short),
                });
            }
        }
    }
}

fn refused(trace: &Trace, transaction: &Transaction, short: ShortMessage) -> Option<Finding> {
    let cause = short.cause()?;
    let text = say![
        transaction.client,
        format!(" refused the short message with RP-ERROR, cause {cause}")
    ];
    let finding = Finding {
        code: Some(cause.number),
        ..Finding::flaw(
            trace,
            Rule::SmsRefused,
            transaction.first,
            (&Field::SmsType.to_string(), Aspect::Other),
            text,
        )
    };
    Some(
        finding
            .with_force(Force::Error)
            .expecting("RP-ACK")
            .seeing(format!("RP-ERROR, cause {cause}"))
            .quoting(trace, transaction.first, &["In-Reply-To"]),
    )
}

fn misnamed(
    trace: &Trace,
    (sent, short): (&Transaction, ShortMessage),
    (transaction, report): (&Transaction, ShortMessage),
) -> Finding {
    let text = Sentence::sent(
        trace.event(transaction.first),
        say![format!(
            " with an {} whose reference is not that of the {}",
            report.kind, short.kind
        )],
    );
    Finding::flaw(
        trace,
        Rule::SmsUnreported,
        transaction.first,
        ("RP-Message Reference", Aspect::Other),
        text,
    )
    .with_force(Force::Error)
    .expecting(format!("reference {}", short.reference))
    .seeing(format!("reference {}", report.reference))
    .quoting(trace, sent.first, &["Call-ID"])
    .quoting(trace, transaction.first, &["In-Reply-To"])
}

fn unreported(trace: &Trace, transaction: &Transaction, short: ShortMessage) -> Option<Finding> {
    let accepted = trace
        .outline
        .journey_back(transaction.fate.response()?)
        .last()?;
    let event = trace.event(accepted);
    let text = say![
        event.from,
        format!(
            " accepted the {}, and sent neither RP-ACK nor RP-ERROR",
            short.kind
        )
    ];
    let finding = Finding::owed(
        trace,
        Rule::SmsUnreported,
        transaction.name,
        (event.from, event.to),
        accepted,
        Wait::After(accepted, SIP_TIMEOUT),
        text,
    );
    // A capture may well stop at the 202.
    let finding = Finding {
        is_teardown: true,
        ..finding
    }
    .at(Point::Request(event.from, transaction.name))
    .unprompted();
    Some(
        finding
            .expecting("a MESSAGE with the report")
            .quoting(trace, accepted, &["CSeq"]),
    )
}
