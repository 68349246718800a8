//! What the names of a flow's participants say about its arrows in the packet core.

use crate::flow::label::{System, carried, is_among, words};
use crate::flow::{Flow, Participant, Role, Step};
use crate::protocol::{Name, Protocol};

const OF_EPS: &str = "mme enb enodeb utran eutran epc sgw";
const OF_5GS: &str = "amf gnb gnodeb ran an 5gc 5gs smf n3iwf";
const BASE_STATIONS: &str = "enb enodeb utran eutran gnb gnodeb ran an n3iwf";
/// The nodes at which NAS ends, or that hold one.
const CORES: &str = "mme amf epc 5gc cn core network";

#[derive(Clone, Copy)]
pub struct Cast<'a>(pub &'a [Participant]);

impl Cast<'_> {
    pub fn is(self, role: Role, kinds: &str) -> bool {
        let participant = &self.0[role];
        let mut names = [&participant.display].into_iter().chain(&participant.alias);
        names.any(|name| words(name).any(|word| is_among(word, kinds)))
    }

    fn first(self, kinds: &str) -> Option<Role> {
        (0..self.0.len()).find(|&role| self.is(role, kinds))
    }

    /// "Authentication Request" may be anybody's, so an arrow has to be in a mobile network to mean that of NAS.
    pub(super) fn system(self, (from, to): (Role, Role)) -> Option<System> {
        let has = |kinds| self.is(from, kinds) || self.is(to, kinds);
        match () {
            () if has("mme epc enb enodeb utran eutran") => Some(System::Eps),
            () if has(OF_5GS) && (self.first("amf").is_some() || self.first(OF_EPS).is_none()) => {
                Some(System::FiveG)
            }
            () if has(OF_EPS) || has(OF_5GS) => Some(System::Eps),
            () if has(CORES) && has("ue") => Some(System::Either),
            () => None,
        }
    }

    /// The specifications draw NAS from end to end, or hop by hop. It is captured between the base station and the
    /// core, as a message between the UE and the core. `None` for a hop that only relays it.
    pub(super) fn captured_hop(self, name: Name, (from, to): (Role, Role)) -> Option<(Role, Role)> {
        if name.protocol() != Protocol::Nas {
            return Some((from, to));
        }
        let is_outside = |role| self.is(role, "ue") || self.is(role, BASE_STATIONS);
        let end = |role| match () {
            () if self.is(role, BASE_STATIONS) => self.first("ue").unwrap_or(role),
            () if self.is(role, "smf") => self.first("amf").unwrap_or(role),
            () => role,
        };
        let is_inside = |role| self.is(role, CORES) || self.is(role, "smf");
        let is_relay_hop = is_outside(from) && is_outside(to) || is_inside(from) && is_inside(to);
        (!is_relay_hop).then(|| (end(from), end(to)))
    }
}

impl Step {
    /// The NAS messages that its label puts inside it.
    pub fn carried(&self) -> Vec<Name> {
        let carriers = self
            .names()
            .iter()
            .filter(|name| name.protocol().is_on_radio_side());
        carriers
            .flat_map(|&carrier| carried(&self.label, carrier))
            .map(|(inner, _)| inner)
            .collect()
    }
}

impl Flow {
    /// Whether a participant's name has one of these words, which are in lower case with spaces between them.
    pub fn is_named_as(&self, role: Role, kinds: &str) -> bool {
        Cast(&self.participants).is(role, kinds)
    }

    pub fn is_base_station(&self, role: Role) -> bool {
        self.is_named_as(role, BASE_STATIONS)
    }
}
