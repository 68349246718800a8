//! A diagram's meaning: its steps, their checks, and the fragments that they stand in.

mod compile;
mod condition;
mod directive;
mod house;
mod label;
pub mod library;
mod lint;
mod machine;
mod mistake;
mod order;
mod path;
mod result;
mod scope;
#[cfg(test)]
mod tests;
mod vocabulary;

use std::sync::Arc;

use crate::diagram::Span;
use crate::problem::TextFile;
use crate::protocol::{Field, Name};
pub use condition::{Check, Condition, Test, UriKind, integer};
pub use house::{HouseRule, HouseRules};
#[cfg(any(test, feature = "fuzzing"))]
pub use lint::examine;
pub use lint::{Level, Remark};
pub use machine::{Machine, Move, StateKind};
pub use order::{Order, Severity};
pub use path::{Path, Turn, Visit, Walk, Way};
pub use scope::{Fact, Scope, Sent, Term};
pub use vocabulary::Vocabulary;

/// An index into [`Flow::participants`].
pub type Role = usize;

pub const MAX_PARTICIPANTS: usize = 128;

#[derive(Debug, Default)]
pub struct Flow {
    /// The built-in name, or the file's stem.
    pub name: String,
    pub title: Option<String>,
    /// The file that holds it, then those that it includes.
    pub files: Arc<[TextFile]>,
    pub participants: Vec<Participant>,
    /// Every arrow, in drawn order.
    pub steps: Vec<Step>,
    pub notes: Vec<Note>,
    pub body: Vec<Block>,
    pub fragments: Vec<Fragment>,
    /// The messages that may come though they are not drawn.
    pub allowances: Vec<Allowance>,
    /// The messages that must not come.
    pub prohibitions: Vec<Prohibition>,
    /// Its `applies` directives, which say which calls it is for when the user has not named it.
    pub scopes: Vec<Scope>,
    /// The names that `leg` directives use.
    pub legs: Vec<String>,
    /// Its HTTP, packet core and RTP arrows are steps.
    pub all_protocols: bool,
    /// The heading of the second of its stacked variations, where they are read as one flow.
    pub stacked_variation: Option<Span>,
    /// What lint found, in the order of the text.
    pub remarks: Vec<Remark>,
    orders: order::Store,
}

#[derive(Debug)]
pub struct Participant {
    pub display: String,
    pub alias: Option<String>,
    pub declared: bool,
    /// Where it is first named.
    pub span: Span,
}

#[derive(Debug)]
pub struct Step {
    pub span: Span,
    pub from: Role,
    pub to: Role,
    pub label: String,
    pub expect: Expect,
    pub checks: Vec<Check>,
    pub unchecked_details: Vec<String>,
    /// An index into [`Flow::legs`].
    pub leg: Option<usize>,
    pub deadline: Option<Deadline>,
    /// It is in no fragment that a call can skip.
    pub unconditional: bool,
    pub in_loop: bool,
    /// It may cross participants that are drawn.
    pub is_end_to_end: bool,
    /// Its checks ask for a Diameter or GTP code that refuses the request.
    draws_refusal: bool,
}

#[derive(Debug)]
pub enum Expect {
    /// One message with any of these names.
    Message(Vec<Name>),
    /// No label: any one message on the hop, or none.
    Any,
    /// RTP from the sender to the receiver.
    Media {
        both_ways: bool,
    },
    Unchecked(Unchecked),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unchecked {
    NotSignalling,
    ToItself,
    Gate,
    BothWays,
    Lost,
    /// A status with no method, and no request open on its hop.
    AnswersNothing,
    /// HTTP, the packet core or RTP, in a flow that does not ask for all protocols.
    NotOptedIn,
    /// NAS over the radio, or between two nodes of the core.
    Relayed,
}

#[derive(Debug, Clone, Copy)]
pub struct Deadline {
    pub after: usize,
    pub nanos: i64,
}

#[derive(Debug)]
pub struct Note {
    pub span: Span,
    pub over: Vec<Role>,
    pub text: String,
    /// The number of steps drawn before it.
    pub position: usize,
    pub procedure: Option<Procedure>,
}

/// What a note stands for, to be checked where the capture has the traffic.
#[derive(Debug)]
pub struct Procedure {
    pub request: Name,
    pub checks: Vec<Check>,
    /// A request that must come back once this one is accepted.
    pub then: Option<Name>,
}

#[derive(Debug)]
pub struct Allowance {
    pub name: Name,
    /// The participants between which the messages are allowed. Empty for any hop.
    pub among: Vec<Role>,
}

/// A `never` directive.
#[derive(Debug)]
pub struct Prohibition {
    pub names: Vec<Name>,
    /// `None` for any node.
    pub from: Option<Role>,
    pub to: Option<Role>,
    /// It holds only once this step has happened.
    pub after: Option<usize>,
    pub span: Span,
    /// The directive, as drawn.
    pub text: String,
}

impl Prohibition {
    /// Whether it is about such a message, whenever that is sent. An end that plays no role is `None`.
    pub fn covers(&self, name: Name, from: Option<Role>, to: Option<Role>) -> bool {
        self.names.iter().any(|drawn| drawn.accepts(name))
            && (self.from.is_none() || self.from == from)
            && (self.to.is_none() || self.to == to)
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Block {
    Step(usize),
    Fragment(usize),
}

#[derive(Debug)]
pub struct Fragment {
    pub kind: FragmentKind,
    pub branches: Vec<Branch>,
    /// The `required unless` directives of an `opt`. If it has any, a call may skip it only where one of them holds.
    pub unless: Vec<Excuse>,
}

/// A check on the message of an earlier step.
#[derive(Debug)]
pub struct Excuse {
    pub step: usize,
    pub check: Check,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FragmentKind {
    /// Exactly one branch.
    Alt,
    /// One branch or none.
    Opt,
    Loop {
        min: usize,
        max: usize,
    },
    Par,
    /// One branch in place of the rest of the enclosing fragment, or none.
    Break,
}

#[derive(Debug)]
pub struct Branch {
    pub span: Span,
    pub guard: String,
    pub body: Vec<Block>,
    /// The steps in it, at any depth.
    pub steps: std::ops::Range<usize>,
}

impl Flow {
    pub fn role(&self, role: Role) -> &str {
        &self.participants[role].display
    }

    /// Two steps are in different branches of one `alt`, so no call has both.
    pub fn are_alternatives(&self, one: usize, other: usize) -> bool {
        let mut choices = self
            .fragments
            .iter()
            .filter(|fragment| fragment.kind == FragmentKind::Alt);
        choices.any(|choice| {
            let branch = |step| {
                choice
                    .branches
                    .iter()
                    .position(|branch| branch.steps.contains(&step))
            };
            branch(one)
                .zip(branch(other))
                .is_some_and(|(one, other)| one != other)
        })
    }

    /// 1 for the first step with its ends and its message, 2 for the next. Unlike a line, it survives most edits.
    pub fn occurrence(&self, step: usize) -> usize {
        let this_step = &self.steps[step];
        self.steps[..=step]
            .iter()
            .filter(|other| {
                (other.from, other.to, other.names())
                    == (this_step.from, this_step.to, this_step.names())
            })
            .count()
    }

    /// All its checks: those of its steps, its notes and its directives.
    pub fn checks(&self) -> impl Iterator<Item = &Check> {
        let procedures = self.notes.iter().filter_map(|note| note.procedure.as_ref());
        let excuses = self.fragments.iter().flat_map(|fragment| &fragment.unless);
        (self.steps.iter().flat_map(|step| &step.checks))
            .chain(procedures.flat_map(|procedure| &procedure.checks))
            .chain(excuses.map(|excuse| &excuse.check))
            .chain(self.scopes.iter().flat_map(Scope::checks))
    }

    /// The remarks that keep it from being used to judge calls.
    pub fn obstacles(&self) -> impl Iterator<Item = &Remark> {
        let remarks = self.remarks.iter();
        remarks.filter(|remark| remark.level() <= Level::Unusable)
    }

    pub fn checks_something(&self) -> bool {
        self.steps.iter().any(|step| !step.names().is_empty())
    }

    /// Whether it draws more of the packet core than the bearers of a call.
    pub fn draws_procedures(&self) -> bool {
        self.steps
            .iter()
            .flat_map(Step::names)
            .any(|name| name.is_of_procedures())
    }

    /// Whether it starts a call to an emergency service.
    pub fn is_emergency(&self) -> bool {
        self.conditions()
            .any(|condition| matches!(condition.test, Test::Is(UriKind::Sos)))
    }

    fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.steps
            .iter()
            .flat_map(|step| &step.checks)
            .flat_map(|check| &check.any_of)
    }
}

impl Step {
    pub fn names(&self) -> &[Name] {
        match &self.expect {
            Expect::Message(names) => names,
            Expect::Any | Expect::Media { .. } | Expect::Unchecked(_) => &[],
        }
    }

    /// The check that its label gives for the path of an HTTP request.
    pub fn path_check(&self) -> Option<&Check> {
        let is_on_path = |condition: &Condition| {
            matches!(
                (&condition.field, &condition.test),
                (Field::RequestUri, Test::Matches(_))
            )
        };
        self.checks
            .iter()
            .find(|check| !check.is_directive && check.any_of.first().is_some_and(is_on_path))
    }

    /// The pattern of that check.
    pub fn path(&self) -> Option<&regex::Regex> {
        match &self.path_check()?.any_of[0].test {
            Test::Matches(pattern) => Some(pattern),
            _ => None,
        }
    }

    /// Whether a refusal is drawn here, by its status or its code, as a negative test has it.
    pub fn expects_failure(&self) -> bool {
        self.draws_refusal || self.names().iter().any(|name| name.is_failure())
    }

    /// The drawn name, as reports give it.
    pub fn message(&self) -> Option<String> {
        if matches!(self.expect, Expect::Media { .. }) {
            return Some("RTP".into());
        }
        let names: Vec<_> = self.names().iter().map(Name::to_string).collect();
        (!names.is_empty()).then(|| names.join(" or "))
    }
}

impl Unchecked {
    pub fn reason(self) -> &'static str {
        match self {
            Self::NotSignalling => "names no message that is decoded",
            Self::ToItself => "crosses no wire",
            Self::Gate => "has an end outside the diagram",
            Self::BothWays => "points both ways",
            Self::Lost => "is drawn as lost",
            Self::AnswersNothing => "answers no SIP request",
            Self::Relayed => "is NAS, which is checked between the base station and the core",
            Self::NotOptedIn => "is checked only with `all-protocols`",
        }
    }
}

impl FragmentKind {
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Alt => "alt",
            Self::Opt => "opt",
            Self::Loop { .. } => "loop",
            Self::Par => "par",
            Self::Break => "break",
        }
    }
}
