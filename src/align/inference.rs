//! Gives roles to the parties that the nodes file does not settle.
//!
//! A choice of roles scores by how many drawn arrows it finds messages for, and by hints. The search keeps every
//! choice that comes near the best, so that the caller can tell a clear answer from a guess.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::assignment::Search;
use super::costs::Score;
use super::costs::role::{HINT, MESSAGE, SAME_HOST, UNDRAWN};
use super::reference::RoleKind;
use super::{Reference, Roles};
use crate::call::Nodes;
use crate::flow::Role;
use crate::protocol::{Name, Protocol};
use crate::trace::{Event, Outline, Part, Party, PartyId};

const MAX_CANDIDATES: usize = 6;

pub struct Candidate {
    pub roles: Roles,
    /// The part of its score that does not come from messages.
    pub hints: Score,
}

/// Which roles may be given to a party that the nodes file does not list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Vacancies {
    Unnamed,
    /// Also those whose named node is not in the call.
    AlsoAbsent,
    /// The unnamed ones, where the capture begins at a proxy and has nothing of the phone behind it.
    BehindProxy,
}

/// A role in one protocol, and the parties that could play it, each with its hints.
struct Vacancy {
    role: Role,
    choices: Vec<(PartyId, Score)>,
}

/// A name, how often it was sent, and whether those messages are routine.
type Said = (Name, usize, bool);

struct Inference<'a> {
    reference: &'a Reference<'a>,
    outline: &'a Outline,
    /// By sender and receiver, whether on one hop or across nodes that may turn out not to be drawn.
    said: FxHashMap<(PartyId, PartyId), Vec<Said>>,
    /// The parties that the nodes file settles.
    fixed: Roles,
    /// All the roles that it gives each party.
    listed: Roles,
    /// By party: the call shows it passing on a request that opens a dialog.
    is_intermediary: Vec<bool>,
    vacancies: Vacancies,
    /// Messages that are not drawn count against a pair of roles.
    wary: bool,
}

/// Best first, and whether the search was complete. There is always one.
pub fn candidates(
    reference: &Reference,
    outline: &Outline,
    nodes: &Nodes,
    vacancies: Vacancies,
) -> (Vec<Candidate>, bool) {
    let mut inference = Inference {
        reference,
        outline,
        said: FxHashMap::default(),
        fixed: Roles::none(outline.parties.len()),
        listed: Roles::none(outline.parties.len()),
        is_intermediary: vec![false; outline.parties.len()],
        vacancies,
        wary: true,
    };
    inference.read_nodes();
    inference.listen();
    let vacancies = inference.vacancies(nodes);
    let mut found = inference.search(&vacancies);
    if !vacancies.is_empty() && found.0[0].roles == Roles::none(outline.parties.len()) {
        // A short flow leaves most of a call undrawn.
        inference.wary = false;
        found = inference.search(&vacancies);
    }
    found
}

impl<'a> Inference<'a> {
    fn parties(&self) -> impl Iterator<Item = (PartyId, &'a Party)> + use<'a> {
        self.outline.party_ids().zip(&self.outline.parties)
    }

    fn listen(&mut self) {
        for (id, event) in self.outline.events.iter().enumerate() {
            self.is_intermediary[event.from.index()] |=
                event.opens && event.passes_on.seen().is_some();
            // A flow of the packet core draws few of the messages that its nodes exchange.
            let is_routine = event.is_routine()
                || event.name.is_of_procedures() && !self.reference.draws(event.name);
            let mut senders: SmallVec<[PartyId; 8]> = SmallVec::new();
            for sender in self
                .outline
                .journey_back(id)
                .map(|copy| self.outline.events[copy].from)
            {
                if !senders.contains(&sender) {
                    senders.push(sender);
                    let names = self.said.entry((sender, event.to)).or_default();
                    match names
                        .iter_mut()
                        .find(|(name, _, routine)| (*name, *routine) == (event.name, is_routine))
                    {
                        Some((_, count, _)) => *count += 1,
                        None => names.push((event.name, 1, is_routine)),
                    }
                }
                if self.fixed.has_role(sender) {
                    break;
                }
            }
        }
    }

    fn read_nodes(&mut self) {
        for (party, found) in self.parties() {
            let roles = self.reference.nodes.iter().enumerate();
            let listed: Vec<_> = roles
                .filter(|(_, node)| found.nodes.contains(node))
                .map(|(role, _)| role)
                .collect();
            listed
                .iter()
                .for_each(|&role| self.listed.give(party, role));
            if let [role] = listed[..] {
                self.fixed.give(party, role);
            }
        }
    }

    fn vacancies(&self, nodes: &Nodes) -> Vec<Vacancy> {
        let mut vacancies: Vec<Vacancy> = Vec::new();
        for &protocol in Protocol::ALL {
            let arrows = self
                .reference
                .arrows
                .iter()
                .filter(|arrow| arrow.name.protocol() == protocol);
            let mut is_considered = vec![false; self.reference.nodes.len()];
            for role in arrows.flat_map(|arrow| [arrow.from, arrow.to]) {
                let is_settled = || {
                    self.fixed
                        .parties(role)
                        .any(|party| self.outline.party(party).protocol == protocol)
                };
                if !std::mem::replace(&mut is_considered[role], true) && !is_settled() {
                    let candidates = self.parties().filter(|(party, found)| {
                        found.protocol == protocol && self.may_play(*party, role, nodes)
                    });
                    vacancies.push(Vacancy {
                        role,
                        choices: candidates
                            .map(|(party, _)| (party, self.hints(party, role)))
                            .collect(),
                    });
                }
            }
        }
        vacancies.retain(|vacancy| !vacancy.choices.is_empty());
        vacancies
    }

    fn may_play(&self, party: PartyId, role: Role, nodes: &Nodes) -> bool {
        if self.listed.has_role(party) {
            return self.listed.plays(party, role);
        }
        let (found, node) = (self.outline.party(party), self.reference.nodes[role]);
        // A node that is named by its SIP port may speak Diameter or ISUP from another, or on a link with no address.
        let is_beside =
            |named: PartyId| found.host.is_none() || self.outline.party(named).host == found.host;
        let is_open = !nodes.is_listed(node)
            || found.part == Part::Ue && self.reference.kinds[role] == RoleKind::Ue
            || found.protocol != Protocol::Sip && self.fixed.parties(role).any(is_beside)
            || self.vacancies == Vacancies::AlsoAbsent && !self.fixed.is_played(role);
        // A proxy is never taken for the end behind it, nor a phone for a node of the network.
        let speaks_for_phone = || {
            self.vacancies == Vacancies::BehindProxy
                && self.reference.first_sender == Some(role)
                && self.opening().is_some_and(|event| event.from == party)
        };
        let is_of_kind = found.hint == Some(node)
            || speaks_for_phone()
            || match self.reference.kinds[role] {
                RoleKind::Ue => !found.part.passes_on(),
                RoleKind::End => !self.is_intermediary[party.index()],
                RoleKind::Network => !found.is_ue,
                RoleKind::Other => true,
            };
        // The nodes file may know a phone as UE, and the flow as Caller.
        let is_phone = self.reference.is_phone(role);
        // Phones take turns as caller and callee, but a proxy stays what other calls have shown it to be.
        let contradicts = |other: Role| {
            found.learnt.contains(&self.reference.nodes[other])
                && !(self.reference.is_user_agent[other] && self.reference.is_user_agent[role])
        };
        is_open
            && is_of_kind
            && !found.is_transparent
            && (found.nodes.is_empty() || is_phone)
            && (found.learnt.contains(&node) || !(0..self.reference.nodes.len()).any(contradicts))
    }

    fn opening(&self) -> Option<&'a Event> {
        self.outline.events.iter().find(|event| event.opens)
    }

    /// Whether all that a role does is to refuse the flow's first request.
    fn refuses_caller(&self, role: Role) -> bool {
        let arrows = self
            .reference
            .first_sender
            .into_iter()
            .flat_map(|caller| self.reference.arrows_on((role, caller)));
        let mut finals = arrows
            .map(|(_, arrow)| arrow.name)
            .filter(|name| name.is_final_answer())
            .peekable();
        self.reference.is_leaf[role]
            && finals.peek().is_some()
            && finals.all(|name| name.is_failure())
    }

    fn hints(&self, party: PartyId, role: Role) -> Score {
        let (found, node) = (self.outline.party(party), self.reference.nodes[role]);
        let named = match found.hint {
            Some(hint) if hint == node => HINT,
            Some(hint) if self.reference.nodes.contains(&hint) => -HINT,
            _ => 0,
        };
        let is_caller = self
            .opening()
            .is_some_and(|event| event.from == party && event.originates);
        let is_first_hop = self.opening().is_some_and(|event| event.to == party);
        // Had it refused as drawn, the call would have gone no further.
        let opens = is_caller && self.reference.first_sender == Some(role)
            || is_first_hop && self.refuses_caller(role);
        let is_learnt = found.learnt.contains(&node) && !self.reference.is_user_agent[role];
        let is_miscast = match found.part {
            Part::Relay => self.reference.is_leaf[role],
            Part::Callee => self.reference.passes_on_invite[role],
            // GTP says which end of an interface each of these is.
            Part::Mme | Part::Sgw | Part::Pgw => {
                let is = |kind: &str| self.reference.flow.is_named_as(role, kind);
                !is(&found.part.to_string().to_lowercase()) && is("mme sgw pgw")
            }
            _ => false,
        };
        named + HINT * (Score::from(opens) + Score::from(is_learnt) - Score::from(is_miscast))
    }

    /// How well the messages from some parties to others fit the arrows from one role to another.
    fn one_way(
        &self,
        hop: (Role, Role),
        senders: &[PartyId],
        receivers: &[PartyId],
    ) -> (usize, usize) {
        let pairs = senders
            .iter()
            .flat_map(|&sender| receivers.iter().map(move |&receiver| (sender, receiver)));
        let mut said: SmallVec<[Said; 16]> = pairs
            .filter_map(|pair| self.said.get(&pair))
            .flatten()
            .copied()
            .collect();
        let mut found = 0;
        for (_, arrow) in self.reference.arrows_on(hop) {
            let mut wanted = arrow.count;
            for (_, count, _) in said
                .iter_mut()
                .filter(|(name, ..)| arrow.name.accepts(*name))
            {
                let taken = wanted.min(*count);
                (wanted, *count, found) = (wanted - taken, *count - taken, found + taken);
            }
        }
        (
            found,
            said.iter()
                .filter(|(.., routine)| !routine)
                .map(|(_, count, _)| count)
                .sum(),
        )
    }

    fn link(
        &self,
        (role, players): (Role, &[PartyId]),
        (peer, theirs): (Role, &[PartyId]),
    ) -> Score {
        let is_drawn = |hop| self.reference.arrows_on(hop).len() > 0;
        if !is_drawn((role, peer)) && !is_drawn((peer, role)) {
            return 0;
        }
        let (there, back) = (
            self.one_way((role, peer), players, theirs),
            self.one_way((peer, role), theirs, players),
        );
        let undrawn = ((there.1 + back.1) as Score)
            .saturating_mul(UNDRAWN)
            .min(SAME_HOST);
        (there.0 + back.0) as Score * MESSAGE
            - if self.wary && there.0 + back.0 > 0 {
                undrawn
            } else {
                0
            }
    }

    /// The score of two choices together, and the hint in it; `None` if they exclude each other.
    fn pair(
        &self,
        (role, party): (Role, PartyId),
        (peer, other): (Role, PartyId),
    ) -> Option<(Score, Score)> {
        let [one, theirs] = [party, other].map(|party| self.outline.party(party));
        if role == peer {
            // A node speaks all its protocols from one host, if that host speaks them.
            let is_beside = |party: &Party, protocol: Protocol| {
                party.host.is_some()
                    && self
                        .outline
                        .parties
                        .iter()
                        .any(|other| (other.host, other.protocol) == (party.host, protocol))
            };
            let hint = match () {
                () if one.host.is_some() && one.host == theirs.host => SAME_HOST,
                () if is_beside(one, theirs.protocol) || is_beside(theirs, one.protocol) => {
                    -SAME_HOST
                }
                () => 0,
            };
            return Some((0, hint));
        }
        let is_shared = party == other;
        (!is_shared || self.listed.of(party).count() > 1).then(|| {
            (
                self.link((role, &[party]), (peer, &[other])),
                -Score::from(is_shared),
            )
        })
    }

    fn search(&self, vacancies: &[Vacancy]) -> (Vec<Candidate>, bool) {
        let settled: Vec<_> = self
            .parties()
            .flat_map(|(party, _)| self.fixed.of(party).map(move |role| (role, party)))
            .collect();
        let choices: Vec<_> = vacancies
            .iter()
            .enumerate()
            .flat_map(|(vacancy, found)| {
                found
                    .choices
                    .iter()
                    .map(move |&(party, hints)| (vacancy, (found.role, party), hints))
            })
            .collect();
        let sum =
            |scores: (Score, Score), more: (Score, Score)| (scores.0 + more.0, scores.1 + more.1);
        let alone = |&(_, choice, hints): &(usize, (Role, PartyId), Score)| {
            settled
                .iter()
                .filter_map(|&other| self.pair(choice, other))
                .fold((0, hints), sum)
        };
        let together = |place: usize| {
            choices[..place]
                .iter()
                .map(|&(vacancy, other, _)| {
                    (vacancy != choices[place].0)
                        .then(|| self.pair(choices[place].1, other))
                        .flatten()
                })
                .collect()
        };
        let by_vacancy = (0..vacancies.len()).map(|vacancy| {
            (0..choices.len())
                .filter(|&choice| choices[choice].0 == vacancy)
                .collect()
        });
        let (found, is_complete) = Search::solve(
            choices.iter().map(alone).collect(),
            (0..choices.len()).map(together).collect(),
            by_vacancy.collect(),
        );
        let mut candidates: Vec<Candidate> = Vec::new();
        for (_, hints, chosen) in found {
            let mut roles = self.fixed.clone();
            chosen
                .iter()
                .map(|&choice| choices[choice].1)
                .for_each(|(role, party)| roles.give(party, role));
            let is_new = |roles: &Roles| {
                !candidates
                    .iter()
                    .any(|better| roles.is_part_of(&better.roles) || better.roles.is_part_of(roles))
            };
            let roles = (candidates.len() < MAX_CANDIDATES && is_new(&roles))
                .then(|| self.complete(roles, vacancies))
                .filter(is_new);
            candidates.extend(roles.map(|roles| Candidate { roles, hints }));
        }
        (candidates, is_complete)
    }

    /// Gives a role a further party where that explains more: a second port, or a phone's address after a handover.
    fn complete(&self, mut roles: Roles, vacancies: &[Vacancy]) -> Roles {
        for (party, found) in self.parties() {
            // An address that never speaks shows nothing of who is there.
            if roles.has_role(party) || self.outline.events.iter().all(|event| event.from != party)
            {
                continue;
            }
            let gain = |vacancy: &Vacancy| {
                let (role, mut filled) = (
                    vacancy.role,
                    roles.parties(vacancy.role).collect::<Vec<_>>(),
                );
                let is_near = filled
                    .iter()
                    .any(|&other| self.outline.parties[other.index()].host == found.host);
                let total = |players: &[PartyId]| -> Score {
                    (0..self.reference.nodes.len())
                        .map(|peer| {
                            self.link(
                                (role, players),
                                (peer, &roles.parties(peer).collect::<Vec<_>>()),
                            )
                        })
                        .sum()
                };
                let before = total(&filled);
                filled.push(party);
                let said = self
                    .outline
                    .events
                    .iter()
                    .filter(|event| [event.from, event.to].contains(&party) && !event.is_routine())
                    .count();
                let gain = total(&filled) - before;
                (filled.len() > 1
                    && (is_near || self.reference.is_leaf[role] || found.protocol != Protocol::Sip)
                    && !filled[..filled.len() - 1].iter().any(|&other| {
                        self.said.contains_key(&(party, other))
                            || self.said.contains_key(&(other, party))
                    })
                    && gain > 0
                    && 2 * gain >= said as Score * MESSAGE)
                    .then_some((gain, role))
            };
            let open = vacancies
                .iter()
                .filter(|vacancy| vacancy.choices.iter().any(|(choice, _)| *choice == party));
            match open.filter_map(gain).max() {
                Some((_, role)) => roles.give(party, role),
                None => self
                    .listed
                    .of(party)
                    .for_each(|role| roles.give(party, role)),
            }
        }
        roles
    }
}
