//! Gathers each procedure of the packet core in a group.

use super::Correlator;
use crate::call::Standing;
use crate::call::core::Placement;
use crate::call::index::GroupId;
use crate::call::join::Join;
use crate::protocol::{Clues, Identity, JoinKey, Message, Subject};

impl Correlator {
    fn group_of(&self, procedure: u32) -> Option<GroupId> {
        Some(self.routes.get(&Identity::Procedure(procedure))?.group)
    }

    /// `None` for a message that is no step of a procedure.
    pub(super) fn place_in_procedure(&mut self, message: &mut Message) -> Option<GroupId> {
        let Placement {
            procedure,
            kind,
            imsi,
            evidence,
            clues,
            absorbed,
            overtaken,
        } = self.core.place(message, self.starts.procedures())?;
        if message.tabled().is_none() {
            // A later policy decision still has to find its UE.
            self.note_context(&mut message.clues());
        }
        message.set_procedure(procedure);
        for [part, whole] in absorbed {
            self.absorb_procedure(part, whole, evidence);
        }
        for other in overtaken {
            if let Some(group) = self.group_of(other).and_then(|id| self.groups.get_mut(&id)) {
                group.overtaken_at.get_or_insert(message.time);
            }
        }
        let identity = Identity::Procedure(procedure);
        let id = self.place_piece(
            identity,
            message,
            Clues {
                context: None,
                ..clues
            },
        );
        let is_drawn = !self.starts.procedures().is_empty();
        let group = self.groups.get_mut(&id)?;
        if group.identities[0] == identity {
            // A flow that goes on to other procedures is named for its first.
            if !is_drawn
                || group
                    .procedure
                    .is_none_or(|known| known == Subject::Session)
            {
                group.procedure = Some(kind);
            }
            group.lingers |= is_drawn;
            group.imsi = imsi.or(group.imsi);
        }
        let is_in = |other: &Message| {
            other.name.protocol() == message.name.protocol()
                && group.procedure_of(other) == message.procedure
        };
        let mut earlier = group.messages.iter().rev();
        if !earlier.any(is_in)
            && group
                .messages
                .iter()
                .any(|other| group.procedure_of(other) == message.procedure)
        {
            group.joins.push(Join {
                piece: identity,
                key: evidence,
                frame: message.frame,
            });
        }
        Some(id)
    }

    /// A part that has already joined a call stays there.
    fn absorb_procedure(&mut self, part: u32, whole: u32, key: JoinKey) {
        let Some((from, into)) = self
            .group_of(part)
            .zip(self.group_of(whole))
            .filter(|(from, into)| from != into)
        else {
            return;
        };
        let Some(group) = self
            .groups
            .get_mut(&from)
            .filter(|group| group.identities[0] == Identity::Procedure(part))
        else {
            return;
        };
        group.absorbed.push([part, whole]);
        for join in group
            .joins
            .iter_mut()
            .filter(|join| join.piece == Identity::Procedure(part))
        {
            join.piece = Identity::Procedure(whole);
        }
        group.identities.insert(0, Identity::Procedure(whole));
        let frame = group.frame;
        self.merge(from, into, key, frame);
    }

    /// Where a flow draws a UE's procedures and then its SIP, its first request brings them into its call.
    pub(super) fn bring_procedures(&mut self, call: GroupId, request: &Message) {
        if self.starts.procedures().leads_to_sip
            && let Some(id) = self
                .core
                .latest_at(request.src.ip())
                .and_then(|latest| self.group_of(latest))
            && let Some(group) = self
                .groups
                .get(&id)
                .filter(|group| group.standing != Some(Standing::Call))
        {
            self.merge(id, call, JoinKey::UeAddress, group.frame);
        }
    }
}
