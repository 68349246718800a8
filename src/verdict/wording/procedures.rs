//! Words for a fault in the procedure that a note stands for.

use super::Wording;
use crate::align::{Flaw, Performed};
use crate::results::{Deviation, Kind, Site};
use crate::trace::{EventId, PartyId};

impl Wording<'_> {
    /// `index` is its place among the fit's procedures.
    pub(super) fn procedure(&self, index: usize) -> Deviation {
        let performed = &self.account.fit.procedures[index];
        let note = &self.account.order.flow.notes[performed.note];
        let request = performed.request;
        let (deviation, event) = match (&performed.flaw, &note.procedure) {
            (Some(Flaw::Content(breached)), Some(procedure)) => {
                let checks = breached.iter().map(|&check| &procedure.checks[check]);
                let breaches: Vec<_> = (self.first_value(index)..).zip(checks).collect();
                let (sent, name) = (&self.account.view.events[request], self.name(request));
                let [asker, asked] = self.asker_and_asked(request);
                let deviation = self.between(Kind::Content, [sent.from, sent.to], name.to_string());
                let act = format!("{asker} sent {name} to {asked}");
                (
                    self.with_breaches(deviation, &act, None, &breaches),
                    request,
                )
            }
            (&Some(Flaw::Refused { answer }), _) => (self.refused(request, answer), answer),
            (Some(Flaw::NoFollowUp), Some(procedure)) if let Some(then) = procedure.then => {
                (self.never_came(request, then.to_string()), request)
            }
            _ => {
                let answer = format!("an answer to {}", self.name(request));
                (self.never_came(request, answer), request)
            }
        };
        let deviation = Deviation {
            line: Some(note.span.line),
            ..deviation
        };
        let lead = format!("{} in", self.name(event));
        self.mark(deviation, Site::Note(performed.note), &lead, Some(event))
    }

    /// The record has a value for each breach of a step, and then for each breach of a procedure.
    fn first_value(&self, index: usize) -> usize {
        let fit = self.account.fit;
        let breaches = |performed: &Performed| match &performed.flaw {
            Some(Flaw::Content(checks)) => checks.len(),
            _ => 0,
        };
        fit.breaches.len() + fit.procedures[..index].iter().map(breaches).sum::<usize>()
    }

    fn asker_and_asked(&self, request: EventId) -> [String; 2] {
        let request = &self.account.view.events[request];
        [request.from, request.to].map(|party| self.names.prose(party))
    }

    /// A note has no arrow, so the ends are the parties of the call and not roles.
    fn between(&self, kind: Kind, ends: [PartyId; 2], message: String) -> Deviation {
        let [from_part, to_part] = ends.map(|party| self.names.part_if_unnamed(party));
        Deviation {
            from_part,
            to_part,
            ..Deviation::new(kind, ends.map(|party| self.names.short(party)), message)
        }
    }

    /// A deviation of the node that got the request.
    fn of_asked(&self, kind: Kind, request: EventId, message: String) -> Deviation {
        let request = &self.account.view.events[request];
        self.between(kind, [request.to, request.from], message)
    }

    fn refused(&self, request: EventId, answer: EventId) -> Deviation {
        let (name, answer) = (self.name(request), &self.account.view.events[answer]);
        let [asker, asked] = self.asker_and_asked(request);
        let (kind, refusal) = match answer.failure_code {
            Some(code) => {
                let causes = answer
                    .name
                    .protocol()
                    .format()
                    .and_then(|format| format.causes);
                (
                    Kind::Content,
                    causes.map_or(format!("cause {code}"), |causes| {
                        format!("cause {}", causes.code(code))
                    }),
                )
            }
            None => (Kind::WrongMessage, answer.name.to_string()),
        };
        Deviation {
            text: format!("{asked} refused {name} from {asker} with {refusal}"),
            expected: "acceptance".into(),
            seen: refusal.into(),
            code: answer.failure_code.or(answer.name.status().map(u32::from)),
            ..self.of_asked(kind, request, answer.name.to_string())
        }
    }

    fn never_came(&self, request: EventId, what: String) -> Deviation {
        let [asker, asked] = self.asker_and_asked(request);
        Deviation {
            text: format!("{asked} did not send {what} to {asker}"),
            expected: what.clone(),
            seen: "no such message".into(),
            ..self.of_asked(Kind::Missing, request, what)
        }
    }
}
