//! Which peers are up, by their connections, their pings, and the housekeeping of Diameter (RFC 6733 clause 5).

use std::net::SocketAddr;

use super::outage::{Attempt, Trouble};
use super::outages::{Key, Service};
use super::{Network, remember};
use crate::capture::{Loss, Unreachable};
use crate::protocol::codes::{CAPABILITIES_EXCHANGE, DISCONNECT_PEER};
use crate::protocol::{Message, Name, Protocol, Sip, uri};

impl Network {
    /// Ends the outages that a message disproves. It shows that its sender is up, but not that it accepts a Diameter
    /// peer.
    pub(super) fn note_life(&mut self, message: &Message) {
        let (src, dst) = (message.src, message.dst);
        let is_peering = matches!(
            message.name.as_request(),
            Name::Diameter {
                command: CAPABILITIES_EXCHANGE | DISCONNECT_PEER,
                ..
            }
        );
        // The ping that this answers was counted as unanswered.
        if message.name.is_answer()
            && message.name.is_upkeep()
            && let Some(outage) = self.outages.get_mut(Key::new(src, Service::Signalling))
        {
            outage.pings = outage.pings.saturating_sub(1);
        }
        self.outages
            .restore_at(src.ip(), message.time, |key, outage| {
                // A node may answer from another port. Between two nodes on one host, though, another port is another
                // node.
                let is_other_port =
                    outage.protocol == Some(message.name.protocol()) && src.ip() != dst.ip();
                match key.service {
                    // A node that hears nothing on one connection may still send.
                    Service::Signalling if outage.is_stall() => {
                        outage.peer == src
                            && message.name.is_answer()
                            && message.time > outage.latest.time
                            && outage.affects(dst.ip())
                    }
                    Service::Signalling => {
                        outage.peer == src || is_other_port && outage.affects(dst.ip())
                    }
                    Service::Peering(client) => {
                        client == dst.ip()
                            && message.diameter().is_some()
                            && (!is_peering || accepts_capabilities(message))
                    }
                    Service::Syntax | Service::Name(_) | Service::Circuits(..) => false,
                }
            });
        if message.name.is_answer() && (is_peering || message.name.is_upkeep()) {
            remember(&mut self.responsive, src.ip());
        }
    }

    /// A ping, or a request that has to be repeated, may be the first sign of an outage.
    pub(super) fn note_request(&mut self, request: &Message) {
        let is_ping =
            request.name.is_upkeep() && request.sip().is_none_or(|sip| !sip.is_in_dialog());
        if !is_ping && !request.retransmission {
            return;
        }
        let is_proven = request.retransmission || self.responsive.contains(&request.dst.ip());
        let key = Key::new(request.dst, Service::Signalling);
        if let Some(outage) =
            self.outages
                .note(key, Trouble::Down(None), Attempt::by_sender(request))
        {
            outage.protocol = Some(request.name.protocol());
            outage.is_proven |= is_proven;
            if is_ping && !request.retransmission {
                outage.pings = outage.pings.saturating_add(1);
                outage.user = request
                    .sip()
                    .and_then(Sip::request_uri)
                    .and_then(uri::user)
                    .map(uri::identity);
            }
        }
    }

    pub(super) fn note_peering(&mut self, message: &Message) {
        let trouble = match message.name {
            Name::Diameter {
                command: DISCONNECT_PEER,
                request: true,
            } => Trouble::Disconnected,
            Name::Diameter {
                command: CAPABILITIES_EXCHANGE,
                request: false,
            } if let Some(code) = message.failure_code().and(message.code()) => {
                Trouble::CapabilitiesRefused(code.to_string())
            }
            _ => return,
        };
        // Each new connection may have other ports.
        let key = Key::new(
            SocketAddr::new(message.src.ip(), 0),
            Service::Peering(message.dst.ip()),
        );
        if let Some(outage) = self
            .outages
            .note(key, trouble.clone(), Attempt::by_receiver(message))
        {
            (outage.trouble, outage.protocol, outage.is_proven) =
                (trouble, Some(Protocol::Diameter), true);
        }
    }

    pub fn note_unreachable(&mut self, error: &Unreachable) {
        let attempt = Attempt {
            time: error.time,
            frame: error.frame,
            client: error.src.ip(),
        };
        let trouble = Trouble::Down(Some(error.reason));
        if let Some(outage) = self.outages.note(
            Key::new(error.dst, Service::Signalling),
            trouble.clone(),
            attempt,
        ) {
            (outage.trouble, outage.is_proven) = (trouble, true);
        }
    }

    /// A message that cannot be parsed may be flowcheck's failing. It is the sender's once the sender has to repeat it,
    /// since the receiver could not use it either.
    pub fn note_undecodable(&mut self, loss: &Loss) {
        let attempt = Attempt {
            time: loss.since,
            frame: loss.frame,
            client: loss.dst.ip(),
        };
        if let Some(outage) = self.outages.note(
            Key::new(loss.src, Service::Syntax),
            Trouble::Garbled,
            attempt,
        ) {
            outage.is_proven = outage.attempts.len() > 2;
        }
    }
}

fn accepts_capabilities(message: &Message) -> bool {
    message.name
        == Name::Diameter {
            command: CAPABILITIES_EXCHANGE,
            request: false,
        }
        && message.failure_code().is_none()
}
