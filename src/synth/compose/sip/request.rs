//! Requests: a node's own, and those that a proxy passes on.

use super::{Call, REALM};
use crate::flow::{Flow, Scope};
use crate::protocol::{Method, Name, uri};
use crate::synth::draft::sip::{CELL, Draft};
use crate::synth::script::{Line, SipLine, Tie};

const CREDENTIALS: &str = "Digest username=\"caller\",realm=\"ims.example\",nonce=\"bm9uY2U=\",uri=\"sip:ims.example\",response=\"0123456789abcdef0123456789abcdef\"";
pub(super) const EXPIRES: &str = "3600";
const MAX_FORWARDS: usize = 70;

/// The Request-URI, and the From and To headers.
struct Addresses {
    uri: String,
    from: String,
    to: String,
}

impl Call<'_> {
    pub(super) fn request(&self, draft: &mut Draft, line: &Line, sip: &SipLine) {
        let leg = &self.script.legs[sip.leg];
        let Addresses { uri, from, to } = if sip.opens {
            self.opening_addresses(line, sip)
        } else {
            self.dialog_addresses(line, sip)
        };
        draft.uri = uri;
        let known_id = (!sip.opens)
            .then(|| self.sent(sip.tag).header("Call-ID"))
            .flatten();
        draft.add("Via", self.via(line));
        // A B2BUA counts down too (RFC 7332 clause 3).
        draft.add(
            "Max-Forwards",
            self.max_forwards(line.copies.filter(|_| sip.opens)),
        );
        draft.add("From", from);
        draft.add("To", to);
        draft.add(
            "Call-ID",
            known_id.map_or_else(|| self.call_id(sip.leg), str::to_owned),
        );
        draft.add("CSeq", format!("{} {}", sip.cseq, line.name));
        self.add_route(draft, line, sip);
        if let Some((rseq, response)) = sip.rseq.zip(sip.acknowledges) {
            draft.add(
                "RAck",
                format!("{rseq} {} INVITE", self.script.sip(response).cseq),
            );
        }
        if matches!(
            line.name,
            Name::SipRequest(
                Method::Invite
                    | Method::Register
                    | Method::Subscribe
                    | Method::Notify
                    | Method::Refer
                    | Method::Update
            )
        ) {
            draft.add("Contact", format!("<{}>", self.contact(line.from)));
        }
        if sip.opens && leg.tie == Tie::Header {
            draft.add("X-Call-ID", self.call_id(0));
        }
        self.pass_on(draft, line);
        if line.copies.is_none() {
            self.state_purpose(draft, line, sip);
            if sip.opens && sip.leg == 0 {
                self.name_call(draft);
            }
        }
    }

    fn opening_addresses(&self, line: &Line, sip: &SipLine) -> Addresses {
        let method = self.script.legs[sip.leg].method;
        let caller = format!("sip:+{}@{REALM}", self.caller);
        let previous = self.earlier_lines().last();
        let after_circuit = previous.is_some_and(|last| matches!(last.name, Name::Isup(_)));
        let uri = match (method, line.copies) {
            (_, Some(source)) => self.sent(source).uri.clone(),
            (Method::Register, _) => format!("sip:{REALM}"),
            (Method::Invite, _) if self.is_emergency && !after_circuit => {
                "urn:service:sos".to_owned()
            }
            _ => format!("sip:+{}@{REALM}", self.callee),
        };
        let callee = if method == Method::Register {
            &caller
        } else {
            &uri
        };
        Addresses {
            from: format!("<{caller}>{}", self.tag('a', sip.leg)),
            to: format!("<{callee}>"),
            uri,
        }
    }

    fn dialog_addresses(&self, line: &Line, sip: &SipLine) -> Addresses {
        let opening = self.sent(sip.tag);
        let [caller, callee] =
            ["From", "To"].map(|name| opening.header(name).unwrap_or_default().to_owned());
        let callee = callee + &self.tag('b', sip.tag);
        let (from, to) = if sip.backward {
            (callee, caller)
        } else {
            (caller, callee)
        };
        let uri = self.contact(sip.route.last().copied().unwrap_or(line.to));
        Addresses { uri, from, to }
    }

    /// The headers and bodies that a request has for its method.
    fn state_purpose(&self, draft: &mut Draft, line: &Line, sip: &SipLine) {
        let Name::SipRequest(method) = line.name else {
            return;
        };
        match method {
            Method::Invite if sip.opens && self.network.node(line.from).is_phone() => {
                draft.add("P-Access-Network-Info", access(self.flow))
            }
            Method::Register => draft.add("Expires", EXPIRES),
            Method::Subscribe | Method::Publish => {
                draft.add("Event", "dialog");
                draft.add("Expires", EXPIRES);
            }
            Method::Notify => {
                let asked = self.earlier_lines().iter().rposition(|earlier| {
                    earlier.subscribes() && earlier.sip().is_some_and(|line| line.leg == sip.leg)
                });
                let event = asked.map_or("dialog", |asked| {
                    self.sent(asked).header("Event").unwrap_or("refer")
                });
                draft.add("Event", event);
                draft.add("Subscription-State", format!("active;expires={EXPIRES}"));
                if event == "refer" {
                    draft.attach("message/sipfrag", "SIP/2.0 100 Trying\r\n");
                }
            }
            Method::Refer => draft.add("Refer-To", format!("<tel:+{}>", self.callee)),
            Method::Message => draft.attach("text/plain", "Hello"),
            _ => {}
        }
    }

    fn max_forwards(&self, upstream: Option<usize>) -> String {
        let received =
            upstream.and_then(|upstream| self.sent(upstream).header("Max-Forwards")?.parse().ok());
        received
            .map_or(MAX_FORWARDS, |hops: usize| hops.saturating_sub(1))
            .to_string()
    }

    pub(super) fn relayed(&self, draft: &mut Draft, line: &Line, sip: &SipLine, upstream: usize) {
        let source = self.sent(upstream);
        draft.add("Via", self.via(line));
        draft.copy(source, |name| name != "Route");
        (draft.uri, draft.body) = (source.uri.clone(), source.body.clone());
        draft.replace("Max-Forwards", self.max_forwards(Some(upstream)));
        self.add_route(draft, line, sip);
        if sip.records_route {
            let earlier = source
                .header("Record-Route")
                .map(|earlier| format!(",{earlier}"));
            draft.replace(
                "Record-Route",
                format!(
                    "<sip:{};lr>{}",
                    self.host(line.from),
                    earlier.unwrap_or_default()
                ),
            );
        }
    }

    /// What the network adds to a request that opens a dialog, and what a second attempt learnt from the first.
    pub(super) fn note_attempt(&self, draft: &mut Draft, line: &Line, sip: &SipLine) {
        let is_keep_alive = line.visit().is_none();
        if !self.network.node(line.from).is_phone()
            && !is_keep_alive
            && draft.header("P-Charging-Vector").is_none()
        {
            draft.add(
                "P-Charging-Vector",
                format!("icid-value={}", self.charging_id(sip.leg)),
            );
            if line.name == Name::INVITE {
                draft.replace("P-Asserted-Identity", format!("<tel:+{}>", self.caller));
            }
        }
        let Some(refusal) = sip.follows.map(|refusal| self.sent(refusal)) else {
            return;
        };
        match (refusal.name.status(), refusal.header("Contact")) {
            (Some(300..=399), Some(contact)) if uri::bare(contact).contains(':') => {
                draft.uri = uri::bare(contact).to_owned()
            }
            (Some(401), _) => draft.replace("Authorization", CREDENTIALS.into()),
            (Some(407), _) => draft.replace("Proxy-Authorization", CREDENTIALS.into()),
            _ => {}
        }
    }

    pub(super) fn same_hop(&self, draft: &mut Draft, sip: &SipLine, invite: usize) {
        let invite = self.sent(invite);
        draft.uri = invite.uri.clone();
        draft.add("Via", invite.header("Via").unwrap_or_default());
        draft.add("Max-Forwards", MAX_FORWARDS.to_string());
        draft.copy(
            sip.acknowledges
                .map_or(invite, |response| self.sent(response)),
            |name| ["From", "To", "Call-ID"].contains(&name),
        );
        draft.add("CSeq", format!("{} {}", sip.cseq, draft.name));
        draft.copy(invite, |name| name == "Route");
    }

    fn add_route(&self, draft: &mut Draft, line: &Line, sip: &SipLine) {
        let Some((_, proxies)) = sip.route.split_last() else {
            return;
        };
        // A node outside the route set is reached by naming it first (RFC 3261 clause 16.6, step 6).
        let detour = Some(&line.to).filter(|next| !sip.route.contains(next));
        let hops: Vec<_> = detour
            .into_iter()
            .chain(proxies)
            .map(|&role| format!("<sip:{};lr>", self.host(role)))
            .collect();
        if !hops.is_empty() {
            draft.add("Route", hops.join(","));
        }
    }
}

/// LTE, unless the flow applies to UTRAN and not to that.
fn access(flow: &Flow) -> String {
    let checks = flow.scopes.iter().flat_map(Scope::checks);
    let on_access: Vec<_> = checks
        .flat_map(|check| &check.any_of)
        .filter(|condition| condition.field.covers("P-Access-Network-Info"))
        .collect();
    let applies =
        |cell: &str| (on_access.iter()).all(|condition| condition.test.accepts(&[cell.into()]));
    let utran = CELL.replace("E-UTRAN", "UTRAN");
    if applies(&utran) && !applies(CELL) {
        utran
    } else {
        CELL.into()
    }
}
