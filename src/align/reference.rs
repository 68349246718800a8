//! Flows made ready for judging: their roles tied to nodes, and their conditions numbered.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use crate::call::{NodeId, Nodes};
use crate::flow::{Condition, Flow, Role};
use crate::protocol::{Name, Protocol};

pub struct References<'a> {
    pub all: Vec<Reference<'a>>,
    pub nodes: Nodes,
    /// The user named no flow, so each is used only for the calls that it says it applies to.
    pub automatic: bool,
    /// Each distinct condition once, so that flows share their answers.
    pub conditions: Vec<&'a Condition>,
    /// By the address of a condition in its flow.
    numbers: FxHashMap<usize, usize>,
}

pub struct Reference<'a> {
    pub flow: &'a Flow,
    /// The node that plays each role.
    pub nodes: Vec<NodeId>,
    /// How often each message is drawn on each hop.
    pub arrows: Vec<Arrow>,
    /// By sender and receiver: indexes into the arrows.
    by_hop: Vec<Vec<Vec<usize>>>,
    /// How often each message is drawn on all hops together.
    pub totals: Vec<Total>,
    /// Of its arrows, each once.
    protocols: Vec<Protocol>,
    /// By role: it exchanges messages with one other role only.
    pub is_leaf: Vec<bool>,
    /// By role.
    pub kinds: Vec<RoleKind>,
    /// By role: it is a phone or an answering point, at which calls begin or end.
    pub is_user_agent: Vec<bool>,
    /// By role: it sends an INVITE while it has one to answer.
    pub passes_on_invite: Vec<bool>,
    /// The role that sends the flow's first SIP request.
    pub first_sender: Option<Role>,
    pub emergency: bool,
    /// From the first step that is in a loop to the last.
    pub looped: Option<RangeInclusive<usize>>,
}

/// What a participant's name and arrows say about the party that can play it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RoleKind {
    Ue,
    /// Another user agent, such as a phone or an answering point.
    End,
    /// Its name is that of a node inside a network, even if the flow stops there.
    Network,
    Other,
}

const NETWORK_NAMES: [&str; 12] = [
    "cscf", "proxy", "sbc", "bcf", "esrp", "pbx", "b2bua", "server", "core", "edge", "ims",
    "network",
];

pub struct Arrow {
    pub from: Role,
    pub to: Role,
    pub name: Name,
    pub steps: Vec<usize>,
    pub count: usize,
    /// How many of them every call must have, and whether one may come any number of times.
    pub certain: usize,
    pub is_repeated: bool,
    /// How many of them draw a refusal.
    pub failures: usize,
}

pub struct Total {
    pub name: Name,
    /// The most that a call can have, and how many every call must have.
    pub most: usize,
    pub certain: usize,
}

/// An arrow in a loop counts as drawn this often.
const LOOP_WEIGHT: usize = 3;

impl<'a> References<'a> {
    pub fn new(flows: &'a [Flow], mut nodes: Nodes, automatic: bool) -> Self {
        let all = flows
            .iter()
            .map(|flow| Reference::new(flow, &mut nodes))
            .collect();
        let mut references = Self {
            all,
            nodes,
            automatic,
            conditions: Vec::new(),
            numbers: FxHashMap::default(),
        };
        let mut by_wording = FxHashMap::default();
        for flow in flows {
            for condition in flow.checks().flat_map(|check| &check.any_of) {
                let number = *by_wording
                    .entry(format!("{condition:?}"))
                    .or_insert_with(|| {
                        references.conditions.push(condition);
                        references.conditions.len() - 1
                    });
                references
                    .numbers
                    .insert(std::ptr::from_ref(condition).addr(), number);
            }
        }
        references
    }

    pub fn number(&self, condition: &Condition) -> usize {
        self.numbers[&std::ptr::from_ref(condition).addr()]
    }

    /// Whether a role is a UE or a caller in some flow, or the callee of a call that is no emergency.
    pub fn is_phone(&self, name: &str) -> bool {
        let node = self.nodes.find(name);
        self.all.iter().any(|reference| {
            (0..reference.nodes.len())
                .any(|role| Some(reference.nodes[role]) == node && reference.is_phone(role))
        })
    }

    pub fn draws(&self, name: Name) -> bool {
        self.all.iter().any(|reference| reference.draws(name))
    }
}

fn arrows(flow: &Flow) -> Vec<Arrow> {
    let mut arrows: Vec<Arrow> = Vec::new();
    for (number, step) in flow.steps.iter().enumerate() {
        for &name in step.names() {
            let is_it =
                |arrow: &Arrow| (arrow.from, arrow.to, arrow.name) == (step.from, step.to, name);
            let place = arrows.iter().position(is_it).unwrap_or_else(|| {
                arrows.push(Arrow {
                    from: step.from,
                    to: step.to,
                    name,
                    steps: Vec::new(),
                    count: 0,
                    certain: 0,
                    is_repeated: false,
                    failures: 0,
                });
                arrows.len() - 1
            });
            let arrow = &mut arrows[place];
            arrow.steps.push(number);
            arrow.count += if step.in_loop { LOOP_WEIGHT } else { 1 };
            arrow.certain += usize::from(step.unconditional && step.names().len() == 1);
            arrow.is_repeated |= step.in_loop;
            if step.expects_failure() {
                arrow.failures =
                    arrow
                        .failures
                        .saturating_add(if step.in_loop { usize::MAX } else { 1 });
            }
        }
    }
    arrows
}

fn totals(arrows: &[Arrow]) -> Vec<Total> {
    let has_loops = arrows.iter().any(|arrow| arrow.is_repeated);
    let mut totals: Vec<Total> = Vec::new();
    for arrow in arrows {
        let (name, certain) = (arrow.name, arrow.certain);
        let most = if has_loops { usize::MAX } else { arrow.count };
        match totals.iter_mut().find(|total| total.name == name) {
            Some(total) => {
                total.most = total.most.saturating_add(most);
                total.certain += certain;
            }
            None => totals.push(Total {
                name,
                most,
                certain,
            }),
        }
    }
    totals
}

fn is_leaf(arrows: &[Arrow], role: Role) -> bool {
    let mut peers = arrows.iter().filter_map(|arrow| {
        (arrow.from == role)
            .then_some(arrow.to)
            .or((arrow.to == role).then_some(arrow.from))
    });
    let first = peers.next();
    peers.all(|peer| Some(peer) == first)
}

fn passes_on_invite(flow: &Flow, role: Role) -> bool {
    let mut is_serving = false;
    for step in &flow.steps {
        match step.names().first() {
            Some(&Name::INVITE) if step.from == role && is_serving => return true,
            Some(&Name::INVITE) => is_serving |= step.to == role,
            Some(name) if step.from == role && name.answers_invite() => {
                is_serving &= !name.is_final_answer()
            }
            _ => {}
        }
    }
    false
}

fn is_user_agent(flow: &Flow, arrows: &[Arrow], role: Role) -> bool {
    let drawn = || {
        arrows
            .iter()
            .filter(|arrow| arrow.from == role || arrow.to == role)
    };
    drawn().any(|arrow| arrow.name.accepts_invite())
        && !passes_on_invite(flow, role)
        && (is_leaf(arrows, role) || drawn().all(|arrow| arrow.name.protocol() == Protocol::Sip))
}

impl RoleKind {
    fn of(name: &str, is_user_agent: bool) -> Self {
        let name = name.to_lowercase();
        let mut words = name.split(|c: char| !c.is_alphabetic());
        match () {
            () if NETWORK_NAMES.iter().any(|part| name.contains(part)) => Self::Network,
            () if words.any(|word| word == "ue") => Self::Ue,
            () if is_user_agent => Self::End,
            () => Self::Other,
        }
    }
}

impl<'a> Reference<'a> {
    fn new(flow: &'a Flow, nodes: &mut Nodes) -> Self {
        let (arrows, roles) = (arrows(flow), || 0..flow.participants.len());
        let mut by_hop = vec![vec![Vec::new(); roles().len()]; roles().len()];
        for (number, arrow) in arrows.iter().enumerate() {
            by_hop[arrow.from][arrow.to].push(number);
        }
        let is_user_agent: Vec<_> = roles()
            .map(|role| is_user_agent(flow, &arrows, role))
            .collect();
        let first_request = arrows
            .iter()
            .find(|arrow| matches!(arrow.name, Name::SipRequest(_)));
        let mut protocols = Vec::from_iter(arrows.iter().map(|arrow| arrow.name.protocol()));
        protocols.sort_unstable();
        protocols.dedup();
        Self {
            flow,
            protocols,
            nodes: flow
                .participants
                .iter()
                .map(|role| nodes.enrol(&role.display, role.alias.as_deref()))
                .collect(),
            by_hop,
            totals: totals(&arrows),
            is_leaf: roles().map(|role| is_leaf(&arrows, role)).collect(),
            kinds: roles()
                .map(|role| RoleKind::of(flow.role(role), is_user_agent[role]))
                .collect(),
            is_user_agent,
            passes_on_invite: roles().map(|role| passes_on_invite(flow, role)).collect(),
            first_sender: first_request.map(|arrow| arrow.from),
            emergency: flow.is_emergency(),
            looped: (flow.steps.iter().position(|step| step.in_loop))
                .zip(flow.steps.iter().rposition(|step| step.in_loop))
                .map(|(first, last)| first..=last),
            arrows,
        }
    }

    /// The arrows from one role to another, with their numbers.
    pub fn arrows_on(
        &self,
        (from, to): (Role, Role),
    ) -> impl ExactSizeIterator<Item = (usize, &Arrow)> {
        self.by_hop[from][to]
            .iter()
            .map(|&number| (number, &self.arrows[number]))
    }

    pub fn is_phone(&self, role: Role) -> bool {
        match self.kinds[role] {
            RoleKind::Ue => true,
            RoleKind::End => !self.emergency || self.first_sender == Some(role),
            RoleKind::Network | RoleKind::Other => false,
        }
    }

    /// Whether it asks for more than the standards ask of any call: an emergency's checks, or an order between protocols.
    pub fn adds_duties(&self) -> bool {
        self.emergency || self.protocols.len() > 1
    }

    pub fn draws(&self, name: Name) -> bool {
        self.arrows.iter().any(|arrow| arrow.name.accepts(name))
    }

    pub fn speaks(&self, protocol: Protocol) -> bool {
        self.protocols.contains(&protocol)
    }
}
