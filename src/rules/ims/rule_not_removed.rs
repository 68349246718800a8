//! A policy rule outlived the session that it was installed for (3GPP TS 29.214 clause 4.4.4, TS 29.514 clause 4.2.4.2).

use crate::protocol::codes::{GX, RE_AUTH, SESSION_TERMINATION};
use crate::protocol::http::Service;
use crate::protocol::{Name, Trait};
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::Wait;
use crate::timers::T2;
use crate::trace::{Point, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(finding(trace));
}

fn finding(trace: &Trace) -> Option<Finding> {
    let end = trace.end?;
    let is_about_rules = |transaction: &&Transaction| {
        transaction.name.service() == Some(Service::PolicyNotify)
            || trace
                .message(transaction.first)
                .diameter()
                .is_some_and(|diameter| {
                    (diameter.application(), diameter.command()) == (GX, RE_AUTH)
                })
    };
    let install = trace
        .transactions
        .iter()
        .filter(is_about_rules)
        .find(|transaction| transaction.fate.is_accepted() && !transaction.is_proxied)?;
    let ends_session = |transaction: &&Transaction| {
        (matches!(
            transaction.name,
            Name::Diameter {
                command: SESSION_TERMINATION,
                ..
            }
        ) || transaction.name.service() == Some(Service::AppSessionDelete))
            && transaction.fate.is_accepted()
            && trace
                .outline
                .are_colocated(transaction.server, install.client)
    };
    let ending = trace.transactions.iter().rfind(ends_session)?;
    // The rule also goes when its bearer does.
    let removes = |transaction: &Transaction| {
        transaction.first > end.min(ending.first) && is_about_rules(&transaction)
            || transaction.name.is(Trait::Bearer)
                && (transaction.name.is_teardown() || !transaction.fate.is_accepted())
    };
    if trace.transactions.iter().any(removes) || trace.bearer_losses().next().is_some() {
        return None;
    }
    let text = say![
        install.client,
        " did not remove the call's rule from ",
        install.server,
        " after the ",
        ending.name,
        ", so its bearer stays up"
    ];
    let finding = Finding::owed(
        trace,
        Rule::PolicyNotRemoved,
        install.name,
        (install.client, install.server),
        ending.first,
        Wait::After(ending.first, 2 * T2),
        text,
    )
    .in_any_piece();
    // A policy node may take its time, so it is an error only where the capture shows the bearer that stays up.
    let has_bearer = trace
        .transactions
        .iter()
        .any(|transaction| transaction.name.is(Trait::Bearer));
    let finding = finding
        .with_force(Force::error_if(has_bearer))
        .at(Point::Request(install.client, install.name))
        .unprompted()
        .expecting(format!("{} that removes it", install.name));
    Some(
        finding
            .quoting(
                trace,
                install.first,
                &["Charging-Rule-Name", "\"pccRuleId\""],
            )
            .quoting(trace, ending.first, &["Session-Id"]),
    )
}
