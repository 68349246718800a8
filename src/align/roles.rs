//! Which roles of a flow the parties of a call play.

use serde::{Deserialize, Serialize};

use crate::flow::Role;
use crate::trace::{Event, PartyId};

/// By party, a bit for each role.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roles(Vec<u128>);

impl Roles {
    pub fn none(parties: usize) -> Self {
        Self(vec![0; parties])
    }

    pub fn give(&mut self, party: PartyId, role: Role) {
        self.0[party.index()] |= 1 << role;
    }

    pub fn plays(&self, party: PartyId, role: Role) -> bool {
        self.0[party.index()] >> role & 1 == 1
    }

    pub fn has_role(&self, party: PartyId) -> bool {
        self.0[party.index()] != 0
    }

    pub fn of(&self, party: PartyId) -> impl Iterator<Item = Role> + use<> {
        let mut bits = self.0[party.index()];
        std::iter::from_fn(move || {
            let role = (bits != 0).then(|| bits.trailing_zeros() as Role)?;
            bits &= bits - 1;
            Some(role)
        })
    }

    pub fn parties(&self, role: Role) -> impl Iterator<Item = PartyId> {
        (0..self.0.len())
            .map(PartyId::new)
            .filter(move |&party| self.plays(party, role))
    }

    pub fn is_played(&self, role: Role) -> bool {
        self.parties(role).next().is_some()
    }

    /// How many roles are played.
    pub fn count(&self) -> u32 {
        self.0.iter().fold(0, |all, roles| all | roles).count_ones()
    }

    pub fn is_part_of(&self, other: &Self) -> bool {
        self.0
            .iter()
            .zip(&other.0)
            .all(|(mine, other)| mine & other == *mine)
    }

    pub fn is_on(&self, event: &Event, (from, to): (Role, Role)) -> bool {
        self.plays(event.from, from) && self.plays(event.to, to)
    }

    /// `None` for a message from a node to itself, or with an end outside the flow.
    pub fn hop(&self, event: &Event) -> Option<(Role, Role)> {
        let ends = self.of(event.from).next().zip(self.of(event.to).next());
        ends.filter(|(from, to)| from != to && event.from != event.to)
    }
}
