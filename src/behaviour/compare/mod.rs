//! Compares two sides: pairs their like calls, finds what differs in each pair, and says each change once.

mod causes;
mod contents;
mod example;
mod kinds;
mod messages;
mod pair;
mod results;

use std::collections::{BTreeMap, BTreeSet};

use super::Ignored;
use super::labels::FIRST_TRY;
use super::profile::{Node, Profile};
use crate::secret::Shown;
pub use example::{Arrow, Example};
use pair::{Key, Pair};
pub use results::Fate;

/// The changes that keep their two calls, for a report to draw.
const MAX_EXAMPLES: usize = 40;

#[derive(Debug, Default)]
pub struct Comparison {
    /// By node, in the order that the nodes first differ.
    pub changes: Vec<Change>,
    /// For the old side and the new: how many calls were compared, and the kinds that the other side lacks.
    pub compared: [usize; 2],
    pub unpaired: [Vec<Unpaired>; 2],
    /// The proxies whose other side only one drop shows.
    pub half_seen: BTreeSet<String>,
}

impl Comparison {
    /// The titles of the nodes that calls no longer reach, though they come out as before. The tap may lack them.
    pub fn silent_nodes(&self) -> Vec<String> {
        let has = |test: fn(&Difference) -> bool| {
            self.changes
                .iter()
                .filter(move |change| test(&change.difference))
        };
        let is_unchanged = has(|difference| matches!(difference, Difference::Fate(_)))
            .next()
            .is_none();
        let silent = has(|difference| {
            matches!(
                difference,
                Difference::Message {
                    is_new: false,
                    is_hop_silent: true,
                    ..
                }
            )
        });
        silent
            .filter(|_| is_unchanged)
            .flat_map(|change| change.receivers.clone())
            .collect()
    }
}

#[derive(Debug)]
pub struct Unpaired {
    /// Such as "INVITE, answered, with REFER".
    pub kind: String,
    pub calls: usize,
    pub example: Shown,
}

#[derive(Debug)]
pub struct Change {
    pub node: Node,
    pub difference: Difference,
    /// The labels of the messages that show it, and the titles of their receivers.
    pub messages: Vec<String>,
    pub receivers: Vec<String>,
    /// How many of the new side's messages show it, and how many could have.
    pub count: [usize; 2],
    /// In an example from each side.
    pub frames: [Option<u64>; 2],
    pub example: Option<Example>,
    /// What other nodes do differently because of it.
    pub consequences: Vec<Change>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    /// Each side has the value that was sent, and whether that is the value received.
    Field {
        field: String,
        values: [Option<Shown>; 2],
        is_passed_on: [bool; 2],
        is_received: bool,
    },
    /// A message that is no longer sent, or is newly sent.
    Message {
        label: String,
        is_new: bool,
        is_passed_on: bool,
        /// The side that lacks it has nothing at all of its receiver.
        is_hop_silent: bool,
    },
    /// The labels of a message and of the one that has taken its place, such as another answer to the same request.
    Substitute([String; 2]),
    /// The same message to another node, which had this title.
    Receiver(String),
    /// Whether the node now makes the answer itself, or passes one on.
    Author {
        is_itself: bool,
    },
    Fate([Fate; 2]),
    /// The medians of the set-up delay, and how much of the shift is this node's. In milliseconds.
    Delay {
        medians: [i64; 2],
        node_delay: i64,
    },
}

impl Change {
    /// What it was and what it is, in a word or a value. `None` for what is absent.
    pub fn values(&self) -> [Option<String>; 2] {
        match &self.difference {
            Difference::Field { values, .. } => values.clone().map(|value| value.map(String::from)),
            Difference::Message { label, is_new, .. } => {
                [!is_new, *is_new].map(|is_sent| is_sent.then(|| label.clone()))
            }
            Difference::Substitute(labels) => labels.clone().map(Some),
            Difference::Receiver(old) => [Some(old.clone()), Some(self.receivers.join(", "))],
            Difference::Author { is_itself } => [!is_itself, *is_itself]
                .map(|is_itself| Some(if is_itself { "its own" } else { "passed on" }.into())),
            Difference::Fate(fates) => fates.map(|fate| Some(fate.to_string())),
            Difference::Delay { medians, .. } => medians.map(|median| Some(format!("{median} ms"))),
        }
    }
}

impl Difference {
    pub const MESSAGE: &str = "message";

    /// What a lab ignores or accepts it by.
    pub fn name(&self) -> &str {
        match self {
            Self::Field { field, .. } => field,
            Self::Fate(_) => "outcome",
            Self::Delay { .. } => "set-up delay",
            _ => Self::MESSAGE,
        }
    }

    pub fn field(&self) -> Option<&str> {
        match self {
            Self::Field { field, .. } => Some(field),
            _ => None,
        }
    }

    /// What two changes must share to be one. A field that comes or goes does so whatever its value.
    fn essence(&self) -> Self {
        let mut essence = self.clone();
        if let Self::Field { values, .. } = &mut essence
            && values.contains(&None)
        {
            *values = values
                .each_ref()
                .map(|value| value.as_ref().map(|_| Shown::default()));
        }
        essence
    }
}

/// A difference on one hop of one pair.
struct Finding<'a> {
    difference: Difference,
    /// The message on the old side and on the new, which differ only if one took the other's place.
    keys: [Key<'a>; 2],
    /// On each side, the member of the pair that shows it best.
    members: [usize; 2],
    count: [usize; 2],
    /// The node did otherwise with the very same input, so nothing upstream explains it.
    is_own_doing: bool,
    /// It comes of other phones or other timing, so neither it nor what follows from it is a change.
    is_mix: bool,
}

/// The old side may be several runs.
pub fn compare(old: &[&Profile], new: &Profile, ignored: &Ignored) -> Comparison {
    let mut comparison = Comparison::default();
    let mut pairs = kinds::pair(old, new, &mut comparison);
    let patterns = old
        .iter()
        .chain([&new])
        .flat_map(|profile| &profile.patterns);
    let nodes = patterns
        .flat_map(|pattern| &pattern.nodes)
        .filter(|node| !node.is_end && !node.is_mere_server());
    let parts = nodes
        .map(|node| ((&node.protocol[..], &node.address[..]), &node.part[..]))
        .collect();
    pairs.iter_mut().for_each(|pair| pair.name_servers(&parts));
    let mut merger = Merger::default();
    for pair in &pairs {
        comparison.half_seen.extend(pair.half_seen());
        let mut findings = messages::findings(pair);
        findings.extend(contents::findings(pair));
        findings.sort_by_cached_key(|finding| pair.position(finding.keys));
        let parents = causes::parents(pair, &findings);
        let root =
            |start: usize| std::iter::successors(Some(start), |&child| parents[child]).last();
        let is_told = |finding: &Finding| !finding.is_mix && !ignored.covers(&finding.difference);
        let mut told = Vec::new();
        for (place, finding) in findings.iter().enumerate() {
            let root = &findings[root(place).unwrap_or(place)];
            if is_told(finding) && is_told(root) {
                merger.add(pair, finding, parents[place].map(|_| root));
                told.extend(finding.difference.field().is_none().then_some(root));
            }
        }
        for finding in results::findings(pair, &told) {
            if is_told(&finding) {
                merger.add(pair, &finding, None);
            }
        }
    }
    comparison.changes = merger.finish();
    comparison
}

/// A node's title, and the essence of a difference.
type Identity = (String, Difference);

/// Makes one change of the findings that are the same in several messages or several kinds of call.
#[derive(Default)]
struct Merger {
    /// Each with the identity of its root, if it is only ever a consequence.
    changes: Vec<(Change, Option<Identity>)>,
    places: BTreeMap<Identity, usize>,
}

impl Merger {
    fn add(&mut self, pair: &Pair, finding: &Finding, root: Option<&Finding>) {
        let identity = |finding: &Finding| {
            (
                pair.node(finding.keys[1].0).title(),
                finding.difference.essence(),
            )
        };
        let (from, to, label) = finding.keys[1];
        let root = root.map(identity).filter(|root| *root != identity(finding));
        let place = *self.places.entry(identity(finding)).or_insert_with(|| {
            let change = Change {
                node: pair.node(from).clone(),
                difference: finding.difference.clone(),
                messages: Vec::new(),
                receivers: Vec::new(),
                count: [0; 2],
                frames: [0, 1].map(|side| {
                    let member = &pair.sides[side][finding.members[side]];
                    Some(member.sent(finding.keys[side])?.frame)
                }),
                example: None,
                consequences: Vec::new(),
            };
            self.changes.push((change, root.clone()));
            self.changes.len() - 1
        });
        let (change, own_root) = &mut self.changes[place];
        if root.is_none() {
            *own_root = None;
            if change.example.is_none() && place < MAX_EXAMPLES {
                change.example = Some(Example::of(pair, finding));
            }
        }
        add_once(&mut change.messages, label.replace(FIRST_TRY, ""));
        add_once(&mut change.receivers, pair.node(to).title());
        for host in pair.hosts(from) {
            add_once(&mut change.node.hosts, host.clone());
        }
        change.count = [0, 1].map(|side| change.count[side] + finding.count[side]);
    }

    fn finish(self) -> Vec<Change> {
        let (mut roots, mut followers) = (BTreeMap::new(), Vec::new());
        for (place, (change, root)) in self.changes.into_iter().enumerate() {
            match root.and_then(|root| self.places.get(&root)) {
                Some(root) => followers.push((place, change, root)),
                None => drop(roots.insert(place, change)),
            }
        }
        for (place, change, root) in followers {
            match roots.get_mut(root) {
                Some(root) => root.consequences.push(change),
                None => drop(roots.insert(place, change)),
            }
        }
        let (mut changes, mut nodes) = (Vec::from_iter(roots.into_values()), Vec::new());
        for change in &changes {
            add_once(&mut nodes, change.node.title());
        }
        changes.sort_by_cached_key(|change| {
            let node = nodes.iter().position(|title| *title == change.node.title());
            (node, !matches!(change.difference, Difference::Fate(_)))
        });
        changes
    }
}

fn add_once(all: &mut Vec<String>, item: String) {
    if !all.contains(&item) {
        all.push(item);
    }
}
