//! Finds the request that was meant by responses which name none in the capture.

use super::{Exchange, Matcher, sequence};
use crate::protocol::{Method, Name};

const MAX_ORPHANS: usize = 64;

impl Matcher<'_> {
    pub(super) fn place_orphans(&mut self) {
        let orphans =
            (0..self.exchanges.len()).filter(|&number| self.exchanges[number].request.is_none());
        let orphans: Vec<_> = orphans.take(MAX_ORPHANS).collect();
        if !orphans.is_empty() {
            orphans
                .into_iter()
                .for_each(|orphan| self.place_orphan(orphan));
            self.renumber();
        }
    }

    /// Drops the exchanges that are left empty, and puts the others in the order they began.
    fn renumber(&mut self) {
        let mut kept: Vec<_> = self.exchanges.drain(..).enumerate().collect();
        let mut places = vec![None; kept.len()];
        kept.retain(|(_, exchange)| exchange.request.is_some() || !exchange.responses.is_empty());
        kept.sort_by_key(|(_, exchange)| exchange.first());
        for (place, (number, _)) in kept.iter().enumerate() {
            places[*number] = Some(place);
        }
        self.exchanges
            .extend(kept.into_iter().map(|(_, exchange)| Exchange {
                upstream: exchange.upstream.and_then(|number| places[number]),
                ..exchange
            }));
    }

    /// The request that responses with none of their own were meant for: one on their hop that has the same branch
    /// or the same CSeq, and that got no such response.
    fn intended(&self, orphan: &Exchange) -> Option<usize> {
        let response = &self.messages[orphan.first()];
        let sip = response.sip().filter(|_| orphan.request.is_none())?;
        let is_final = |&response: &usize| self.messages[response].name.is_final_answer();
        self.exchanges.iter().rposition(|exchange| {
            let Some(request) = exchange.request.filter(|&request| request < orphan.first()) else {
                return false;
            };
            let request = &self.messages[request];
            let shares_branch = sip.ids.branch != 0
                && request
                    .sip()
                    .is_some_and(|request_sip| request_sip.ids.branch == sip.ids.branch);
            exchange.name == orphan.name
                && (request.src.ip(), request.dst.ip()) == (response.dst.ip(), response.src.ip())
                && (request.src.ip() != request.dst.ip() || request.dst == response.src)
                && (shares_branch
                    && !exchange
                        .responses
                        .iter()
                        .any(|response| *response < orphan.first() && is_final(response))
                    || sequence(request) == sequence(response)
                        && !exchange.responses.iter().any(is_final))
        })
    }

    fn place_orphan(&mut self, orphan: usize) {
        let exchange = &self.exchanges[orphan];
        let Some(intended) = self
            .intended(exchange)
            .filter(|_| exchange.name != Name::SipRequest(Method::Cancel))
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
}
