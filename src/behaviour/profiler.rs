//! Adds up the calls of a run into a profile, in memory that does not grow with their number.

use rustc_hash::FxHashMap;

use super::conduct::Conduct;
use super::fields::{Entry, Natures, Reader};
use super::masks::{Masks, VARIES, VARIES_TOO};
use super::nodes::Naming;
use super::profile::{Pattern, Profile, Reading, Sent, VERSION};
use crate::protocol::digest;
use crate::secret::Shown;
use crate::trace::{PartyId, Start, Subject, Trace};

/// In all the patterns, and the bytes of their examples' text.
const MAX_MESSAGES: usize = 200_000;
const MAX_TEXT: usize = 2 << 20;
/// For one message of a pattern: the values of one field, and those of all.
const MAX_VALUES: usize = 8;
const MAX_READINGS: usize = 2000;
/// The patterns that differ only in which hops have a 100 Trying. Each hop where that is chance doubles them.
const MAX_VARIANTS: usize = 8;
const MAX_HOSTS: usize = 8;
const MAX_PARTIES: usize = 16;
const MAX_DELAYS: usize = 200;
/// A sample is the first calls of each pattern, and then one in so many.
const SAMPLED_FIRST: usize = 100;
const SAMPLED_ONE_IN: usize = 50;

/// In which calls the fields are read, which takes longer than judging them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Sample,
    EveryCall,
}

pub struct Profiler {
    depth: Depth,
    profile: Profile,
    /// By the digest of its shape: a pattern, and its messages in the order of their keys.
    patterns: FxHashMap<u64, (usize, Vec<usize>)>,
    /// By the digest of a shape without its 100 Trying: how many calls have had a new pattern of it.
    variants: FxHashMap<u64, usize>,
    readings: FxHashMap<u64, usize>,
    natures: Natures,
    messages: usize,
    text: usize,
}

fn key(sent: &Sent) -> (usize, usize, &str) {
    (sent.from, sent.to, &sent.label)
}

impl Profiler {
    pub fn new(depth: Depth) -> Self {
        Self {
            depth,
            profile: Profile {
                version: VERSION,
                ..Profile::default()
            },
            patterns: FxHashMap::default(),
            variants: FxHashMap::default(),
            readings: FxHashMap::default(),
            natures: Natures::default(),
            messages: 0,
            text: 0,
        }
    }

    pub fn finish(self) -> Profile {
        self.profile
    }

    pub fn add(&mut self, trace: &Trace, naming: impl Fn(PartyId) -> Naming) {
        // How many pings a capture has depends on its length, and outages are judged elsewhere.
        if trace.outline.subject == Subject::Ping {
            return;
        }
        if trace.events().is_empty() || !matches!(trace.outline.start, Start::Seen | Start::Relayed)
        {
            self.profile.left_out += 1;
            return;
        }
        let (conduct, order, shape) = self.sort(trace);
        if !self.patterns.contains_key(&shape) {
            if self.messages + order.len() > MAX_MESSAGES {
                self.profile.left_out += 1;
                return;
            }
            let pattern = self.pattern(trace, &conduct, naming);
            (self.patterns).insert(shape, (self.profile.patterns.len(), order.clone()));
            self.profile.patterns.push(pattern);
        }
        let (place, pattern_order) = &self.patterns[&shape];
        let pattern = &mut self.profile.patterns[*place];
        count(pattern, trace, &conduct);
        let places = || order.iter().copied().zip(pattern_order.iter().copied());
        for (place, in_pattern) in places() {
            pattern.messages[in_pattern].held_ms += conduct.messages[place].held_ms;
        }
        if self.depth == Depth::Sample
            && pattern.calls > SAMPLED_FIRST
            && !pattern.calls.is_multiple_of(SAMPLED_ONE_IN)
        {
            return;
        }
        pattern.read += 1;
        let masks = Masks::of(trace, &conduct.cast);
        let mut reader = Reader::new(&masks, &mut self.natures);
        let read = |&event| reader.read(trace.message(event));
        let entries: Vec<_> = conduct.events.iter().map(read).collect();
        let mut table = Table {
            all: &mut self.profile.readings,
            places: &mut self.readings,
        };
        for (place, in_pattern) in places() {
            let received = conduct.messages[place]
                .source
                .map(|source| &entries[source][..]);
            let tally = &mut pattern.messages[in_pattern].readings;
            table.add_message(tally, received.unwrap_or_default(), &entries[place]);
        }
    }

    /// A call's conduct, its messages in the order of their keys, and its shape.
    fn sort<'a>(&mut self, trace: &'a Trace) -> (Conduct<'a>, Vec<usize>, u64) {
        let sorted = |has_trying| {
            let conduct = Conduct::of(trace, has_trying);
            let mut order: Vec<_> = (0..conduct.messages.len()).collect();
            order.sort_by_key(|&place| key(&conduct.messages[place]));
            let shape = shape(trace, &conduct, &order);
            (conduct, order, shape)
        };
        let whole = sorted(true);
        if self.patterns.contains_key(&whole.2) || self.messages + whole.1.len() > MAX_MESSAGES {
            return whole;
        }
        let bare = sorted(false);
        let variants = self.variants.entry(bare.2).or_default();
        *variants += 1;
        if *variants > MAX_VARIANTS {
            bare
        } else {
            whole
        }
    }

    /// With this call as its example, and nothing counted yet.
    fn pattern(
        &mut self,
        trace: &Trace,
        conduct: &Conduct,
        naming: impl Fn(PartyId) -> Naming,
    ) -> Pattern {
        let mut messages = conduct.messages.clone();
        let has_room = self.text < MAX_TEXT;
        for (sent, &event) in messages.iter_mut().zip(&conduct.events) {
            sent.held_ms = 0.0;
            if has_room {
                sent.lines = trace.message(event).dump();
                self.text += sent.lines.iter().map(|line| line.len()).sum::<usize>();
            }
        }
        self.messages += messages.len();
        let from_frame = || format!("the call from frame {}", trace.message(0).frame.number);
        Pattern {
            kind: conduct.kind(),
            calls: 0,
            read: 0,
            example: (trace.call.call_ids.first().cloned())
                .unwrap_or_else(from_frame)
                .into(),
            parties: Vec::new(),
            nodes: conduct.cast.nodes(trace, naming),
            messages,
            excused: conduct.excused.clone(),
            set_up: (trace.milestones().set_up).and_then(|event| conduct.place_of(event)),
            setup_ms: Vec::new(),
        }
    }
}

/// A digest that the calls of one pattern share.
fn shape(trace: &Trace, conduct: &Conduct, order: &[usize]) -> u64 {
    let message = |&place: &usize| {
        let sent = &conduct.messages[place];
        let source = sent.source.map(|source| key(&conduct.messages[source]));
        digest((key(sent), source, sent.is_incidental, sent.is_open))
    };
    let node = |&party: &PartyId| {
        let (party, end) = (trace.outline.party(party), conduct.cast.end(party));
        digest((party.protocol, end, end.is_none().then_some(&party.nodes)))
    };
    let messages = order.iter().map(message);
    let parts: Vec<_> = messages
        .chain(conduct.cast.parties.iter().map(node))
        .collect();
    digest((conduct.kind(), &conduct.excused, parts))
}

fn count(pattern: &mut Pattern, trace: &Trace, conduct: &Conduct) {
    pattern.calls += 1;
    for (node, &party) in pattern.nodes.iter_mut().zip(&conduct.cast.parties) {
        let hosts = trace.timeline.hosts_of(party);
        for host in hosts.filter(|host| !host.is_unspecified()) {
            if node.hosts.len() < MAX_HOSTS && !node.hosts.contains(&host.to_string()) {
                node.hosts.push(host.to_string());
            }
        }
    }
    if pattern.parties.len() < MAX_PARTIES && !pattern.parties.contains(&trace.call.parties()) {
        pattern.parties.push(trace.call.parties());
    }
    if pattern.setup_ms.len() < MAX_DELAYS {
        let set_up = (trace.milestones().set_up).and_then(|event| conduct.place_of(event));
        (pattern.setup_ms).extend(set_up.map(|place| conduct.messages[place].ms));
    }
}

/// Each distinct reading once.
struct Table<'a> {
    all: &'a mut Vec<Reading>,
    places: &'a mut FxHashMap<u64, usize>,
}

type Tally = Vec<(usize, usize)>;

impl Table<'_> {
    /// Both lists are in the order of their fields.
    fn add_message(&mut self, tally: &mut Tally, received: &[Entry], sent: &[Entry]) {
        let (mut received, mut gone) = (received.iter().peekable(), Vec::new());
        for entry in sent {
            let before = received
                .next_if(|before| before.field == entry.field)
                .or_else(|| {
                    gone.extend(std::iter::from_fn(|| {
                        received.next_if(|before| before.field < entry.field)
                    }));
                    received.next_if(|before| before.field == entry.field)
                });
            let before = before.filter(|_| !entry.is_of_hop());
            let rewritten = before
                .filter(|before| before.value == entry.value && before.masked != entry.masked)
                .map(|_| format!("{} (rewritten)", entry.value));
            let before = before.map(|before| &*before.value);
            let value = rewritten.as_deref().unwrap_or(&entry.value);
            self.add(tally, &entry.field, before, Some(value));
        }
        for gone in gone.into_iter().chain(received) {
            if !gone.is_of_hop() {
                self.add(tally, &gone.field, Some(&gone.value), None);
            }
        }
    }

    fn add(&mut self, tally: &mut Tally, field: &str, received: Option<&str>, sent: Option<&str>) {
        if self.add_to_known(tally, (field, received, sent)) || tally.len() >= MAX_READINGS {
            return;
        }
        let values = tally
            .iter()
            .filter(|(entry_place, _)| self.all[*entry_place].field == field);
        let reading = match values.count() {
            ..MAX_VALUES => (field, received, sent),
            _ => {
                let varied = if received == sent { VARIES } else { VARIES_TOO };
                (field, received.and(Some(VARIES)), sent.and(Some(varied)))
            }
        };
        if self.add_to_known(tally, reading) {
            return;
        }
        let place = *self.places.entry(digest(reading)).or_insert_with(|| {
            self.all.push(Reading {
                field: field.to_owned(),
                received: reading.1.map(Shown::from),
                sent: reading.2.map(Shown::from),
            });
            self.all.len() - 1
        });
        tally.insert(
            tally.partition_point(|(entry_place, _)| *entry_place < place),
            (place, 1),
        );
    }

    fn add_to_known(&self, tally: &mut Tally, reading: (&str, Option<&str>, Option<&str>)) -> bool {
        let place = self.places.get(&digest(reading));
        let known = place.and_then(|place| tally.binary_search_by_key(place, |entry| entry.0).ok());
        known.map(|known| tally[known].1 += 1).is_some()
    }
}
