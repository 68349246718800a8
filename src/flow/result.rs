//! The code of a Diameter answer or a GTP response: as a label draws it, and whether a step asks for a failure.

use super::{Check, Condition, Step, Test, integer};
use crate::protocol::{CoreField, Field, Name, Protocol};

/// Result-Code and Experimental-Result-Code (RFC 6733 clauses 7.1 and 7.7).
const CODE_AVPS: [u32; 2] = [268, 298];
/// Commands from here on are 3GPP's own, which refuse with an Experimental-Result-Code.
const FIRST_3GPP_COMMAND: u32 = 300;

/// The check that `code` stands for in the label of this answer.
pub(super) fn check(code: &str, name: Name) -> Option<Check> {
    let test = match code.to_ascii_lowercase().strip_suffix("xxx") {
        Some(class) => format!("matches ^{class}[0-9]{{3}}$"),
        None => format!("= {code}"),
    };
    let base = format!("avp Result-Code {test}");
    let experimental = format!("avp Experimental-Result-Code {test}");
    let text = match name {
        Name::Diameter {
            command: FIRST_3GPP_COMMAND..,
            ..
        } if code.starts_with(['4', '5']) => format!("{experimental} or {base}"),
        Name::Diameter { .. } => format!("{base} or {experimental}"),
        _ => format!("core cause {test}"),
    };
    Some(Check::of_phrase(code, Condition::parse_alone(&text).ok()?))
}

/// The codes that refuse a request, if this field holds such a code.
fn refusals(field: &Field) -> Option<std::ops::Range<i64>> {
    match field {
        Field::Avp(path) => path
            .last()
            .filter(|avp| avp.vendor == 0 && CODE_AVPS.contains(&avp.code))
            .map(|_| 3000..6000),
        // 3GPP TS 29.274 table 8.4-1, and TS 29.244 table 8.2.1-1.
        Field::Core(CoreField::Cause) => Some(64..240),
        _ => None,
    }
}

/// A test that every code passes, such as `present`, asks for no failure.
fn asks_for_failure(condition: &Condition) -> bool {
    let Some(mut codes) = refusals(&condition.field) else {
        return false;
    };
    match &condition.test {
        // Trying every code on a list would take the product of the two lengths.
        Test::OneOf(values) => values
            .iter()
            .filter_map(|value| integer(value))
            .any(|code| codes.contains(&code)),
        test => test.selects() && codes.any(|code| test.accepts(&[code.to_string().into()])),
    }
}

impl Check {
    /// Whether it picks among the codes that a Diameter answer or a GTP response can have.
    pub fn is_on_code(&self) -> bool {
        let mut conditions = self.any_of.iter();
        conditions.any(|condition| refusals(&condition.field).is_some() && condition.test.selects())
    }
}

/// Whether a refusal would meet this step's checks on its code, given that it has some.
pub(super) fn is_refusal_drawn(step: &Step) -> bool {
    // On the radio side, an answer that accepts has no cause.
    let has_cause = |condition: &Condition| {
        condition.field == Field::Core(CoreField::Cause) && !condition.test.accepts(&[])
    };
    if matches!(step.names(), [name] if name.is_answer() && name.protocol().is_on_radio_side()) {
        return step
            .checks
            .iter()
            .any(|check| check.any_of.iter().all(has_cause));
    }
    let is_coded = |name: &Name| {
        name.is_answer() && (name.protocol() == Protocol::Diameter || name.protocol().is_tabled())
    };
    let mut on_code = step
        .checks
        .iter()
        .filter(|check| check.is_on_code())
        .peekable();
    step.names().iter().any(is_coded)
        && on_code.peek().is_some()
        && on_code.all(|check| check.any_of.iter().any(asks_for_failure))
}
