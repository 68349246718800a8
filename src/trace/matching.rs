//! Sorts messages into transactions, and tells a new message from a retransmission (RFC 3261 clauses 17.1.3 and
//! 17.2.3, RFC 6733 clause 3, ITU-T Q.764 clause 2).

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::protocol::codes::{ACM, ANM, CON, CPG, IAM, REL, RLC, RSC};
use crate::protocol::{Isup, Message, Method, Name, Sip, digest};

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

fn request_name(message: &Message) -> Name {
    message.name.request().unwrap_or(message.name)
}

fn key(message: &Message) -> Option<u64> {
    match message.sip() {
        Some(sip) => Some(sip_key(request_name(message), sip, sip.ids.branch)),
        None => message.exchange(),
    }
}

fn sequence(message: &Message) -> Option<(u64, u32)> {
    message.sip().map(|sip| (sip.ids.call, sip.cseq))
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
                None if !message.name.is_answer() => matcher.take_request(index),
                None => {}
            }
        }
        // A second pass, because taps with skewed clocks can show an answer ahead of its request.
        for (index, message) in messages.iter().enumerate() {
            if message.name.is_answer() {
                matcher.take_response(index);
            }
        }
        matcher.finish()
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
        let own = self
            .namesakes(key)
            .filter(|(_, first)| sequence(first) == sequence(response))
            .max_by_key(closeness)
            .filter(|found| closeness(found).0 > 0);
        let number = match own {
            Some((number, _)) => number,
            None => self.open(key, request_name(response), None),
        };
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

    /// A circuit is between two point codes, whichever links its messages take.
    fn take_isup(&mut self, index: usize, isup: &Isup) {
        let message = &self.messages[index];
        let previous = (0..index).rev().take(MAX_NAMESAKES).find(|&earlier| {
            let other = self.messages[earlier].isup();
            other.is_some_and(|other| {
                (other.opc, other.dpc, other.cic) == (isup.opc, isup.dpc, isup.cic)
            })
        });
        if let Some(previous) =
            previous.filter(|&previous| self.messages[previous].name == message.name)
        {
            let first = match self.novelty[previous] {
                Novelty::Repeats(first) | Novelty::Continues(first) => first,
                Novelty::New => previous,
            };
            if self.messages[first].src.ip() != message.src.ip() {
                return self.novelty[index] = Novelty::Continues(first);
            }
            // Q.764 clause 2.9.6: only a release is sent again.
            if message.name == Name::Isup(REL) {
                return self.novelty[index] = Novelty::Repeats(first);
            }
        }
        let sent = |kind: u8| digest((kind, isup.opc, isup.dpc, isup.cic));
        let received = |kind: u8| digest((kind, isup.dpc, isup.opc, isup.cic));
        let awaiting = |matcher: &Self, key: u64| {
            let number = *matcher.latest.get(&key)?;
            let last = matcher.exchanges[number].responses.last();
            let is_open = last
                .is_none_or(|&last| matches!(matcher.messages[last].name, Name::Isup(ACM | CPG)));
            is_open.then_some(number)
        };
        let answered = match message.name {
            Name::Isup(IAM) => {
                self.open(sent(IAM), message.name, Some(index));
                None
            }
            Name::Isup(ACM | CPG | ANM | CON)
                if !self.latest.contains_key(&received(IAM))
                    && !self.latest.contains_key(&sent(IAM)) =>
            {
                Some(self.open(received(IAM), Name::Isup(IAM), None))
            }
            Name::Isup(ACM | CPG | ANM | CON) => awaiting(self, received(IAM)),
            Name::Isup(REL | RSC) => {
                let set_up = awaiting(self, received(IAM));
                self.open(sent(REL), message.name, Some(index));
                set_up
            }
            Name::Isup(RLC) => awaiting(self, received(REL)),
            _ => None,
        };
        if let Some(number) = answered {
            self.exchanges[number].responses.push(index);
        }
    }

    /// The exchange on the hop before: that of the second Via, or of the same end-to-end identifier.
    fn upstream(&self, number: usize) -> Option<usize> {
        let exchange = &self.exchanges[number];
        let own = &self.messages[exchange.first()];
        if let Some(sip) = own.sip() {
            let is_before = |(_, first): &(usize, &Message)| {
                first
                    .sip()
                    .is_some_and(|earlier| earlier.vias.checked_add(1) == Some(sip.vias))
            };
            let key = (!sip.originates())
                .then(|| sip_key(exchange.name, sip, sip.ids.upstream_branch))?;
            let candidates = self.namesakes(key).filter(is_before);
            let best = candidates.max_by_key(|&(other, first)| {
                (
                    sequence(first) == sequence(own),
                    first.time <= own.time,
                    other,
                )
            });
            return best.map(|(other, _)| other);
        }
        let ends = |number: usize| {
            let first = &self.messages[self.exchanges[number].first()];
            match self.exchanges[number].request {
                Some(_) => (first.src.ip(), first.dst.ip()),
                None => (first.dst.ip(), first.src.ip()),
            }
        };
        // An SCP adds no Via, but keeps the path and the body.
        if let Some(http) = own.http().filter(|_| exchange.request.is_some()) {
            let is_before = |&other: &usize| {
                let (earlier, first) = (
                    &self.exchanges[other],
                    &self.messages[self.exchanges[other].first()],
                );
                first.name == own.name
                    && first.dst != own.dst
                    && (first.dst.ip() == own.src.ip() || own.src.ip().is_loopback())
                    && earlier
                        .responses
                        .iter()
                        .all(|&response| response > exchange.first())
                    && first
                        .http()
                        .is_some_and(|earlier| earlier.end_to_end() == http.end_to_end())
            };
            return (0..number).rev().take(MAX_NAMESAKES).find(is_before);
        }
        // A client that fails over sends the same request again, but adds no Route-Record.
        let is_relayed = own.diameter()?.relayed;
        let is_before = |&other: &usize| {
            other != number
                && ends(other).1 == ends(number).0
                && (is_relayed && other < number || ends(other).0 != ends(number).0)
                && (other < number || self.exchanges[other].request.is_none())
        };
        self.namesakes(key(own)?)
            .map(|(other, _)| other)
            .find(is_before)
    }

    /// The request that responses with none of their own were meant for: one on their hop that has the same branch
    /// or the same CSeq, and that got no such response.
    fn intended(&self, orphan: &Exchange) -> Option<usize> {
        let response = &self.messages[orphan.first()];
        let sip = response.sip().filter(|_| orphan.request.is_none())?;
        let is_final = |&own: &usize| self.messages[own].name.is_final_answer();
        self.exchanges.iter().rposition(|exchange| {
            let Some(request) = exchange.request.filter(|&request| request < orphan.first()) else {
                return false;
            };
            let request = &self.messages[request];
            let shares_branch = sip.ids.branch != 0
                && request
                    .sip()
                    .is_some_and(|own| own.ids.branch == sip.ids.branch);
            exchange.name == orphan.name
                && (request.src.ip(), request.dst.ip()) == (response.dst.ip(), response.src.ip())
                && (request.src.ip() != request.dst.ip() || request.dst == response.src)
                && (shares_branch
                    && !exchange
                        .responses
                        .iter()
                        .any(|own| *own < orphan.first() && is_final(own))
                    || sequence(request) == sequence(response)
                        && !exchange.responses.iter().any(is_final))
        })
    }

    fn place_orphan(&mut self, orphan: usize) {
        let own = &self.exchanges[orphan];
        let Some(intended) = self
            .intended(own)
            .filter(|_| own.name != Name::SipRequest(Method::Cancel))
        else {
            return;
        };
        let branch = |number: usize| {
            self.messages[self.exchanges[number].first()]
                .sip()
                .map(|sip| sip.ids.branch)
        };
        let is_passed_on = self
            .exchanges
            .iter()
            .any(|other| other.upstream == Some(orphan));
        // A hop that passed the request on had it, so the capture has merely lost it.
        if is_passed_on && branch(orphan) != branch(intended) {
            return;
        }
        let responses = std::mem::take(&mut self.exchanges[orphan].responses);
        if !is_passed_on {
            return self.exchanges[intended].strays.extend(responses);
        }
        // The next hop agrees with the responses, so it is the request that is misnamed.
        self.exchanges[intended].responses.extend(responses);
        self.exchanges[intended].responses.sort_unstable();
        for other in self
            .exchanges
            .iter_mut()
            .filter(|other| other.upstream == Some(orphan))
        {
            other.upstream = Some(intended);
        }
    }

    fn finish(mut self) -> Matching {
        const MAX_ORPHANS: usize = 64;
        let orphans =
            (0..self.exchanges.len()).filter(|&number| self.exchanges[number].request.is_none());
        let orphans: SmallVec<[usize; 4]> = orphans.take(MAX_ORPHANS).collect();
        for number in 0..self.exchanges.len() {
            self.exchanges[number].upstream = self.upstream(number);
        }
        if orphans.is_empty() {
            return Matching {
                exchanges: self.exchanges,
                novelty: self.novelty,
            };
        }
        orphans
            .into_iter()
            .for_each(|orphan| self.place_orphan(orphan));
        let mut kept: Vec<_> = self.exchanges.into_iter().enumerate().collect();
        let mut places = vec![None; kept.len()];
        kept.retain(|(_, own)| own.request.is_some() || !own.responses.is_empty());
        kept.sort_by_key(|(_, own)| own.first());
        for (place, (number, _)) in kept.iter().enumerate() {
            places[*number] = Some(place);
        }
        let renumbered = kept.into_iter().map(|(_, own)| Exchange {
            upstream: own.upstream.and_then(|number| places[number]),
            ..own
        });
        Matching {
            exchanges: renumbered.collect(),
            novelty: self.novelty,
        }
    }
}
