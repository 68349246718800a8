//! Who is registered, and until when (RFC 3261 clause 10).

use std::net::SocketAddr;

use rustc_hash::FxHashMap;

use super::Network;
use super::outage::{Attempt, Outage, Trouble};
use crate::capture::{SECOND, Timestamp};
use crate::protocol::sip::{items, parameter};
use crate::protocol::{Message, Sip, uri};

const MAX_REGISTRATIONS: usize = 1 << 17;

/// By user.
pub type Registrations = FxHashMap<u64, Registration>;

pub struct Registration {
    /// The number that its lapse has as an outage.
    number: u64,
    phone: SocketAddr,
    /// The frame of its latest 200, with the time at which it expires.
    expiry: Attempt,
}

/// The longest that any contact in a registrar's 200 is bound for.
fn granted(sip: &Sip) -> Option<u32> {
    let common = sip.headers("Expires").next();
    let contacts = sip.headers("Contact").flat_map(items);
    let each =
        contacts.filter_map(|contact| parameter(contact, "expires").or(common)?.parse().ok());
    each.max().filter(|&seconds| seconds > 0)
}

impl Network {
    /// Takes the 200 to a REGISTER as it reaches the phone.
    pub(super) fn note_registration(&mut self, response: &Message, sip: &Sip) {
        let Some(user) = uri::user(sip.to()).map(uri::identity) else {
            return;
        };
        let Some(seconds) = granted(sip) else {
            self.registrations.remove(&user);
            return;
        };
        // A forgotten registration only stops being a possible cause, and blames nobody, so a full table is emptied.
        if self.registrations.len() == MAX_REGISTRATIONS {
            self.registrations.clear();
        }
        let expiry = Attempt {
            time: Timestamp(response.time.0.saturating_add(i64::from(seconds) * SECOND)),
            ..Attempt::by_sender(response)
        };
        let number = self.outages.next_number();
        self.registrations.insert(
            user,
            Registration {
                number,
                phone: response.dst,
                expiry,
            },
        );
    }

    /// The registration of a request's target, if it had expired by then.
    pub(super) fn lapse(&self, request: &Message) -> Option<Outage> {
        if self.registrations.is_empty() || request.name.is_answer() {
            return None;
        }
        let user = uri::identity(uri::user(request.sip()?.request_uri()?)?);
        let registration = self
            .registrations
            .get(&user)
            .filter(|registration| registration.expiry.time < request.time)?;
        Some(Outage {
            user: Some(user),
            is_proven: true,
            ..Outage::new(
                registration.number,
                Trouble::Lapsed,
                registration.phone,
                registration.expiry,
            )
        })
    }
}
