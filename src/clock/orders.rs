//! The order that a call's flow asks for, or that its nodes show, between messages that no one tap saw both of.

use super::bounds::{self, Bound, Force, Suspect};
use crate::align::{self, Account, Contents, References};
use crate::call::{Found, Intake, IntakeError};
use crate::flow::Severity;
use crate::protocol::Message;
use crate::trace::{Event, EventId, Trace};

/// The most calls that are looked at. Each costs an extra alignment, and this many already fix an offset closely.
const MAX_CALLS: usize = 256;
/// How many events back the cause of a release is sought.
const LOOKBACK: usize = 256;

struct Survey<'a> {
    trace: &'a Trace,
    /// The offsets that are already in the trace's times.
    offsets: &'a [i64],
    bounds: &'a mut Vec<Bound>,
}

/// Adds to `bounds`, and returns whether every call was looked at.
pub fn gather(
    intake: &Intake,
    references: &References,
    strict_order: bool,
    bounds: &mut Vec<Bound>,
) -> Result<bool, IntakeError> {
    let offsets: Vec<_> = intake
        .source
        .inputs
        .iter()
        .map(|input| input.offset_nanos)
        .collect();
    let mut calls = 0;
    intake.calls(|found| {
        if let Found::Call(call, _) = found
            && call
                .messages
                .iter()
                .any(|message| !share_tap(message, &call.messages[0]))
        {
            calls += 1;
            if calls <= MAX_CALLS {
                let trace = &Trace::of(call, &references.nodes);
                let mut survey = Survey {
                    trace,
                    offsets: &offsets,
                    bounds,
                };
                survey.add_flow(references, calls, strict_order);
                survey.add_endings();
            }
        }
        Ok(())
    })?;
    Ok(calls <= MAX_CALLS)
}

fn share_tap(one: &Message, other: &Message) -> bool {
    one.frames()
        .any(|ours| other.frames().any(|frame| frame.tap == ours.tap))
}

impl Survey<'_> {
    /// `earlier` comes no more than `slack` nanoseconds after `later`.
    fn add(&mut self, earlier: EventId, later: EventId, slack: i64, force: Force) {
        let messages = [earlier, later].map(|event| self.trace.message(event));
        if !share_tap(messages[0], messages[1]) {
            let [earlier, later] = messages.map(|message| {
                let tap = usize::from(message.frame.tap);
                (tap, message.time.0.saturating_sub(self.offsets[tap]))
            });
            self.bounds.push(Bound {
                earlier: earlier.0,
                later: later.0,
                gap: bounds::gap(earlier, later)
                    .saturating_sub(slack)
                    .max(-i64::MAX / 2),
                force,
            });
        }
    }

    fn add_flow(&mut self, references: &References, call: usize, strict_order: bool) {
        let trace = self.trace;
        let fit = align::best_fit(
            references,
            &trace.outline,
            &mut Contents::new(references, trace),
        );
        let Some(fit) = fit.filter(|fit| !fit.matched.is_empty()) else {
            return;
        };
        let account = Account::new(references, &trace.outline, &fit);
        let order = &account.order;
        let can_blame = !references.automatic || account.view.reference.adds_duties();
        let seen =
            (fit.matched.iter().enumerate()).filter_map(|(visit, event)| Some((visit, (*event)?)));
        for (visit, event) in seen {
            let sender = order.hop(visit).0;
            let node = account.view.reference.nodes[sender];
            let drawn = Force::Drawn(Suspect { call, node }, trace.message(event).frame);
            for (earlier, severity) in order.precedents(visit) {
                let Some(other) = fit.matched[earlier] else {
                    continue;
                };
                let is_received = order.hop(earlier).1 == sender;
                let other = if is_received {
                    account.view.arrivals[other]
                } else {
                    other
                };
                let is_excused = references.automatic && account.may_overtake(visit, earlier);
                let is_owed =
                    can_blame && (strict_order || severity == Severity::Error && !is_excused);
                self.add(other, event, 0, if is_owed { drawn } else { Force::Usual });
            }
            if let Some(deadline) = order.step(visit).deadline
                && let Some(start) = order
                    .latest(deadline.after, visit)
                    .and_then(|start_visit| fit.matched[start_visit])
            {
                self.add(event, start, deadline.nanos, drawn);
            }
        }
    }

    /// A node that receives a refusal or release and then sends one has only reacted. If the clocks put these the other
    /// way round, it would be blamed.
    fn add_endings(&mut self) {
        let (outline, events) = (&self.trace.outline, self.trace.events());
        let ends =
            |event: &Event| event.name.releases_call() || event.refuses() && !event.is_routine();
        for (id, event) in events.iter().enumerate() {
            let force = match () {
                () if ends(event) => Force::Likely,
                () if event.name.is_teardown() && !event.name.is_answer() => Force::Usual,
                () => continue,
            };
            let is_cause = |&cause: &EventId| {
                ends(&events[cause]) && outline.are_colocated(events[cause].to, event.from)
            };
            if let Some(cause) = (id.saturating_sub(LOOKBACK)..id).find(is_cause) {
                self.add(cause, id, 0, force);
            }
        }
    }
}
