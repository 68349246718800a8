//! Finds, for a request that a proxy or relay passed on, its exchange on the hop before.

use std::net::IpAddr;

use super::{MAX_NAMESAKES, Matcher, key, sequence, sip_key};
use crate::protocol::{Diameter, Http, Message, Sip};

impl Matcher<'_> {
    fn first_of(&self, number: usize) -> &Message {
        &self.messages[self.exchanges[number].first()]
    }

    pub(super) fn upstream(&self, number: usize) -> Option<usize> {
        let first = self.first_of(number);
        match (first.sip(), first.http(), first.diameter()) {
            (Some(sip), ..) if !sip.originates() => self.by_second_via(number, sip),
            (_, Some(http), _) if self.exchanges[number].request.is_some() => {
                self.by_path_and_body(number, http)
            }
            (.., Some(diameter)) => self.by_end_to_end_identifier(number, diameter),
            _ => None,
        }
    }

    fn by_second_via(&self, number: usize, sip: &Sip) -> Option<usize> {
        let message = self.first_of(number);
        let is_before = |(_, first): &(usize, &Message)| {
            first
                .sip()
                .is_some_and(|earlier| earlier.vias.checked_add(1) == Some(sip.vias))
        };
        let key = sip_key(self.exchanges[number].name, sip, sip.ids.upstream_branch);
        let best = self
            .namesakes(key)
            .filter(is_before)
            .max_by_key(|&(other, first)| {
                (
                    sequence(first) == sequence(message),
                    first.time <= message.time,
                    other,
                )
            });
        best.map(|(other, _)| other)
    }

    /// An SCP adds no Via, but keeps the path and the body.
    fn by_path_and_body(&self, number: usize, http: &Http) -> Option<usize> {
        let (message, sent_at) = (self.first_of(number), self.exchanges[number].first());
        let is_before = |&other: &usize| {
            let first = self.first_of(other);
            first.name == message.name
                && first.dst != message.dst
                && (first.dst.ip() == message.src.ip() || message.src.ip().is_loopback())
                && self.exchanges[other]
                    .responses
                    .iter()
                    .all(|&response| response > sent_at)
                && first
                    .http()
                    .is_some_and(|earlier| earlier.end_to_end() == http.end_to_end())
        };
        (0..number).rev().take(MAX_NAMESAKES).find(is_before)
    }

    fn by_end_to_end_identifier(&self, number: usize, diameter: &Diameter) -> Option<usize> {
        let (client, _) = self.client_and_server(number);
        let is_before = |&other: &usize| {
            let (earlier_client, earlier_server) = self.client_and_server(other);
            // A client that fails over sends the same request again, but adds no Route-Record.
            let is_passed_on = diameter.relayed && other < number || earlier_client != client;
            other != number
                && earlier_server == client
                && is_passed_on
                && (other < number || self.exchanges[other].request.is_none())
        };
        self.namesakes(key(self.first_of(number))?)
            .map(|(other, _)| other)
            .find(is_before)
    }

    fn client_and_server(&self, number: usize) -> (IpAddr, IpAddr) {
        let first = self.first_of(number);
        self.exchanges[number].as_client_and_server((first.src.ip(), first.dst.ip()))
    }
}
