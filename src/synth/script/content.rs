//! What the checks of a flow ask of bodies, worked out for the message in which each body starts.

use super::Writer;
use crate::flow::Check;
use crate::protocol::codes::RINGING;
use crate::protocol::{Field, Method, Name};

/// When the caller's resources are reserved (RFC 3312).
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Preconditions {
    #[default]
    Unused,
    MetAtOnce,
    MetByUpdate,
}

/// The SDP line that a check needs, by its first alternative.
fn needed_line(check: &Check) -> Option<&str> {
    let first = check.any_of.first()?;
    match (&first.field, &first.test) {
        (_, test) if test.accepts(&[]) => None,
        (Field::Sdp(start), _) => Some(start),
        _ => None,
    }
}

impl Writer<'_> {
    pub(super) fn plan_content(&mut self) {
        let order = self.order;
        for index in 0..self.script.lines.len() {
            let lines = &mut self.script.lines;
            let Some(visit) = lines[index]
                .visit()
                .filter(|_| lines[index].sip().is_some())
            else {
                continue;
            };
            let origin = std::iter::successors(Some(index), |&line| lines[line].copies)
                .last()
                .unwrap_or(index);
            let checks = &order.step(visit).checks;
            let shows_sdp = checks.iter().any(|check| needed_line(check).is_some());
            lines[index].shows_sdp |= shows_sdp;
            lines[origin].shows_sdp |= shows_sdp;
            if origin != index && checks.iter().any(Check::needs_body) {
                lines[origin].passed_to.push(order.visits[visit].step);
            }
        }
        self.script.preconditions = self.preconditions();
    }

    fn preconditions(&self) -> Preconditions {
        let order = self.order;
        let mut checks = order
            .named()
            .flat_map(|(visit, _)| &order.step(visit).checks);
        let are_checked =
            checks.any(|check| needed_line(check).is_some_and(|start| start.ends_with(":qos")));
        let before_alerting = |method| {
            let names = order.named().map(|(_, name)| name);
            names
                .take_while(|name| !name.accepts_invite() && name.status() != Some(RINGING))
                .any(|name| name == Name::SipRequest(method))
        };
        if before_alerting(Method::Prack) && before_alerting(Method::Update) {
            Preconditions::MetByUpdate
        } else if are_checked {
            Preconditions::MetAtOnce
        } else {
            Preconditions::Unused
        }
    }
}
