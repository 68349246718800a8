//! A call from each side that shows a change, with their like messages level.

use super::Finding;
use super::pair::{Member, Pair};
use crate::secret::Shown;

#[derive(Debug)]
pub struct Example {
    /// The titles of the nodes of both calls, from the caller on.
    pub nodes: Vec<String>,
    pub call_ids: [Shown; 2],
    /// The old call's message and the new one's. One that the other call lacks has a row to itself.
    pub rows: Vec<[Option<Arrow>; 2]>,
    /// The row of the change.
    pub row: usize,
    /// The text of its message. Empty on a side that lacks the message, or kept no text.
    pub lines: [Vec<Shown>; 2],
}

#[derive(Debug)]
pub struct Arrow {
    pub ends: [usize; 2],
    pub name: String,
    pub frame: u64,
    pub ms: f64,
    /// Whether a call has it is up to a person, a timer or a race.
    pub is_incidental: bool,
}

/// In the old call's order, so that a race moves nothing. What is new comes after the latest that came before it.
fn rows(old: &Member, new: &Member, finding: &Finding) -> Vec<[Option<usize>; 2]> {
    let mut rows: Vec<_> = (0..old.pattern.messages.len())
        .map(|old_place| [Some(old_place), None])
        .collect();
    let mut next = 0;
    for (place, key) in new.keys().enumerate() {
        let twin = old.place(if key == finding.keys[1] {
            finding.keys[0]
        } else {
            key
        });
        match rows
            .iter()
            .position(|row| twin.is_some() && *row == [twin, None])
        {
            Some(row) => {
                rows[row][1] = Some(place);
                next = next.max(row + 1);
            }
            None => {
                rows.insert(next, [None, Some(place)]);
                next += 1;
            }
        }
    }
    rows
}

impl Example {
    pub(super) fn of(pair: &Pair, finding: &Finding) -> Self {
        let members = [0, 1].map(|side| &pair.sides[side][finding.members[side]]);
        let rows = rows(members[0], members[1], finding);
        let mut lanes = Vec::new();
        let mut arrow = |side: usize, place: usize| {
            let (sent, (from, to, _)) = (
                &members[side].pattern.messages[place],
                members[side].key(place),
            );
            let mut lane = |node: usize| {
                (lanes.iter().position(|&lane| lane == node)).unwrap_or_else(|| {
                    lanes.push(node);
                    lanes.len() - 1
                })
            };
            Arrow {
                ends: [lane(from), lane(to)],
                name: sent.name.clone(),
                frame: sent.frame,
                ms: sent.ms,
                is_incidental: sent.is_incidental,
            }
        };
        let places = [0, 1].map(|side| members[side].place(finding.keys[side]));
        let is_own = |row: &[Option<usize>; 2]| {
            (0..2).any(|side| places[side].is_some() && row[side] == places[side])
        };
        Self {
            row: rows.iter().position(is_own).unwrap_or(0),
            rows: (rows
                .iter()
                .map(|row| [0, 1].map(|side| Some(arrow(side, row[side]?)))))
            .collect(),
            nodes: lanes.iter().map(|&node| pair.node(node).title()).collect(),
            call_ids: members.map(|member| member.pattern.example.clone()),
            lines: [0, 1].map(|side| {
                let sent = members[side].sent(finding.keys[side]);
                sent.map(|sent| sent.lines.clone()).unwrap_or_default()
            }),
        }
    }
}
