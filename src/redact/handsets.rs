//! Tells the addresses of handsets from those of the network's nodes.
//!
//! An address is a handset's if the network assigned it to a subscriber, or if it is an end of SIP requests and never
//! does what only a node does.

use std::collections::BTreeSet;
use std::net::IpAddr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::words;
use crate::protocol::sip::items;
use crate::protocol::{Message, Method, Name, Protocol, Sip, uri};

#[derive(Default)]
pub struct Handsets {
    /// The addresses that may be handsets', in the order first seen, each with its owner. One that occurs only in SDP
    /// is a handset's if the sender of that SDP is.
    candidates: Vec<(IpAddr, IpAddr)>,
    known: FxHashSet<(IpAddr, IpAddr)>,
    assigned: FxHashSet<IpAddr>,
    nodes: FxHashSet<IpAddr>,
    /// All that sent or received a message.
    ends: BTreeSet<IpAddr>,
    /// The Call-ID of the INVITE that each address is working on.
    invited: FxHashMap<IpAddr, u64>,
}

impl Handsets {
    fn suspect(&mut self, address: IpAddr, owner: IpAddr) {
        let is_host = !address.is_unspecified() && !address.is_multicast();
        if is_host && self.known.insert((address, owner)) {
            self.candidates.push((address, owner));
        }
    }

    /// Notes an end of SIP requests, which counts as a handset unless it is seen to act as a node.
    pub fn note_end(&mut self, address: IpAddr) {
        self.suspect(address, address);
    }

    pub fn note_assigned(&mut self, address: IpAddr) {
        self.assigned.insert(address);
        self.note_end(address);
    }

    pub fn note(&mut self, message: &Message) {
        let ends = [message.src.ip(), message.dst.ip()];
        self.ends.extend(ends);
        match (message.sip(), message.name.protocol()) {
            (Some(sip), _) => self.note_sip(message.name, sip, ends),
            // A handset may be the client.
            (_, Protocol::Http) => self
                .nodes
                .extend(message.name.is_answer().then_some(ends[0])),
            _ => self.nodes.extend(ends),
        }
    }

    fn note_sip(&mut self, name: Name, sip: &Sip, [src, dst]: [IpAddr; 2]) {
        let request = name.as_request();
        let is_final = name.status().is_some_and(|status| status >= 200);
        if self.is_of_node(name, sip, src) {
            self.nodes.insert(src);
        }
        if name == Name::INVITE && !sip.is_in_dialog() {
            self.invited.insert(dst, sip.ids.call);
        } else if request == Name::INVITE && is_final {
            self.invited.remove(&src);
        }
        // Nodes ping each other, and a redirection or a refusal may name any of them.
        if request == Name::SipRequest(Method::Options)
            || name.status().is_some_and(|status| status >= 300)
        {
            return;
        }
        let contacts = sip.headers("Contact").flat_map(items);
        let mut ends: Vec<_> = contacts.filter_map(uri::address).collect();
        let is_original_sender = if name.is_answer() {
            ends.contains(&src)
        } else {
            sip.originates()
        };
        let opens = matches!(
            name,
            Name::SipRequest(
                Method::Invite
                    | Method::Register
                    | Method::Message
                    | Method::Subscribe
                    | Method::Publish
            )
        );
        if opens {
            let first_via = sip
                .headers("Via")
                .flat_map(items)
                .last()
                .unwrap_or_default();
            let found = words::addresses(first_via.as_bytes()).into_iter();
            ends.extend(
                found
                    .map(|(_, address)| address)
                    .chain(is_original_sender.then_some(src)),
            );
        }
        ends.iter().for_each(|&end| self.note_end(end));
        if let Some(sdp) = sip.sdp().filter(|_| is_original_sender) {
            for (_, address) in words::addresses(sdp.as_bytes()) {
                self.suspect(address, src);
            }
        }
    }

    /// Whether the sender proxies, registers others, challenges for a proxy, takes emergency calls, or is a B2BUA.
    fn is_of_node(&self, name: Name, sip: &Sip, src: IpAddr) -> bool {
        let Some(request) = name.request() else {
            let continues_call = name == Name::INVITE
                && !sip.is_in_dialog()
                && self
                    .invited
                    .get(&src)
                    .is_some_and(|&call| call != sip.ids.call);
            return !sip.originates() || continues_call;
        };
        let routes = sip.headers("Record-Route").flat_map(items);
        request == Name::SipRequest(Method::Register)
            || name.is_challenge()
            || request == Name::INVITE && uri::is_emergency(sip.to())
            || routes
                .filter_map(uri::address)
                .any(|address| address == src)
    }

    /// The handsets in the order first seen, and the addresses of all the other ends.
    pub fn finish(mut self) -> (Vec<IpAddr>, BTreeSet<IpAddr>) {
        let is_handset =
            |address: &IpAddr| self.assigned.contains(address) || !self.nodes.contains(address);
        let mut found = FxHashSet::default();
        let handsets: Vec<_> = (self.candidates.iter())
            .filter(|(address, owner)| {
                is_handset(address) && is_handset(owner) && found.insert(*address)
            })
            .map(|(address, _)| *address)
            .collect();
        self.ends.retain(|end| !found.contains(end));
        (handsets, self.ends)
    }
}
