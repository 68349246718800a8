//! A participant's reference state machine: the flow as that one node sees it.
//!
//! It has a state after each message, and grows with the diagram, not with the number of paths through it. The
//! branches of a `par` run side by side between a fork and a join.

use super::{Block, Flow, FragmentKind, Role, Turn};

/// An index into [`Machine::states`].
pub type State = usize;

pub struct Machine {
    /// The machine starts in the first state.
    pub states: Vec<StateKind>,
    pub transitions: Vec<Transition>,
    pub end: State,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StateKind {
    /// It is left by one of its transitions.
    Waiting,
    /// It is left by all of them at once.
    Fork,
    /// It is left when all the transitions into it have been taken.
    Join,
}

#[derive(Debug, Clone, Copy)]
pub struct Transition {
    pub from: State,
    pub to: State,
    pub on: Move,
    /// The branch that it enters.
    pub enters: Option<Turn>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Move {
    /// The participant sends this step.
    Send(usize),
    Receive(usize),
    /// Nothing that this participant sees.
    Silent,
}

/// The state from which the next transition leaves, and the branch that it will enter.
#[derive(Clone, Copy)]
struct Place {
    state: State,
    enters: Option<Turn>,
}

impl From<State> for Place {
    fn from(state: State) -> Self {
        Self {
            state,
            enters: None,
        }
    }
}

struct Builder<'a> {
    flow: &'a Flow,
    role: Role,
    machine: Machine,
}

impl Machine {
    pub fn new(flow: &Flow, role: Role) -> Self {
        let machine = Self {
            states: vec![StateKind::Waiting],
            transitions: Vec::new(),
            end: 0,
        };
        let mut builder = Builder {
            flow,
            role,
            machine,
        };
        let (end, mut ends) = builder.blocks(&flow.body, 0.into());
        ends.push(end);
        builder.machine.end = builder.merge(ends).state;
        builder.machine
    }
}

impl Builder<'_> {
    fn state(&mut self, kind: StateKind) -> State {
        self.machine.states.push(kind);
        self.machine.states.len() - 1
    }

    fn connect(&mut self, from: Place, on: Move, to: State) {
        self.machine.transitions.push(Transition {
            from: from.state,
            to,
            on,
            enters: from.enters,
        });
    }

    fn advance(&mut self, from: Place, on: Move, kind: StateKind) -> State {
        let to = self.state(kind);
        self.connect(from, on, to);
        to
    }

    fn merge(&mut self, ends: Vec<Place>) -> Place {
        if let [only] = ends[..] {
            return only;
        }
        let merged = self.state(StateKind::Waiting);
        ends.into_iter()
            .for_each(|end| self.connect(end, Move::Silent, merged));
        merged.into()
    }

    fn own_move(&self, index: usize) -> Option<Move> {
        let step = &self.flow.steps[index];
        match self.role {
            _ if step.names().is_empty() => None,
            role if role == step.from => Some(Move::Send(index)),
            role if role == step.to => Some(Move::Receive(index)),
            _ => None,
        }
    }

    fn takes_part(&self, turn: Turn) -> bool {
        let mut steps = self.flow.fragments[turn.fragment].branches[turn.branch]
            .steps
            .clone();
        steps.any(|step| self.own_move(step).is_some())
    }

    /// Where the blocks end, and where each `break` among them does.
    fn blocks(&mut self, blocks: &[Block], mut place: Place) -> (Place, Vec<Place>) {
        let mut breaks = Vec::new();
        for &block in blocks {
            match block {
                Block::Step(step) => {
                    if let Some(on) = self.own_move(step) {
                        place = self.advance(place, on, StateKind::Waiting).into();
                    }
                }
                Block::Fragment(fragment) => {
                    let drawn = &self.flow.fragments[fragment];
                    let turns: Vec<_> = (0..drawn.branches.len())
                        .map(|branch| Turn { fragment, branch })
                        .collect();
                    if drawn.kind == FragmentKind::Break {
                        breaks.extend(turns.iter().map(|&turn| self.branch(turn, place.state)));
                    } else if turns.iter().any(|&turn| self.takes_part(turn)) {
                        place = self.fragment(drawn.kind, &turns, place);
                    }
                }
            }
        }
        (place, breaks)
    }

    fn entered(&mut self, turn: Turn, state: State) -> (Place, Vec<Place>) {
        self.blocks(
            &self.flow.fragments[turn.fragment].branches[turn.branch].body,
            Place {
                state,
                enters: Some(turn),
            },
        )
    }

    fn branch(&mut self, turn: Turn, state: State) -> Place {
        let (end, mut ends) = self.entered(turn, state);
        ends.push(end);
        self.merge(ends)
    }

    fn fragment(&mut self, kind: FragmentKind, turns: &[Turn], place: Place) -> Place {
        match kind {
            FragmentKind::Par => self.side_by_side(turns, place),
            FragmentKind::Loop { max: 0, .. } => place,
            FragmentKind::Loop { min, max } => self.rounds(turns, place, min == 0, max > 1),
            _ => {
                let mut ends: Vec<_> = turns
                    .iter()
                    .map(|&turn| self.branch(turn, place.state))
                    .collect();
                ends.extend((kind == FragmentKind::Opt).then_some(place));
                self.merge(ends)
            }
        }
    }

    /// Adds a loop. A machine has no counter, so the number of rounds stays in the guard.
    fn rounds(&mut self, turns: &[Turn], place: Place, may_skip: bool, may_repeat: bool) -> Place {
        let start = self.advance(place, Move::Silent, StateKind::Waiting);
        let mut ends = Vec::from_iter(may_skip.then_some(Place::from(start)));
        for &turn in turns {
            let (end, breaks) = self.entered(turn, start);
            if may_repeat {
                self.connect(end, Move::Silent, start);
            }
            ends.extend(breaks);
            ends.extend((!may_skip || !may_repeat).then_some(end));
        }
        // Whatever comes next must not be able to go round again.
        let after = self.state(StateKind::Waiting);
        ends.into_iter()
            .for_each(|end| self.connect(end, Move::Silent, after));
        after.into()
    }

    fn side_by_side(&mut self, turns: &[Turn], place: Place) -> Place {
        let node_turns: Vec<_> = turns
            .iter()
            .copied()
            .filter(|&turn| self.takes_part(turn))
            .collect();
        if let [only] = node_turns[..] {
            return self.branch(only, place.state);
        }
        let fork = self.advance(place, Move::Silent, StateKind::Fork);
        let join = self.state(StateKind::Join);
        for turn in node_turns {
            let start = self.advance(fork.into(), Move::Silent, StateKind::Waiting);
            let end = self.branch(turn, start);
            self.connect(end, Move::Silent, join);
        }
        self.advance(join.into(), Move::Silent, StateKind::Waiting)
            .into()
    }
}
