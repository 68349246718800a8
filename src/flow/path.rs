//! The ways through a flow: each choice of branches and loop counts gives one list of steps.

use serde::{Deserialize, Serialize};

use super::{Block, Expect, Flow, FragmentKind};
use crate::protocol::Name;

/// A walk that grows longer than this is given up.
const MAX_VISITS: usize = 5000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Path {
    pub visits: Vec<Visit>,
    pub turns: Vec<Turn>,
}

/// One passage of a step.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Visit {
    pub step: usize,
    /// The one of the step's names that this visit takes. `None` if the step names no message.
    pub name: Option<Name>,
    /// The branch that it is in, for each enclosing `par`, outermost first.
    threads: Vec<Thread>,
    /// The round that it is in, for each enclosing loop, outermost first.
    rounds: Vec<Round>,
}

/// One branch of one passage through a `par`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Thread {
    passage: usize,
    branch: usize,
}

/// One entry into a branch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Turn {
    pub fragment: usize,
    pub branch: usize,
}

impl Path {
    pub fn is_too_long(&self) -> bool {
        self.visits.len() + self.turns.len() / 4 > MAX_VISITS
    }
}

impl Visit {
    /// Whether the two are in different rounds of one loop.
    pub fn is_in_other_round(&self, other: &Self) -> bool {
        let mut pairs = self.rounds.iter().zip(&other.rounds);
        pairs
            .find(|(round, other)| round != other)
            .is_some_and(|(round, other)| round.fragment == other.fragment)
    }

    /// Whether the two are in different branches of one `par`.
    pub fn runs_beside(&self, other: &Self) -> bool {
        self.threads
            .iter()
            .zip(&other.threads)
            .any(|(thread, other)| thread.passage == other.passage && thread.branch != other.branch)
    }
}

/// A list of blocks that is being walked.
#[derive(Clone)]
struct Frame<'a> {
    rest: &'a [Block],
    thread: Option<Thread>,
    round: Option<Round>,
}

/// One round of a loop.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Round {
    fragment: usize,
    /// Counted from 1.
    number: usize,
}

/// A path as far as it has been decided.
#[derive(Clone)]
pub struct Walk<'a> {
    flow: &'a Flow,
    stack: Vec<Frame<'a>>,
    pub path: Path,
}

/// One way to go on from a decision.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// With the rounds done so far, for a loop.
    Enter {
        turn: Turn,
        rounds: usize,
    },
    PassBy,
    /// One of the names of a step that has several.
    Say {
        step: usize,
        name: Name,
    },
}

impl<'a> Walk<'a> {
    pub fn new(flow: &'a Flow) -> Self {
        Self {
            flow,
            stack: vec![Frame {
                rest: &flow.body,
                thread: None,
                round: None,
            }],
            path: Path::default(),
        }
    }

    /// The path on which `choose` makes every decision.
    pub fn steered(flow: &'a Flow, mut choose: impl FnMut(&[Way]) -> Way) -> Path {
        let mut walk = Self::new(flow);
        while let ways @ [_, ..] = &walk.advance()[..] {
            walk.take(choose(ways));
        }
        walk.path
    }

    /// The path that goes through as much as it can: each loop once, and the branch with this number where there is one.
    pub fn through_branch(flow: &'a Flow, number: usize) -> Path {
        Self::steered(flow, |ways| {
            let is_break = matches!(ways[0], Way::Enter { turn, .. } if flow.fragments[turn.fragment].kind == FragmentKind::Break);
            let is_again = matches!(ways[0], Way::Enter { rounds: 1.., .. });
            let entries = ways.iter().filter(|way| **way != Way::PassBy).count();
            if is_again || is_break && number == 0 {
                ways[ways.len() - 1]
            } else {
                ways[number.min(entries.saturating_sub(1))]
            }
        })
    }

    pub fn is_too_long(&self) -> bool {
        self.path.is_too_long()
    }

    /// A walk that goes on from the same place, and is cheap to make.
    pub fn without_past(&self) -> Self {
        Self {
            flow: self.flow,
            stack: self.stack.clone(),
            path: Path::default(),
        }
    }

    /// The earliest step that can still come, given the ways open at the walk's present decision.
    pub fn horizon(&self, ways: &[Way]) -> usize {
        let pending = ways.first().and_then(|way| match *way {
            Way::Enter { turn, .. } => Some(Block::Fragment(turn.fragment)),
            Way::Say { step, .. } => Some(Block::Step(step)),
            Way::PassBy => None,
        });
        let next = |frame: &Frame| {
            frame
                .round
                .map(|round| Block::Fragment(round.fragment))
                .or(frame.rest.first().copied())
        };
        let first_step = |block| match block {
            Block::Step(step) => step,
            Block::Fragment(fragment) => self.flow.fragments[fragment].branches[0].steps.start,
        };
        self.stack
            .iter()
            .filter_map(next)
            .chain(pending)
            .map(first_step)
            .min()
            .unwrap_or(self.flow.steps.len())
    }

    /// Goes on to the next decision and returns its ways, with the way that skips the fragment last. At the end of the
    /// flow there are none.
    pub fn advance(&mut self) -> Vec<Way> {
        while let Some(frame) = self.stack.last_mut() {
            let ways = match frame.rest.split_off_first() {
                Some(&Block::Step(step)) => match &self.flow.steps[step].expect {
                    Expect::Message(names) if names.len() > 1 => {
                        names.iter().map(|&name| Way::Say { step, name }).collect()
                    }
                    _ => {
                        self.visit(step, self.flow.steps[step].names().first().copied());
                        Vec::new()
                    }
                },
                Some(&Block::Fragment(fragment)) => self.meet(fragment, 0),
                None => self
                    .stack
                    .pop()
                    .and_then(|frame| frame.round)
                    .map_or(Vec::new(), |round| self.meet(round.fragment, round.number)),
            };
            match ways[..] {
                _ if self.is_too_long() => self.stack.clear(),
                [] => {}
                [only] => self.take(only),
                _ => return ways,
            }
        }
        Vec::new()
    }

    fn meet(&mut self, fragment: usize, rounds: usize) -> Vec<Way> {
        let drawn = &self.flow.fragments[fragment];
        let (may_enter, may_pass) = match drawn.kind {
            FragmentKind::Alt => (true, false),
            FragmentKind::Opt | FragmentKind::Break => (true, true),
            FragmentKind::Loop { min, max } => (rounds < max, rounds >= min),
            FragmentKind::Par => {
                let passage = self.path.turns.len();
                self.path
                    .turns
                    .extend((0..drawn.branches.len()).map(|branch| Turn { fragment, branch }));
                let threads = drawn.branches.iter().enumerate().rev();
                self.stack.extend(threads.map(|(branch, drawn)| Frame {
                    rest: &drawn.body,
                    thread: Some(Thread { passage, branch }),
                    round: None,
                }));
                (false, false)
            }
        };
        let entries = (0..drawn.branches.len())
            .filter(|_| may_enter)
            .map(|branch| Way::Enter {
                turn: Turn { fragment, branch },
                rounds,
            });
        entries.chain(may_pass.then_some(Way::PassBy)).collect()
    }

    pub fn take(&mut self, way: Way) {
        match way {
            Way::PassBy => {}
            Way::Say { step, name } => self.visit(step, Some(name)),
            Way::Enter { turn, rounds } => {
                let drawn = &self.flow.fragments[turn.fragment];
                if let Some(enclosing) = self
                    .stack
                    .last_mut()
                    .filter(|_| drawn.kind == FragmentKind::Break)
                {
                    (enclosing.rest, enclosing.round) = (&[], None);
                }
                let round = matches!(drawn.kind, FragmentKind::Loop { .. }).then_some(Round {
                    fragment: turn.fragment,
                    number: rounds + 1,
                });
                self.stack.push(Frame {
                    rest: &drawn.branches[turn.branch].body,
                    thread: None,
                    round,
                });
                self.path.turns.push(turn);
            }
        }
    }

    fn visit(&mut self, step: usize, name: Option<Name>) {
        // On the stack, the branches of a `par` that have yet to be walked lie under the current one.
        let mut threads: Vec<Thread> = Vec::new();
        for thread in self.stack.iter().filter_map(|frame| frame.thread) {
            threads.pop_if(|waiting| waiting.passage == thread.passage);
            threads.push(thread);
        }
        self.path.visits.push(Visit {
            step,
            name,
            threads,
            rounds: self.stack.iter().filter_map(|frame| frame.round).collect(),
        });
    }
}
