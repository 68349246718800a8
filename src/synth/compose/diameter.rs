//! The AVPs of each request and answer (RFC 6733, RFC 8506, 3GPP TS 29.212, 29.214 and 29.229).

use super::{Call, REALM};
use crate::protocol::Method;
use crate::protocol::codes::{
    AA, ABORT_SESSION, CREDIT_CONTROL, CX, GX, LOCATION_INFO, RE_AUTH, RX, S6A, S13,
    SESSION_TERMINATION,
};
use crate::synth::draft;
use crate::synth::draft::diameter::{Avp, Draft, VENDOR_3GPP, group, number, text};
use crate::synth::script::{Line, Session, Source, diameter_request};

const REQUEST: u8 = 0x80;
const PROXIABLE: u8 = 0x40;
const SUCCESS: u32 = 2001;

/// CC-Request-Type (RFC 8506 clause 8.3).
const INITIAL_REQUEST: u32 = 1;
const UPDATE_REQUEST: u32 = 2;
const NO_STATE_MAINTAINED: u32 = 1;
/// Flow-Usage (3GPP TS 29.214 clause 5.3.12).
const AF_SIGNALLING: u32 = 2;

/// How a message names its application.
fn application_avps(session: &Session, command: u32, is_request: bool) -> Vec<Avp> {
    let id = || number("Auth-Application-Id", session.application);
    match command {
        _ if session.is_housekeeping() => Vec::new(),
        _ if session.is_accounting() => vec![number("Acct-Application-Id", session.application)],
        RE_AUTH | ABORT_SESSION | SESSION_TERMINATION if !is_request => Vec::new(),
        // Cx, Sh and S6a keep no session.
        300..=324 => vec![
            group(
                "Vendor-Specific-Application-Id",
                [number("Vendor-Id", VENDOR_3GPP), id()],
            ),
            number("Auth-Session-State", NO_STATE_MAINTAINED),
        ],
        _ => vec![id()],
    }
}

impl Call<'_> {
    pub(super) fn diameter(&self, line: &Line, index: usize, command: u32) -> Draft {
        self.relayed_diameter(line)
            .unwrap_or_else(|| self.own_diameter(line, index, command))
    }

    /// A relay changes only the hop-by-hop identifier, and records where a request came from (RFC 6733 clause 6.1.9).
    fn relayed_diameter(&self, line: &Line) -> Option<Draft> {
        let lines = self.earlier_lines();
        let source = match line.answers {
            None => line.copies?,
            request => lines.iter().rposition(|answer| {
                answer
                    .answers
                    .is_some_and(|onward| lines[onward].copies == request)
            })?,
        };
        let draft::Draft::Diameter(mut draft) = self.drafts[source].clone() else {
            return None;
        };
        draft.hop_by_hop = self.transaction(line);
        if line.answers.is_none() {
            draft.avps.push(text(
                "Route-Record",
                &*self.network.node(lines[source].from).host,
            ));
        }
        Some(draft)
    }

    fn own_diameter(&self, line: &Line, index: usize, command: u32) -> Draft {
        let session = &self.script.sessions[index];
        let is_request = line.answers.is_none();
        let host = |role| self.network.node(role).host.as_str();
        let mut avps = Vec::with_capacity(12);
        if !session.is_housekeeping() {
            let owner = host(self.script.lines[session.first].from);
            avps.push(text(
                "Session-Id",
                format!("{owner};{};{}", self.number + 1, index + 1),
            ));
        }
        avps.extend([
            text("Origin-Host", host(line.from)),
            text("Origin-Realm", REALM),
        ]);
        avps.extend(application_avps(session, command, is_request));
        if !is_request {
            avps.push(number("Result-Code", SUCCESS));
        } else if !session.is_housekeeping() {
            avps.push(text("Destination-Realm", REALM));
            if matches!(command, RE_AUTH | ABORT_SESSION) {
                let end = self.script.relay_route(self.drafts.len()).pop();
                avps.push(text("Destination-Host", host(end.unwrap_or(line.to))));
            }
            avps.extend(self.particulars(line, session, command));
        }
        if command == CREDIT_CONTROL {
            let asked = &self.script.lines[..line.answers.unwrap_or(self.drafts.len())];
            let earlier = asked.iter().filter(|earlier| {
                earlier.session() == Some(index) && earlier.name == diameter_request(command)
            });
            let count = earlier.count() as u32;
            avps.extend([
                number(
                    "CC-Request-Type",
                    if count == 0 {
                        INITIAL_REQUEST
                    } else {
                        UPDATE_REQUEST
                    },
                ),
                number("CC-Request-Number", count),
            ]);
        }
        let side = if is_request { REQUEST } else { 0 };
        let reach = if session.is_housekeeping() {
            0
        } else {
            PROXIABLE
        };
        Draft {
            flags: side | reach,
            command,
            application: session.application,
            hop_by_hop: self.transaction(line),
            end_to_end: match line.answers.map(|request| &self.drafts[request]) {
                Some(draft::Draft::Diameter(request)) => request.end_to_end,
                _ => self.transaction(line),
            },
            avps,
        }
    }

    /// What a request is for, which is also what ties it to its call.
    fn particulars(&self, line: &Line, session: &Session, command: u32) -> Vec<Avp> {
        let [near, _] = self.ends(session.served);
        let phone = || text("Framed-IP-Address", near.ip().octets());
        let number_of_phone = if near == self.media[0] {
            &self.caller
        } else {
            &self.callee
        };
        let subscriber = || {
            group(
                "Subscription-Id",
                [
                    number("Subscription-Id-Type", 0),
                    text("Subscription-Id-Data", &**number_of_phone),
                ],
            )
        };
        let charging = || text("AF-Charging-Identifier", self.charging_id(0));
        let identity = |user: &str| text("Public-Identity", format!("sip:+{user}@{REALM}"));
        let rule = || text("Charging-Rule-Name", "voice");
        let flow = || text("Flow-Description", self.flow_description(session.served));
        let registers = || {
            self.script
                .legs
                .iter()
                .any(|leg| leg.method == Method::Register)
        };
        let imsi = || {
            group(
                "Subscription-Id",
                [
                    number("Subscription-Id-Type", 1),
                    text("Subscription-Id-Data", self.imsi()),
                ],
            )
        };
        match (session.application, command) {
            (S6A | S13, _) if self.flow.draws_procedures() => vec![text("User-Name", self.imsi())],
            (_, CREDIT_CONTROL) if self.flow.draws_procedures() && self.script.legs.is_empty() => {
                vec![imsi(), phone()]
            }
            (_, SESSION_TERMINATION) => vec![number("Termination-Cause", 1)],
            (RX, AA) => {
                let is_call = self.script.legs.is_empty()
                    || self
                        .script
                        .legs
                        .iter()
                        .any(|leg| leg.method != Method::Register);
                let stream = if is_call {
                    [number("Flow-Number", 1), flow()]
                } else {
                    [
                        number("Flow-Number", 0),
                        number("Flow-Usage", AF_SIGNALLING),
                    ]
                };
                let stream = group("Media-Sub-Component", stream);
                let media = group(
                    "Media-Component-Description",
                    [number("Media-Component-Number", is_call.into()), stream],
                );
                let mut avps = vec![charging(), media, phone(), subscriber()];
                avps.extend((self.is_emergency && is_call).then(|| text("Service-URN", "sos")));
                avps
            }
            (GX, RE_AUTH) => {
                let change = if line.source == Source::Undrawn {
                    group("Charging-Rule-Remove", [rule()])
                } else {
                    let priority = group(
                        "Allocation-Retention-Priority",
                        [number("Priority-Level", self.priority().into())],
                    );
                    let qos = group(
                        "QoS-Information",
                        [number("QoS-Class-Identifier", 1), priority],
                    );
                    let definition = group(
                        "Charging-Rule-Definition",
                        [rule(), group("Flow-Information", [flow()]), qos, charging()],
                    );
                    group("Charging-Rule-Install", [definition])
                };
                let mut avps = vec![number("Re-Auth-Request-Type", 0), change];
                // With no SIP, nothing else ties it to the other sessions.
                avps.extend(self.script.legs.is_empty().then(subscriber));
                avps
            }
            (GX, _) => vec![subscriber(), phone()],
            (CX, LOCATION_INFO) if !self.script.legs.is_empty() => vec![identity(&self.callee)],
            (CX, _) if registers() => vec![
                text("User-Name", format!("{}@{REALM}", self.caller)),
                identity(&self.caller),
            ],
            _ => {
                let ims = group(
                    "IMS-Information",
                    [text("IMS-Charging-Identifier", self.charging_id(0))],
                );
                vec![subscriber(), group("Service-Information", [ims])]
            }
        }
    }
}
