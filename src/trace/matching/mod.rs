//! Sorts messages into transactions, and tells a new message from a retransmission (RFC 3261 clauses 17.1.3 and
//! 17.2.3, RFC 6733 clause 3).

mod circuits;
mod nameless;
mod orphans;
mod tabled;
mod upstream;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::protocol::{Message, Name, Sip, digest};
pub use nameless::name_the_nameless;

/// How many requests with one identifier are searched for the right hop.
const MAX_NAMESAKES: usize = 16;

/// Indexes are those of the call's messages.
pub struct Matching {
    /// In the order they began.
    pub exchanges: Vec<Exchange>,
    /// By message.
    pub novelty: Vec<Novelty>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Novelty {
    New,
    Repeats(usize),
    /// An ISUP message on its next hop, past a signalling transfer point.
    Continues(usize),
}

pub struct Exchange {
    pub name: Name,
    pub request: Option<usize>,
    pub responses: SmallVec<[usize; 4]>,
    /// Responses that are meant for it, and that name it wrongly.
    pub strays: SmallVec<[usize; 1]>,
    /// The same request on the hop before, as an index into the exchanges.
    pub upstream: Option<usize>,
    /// The exchange before it with the same identifier.
    namesake: Option<usize>,
}

impl Exchange {
    pub fn first(&self) -> usize {
        self.request.unwrap_or_else(|| self.responses[0])
    }

    /// From the sender and the receiver of its first message.
    pub fn as_client_and_server<T>(&self, (from, to): (T, T)) -> (T, T) {
        if self.request.is_some() {
            (from, to)
        } else {
            (to, from)
        }
    }
}

struct Matcher<'a> {
    messages: &'a [Message],
    exchanges: Vec<Exchange>,
    novelty: Vec<Novelty>,
    latest: FxHashMap<u64, usize>,
}

/// An agent that predates RFC 3261 has no branch, and its transactions are told by their other headers.
fn sip_key(request: Name, sip: &Sip, branch: u64) -> u64 {
    match branch {
        0 => digest((request, sip.ids.call, sip.cseq)),
        _ => digest((request, branch)),
    }
}

fn key(message: &Message) -> Option<u64> {
    match message.sip() {
        Some(sip) => Some(sip_key(message.name.as_request(), sip, sip.ids.branch)),
        None => message.exchange(),
    }
}

fn sequence(message: &Message) -> Option<(u64, u32)> {
    message.sip().map(Sip::sequence)
}

fn is_same_hop(one: &Message, other: &Message) -> bool {
    (one.src.ip(), one.dst) == (other.src.ip(), other.dst)
}

fn says_the_same(one: &Message, other: &Message) -> bool {
    let detail = |message: &Message| {
        let sip = message.sip();
        sip.map(|sip| (sip.ids.to_tag, sip.ids.body, sip.rseq))
    };
    one.name == other.name && sequence(one) == sequence(other) && detail(one) == detail(other)
}

impl Matching {
    pub fn of(messages: &[Message]) -> Self {
        let mut matcher = Matcher {
            messages,
            exchanges: Vec::with_capacity(messages.len() / 2),
            novelty: vec![Novelty::New; messages.len()],
            latest: FxHashMap::with_capacity_and_hasher(messages.len(), Default::default()),
        };
        for (index, message) in messages.iter().enumerate() {
            match message.isup() {
                Some(isup) => matcher.take_isup(index, isup),
                None if let Some(gist) = message.gist() => matcher.take_tabled(index, gist),
                None if !message.name.is_answer() => matcher.take_request(index),
                None => {}
            }
        }
        // A second pass, because taps with skewed clocks can show an answer ahead of its request.
        for (index, message) in messages.iter().enumerate() {
            if message.name.is_answer() && message.tabled().is_none() {
                matcher.take_response(index);
            }
        }
        for number in 0..matcher.exchanges.len() {
            matcher.exchanges[number].upstream = matcher.upstream(number);
        }
        matcher.place_orphans();
        Self {
            exchanges: matcher.exchanges,
            novelty: matcher.novelty,
        }
    }

    /// The exchange that brought a request to the host which sends it on with the same Call-ID and CSeq, but with its
    /// own Via alone, as a B2BUA may.
    pub fn twin_on_other_leg(&self, messages: &[Message], number: usize) -> Option<usize> {
        let request = &messages[self.exchanges[number].request?];
        let is_twin = |&earlier: &usize| {
            self.exchanges[earlier].request.is_some_and(|earlier| {
                let earlier = &messages[earlier];
                (sequence(earlier), earlier.dst.ip(), earlier.name)
                    == (sequence(request), request.src.ip(), request.name)
            })
        };
        (0..number).rev().take(MAX_NAMESAKES).find(is_twin)
    }
}

impl Matcher<'_> {
    fn open(&mut self, key: u64, name: Name, request: Option<usize>) -> usize {
        let number = self.exchanges.len();
        self.exchanges.push(Exchange {
            name,
            request,
            responses: SmallVec::new(),
            strays: SmallVec::new(),
            upstream: None,
            namesake: self.latest.insert(key, number),
        });
        number
    }

    /// Latest first, each with its first message.
    fn namesakes(&self, key: u64) -> impl Iterator<Item = (usize, &Message)> {
        let latest = self.latest.get(&key).copied();
        std::iter::successors(latest, |&number| self.exchanges[number].namesake)
            .take(MAX_NAMESAKES)
            .map(|number| (number, &self.messages[self.exchanges[number].first()]))
    }

    fn take_request(&mut self, index: usize) {
        let message = &self.messages[index];
        let Some(key) = key(message) else { return };
        let is_original =
            |earlier: &Message| is_same_hop(earlier, message) && says_the_same(earlier, message);
        let original = || {
            let namesake = self.namesakes(key).find(|(_, first)| is_original(first));
            // The ACK that is sent for a repeated 2xx may have a new branch.
            namesake
                .map(|(number, _)| self.exchanges[number].first())
                .or_else(|| {
                    let recent = self.exchanges.iter().rev().take(MAX_NAMESAKES);
                    recent
                        .map(Exchange::first)
                        .find(|&first| is_original(&self.messages[first]))
                        .filter(|_| message.name == Name::ACK)
                })
        };
        match message.retransmission.then(original).flatten() {
            Some(original) => self.novelty[index] = Novelty::Repeats(original),
            None => _ = self.open(key, message.name, Some(index)),
        }
    }

    /// A client discards such a Diameter answer (RFC 6733 clause 6.2). Each copy of a request may have its own.
    fn has_unknown_hop_identifier(&self, answer: &Message, number: usize) -> bool {
        let (Some(diameter), Some(request)) = (answer.diameter(), self.exchanges[number].request)
        else {
            return false;
        };
        let is_its_request = |other: &Message| {
            other.name == self.messages[request].name
                && other
                    .diameter()
                    .is_some_and(|other| other.hop_by_hop() == diameter.hop_by_hop())
        };
        // An answer on another hop is merely one whose request the capture lacks.
        (answer.src.ip(), answer.dst)
            == (self.messages[request].dst.ip(), self.messages[request].src)
            && !self.messages[request..]
                .iter()
                .chain(&self.messages[..request])
                .any(is_its_request)
    }

    fn take_response(&mut self, index: usize) {
        let response = &self.messages[index];
        let Some(key) = key(response) else { return };
        let closeness = |&(number, first): &(usize, &Message)| match self.exchanges[number].request
        {
            // Behind a NAT or on a node with two addresses, only one end may agree.
            Some(request) => (
                u8::from(first.src.ip() == response.dst.ip())
                    + u8::from(first.dst.ip() == response.src.ip()),
                first.src == response.dst,
                request < index,
                number,
            ),
            None => (2 * u8::from(is_same_hop(first, response)), true, true, 0),
        };
        let namesake = self
            .namesakes(key)
            .filter(|(_, first)| sequence(first) == sequence(response))
            .max_by_key(closeness)
            .filter(|found| closeness(found).0 > 0);
        let number = match namesake {
            Some((number, _)) => number,
            None => self.open(key, response.name.as_request(), None),
        };
        if self.has_unknown_hop_identifier(response, number) {
            return self.exchanges[number].strays.push(index);
        }
        let earlier = &mut self.exchanges[number].responses;
        let is_original = |&&earlier: &&usize| says_the_same(&self.messages[earlier], response);
        let repeated = response
            .retransmission
            .then(|| earlier.iter().rfind(is_original));
        match repeated.flatten() {
            Some(&original) => self.novelty[index] = Novelty::Repeats(original),
            None => earlier.push(index),
        }
    }
}
