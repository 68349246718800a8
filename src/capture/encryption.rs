//! Decides which encrypted packets are worth reporting as a loss.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::hop::Hop;
use super::origin::Stamp;
use super::throttle::Throttle;
use super::tls::Closed;
use super::{SECOND, Timestamp};

/// How long encrypted data waits for its plain text. The handshake of TLS 1.3 looks like data, and has none.
const PATIENCE: i64 = 3 * SECOND;
const MAX_HOPS: usize = 1 << 14;

/// With why it stays closed, if it is TLS.
type Span = (Hop, Stamp, Option<Closed>);

#[derive(Default)]
pub struct Encryption {
    spans: Throttle,
    /// The connections whose plain text is in a capture of exported PDUs.
    decrypted: FxHashSet<Hop>,
    held: VecDeque<Span>,
}

fn connection(hop: Hop) -> Hop {
    hop.min(hop.reversed())
}

impl Encryption {
    pub fn note_decrypted(&mut self, hop: Hop) {
        if self.decrypted.len() >= MAX_HOPS {
            self.decrypted.clear();
        }
        self.decrypted.insert(connection(hop));
    }

    pub fn is_full(&self) -> bool {
        self.held.len() >= MAX_HOPS
    }

    pub fn hold(&mut self, hop: Hop, stamp: Stamp, tls: Option<Closed>) {
        if self.spans.starts_span(hop, stamp.time) {
            self.held.push_back((hop, stamp, tls));
        }
    }

    /// The next span that has waited in vain.
    pub fn take_unread(&mut self, now: Option<Timestamp>) -> Option<Span> {
        let is_due =
            |(_, stamp, _): &mut Span| now.is_none_or(|now| now.0 - stamp.time.0 > PATIENCE);
        std::iter::from_fn(|| self.held.pop_front_if(is_due))
            .find(|(hop, ..)| !self.decrypted.contains(&connection(*hop)))
    }
}
