//! Replaces what identifies a subscriber, before anything else sees a message.
//!
//! A [`Survey`] reads the captures once, to find the values. It gives each a stand-in by the order in which they came,
//! so that nothing can be worked out from one. The [`Redactor`] then replaces them wherever they occur, and since calls
//! are made of what it hands on, no report can repeat a value of a message that it has not seen.

mod addresses;
mod export;
mod handsets;
mod saved;
mod scrubber;
mod spots;
mod survey;
#[cfg(test)]
mod tests;
mod text;
mod values;
mod words;

use std::net::{IpAddr, SocketAddr};

use rustc_hash::FxHashSet;

use crate::capture::{Loss, LossKind};
use crate::protocol::{Decoded, Editor, Personal};
use addresses::Addresses;
pub use export::Exporter;
pub use scrubber::Scrubber;
pub use survey::Survey;
use values::Values;

pub struct Redactor {
    values: Values,
    addresses: Addresses,
    /// The hosts of all URIs, in lower case.
    hosts: FxHashSet<Vec<u8>>,
    /// How many parts of messages cannot be decoded.
    pub left_out: usize,
}

impl Redactor {
    /// `None` for what is left out.
    pub fn apply(&self, mut decoded: Decoded) -> Option<Decoded> {
        let replace = |ends: [&mut SocketAddr; 2]| {
            for end in ends {
                end.set_ip(self.addresses.stand_in(end.ip()));
            }
        };
        match &mut decoded {
            Decoded::Message(message) => match message.redacted(&mut &*self) {
                Some(redacted) => *message = redacted,
                None => {
                    return self.apply(Decoded::Loss(Box::new(Loss {
                        kind: LossKind::Undecodable,
                        since: message.time,
                        until: message.time,
                        frame: message.frame,
                        src: message.src,
                        dst: message.dst,
                    })));
                }
            },
            Decoded::Loss(loss) => replace([&mut loss.src, &mut loss.dst]),
            Decoded::Unreachable(error) | Decoded::Bounce(error) => {
                replace([&mut error.src, &mut error.dst]);
                error.reporter = self.addresses.stand_in(error.reporter);
            }
            Decoded::Rtp(rtp) => replace([&mut rtp.src, &mut rtp.dst]),
            Decoded::Traffic(ends) => replace(ends.each_mut()),
            Decoded::Lookup(lookup) => {
                let client = self.addresses.stand_in(lookup.client);
                // A handset's other look-ups are its owner's browsing, and are left out.
                let is_private =
                    client != lookup.client && !self.hosts.contains(lookup.name.as_bytes());
                if is_private || lookup.name.ends_with(".ip6.arpa") {
                    return None;
                }
                (lookup.client, lookup.name) = (client, self.domain(&lookup.name));
                (lookup.server).set_ip(self.addresses.stand_in(lookup.server.ip()));
            }
            Decoded::Clock(_) => {}
        }
        Some(decoded)
    }

    /// ENUM (RFC 6116) spells a number backwards, and a reverse look-up an address.
    fn domain(&self, name: &str) -> String {
        if let Some(digits) = enum_number(name) {
            let number = self.replaced(Personal::Identity, &digits);
            let labels = number.chars().rev().flat_map(|digit| [digit, '.']);
            return labels.chain(name.chars().skip(2 * digits.len())).collect();
        }
        let reversed = |name: &str| name.rsplit('.').collect::<Vec<_>>().join(".");
        match name.ends_with(".in-addr.arpa") {
            true => reversed(&self.replaced(Personal::Text, &reversed(name))),
            false => self.replaced(Personal::Text, name),
        }
    }

    pub fn replaced(&self, kind: Personal, text: &str) -> String {
        let mut bytes = text.as_bytes().to_vec();
        self.replace(kind, &mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// Each handset's address, with its stand-in.
    pub fn handsets(&self) -> impl Iterator<Item = (IpAddr, IpAddr)> {
        self.addresses.pairs()
    }

    /// How many numbers, names and other values have stand-ins.
    pub fn value_count(&self) -> usize {
        self.values.len()
    }
}

impl Editor for &Redactor {
    fn edit(&mut self, kind: Personal, text: &mut [u8]) {
        self.replace(kind, text);
    }

    fn address(&mut self, address: IpAddr) -> IpAddr {
        self.addresses.stand_in(address)
    }
}

fn enum_number(name: &str) -> Option<String> {
    let is_digit = |label: &&str| matches!(label.as_bytes(), [b'0'..=b'9']);
    let mut digits: Vec<_> = name.split('.').take_while(is_digit).collect();
    digits.reverse();
    (digits.len() >= values::SHORTEST_NUMBER).then(|| digits.concat())
}
