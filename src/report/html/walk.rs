//! Follows a call through its diagram, to find the notes and the heads of branches that lie between its steps.

use crate::results::{BranchInfo, CallReport, FlowInfo, NoteInfo};

pub enum Passed<'a> {
    /// An index into the flow's notes.
    Note(usize),
    Branch {
        branch: &'a BranchInfo,
        is_again: bool,
    },
}

/// Branches are indexes into the flow's, which has each after those inside it.
pub struct Walk<'a> {
    flow: &'a FlowInfo,
    /// The innermost branch round each note.
    owners: Vec<Option<usize>>,
    /// The branches that the call has yet to enter.
    turns: Vec<usize>,
    step: Option<usize>,
    /// The branches round that step, outermost first.
    around: Vec<usize>,
}

fn around(flow: &FlowInfo, step: usize) -> impl Iterator<Item = usize> {
    (0..flow.branches.len()).rev().filter(move |&index| {
        let [first, end] = flow.branches[index].steps;
        (first..end).contains(&step)
    })
}

impl<'a> Walk<'a> {
    pub fn new(call: &'a CallReport, flow: &'a FlowInfo) -> Self {
        let owner = |note: &NoteInfo| {
            let starts_before = |&index: &usize| {
                let branch = &flow.branches[index];
                branch.steps[0] < note.position || branch.line < note.place.line
            };
            around(flow, note.position).filter(starts_before).last()
        };
        Self {
            flow,
            owners: flow.notes.iter().map(owner).collect(),
            turns: call.branches.clone(),
            step: None,
            around: Vec::new(),
        }
    }

    pub fn depth(&self) -> usize {
        self.around.len()
    }

    /// What is passed on the way to a step, each with the number of branches that it is in.
    pub fn to(&mut self, step: usize) -> Vec<(usize, Passed<'a>)> {
        let is_taken = |branch: &usize| self.around.contains(branch) || self.turns.contains(branch);
        let now: Vec<_> = around(self.flow, step).filter(is_taken).collect();
        let before = std::mem::replace(&mut self.around, now);
        let previous = self.step.replace(step);
        let goes_on = previous < Some(step) && before.starts_with(&self.around);
        let kept = if goes_on { self.depth() } else { self.enter() };
        let depth_of = |branch| {
            self.around
                .iter()
                .position(|&open| open == branch)
                .map(|index| index + 1)
        };
        let note = |(index, (note, &owner)): (usize, (&NoteInfo, &Option<usize>))| {
            let depth = owner.and_then(depth_of).unwrap_or(kept);
            let is_on_path =
                owner.is_none_or(|owner| before.contains(&owner) || self.around.contains(&owner));
            let is_ahead = depth > kept || previous < Some(note.position);
            (is_on_path && is_ahead && note.position <= step)
                .then_some((depth, Passed::Note(index)))
        };
        let head = |(index, branch): (usize, &usize)| {
            let (is_again, branch) = (
                index == kept && before.contains(branch),
                &self.flow.branches[*branch],
            );
            (index + 1, Passed::Branch { branch, is_again })
        };
        let heads = self.around.iter().enumerate().skip(kept).map(head);
        let notes = self
            .flow
            .notes
            .iter()
            .zip(&self.owners)
            .enumerate()
            .filter_map(note);
        let mut passed: Vec<_> = heads.chain(notes).collect();
        passed.sort_by_key(|(depth, _)| *depth);
        passed
    }

    /// Uses up the turns that lead to the present step, and tells how many of its branches the call was already in.
    /// Only the turns can tell which of two nested loops went round.
    fn enter(&mut self) -> usize {
        let depth_of = |turn: &usize| self.around.iter().position(|open| open == turn);
        let kept = self.turns.iter().find_map(depth_of).unwrap_or(self.depth());
        let innermost = self
            .turns
            .iter()
            .position(|turn| Some(turn) == self.around.last());
        // The branches of a `par` are all listed at its start, so the later ones are still to come.
        let is_used = |turn: &mut usize| {
            self.around.contains(turn)
                || self
                    .flow
                    .branches
                    .get(*turn)
                    .is_none_or(|branch| !branch.is_parallel())
        };
        self.turns
            .extract_if(..innermost.map_or(0, |index| index + 1), is_used)
            .for_each(drop);
        kept
    }
}
