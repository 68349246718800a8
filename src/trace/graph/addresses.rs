//! Who told a node where to send a request (RFC 3261 clauses 8.1.3.4 and 12.2.1.1).

use super::{Aspect, Builder, Point, Relation};
use crate::protocol::sip::items;
use crate::protocol::uri;
use crate::trace::{EventId, LOOKBACK, Trace};

/// The header that chose a request's destination.
#[derive(Debug, Clone, Copy)]
pub struct Directions {
    /// The first message that has the address in it.
    pub written_in: EventId,
    pub header: &'static str,
}

impl Trace {
    /// `None` where the request did not go to an address that its sender had been given.
    pub fn directions(&self, request: EventId) -> Option<Directions> {
        let (described, target) = (self.event(request), self.message(request).dst.ip());
        let names_target = |event: EventId, header| {
            let values = self
                .sip(event)
                .into_iter()
                .flat_map(|sip| sip.headers(header));
            values
                .flat_map(items)
                .any(|value| uri::address(value) == Some(target))
        };
        let is_telling = |&earlier: &EventId| {
            let event = self.event(earlier);
            let is_redirection = event
                .name
                .status()
                .is_some_and(|status| (300..400).contains(&status));
            event.to == described.from
                && is_redirection == described.opens
                && (described.opens || event.leg == described.leg)
        };
        self.sip(request)?;
        (0..request)
            .rev()
            .take(LOOKBACK)
            .filter(is_telling)
            .find_map(|received| {
                let header = ["Record-Route", "Contact"]
                    .into_iter()
                    .find(|header| names_target(received, header))?;
                let first_copy = |event| {
                    self.outline
                        .journey_back(event)
                        .take_while(|&copy| names_target(copy, header))
                        .last()
                };
                let written_in = first_copy(received)?;
                // A response only repeats the Record-Route of its request.
                let repeated = self.event(written_in).answers.seen().and_then(first_copy);
                Some(Directions {
                    written_in: repeated.unwrap_or(written_in),
                    header,
                })
            })
    }
}

impl Builder<'_> {
    pub(super) fn add_directions(&mut self, point: Point, request: EventId) {
        if let Some(Directions { written_in, .. }) = self.trace.directions(request) {
            self.add(
                point,
                Relation::Read(Aspect::Address.into()),
                Point::Content(written_in),
            );
        }
    }
}
