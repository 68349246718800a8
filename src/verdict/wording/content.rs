//! Words for a message that fails its checks, or carries a failure code.

use super::Wording;
use crate::align::Culprit;
use crate::flow::Check;
use crate::protocol::Field;
use crate::results::{Deviation, Kind};
use crate::trace::EventId;

/// The places where an answer can have a failure code.
const CODE_FIELDS: [&str; 3] = ["Result-Code", "Experimental-Result-Code", "Cause"];

/// A check that does not hold, after the index of what the message had among the record's values.
pub type Breach<'a> = (usize, &'a Check);

/// `with failure code 5001 and without "Sos URN"`
fn objections(code: Option<u32>, breaches: &[Breach]) -> String {
    let listed = |directives: bool, lead: &str, quote: char| {
        let texts: Vec<_> = breaches
            .iter()
            .filter(|(_, check)| check.is_directive == directives)
            .map(|(_, check)| format!("{quote}{}{quote}", check.text))
            .collect();
        (!texts.is_empty()).then(|| format!("{lead} {}", texts.join(" and ")))
    };
    let all = [
        code.map(|code| format!("with failure code {code}")),
        listed(false, "without", '"'),
        listed(true, "that fails", '`'),
    ];
    Vec::from_iter(all.into_iter().flatten()).join(" and ")
}

impl Wording<'_> {
    pub(super) fn content(&self, visit: usize, event: EventId, culprit: Culprit) -> Deviation {
        let step = self.of_step(Kind::Content, visit, Some(culprit));
        let sender = self.sender(visit, culprit);
        let act = format!("{sender} sent {} to {}", step.message, step.to);
        let breaches: Vec<_> = self.account.breaches(visit).collect();
        let code = self.account.undrawn_failure(visit);
        let deviation = self.with_breaches(step, &act, code, &breaches);
        self.mark(deviation, self.site(visit), "does not hold in", Some(event))
    }

    /// An answer with a code of success, where the step draws one that refuses.
    pub(super) fn wrong_code(&self, visit: usize, event: EventId, culprit: Culprit) -> Deviation {
        let step = self.of_step(Kind::WrongMessage, visit, Some(culprit));
        let breaches: Vec<_> = self
            .account
            .breaches(visit)
            .filter(|(_, check)| check.is_on_code())
            .collect();
        let deviation = self.with_breaches(step, "", None, &breaches);
        // The code is in one of two places, and that the other is empty is no news.
        let seen = deviation
            .seen
            .split(" and ")
            .find(|part| !part.starts_with("no "))
            .unwrap_or("no code")
            .to_owned();
        let deviation = Deviation {
            text: format!(
                "{} sent {} with {seen} to {}, instead of the refusal that is drawn",
                self.sender(visit, culprit),
                deviation.message,
                deviation.to
            ),
            seen: seen.into(),
            ..deviation
        };
        self.mark(deviation, self.site(visit), "success in", Some(event))
    }

    /// Says what is wrong with a message. `act` is the start of the sentence, such as "UE sent INVITE to P-CSCF".
    pub(super) fn with_breaches(
        &self,
        deviation: Deviation,
        act: &str,
        code: Option<u32>,
        breaches: &[Breach],
    ) -> Deviation {
        let checks = || breaches.iter().map(|(_, check)| check);
        let mut expected = Vec::from_iter(code.map(|_| "a success code".to_owned()));
        expected.extend(checks().map(|check| check.expected()));
        let mut seen = Vec::from_iter(code.map(|code| format!("code {code}")));
        let values = &self.record.values;
        seen.extend(
            breaches
                .iter()
                .filter_map(|(value, _)| values.get(*value).cloned()),
        );
        seen.dedup();
        let mut fields: Vec<_> = checks().flat_map(|check| check.fields()).collect();
        fields.dedup();
        if code.is_some() {
            fields.extend(CODE_FIELDS.map(String::from));
        }
        Deviation {
            text: match seen
                .iter()
                .find_map(|value| value.strip_prefix(Field::MALFORMED)?.split_once(':'))
            {
                Some((what, _)) => format!("{act} with malformed {what}"),
                None => format!("{act} {}", objections(code, breaches)),
            },
            expected: expected.join("; "),
            seen: seen.join("; ").into(),
            code,
            checks: checks().map(|check| check.text.clone()).collect(),
            fields,
            ..deviation
        }
    }
}
