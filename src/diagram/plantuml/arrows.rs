//! Arrows, and the activations that tell `return` where to go.

use std::rc::Rc;

use super::{NAMES, Rule, name_and_display, plain};
use crate::diagram::builder::{Builder, End};
use crate::diagram::line::{Line, Parts};
use crate::diagram::{Span, SyntaxError};

/// The built-in functions that could compute a message's name.
const FUNCTIONS: [&str; 9] = [
    "%call_user_func",
    "%chr",
    "%eval",
    "%get_variable_value",
    "%getenv",
    "%lower",
    "%string",
    "%substr",
    "%upper",
];

struct Call {
    from: Option<String>,
    to: Option<String>,
}

#[derive(Default)]
pub struct Calls {
    /// `autoactivate` is on.
    pub automatic: bool,
    last: Option<Rc<Call>>,
    active: Vec<Rc<Call>>,
}

impl Calls {
    pub fn activate(&mut self) {
        self.active.extend(self.last.clone());
    }

    pub fn deactivate(&mut self) {
        self.active.pop();
    }

    pub fn arrow(
        &mut self,
        line: &Line,
        parts: &Parts<Rule>,
        builder: &mut Builder,
    ) -> Result<(), SyntaxError> {
        let written = parts.text(Rule::label);
        if let Some(function) = called_function(written) {
            return Err(SyntaxError::unsupported(line.span.clone(), function));
        }
        let mut parties = parties(line, parts, builder).into_iter();
        let sender = parts.has(Rule::left).then(|| parties.next()).flatten();
        let mut others: Vec<_> = parties.map(Some).collect();
        let tips = [
            Rule::left_head,
            Rule::right_head,
            Rule::left_cross,
            Rule::right_cross,
        ];
        if parts.all(&tips).next().is_none() || sender.is_none() && others.is_empty() {
            return Err(not_understood(line));
        }
        if others.is_empty() {
            others.push(None);
        }
        let hidden = parts.has(Rule::hidden);
        if hidden {
            others.truncate(1);
        }
        let span = parts.span(Rule::label);
        let label = plain(written);
        let [left_head, right_head, left_cross, right_cross] = tips.map(|tip| parts.has(tip));
        for name in others {
            let left = End {
                name: sender.clone(),
                head: left_head,
                cross: left_cross,
            };
            let right = End {
                name,
                head: right_head,
                cross: right_cross,
            };
            let (from, to) = if End::points_left(&left, &right) {
                (&right, &left)
            } else {
                (&left, &right)
            };
            self.last = Some(Rc::new(Call {
                from: from.name.clone(),
                to: to.name.clone(),
            }));
            if !hidden {
                builder.arrow(span.clone(), left, right, label.clone());
            }
            if builder.stopped() {
                break;
            }
        }
        self.follow_signs(parts);
        Ok(())
    }

    /// Activates or deactivates as `++` and `--` say, or else as `autoactivate` would.
    fn follow_signs(&mut self, parts: &Parts<Rule>) {
        let mut signed = false;
        for (rule, _) in parts.iter() {
            match rule {
                Rule::activate => self.activate(),
                Rule::deactivate => self.deactivate(),
                Rule::lifespan => {}
                _ => continue,
            }
            signed = true;
        }
        if self.automatic
            && !signed
            && !parts.has(Rule::left_cross)
            && !parts.has(Rule::right_cross)
        {
            let is_dotted = parts.text(Rule::shaft).matches('-').count() > 1;
            if is_dotted {
                self.deactivate()
            } else {
                self.activate()
            }
        }
    }

    /// `return` answers the arrow that made the latest activation, or else the latest arrow.
    pub fn reply(
        &mut self,
        span: Span,
        label: String,
        builder: &mut Builder,
    ) -> Result<(), SyntaxError> {
        let Some(call) = self.active.pop().or_else(|| self.last.clone()) else {
            return Err(SyntaxError::new(
                span,
                "`return` has no arrow to answer",
                "draw the arrow in full, as `B --> A`",
            ));
        };
        let (from, to) = (call.to.clone(), call.from.clone());
        let end = |name: &Option<String>, head| End {
            name: name.clone(),
            head,
            cross: false,
        };
        builder.arrow(span, end(&from, false), end(&to, true), label);
        self.last = Some(Rc::new(Call { from, to }));
        Ok(())
    }
}

/// The first of [`FUNCTIONS`] that a label calls.
fn called_function(label: &str) -> Option<&'static str> {
    if !label.contains('%') {
        return None;
    }
    FUNCTIONS.into_iter().find(|function| {
        let mut sequels = label.split(function).skip(1);
        sequels.any(|after| after.starts_with('('))
    })
}

/// The names on an arrow from left to right. Those that it declares with `as` become participants.
fn parties(line: &Line, parts: &Parts<Rule>, builder: &mut Builder) -> Vec<String> {
    let found: Vec<_> = parts
        .iter()
        .filter(|(rule, _)| matches!(rule, Rule::left | Rule::right) || NAMES.contains(rule))
        .collect();
    let party = |names: &[(Rule, &str)]| {
        let (name, display) = name_and_display(names);
        if name != display && !builder.knows(name) {
            builder.participant(line.span.clone(), name, &plain(display));
        }
        name.to_owned()
    };
    found
        .split(|(rule, _)| !NAMES.contains(rule))
        .skip(1)
        .map(party)
        .collect()
}

pub fn not_understood(line: &Line) -> SyntaxError {
    let remedy =
        "in PlantUML an arrow is `A -> B : INVITE`, and a name such as \"P-CSCF\" needs quotes";
    SyntaxError::not_understood(line.span.clone(), remedy)
}
