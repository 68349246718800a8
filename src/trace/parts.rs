//! Tells what each party is from what it does.

use super::{Part, PartyId, Trace, Transaction};
use crate::protocol::codes::{
    AA, CREDIT_CONTROL, CREDIT_CONTROL_APPLICATION, CX, GX, LOCATION_INFO, MULTIMEDIA_AUTH,
    RE_AUTH, RX, SERVER_ASSIGNMENT, USER_AUTHORIZATION,
};
use crate::protocol::diameter::Avp;
use crate::protocol::{Key, Name, Protocol};

impl Trace {
    pub(super) fn name_parts(&mut self) {
        let mut parts: Vec<Option<Part>> = self
            .outline
            .parties
            .iter()
            .map(|party| Some(party.part).filter(|part| *part != Part::Server))
            .collect();
        let mut subscribers = Vec::new();
        for transaction in &self.transactions {
            let (client, server) = self.parts_in(transaction);
            for (party, part) in [(transaction.client, client), (transaction.server, server)] {
                let known = &mut parts[party.index()];
                if known.is_none_or(|known| {
                    known == Part::Server || !known.passes_on() && part.passes_on()
                }) {
                    *known = Some(part);
                }
            }
            if client == Part::PCscf
                && let Some(diameter) = transaction
                    .request
                    .and_then(|request| self.message(request).diameter())
            {
                subscribers.extend(
                    diameter
                        .root()
                        .children()
                        .filter_map(Avp::framed_address)
                        .map(Key::ue),
                );
            }
        }
        self.name_user_plane(&mut parts);
        let is_ue = |party: PartyId| {
            self.timeline
                .hosts_of(party)
                .any(|host| subscribers.contains(&Key::ue(host)))
        };
        let found: Vec<_> = self
            .outline
            .party_ids()
            .zip(parts)
            .map(|(party, part)| (part.unwrap_or_default(), is_ue(party)))
            .collect();
        for (party, (part, is_ue)) in self.outline.parties.iter_mut().zip(found) {
            (party.part, party.is_ue) = (
                part,
                is_ue && party.protocol == Protocol::Sip && !part.passes_on(),
            );
        }
    }

    /// PFCP does not say what its control plane is, so the rest of the call has to.
    fn name_user_plane(&self, parts: &mut [Option<Part>]) {
        let has_amf = parts.contains(&Some(Part::Amf));
        for transaction in &self.transactions {
            if parts[transaction.server.index()] == Some(Part::Upf) {
                let beside = self
                    .outline
                    .party_ids()
                    .filter(|&other| self.outline.are_colocated(other, transaction.client));
                let controller = beside
                    .filter_map(|other| parts[other.index()])
                    .find(|part| matches!(part, Part::Sgw | Part::Pgw | Part::Smf));
                parts[transaction.client.index()] = controller.or(has_amf.then_some(Part::Smf));
                if controller == Some(Part::Sgw) {
                    parts[transaction.server.index()] = Some(Part::SgwU);
                }
            }
        }
    }

    /// Only an agent fails to deliver or to route, detects a loop, or redirects (RFC 6733 clause 7.1.3).
    fn is_refused_by_relay(&self, transaction: &Transaction) -> bool {
        let result = transaction
            .fate
            .response()
            .and_then(|answer| self.event(answer).failure_code);
        matches!(result, Some(3002 | 3003 | 3005 | 3006))
    }

    /// What a transaction shows its client and its server to be.
    fn parts_in(&self, transaction: &Transaction) -> (Part, Part) {
        if let Some(diameter) = self.message(transaction.first).diameter() {
            return match (diameter.application(), diameter.command()) {
                _ if self.is_refused_by_relay(transaction) => (Part::Server, Part::Relay),
                (CX, USER_AUTHORIZATION | LOCATION_INFO) => (Part::ICscf, Part::Hss),
                (CX, SERVER_ASSIGNMENT | MULTIMEDIA_AUTH) => (Part::SCscf, Part::Hss),
                (RX, AA) => (Part::PCscf, Part::Pcrf),
                (GX, CREDIT_CONTROL) => (Part::Pgw, Part::Pcrf),
                (CREDIT_CONTROL_APPLICATION, CREDIT_CONTROL) => (Part::Server, Part::Ocs),
                (GX, RE_AUTH) => (Part::Pcrf, Part::Pgw),
                _ => diameter
                    .core_parts()
                    .map_or((Part::Server, Part::Server), Into::into),
            };
        }
        match transaction.name {
            Name::Tabled(..) => return (Part::Server, Part::Server),
            Name::HttpRequest(operation) => {
                return operation
                    .service
                    .map_or((Part::Server, Part::Server), Part::in_service);
            }
            _ => {}
        }
        let sets_up_call = self.is_opening(transaction)
            && matches!(transaction.name, Name::INVITE | Name::Isup(_));
        let client = match () {
            () if self
                .sip(transaction.first)
                .is_some_and(|sip| !sip.originates())
                && !self.event(transaction.first).acks_failure =>
            {
                Part::Proxy
            }
            () if !self.is_opening(transaction) => Part::Server,
            () if self.continues_parent(transaction) => Part::BackToBack,
            () if transaction.parent.is_some() => Part::Server,
            () if sets_up_call => Part::Caller,
            () => Part::Client,
        };

        let server = match transaction.fate.response().filter(|_| {
            sets_up_call && transaction.fate.is_accepted() && transaction.children.is_empty()
        }) {
            // Only a proxy adds to the route set.
            Some(response)
                if transaction.request.is_some_and(|request| {
                    self.record_routes(response) > self.record_routes(request)
                }) =>
            {
                Part::Proxy
            }
            Some(_) => Part::Callee,
            None => Part::Server,
        };
        (client, server)
    }
}
