//! The first reading of the captures, which finds what is to be replaced.

use std::net::IpAddr;

use rustc_hash::FxHashSet;

use super::handsets::Handsets;
use super::spots::Spot;
use super::text::{edit_tokens, spots_in};
use super::values::{SHORTEST_NUMBER, Values};
use super::{Addresses, Redactor, enum_number, words};
use crate::protocol::{Decoded, Editor, Personal};

/// The length of an IMSI, and of an IMEI.
const IDENTITY_DIGITS: usize = 15;

#[derive(Default)]
pub struct Survey {
    values: Values,
    pub(super) handsets: Handsets,
    addresses: FxHashSet<IpAddr>,
    hosts: FxHashSet<Vec<u8>>,
    /// The words in the names of nodes and domains.
    labels: FxHashSet<Vec<u8>>,
    /// Numbers that look like a subscriber's, though no field says so: in the order first seen, and as a set.
    guesses: (Vec<Vec<u8>>, FxHashSet<Vec<u8>>),
    left_out: usize,
}

impl Survey {
    pub fn note(&mut self, decoded: &Decoded) {
        let ends = match decoded {
            Decoded::Message(message) => {
                self.handsets.note(message);
                return drop(message.redacted(self));
            }
            Decoded::Lookup(lookup) => {
                if let Some(number) = enum_number(&lookup.name) {
                    self.guess(number.into_bytes());
                }
                [lookup.client, lookup.server.ip()]
            }
            Decoded::Loss(loss) => [loss.src.ip(), loss.dst.ip()],
            Decoded::Unreachable(error) | Decoded::Bounce(error) => {
                [error.reporter, error.dst.ip()]
            }
            Decoded::Rtp(rtp) => [rtp.src.ip(), rtp.dst.ip()],
            Decoded::Traffic(ends) => ends.map(|end| end.ip()),
            Decoded::Clock(_) => return,
        };
        self.addresses.extend(ends);
    }

    fn guess(&mut self, digits: Vec<u8>) {
        if self.guesses.1.insert(digits.clone()) {
            self.guesses.0.push(digits);
        }
    }

    /// Notes each `+` number, and each run of digits as long as an IMSI, wherever it stands.
    fn note_numbers(&mut self, text: &[u8]) {
        for places in words::numbers(text, b"-") {
            let (before, after) = (&text[..places[0]], &text[places[places.len() - 1] + 1..]);
            let is_global = [&b"+"[..], b"%2B"]
                .iter()
                .any(|plus| before.ends_with(plus));
            let is_bound = |byte: Option<&u8>| {
                byte.is_none_or(|byte| !byte.is_ascii_alphanumeric() && *byte != b'.')
            };
            let is_identity = places.len() == IDENTITY_DIGITS
                && before.len() + IDENTITY_DIGITS + after.len() == text.len()
                && is_bound(before.last())
                && is_bound(after.first());
            if is_global && (SHORTEST_NUMBER + 1..=IDENTITY_DIGITS).contains(&places.len())
                || is_identity
            {
                self.guess(places.iter().map(|&at| text[at]).collect());
            }
        }
    }

    fn note_host(&mut self, host: &[u8], is_of_node: bool) {
        let host = host.strip_prefix(b"@").unwrap_or(host).to_ascii_lowercase();
        if self.hosts.insert(host.clone()) || is_of_node {
            // A subscriber's own machine may be named after its owner.
            let start = host
                .iter()
                .take_while(|byte| !is_of_node && **byte != b'.')
                .count();
            let labels = words::words(&host[start..]).map(|word| host[start..][word].to_vec());
            self.labels.extend(labels);
        }
    }

    pub fn finish(mut self) -> Redactor {
        let random = &mut fastrand::Rng::with_seed(0);
        for digits in &self.guesses.0 {
            self.values.learn_unless_known(digits);
        }
        self.labels
            .iter()
            .for_each(|label| self.values.spare(label));
        self.values.draw(random);
        let (handsets, nodes) = self.handsets.finish();
        Redactor {
            values: self.values,
            addresses: Addresses::draw(&handsets, &nodes, self.addresses, random),
            hosts: self.hosts,
            left_out: self.left_out,
        }
    }
}

impl Editor for Survey {
    fn edit(&mut self, kind: Personal, text: &mut [u8]) {
        for (place, spot) in spots_in(kind, text) {
            let value = &text[place];
            match spot {
                Spot::RouteUser | Spot::Of(Personal::Text) => {}
                Spot::Domain => self.note_host(value, false),
                Spot::Of(Personal::Host) => self.note_host(value, true),
                Spot::Of(Personal::Assigned) => (words::addresses(value).into_iter())
                    .for_each(|(_, address)| self.handsets.note_assigned(address)),
                Spot::Of(kind) => self.values.learn(kind, value),
            }
        }
        (self.addresses).extend(
            words::addresses(text)
                .into_iter()
                .map(|(_, address)| address),
        );
        // The `o=` line of SDP is skipped: its version may look like an IMSI, and has to keep rising.
        let lines = text.split(|byte| *byte == b'\n');
        (lines.filter(|line| !line.starts_with(b"o="))).for_each(|line| self.note_numbers(line));
        edit_tokens(text, |json| self.edit(Personal::Text, json));
    }

    fn address(&mut self, address: IpAddr) -> IpAddr {
        self.addresses.insert(address);
        address
    }

    fn note_left_out(&mut self) {
        self.left_out += 1;
    }
}
