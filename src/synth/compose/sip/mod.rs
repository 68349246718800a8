//! The headers and SDP of each request and response, as a user agent, a proxy or a B2BUA writes them.

mod media;
mod request;
mod response;

use super::{Call, REALM};
use crate::flow::Role;
use crate::protocol::Name;
use crate::synth::draft;
use crate::synth::draft::sip::{Body, Draft};
use crate::synth::script::{Kind, Line, SipLine};

/// A B2BUA writes these anew, and passes the others on.
const OF_ONE_LEG: [&str; 13] = [
    "Via",
    "Record-Route",
    "Route",
    "From",
    "To",
    "Call-ID",
    "CSeq",
    "Max-Forwards",
    "Contact",
    "RSeq",
    "RAck",
    "Require",
    "X-Call-ID",
];

impl Draft {
    fn copy(&mut self, other: &Self, wanted: impl Fn(&str) -> bool) {
        self.headers.extend(
            other
                .headers
                .iter()
                .filter(|(name, _)| wanted(name))
                .cloned(),
        );
    }

    fn replace(&mut self, name: &'static str, value: String) {
        match self.headers.iter_mut().find(|(header, _)| header == name) {
            Some((_, old)) => *old = value,
            None => self.add(name, value),
        }
    }
}

impl Call<'_> {
    pub(super) fn sip(&mut self, line: &Line, sip: &SipLine) -> Draft {
        let media = self.network.media(line.from, self.number, sip.leg);
        let mut draft = Draft {
            name: line.name,
            uri: String::new(),
            headers: Vec::with_capacity(12),
            body: Body::default(),
            media,
        };
        match (line.answers, sip.kind, line.copies) {
            (Some(request), ..) => self.response(&mut draft, line, sip, request),
            (None, Kind::SameHop(invite), _) => self.same_hop(&mut draft, sip, invite),
            (None, Kind::Relayed, Some(upstream)) => self.relayed(&mut draft, line, sip, upstream),
            _ => self.request(&mut draft, line, sip),
        }
        if sip.opens && line.answers.is_none() {
            self.note_attempt(&mut draft, line, sip);
        }
        if sip.kind == Kind::Own {
            self.describe_media(&mut draft, line, sip);
            self.name_extensions(&mut draft, line, sip);
        }
        // Charging stays inside the network (3GPP TS 24.229 clause 5.2.1).
        if sip.kind == Kind::Relayed && self.network.node(line.to).is_phone() {
            draft
                .headers
                .retain(|(name, _)| name != "P-Charging-Vector");
        }
        draft
    }

    fn sent(&self, line: usize) -> &Draft {
        match &self.drafts[line] {
            draft::Draft::Sip(sip) => sip,
            _ => unreachable!("SIP refers only to SIP"),
        }
    }

    fn host(&self, role: Role) -> String {
        let node = self.network.node(role);
        if node.is_phone() {
            self.network.address(role, self.number).to_string()
        } else {
            node.host.clone()
        }
    }

    fn contact(&self, role: Role) -> String {
        format!("sip:{}:5060", self.host(role))
    }

    fn via(&self, line: &Line) -> String {
        format!(
            "SIP/2.0/{} {}:5060;branch=z9hG4bK{:08x}",
            self.transports
                .of(line)
                .name()
                .unwrap_or_default()
                .to_uppercase(),
            self.host(line.from),
            self.transaction(line)
        )
    }

    fn call_id(&self, leg: usize) -> String {
        format!("call{}.{}@{REALM}", self.number + 1, leg + 1)
    }

    fn tag(&self, side: char, index: usize) -> String {
        format!(";tag={:06x}{side}{index}", self.number + 1)
    }

    /// RFC 3262 clause 3 and RFC 3312 clause 11.
    fn name_extensions(&self, draft: &mut Draft, line: &Line, sip: &SipLine) {
        let has_preconditions = draft
            .body
            .sdp
            .as_ref()
            .is_some_and(|sdp| sdp.has_preconditions());
        let tags = if has_preconditions {
            "100rel, precondition"
        } else {
            "100rel"
        };
        if let Some(rseq) = sip.rseq.filter(|_| line.answers.is_some()) {
            draft.add("Require", tags);
            draft.add("RSeq", rseq.to_string());
        } else if line.name == Name::INVITE && draft.header("Supported").is_none() {
            draft.add("Supported", tags);
        }
    }

    /// A B2BUA passes on the body, and the headers that are not its own leg's.
    fn pass_on(&self, draft: &mut Draft, line: &Line) {
        if let Some(source) = line.copies.map(|source| self.sent(source)) {
            let is_new_leg = line
                .copies
                .is_some_and(|source| self.script.sip(source).opens)
                && line.sip().is_some_and(|sip| !sip.opens);
            draft.copy(source, |name| {
                !(OF_ONE_LEG.contains(&name) || is_new_leg && name == "P-Charging-Vector")
            });
            draft.body = source.body.clone();
        }
    }
}
