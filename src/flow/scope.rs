//! The `applies` directives, by which a built-in flow says which calls it is for when the user names no flow.

use super::condition::{Check, Condition};
use super::directive::{clause, messages, participant};
use super::mistake::Mistake;
use super::{Role, Step, label};
use crate::diagram::Span;
use crate::protocol::{Method, Name};

pub(super) const EXAMPLE: &str = "write, for example, `applies if 3xx from LRF to E-CSCF has header Contact` or `applies without 180`";

/// One `applies` directive.
#[derive(Debug)]
pub struct Scope {
    pub span: Span,
    /// As drawn.
    pub text: String,
    /// The drawn messages that a call may go without. If there are none, a call must meet the terms.
    pub without: Vec<Name>,
    /// The directive holds if any one of these does, or if there are none.
    pub terms: Vec<Term>,
}

#[derive(Debug)]
pub struct Term {
    pub is_negated: bool,
    pub fact: Fact,
}

#[derive(Debug)]
pub enum Fact {
    Emergency,
    /// The nodes file or a host name says who plays the role, so it is no guess from the call's shape.
    Named(Role),
    Sent(Sent),
}

/// The call has such a message.
#[derive(Debug)]
pub struct Sent {
    pub names: Vec<Name>,
    /// `None` for any node.
    pub from: Option<Role>,
    pub to: Option<Role>,
    /// If there are any, it counts only after the earliest message with one of these names.
    pub after: Vec<Name>,
    /// Only the earliest is put to the check.
    pub is_first: bool,
    pub check: Option<Check>,
}

type Roles<'a> = &'a dyn Fn(&str) -> Result<Role, Mistake>;

impl Scope {
    /// `text` is what follows `applies`.
    pub(super) fn parse(
        span: &Span,
        text: &str,
        steps: &[Step],
        roles: Roles,
    ) -> Result<Self, Mistake> {
        let (without, terms) = match (text.strip_prefix("if "), text.strip_prefix("without ")) {
            (None, Some(rest)) => match rest.split_once(" if ") {
                Some((list, terms)) => (drawn(list, steps)?, Some(terms)),
                None => (drawn(rest, steps)?, None),
            },
            (terms, _) => (Vec::new(), terms),
        };
        let terms = terms.into_iter().flat_map(|terms| terms.split(" or if "));
        Ok(Self {
            span: span.clone(),
            text: format!("applies {text}"),
            without,
            terms: terms
                .map(|text| term(text.trim(), roles))
                .collect::<Result<_, _>>()?,
        })
    }

    pub fn checks(&self) -> impl Iterator<Item = &Check> {
        self.terms.iter().filter_map(|term| match &term.fact {
            Fact::Sent(sent) => sent.check.as_ref(),
            Fact::Emergency | Fact::Named(_) => None,
        })
    }
}

fn names(list: &str) -> Result<Vec<Name>, Mistake> {
    // The label reader would ignore these words, and the flow would silently apply to more calls than was meant.
    let stray = "from to between before after unless if and or not no with without is has";
    match label::words(list).find(|word| label::is_among(word, stray)) {
        Some(word) => Err(Mistake::new(
            format!("`{word}` is not understood here"),
            EXAMPLE,
        )),
        None => messages(list, &[Method::Invite], EXAMPLE),
    }
}

fn drawn(list: &str, steps: &[Step]) -> Result<Vec<Name>, Mistake> {
    let names = names(list)?;
    let is_drawn = |name: &Name| {
        steps
            .iter()
            .flat_map(Step::names)
            .any(|drawn| name.accepts(*drawn))
    };
    match names.iter().find(|name| !is_drawn(name)) {
        Some(name) => Err(Mistake::new(
            format!("the flow draws no {name}"),
            "name a message that it draws; `allow` is for those that it does not",
        )),
        None => Ok(names),
    }
}

/// Takes an opening word off the text.
fn opens_with(text: &mut &str, word: &str) -> bool {
    let rest = text
        .strip_prefix(word)
        .and_then(|rest| rest.strip_prefix(' '));
    rest.inspect(|rest| *text = rest).is_some()
}

fn term(mut text: &str, roles: Roles) -> Result<Term, Mistake> {
    let is_negated = opens_with(&mut text, "no");
    let fact = match text.strip_suffix(" is named") {
        Some(role) => Fact::Named(roles(&participant(role))?),
        None if text == "emergency" => Fact::Emergency,
        None => Fact::Sent(sent(text, roles)?),
    };
    Ok(Term { is_negated, fact })
}

fn sent(text: &str, roles: Roles) -> Result<Sent, Mistake> {
    let (mut text, check) = match text.split_once(" has ") {
        Some((text, check)) => (text, Some(check)),
        None => (text, None),
    };
    let is_first = opens_with(&mut text, "first");
    let after = clause(&mut text, "after").map(names).transpose()?;
    let [to, from] = ["to", "from"].map(|word| {
        clause(&mut text, word)
            .map(|end| roles(&participant(end)))
            .transpose()
    });
    let names = names(text)?;
    let read = |check: &str| {
        let any_of = Condition::parse_alone(check)?;
        let is_on_it = |condition: &Condition| {
            names
                .iter()
                .any(|name| condition.field.is_on(name.protocol()))
        };
        match any_of.iter().find(|condition| !is_on_it(condition)) {
            Some(stray) => Err(Mistake::new(
                format!("{text} has no {}", stray.field),
                "check another field",
            )),
            None => Ok(Check::of_phrase(check, any_of)),
        }
    };
    Ok(Sent {
        from: from?,
        to: to?,
        after: after.unwrap_or_default(),
        is_first,
        check: check.map(read).transpose()?,
        names,
    })
}
