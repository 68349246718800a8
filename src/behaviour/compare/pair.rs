//! The like calls of both sides, laid over one list of nodes, so that a message has the same key in all of them.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::behaviour::profile::{Node, Pattern, Profile, Sent};

/// The sender, the receiver and the label.
pub type Key<'a> = (usize, usize, &'a str);

pub struct Pair<'a> {
    /// The old side, then the new. Neither is empty.
    pub sides: [Vec<Member<'a>>; 2],
    /// Each as the new side has it, if it does.
    nodes: Vec<Node>,
    /// Whether only one side shows all that a node received.
    is_half_seen: Vec<bool>,
}

pub struct Member<'a> {
    pub profile: &'a Profile,
    pub pattern: &'a Pattern,
    /// By node of the pattern: its place in the pair.
    pub places: Vec<usize>,
    messages: FxHashMap<Key<'a>, usize>,
}

impl<'a> Member<'a> {
    pub fn key(&self, message: usize) -> Key<'a> {
        let sent = &self.pattern.messages[message];
        (self.places[sent.from], self.places[sent.to], &sent.label)
    }

    pub fn keys(&self) -> impl Iterator<Item = Key<'a>> {
        (0..self.pattern.messages.len()).map(|message| self.key(message))
    }

    pub fn place(&self, key: Key) -> Option<usize> {
        self.messages.get(&key).copied()
    }

    pub fn sent(&self, key: Key) -> Option<&'a Sent> {
        Some(&self.pattern.messages[self.place(key)?])
    }

    fn node(&self, place: usize) -> Option<&'a Node> {
        Some(
            &self.pattern.nodes[self
                .places
                .iter()
                .position(|&candidate| candidate == place)?],
        )
    }
}

/// Where each of a pattern's nodes is among `known`, to which any others are added.
fn places<'a>(known: &mut Vec<&'a Node>, first: &[Node], nodes: &'a [Node]) -> Vec<usize> {
    let may_be = |one: &Node, other: &Node| {
        let are_told_apart =
            one.is_listed && other.is_listed && !one.is_end && one.name != other.name;
        one.protocol == other.protocol && !are_told_apart
    };
    let is_as = |(one, other): (&Node, &Node)| may_be(one, other) && one.is_end == other.is_end;
    // Where the calls take the same way, addresses do not come into it.
    if first.len() == nodes.len() && first.iter().zip(nodes).all(is_as) {
        return (0..nodes.len()).collect();
    }
    let signs: [fn(&Node, &Node) -> bool; 5] = [
        |one, other| one.is_end && other.is_end && one.part == other.part,
        |one, other| one.is_listed && one.name == other.name,
        |one, other| one.address == other.address,
        |one, other| one.part == other.part,
        |_, _| true,
    ];
    let mut places: Vec<Option<usize>> = vec![None; nodes.len()];
    for sign in signs {
        for (position, node) in nodes.iter().enumerate() {
            let fits = |&place: &usize| {
                !places.contains(&Some(place))
                    && may_be(known[place], node)
                    && sign(known[place], node)
            };
            places[position] = places[position].or_else(|| (0..known.len()).find(fits));
        }
    }
    let place = |(place, node): (Option<usize>, _)| {
        place.unwrap_or_else(|| {
            known.push(node);
            known.len() - 1
        })
    };
    places.into_iter().zip(nodes).map(place).collect()
}

impl<'a> Pair<'a> {
    pub fn new(sides: [&[(&'a Profile, &'a Pattern)]; 2]) -> Self {
        let first = &sides[0][0].1.nodes;
        let mut nodes: Vec<_> = first.iter().collect();
        let mut member = |&(profile, pattern): &(_, &'a Pattern)| {
            let mut member = Member {
                profile,
                pattern,
                places: places(&mut nodes, first, &pattern.nodes),
                messages: FxHashMap::default(),
            };
            member.messages = member.keys().zip(0..).collect();
            member
        };
        let sides = sides.map(|side| side.iter().map(&mut member).collect::<Vec<_>>());
        let on = |side: usize, place| sides[side].iter().find_map(|member| member.node(place));
        let is_half_seen = |place| {
            let both = on(0, place).zip(on(1, place));
            both.is_some_and(|(old, new)| old.is_edge != new.is_edge)
        };
        Self {
            is_half_seen: (0..nodes.len()).map(is_half_seen).collect(),
            nodes: (nodes.iter().zip(0..).map(|(&node, place)| {
                let mut merged = on(1, place).unwrap_or(node).clone();
                merged.name = merged.name.or(node.name.clone());
                if merged.is_mere_server() && node.is_end {
                    (merged.part, merged.is_end) = (node.part.clone(), true);
                }
                merged
            }))
            .collect(),
            sides,
        }
    }

    pub fn node(&self, place: usize) -> &Node {
        &self.nodes[place]
    }

    /// A registrar, or a proxy that refuses a call, is better known by the part that it has in other calls.
    pub fn name_servers(&mut self, parts: &FxHashMap<(&str, &str), &str>) {
        for node in self.nodes.iter_mut().filter(|node| node.is_mere_server()) {
            if let Some(&part) = parts.get(&(node.protocol.as_str(), node.address.as_str())) {
                node.part = part.to_owned();
            }
        }
    }

    pub fn has_node(&self, side: usize, place: usize) -> bool {
        self.sides[side]
            .iter()
            .any(|member| member.places.contains(&place))
    }

    pub fn hosts(&self, place: usize) -> impl Iterator<Item = &'a String> {
        let nodes = self.sides[1]
            .iter()
            .filter_map(move |member| member.node(place));
        nodes.flat_map(|node| &node.hosts)
    }

    pub fn half_seen(&self) -> impl Iterator<Item = String> {
        let nodes = self.nodes.iter().zip(&self.is_half_seen);
        nodes.filter(|entry| *entry.1).map(|(node, _)| node.title())
    }

    /// The messages of a side that can be compared, each once, as they first come.
    pub fn keys(&self, side: usize) -> impl Iterator<Item = Key<'a>> {
        let mut seen = FxHashSet::default();
        let all = self.sides[side].iter().flat_map(Member::keys);
        all.filter(move |&key| !self.is_half_seen[key.0] && seen.insert(key))
    }

    /// The members of a side that have a message, by their place.
    pub fn having(
        &self,
        side: usize,
        key: Key<'a>,
    ) -> impl Iterator<Item = (usize, &Member<'a>, &'a Sent)> + Clone {
        let members = self.sides[side].iter().enumerate();
        members.filter_map(move |(place, member)| Some((place, member, member.sent(key)?)))
    }

    /// About how far into its call a message comes.
    pub fn position(&self, keys: [Key<'a>; 2]) -> usize {
        let on = |side: usize| {
            self.sides[side]
                .iter()
                .find_map(|member| member.place(keys[side]))
        };
        on(0).into_iter().chain(on(1)).min().unwrap_or(0)
    }

    /// The nodes that a message reaches, on either side, as it is passed on.
    pub fn reach(&self, keys: [Key<'a>; 2]) -> FxHashSet<usize> {
        let mut reached = FxHashSet::default();
        for (side, key) in keys.into_iter().enumerate() {
            let Some((_, member, _)) = self.having(side, key).next() else {
                continue;
            };
            let mut copies = FxHashSet::from_iter(member.place(key));
            for (place, sent) in member.pattern.messages.iter().enumerate() {
                if sent.source.is_some_and(|source| copies.contains(&source)) {
                    copies.insert(place);
                }
            }
            reached.extend(copies.into_iter().map(|copy| member.key(copy).1));
        }
        reached
    }
}
