//! Places each message that is not SIP in the group of its session, exchange or circuit.

use super::{Correlator, MAX_KEYS};
use crate::call::Standing;
use crate::call::index::GroupId;
use crate::protocol::codes::{ACM, ANM, CON, CPG, GRA, IAM, REL, RLC};
use crate::protocol::{Clues, Context, Identity, Key, Message, Name};

/// These show a call on a circuit whose IAM was not captured.
const MID_CALL: [u8; 5] = [ACM, CON, ANM, REL, CPG];
const MAX_CONTEXTS: usize = 1 << 18;

impl Correlator {
    pub(super) fn place_piece(
        &mut self,
        identity: Identity,
        message: &Message,
        mut clues: Clues,
    ) -> GroupId {
        let id = self.find_or_open(identity, message);
        if let Some(group) = self.groups.get_mut(&id) {
            if let Some(opens) = clues.opens {
                group.set_open(identity, opens, message.time);
            }
            group.for_signalling |= clues.for_signalling && group.standing.is_none();
        }
        self.note_context(&mut clues);
        self.hold(id, clues.offers);
        self.seek(id, clues.seeks, message);
        id
    }

    pub(super) fn note_context(&mut self, clues: &mut Clues) {
        match clues.context {
            Some(Context::Remember(session)) => {
                if self.contexts.len() >= MAX_CONTEXTS {
                    self.contexts.clear();
                }
                self.contexts.insert(session, clues.seeks.clone());
            }
            Some(Context::Recall(session)) => clues
                .seeks
                .extend(self.contexts.get(&session).into_iter().flatten()),
            Some(Context::Forget(session)) => drop(self.contexts.remove(&session)),
            None => {}
        }
    }

    /// Notes what a piece can find its call by. A later request may bring the evidence that the first one lacked.
    fn seek(&mut self, id: GroupId, keys: Vec<Key>, message: &Message) {
        let Some(group) = self.groups.get_mut(&id) else {
            return;
        };
        if matches!(group.standing, Some(Standing::Call | Standing::Signalling)) || keys.is_empty()
        {
            return;
        }
        if group.standing.is_some() {
            self.settling.push_back((message.time, id));
        }
        group.last_opening = message.time;
        group.seeks.extend(keys);
        group.seeks.sort_unstable();
        group.seeks.dedup();
        group.seeks.truncate(MAX_KEYS);
    }

    /// A message about a group of circuits belongs to the call on each of them.
    pub(super) fn on_other_circuits(&self, message: &Message) -> Vec<Message> {
        let Some(isup) = message.isup() else {
            return Vec::new();
        };
        let is_in_use = |&cic: &u16| {
            cic != isup.cic
                && self.routes.contains_key(&Identity::Circuit {
                    link: isup.link(),
                    cic,
                })
        };
        isup.circuits()
            .filter(is_in_use)
            .map(|cic| message.on_circuit(cic))
            .collect()
    }

    pub(super) fn place_isup(&mut self, identity: Identity, message: &Message) -> Option<GroupId> {
        let isup = message.isup()?;
        let Name::Isup(kind) = message.name else {
            return None;
        };
        let mut clues = message.clues();
        let route = self.routes.get(&identity);
        let waiting = route
            .and_then(|route| self.groups.get(&route.group))
            .filter(|group| group.standing.is_none());
        let last = route.and_then(|route| route.last_isup);
        // Q.764 clause 2.9.1: both ends seize the circuit at once, and the call of one goes ahead on it.
        let is_dual_seizure = kind == IAM && waiting.is_some() && last == Some((IAM, isup.dpc));
        let current = route.filter(|_| match (last, clues.offers.first()) {
            _ if is_dual_seizure => true,
            // The same IAM on its next hop, past a signalling transfer point.
            (Some((IAM, _)), Some(transit)) => {
                waiting.is_some_and(|group| group.holds.contains(transit))
            }
            (_, Some(_)) => false,
            (Some((RLC | GRA, _)), None) => kind == RLC,
            _ => true,
        });
        let id = match current {
            Some(route) => route.group,
            None if kind == IAM || MID_CALL.contains(&kind) => {
                let id = self.open(identity, message);
                // Only the IAM has the numbers by which a circuit finds the rest of its call.
                self.groups.get_mut(&id)?.doubtful = kind != IAM;
                id
            }
            None => return None,
        };
        self.routes.get_mut(&identity)?.last_isup = Some((kind, isup.opc));
        let group = self.groups.get_mut(&id)?;
        group.set_open(identity, !matches!(kind, RLC | GRA), message.time);
        if is_dual_seizure && isup.controls_circuit() {
            group.seeks.clear();
        } else if is_dual_seizure {
            clues.seeks.clear();
        }
        self.hold(id, clues.offers);
        self.seek(id, clues.seeks, message);
        Some(id)
    }
}
