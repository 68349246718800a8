//! Puts each Diameter message in a session, and each ISUP message on a circuit.

use super::{Detail, Line, Script, Source, Writer, diameter_request};
use crate::flow::Role;
use crate::protocol::codes::{
    AA, ABORT_SESSION, CREDIT_CONTROL, CX, GX, IAM, RE_AUTH, RX, S6A, S13, SESSION_TERMINATION,
};
use crate::protocol::{Name, Protocol};

// RFC 6733 clause 2.4, RFC 8506 clause 1.3 and 3GPP TS 29.230 clause 4.1.
const COMMON: u32 = 0;
const ACCOUNTING: u32 = 3;
const CHARGING: u32 = 4;
const SH: u32 = 16_777_217;
const SLG: u32 = 16_777_255;
const SWM: u32 = 16_777_264;
const SLH: u32 = 16_777_291;
const SY: u32 = 16_777_302;

/// A node with one of these in its name serves a request itself. Any other that sends it on is a relay.
const SERVERS: [&str; 7] = ["pcrf", "pcf", "hss", "ocs", "cscf", "pgw", "aaa"];

pub struct Session {
    pub application: u32,
    /// Its first request.
    pub first: usize,
    /// The phone that it is for, where the flow shows that.
    pub served: Option<Role>,
}

impl Session {
    /// Capability exchanges and watchdogs are about the connection, and have no Session-Id.
    pub fn is_housekeeping(&self) -> bool {
        self.application == COMMON
    }

    pub fn is_accounting(&self) -> bool {
        self.application == ACCOUNTING
    }
}

/// The application that a command is most often seen on.
fn application(command: u32, receiver: &str) -> u32 {
    let is_policy = ["pcrf", "pcf"].iter().any(|name| receiver.contains(name));
    match command {
        AA | ABORT_SESSION | SESSION_TERMINATION => RX,
        CREDIT_CONTROL if !is_policy => CHARGING,
        CREDIT_CONTROL | RE_AUTH => GX,
        268 => SWM,
        271 => ACCOUNTING,
        300..=305 => CX,
        306..=309 => SH,
        316..=323 => S6A,
        324 => S13,
        8_388_620 | 8_388_621 => SLG,
        8_388_622 => SLH,
        8_388_635 | 8_388_636 => SY,
        _ => COMMON,
    }
}

impl Script {
    /// The nodes that this request passes, from its sender through any relays to its server.
    pub fn relay_route(&self, request: usize) -> Vec<Role> {
        let hops = std::iter::successors(Some(request), |&hop| {
            self.latest(|later| later.copies == Some(hop))
        });
        [self.lines[request].from]
            .into_iter()
            .chain(hops.map(|hop| self.lines[hop].to))
            .collect()
    }

    /// For a message about a session: the phone that it is for, if that is known.
    pub fn served(&self, line: &Line) -> Option<Option<Role>> {
        let of_diameter = line.session().map(|session| self.sessions[session].served);
        of_diameter.or(line.resource().map(|resource| resource.served))
    }

    pub(super) fn is_ended(&self, session: usize) -> bool {
        let ending = diameter_request(SESSION_TERMINATION);
        self.lines
            .iter()
            .any(|line| line.name == ending && line.session() == Some(session))
    }
}

impl Writer<'_> {
    /// A flow that starts with a Gx RAR takes the session for granted, though only its CCR says whose it is.
    pub(super) fn open_gx_session(&mut self) {
        if let Some((visit, _)) = self
            .order
            .named()
            .next()
            .filter(|(_, name)| *name == diameter_request(RE_AUTH))
        {
            let (server, gateway) = self.order.hop(visit);
            let asked = self.add(Line::new(
                diameter_request(CREDIT_CONTROL),
                gateway,
                server,
                Source::Undrawn,
            ));
            self.answer(asked, 200, Source::Undrawn);
        }
    }

    pub(super) fn session(&mut self, line: &mut Line) -> usize {
        let script = &self.script;
        let sender = &self.network.node(line.from).host;
        line.copies = line
            .copies
            .filter(|_| !SERVERS.iter().any(|server| sender.contains(server)));
        if let Some(session) = line
            .shares_session_with()
            .and_then(|known| script.lines[known].session())
        {
            return session;
        }
        let Name::Diameter { command, .. } = line.name else {
            unreachable!("only Diameter has sessions")
        };
        let application = application(command, &self.network.node(line.to).host);
        let served = match command {
            AA => self.served_phone(line),
            _ => {
                let asked = script.lines.iter().rfind(|earlier| {
                    earlier.to == line.from
                        && earlier.session().is_some()
                        && earlier.answers.is_none()
                });
                asked.and_then(|asked| script.sessions[asked.session()?].served)
            }
        };
        let is_within_any = matches!(command, RE_AUTH | ABORT_SESSION | SESSION_TERMINATION);
        let known = (0..script.sessions.len()).rfind(|&index| {
            let session = &script.sessions[index];
            script.lines[session.first].is_between(line.from, line.to)
                && session
                    .served
                    .zip(served)
                    .is_none_or(|(one, other)| one == other)
                && !script.is_ended(index)
                && (session.application == application && application != CX
                    || is_within_any && !session.is_housekeeping())
        });
        known.unwrap_or_else(|| {
            self.script.sessions.push(Session {
                application,
                first: self.script.lines.len(),
                served,
            });
            self.script.sessions.len() - 1
        })
    }

    /// A P-CSCF asks for the phone that it has just heard from, or else for the one that it speaks to next.
    pub(super) fn served_phone(&self, line: &Line) -> Option<Role> {
        let order = self.order;
        let visit = line.visit()?;
        let hop = |other: usize| {
            order
                .name(other)
                .filter(|name| name.protocol() == Protocol::Sip)
                .map(|_| order.hop(other))
        };
        let heard = || {
            (0..visit)
                .rev()
                .filter_map(hop)
                .filter(|hop| hop.1 == line.from)
                .map(|hop| hop.0)
        };
        let told = (visit..order.visits.len())
            .filter_map(hop)
            .find(|hop| hop.0 == line.from)
            .map(|hop| hop.1);
        heard()
            .take(1)
            .chain(told)
            .chain(heard())
            .find(|&peer| self.network.node(peer).is_phone())
    }

    pub(super) fn circuit(&mut self, line: &mut Line) -> usize {
        let script = &mut self.script;
        let on_link = |earlier: &Line| {
            matches!(earlier.detail, Detail::Circuit(_)) && earlier.is_between(line.from, line.to)
        };
        if let Some(Detail::Circuit(circuit)) = script
            .latest(on_link)
            .filter(|_| line.name != Name::Isup(IAM))
            .map(|earlier| &script.lines[earlier].detail)
        {
            line.needs.extend(
                script.latest(|earlier| on_link(earlier) && earlier.name == Name::Isup(IAM)),
            );
            return *circuit;
        }
        script.circuits += 1;
        script.circuits - 1
    }
}
