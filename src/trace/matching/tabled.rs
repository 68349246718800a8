//! Pairs the messages of the packet core, by what their tables say answers what.

use super::{Matcher, Novelty};
use crate::protocol::tabled::Gist;
use crate::protocol::{Message, Trait, digest};
use crate::timers::REACTION;
use crate::trace::LOOKBACK;

impl Matcher<'_> {
    /// One message may both answer a request and be one.
    pub(super) fn take_tabled(&mut self, index: usize, gist: &Gist) {
        if let Some(original) = self.original_of(index, gist) {
            self.novelty[index] = Novelty::Repeats(original);
            return;
        }
        match self.answered_by(index, gist) {
            Some(number) => self.exchanges[number].responses.push(index),
            None if gist.name.is_answer() => {
                let number = self.open(digest(index), gist.name.as_request(), None);
                self.exchanges[number].responses.push(index);
            }
            None => {}
        }
        if gist.name.row().is_some_and(|row| row.is_request())
            && !(gist.needs_no_answer && gist.name.is_answer())
        {
            self.open(digest(index), gist.name, Some(index));
        }
    }

    /// The recent exchanges of a message's procedure, latest first, each with its first message.
    fn in_procedure(&self, message: &Message) -> impl Iterator<Item = (usize, &Message, &Gist)> {
        let recent = self.exchanges.iter().enumerate().rev().take(LOOKBACK);
        recent.filter_map(move |(number, exchange)| {
            let first = &self.messages[exchange.first()];
            Some((number, first, first.gist()?)).filter(|_| first.procedure == message.procedure)
        })
    }

    /// NAS has no sequence number that shows a repeat, so a request is one if its like is still open.
    fn original_of(&self, index: usize, gist: &Gist) -> Option<usize> {
        let message = &self.messages[index];
        let is_alike = |other: &Message| {
            (other.name, other.src.ip(), other.dst.ip())
                == (message.name, message.src.ip(), message.dst.ip())
                && other
                    .gist()
                    .is_some_and(|other| other.references == gist.references)
        };
        if !message.retransmission && gist.depth == 0 {
            return None;
        }
        self.in_procedure(message).find_map(|(number, ..)| {
            let exchange = &self.exchanges[number];
            let is_open =
                exchange.responses.is_empty() && !self.was_ended_between(exchange.first(), index);
            let responses = exchange.responses.iter().filter(|_| message.retransmission);
            let request = exchange
                .request
                .iter()
                .filter(|_| message.retransmission || is_open);
            request
                .chain(responses)
                .copied()
                .find(|&earlier| is_alike(&self.messages[earlier]))
        })
    }

    /// A request that comes after its connection has ended, or on a new one, is a new attempt.
    fn was_ended_between(&self, earlier: usize, later: usize) -> bool {
        let mut between = self.messages[earlier + 1..later]
            .iter()
            .rev()
            .take(LOOKBACK);
        between.any(|message| {
            [Trait::Ends, Trait::Connects, Trait::Opaque]
                .iter()
                .any(|&kind| message.name.is(kind))
        })
    }

    fn answered_by(&self, index: usize, answer: &Gist) -> Option<usize> {
        let message = &self.messages[index];
        let is_radio_side = answer.name.protocol().is_on_radio_side();
        let candidates = self
            .in_procedure(message)
            .filter(|&(number, request, asked)| {
                let exchange = &self.exchanges[number];
                // A carrier and the message in it may both accept one request.
                let is_open = exchange.responses.iter().all(|&earlier| {
                    self.messages[earlier].frame == message.frame
                        && self.messages[earlier].name != message.name
                });
                let is_way_back = match is_radio_side {
                    true => {
                        asked.parts[0].is_outside_core() != answer.parts[0].is_outside_core()
                            || request.src == message.dst && request.dst == message.src
                    }
                    false => request.src.ip() == message.dst.ip(),
                };
                exchange.request.is_some()
                    && (is_open || !is_radio_side && answer.name.is_answer())
                    && is_way_back
                    && answer.answers(asked.name)
                    && !answer.contradicts(asked)
                    && (!answer.name.is(Trait::Alarm)
                        || message.time.0 - request.time.0 <= REACTION)
            });
        let closeness = |&(number, request, asked): &(usize, &Message, &Gist)| {
            let agreement = answer.agreement(asked).map(|is_same| is_same == Some(true));
            (
                request.dst.ip() == message.src.ip(),
                agreement,
                self.exchanges[number].responses.is_empty(),
                number,
            )
        };
        candidates.max_by_key(closeness).map(|(number, ..)| number)
    }
}
