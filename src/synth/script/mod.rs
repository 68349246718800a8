//! Every message of one call: those that are drawn, and those that real nodes send though no flow draws them.

mod closing;
mod content;
mod dialogs;
mod legs;
mod policy;
mod sessions;

use std::collections::BTreeSet;

use super::network::Network;
use crate::flow::{Order, Role};
use crate::protocol::codes::{ANM, DEVICE_WATCHDOG};
use crate::protocol::http::Verb;
use crate::protocol::{Method, Name, Protocol, StatusPattern};
pub use content::Preconditions;
pub use dialogs::{Kind, SipLine};
pub use legs::{Leg, Tie};
pub use policy::Resource;
pub use sessions::Session;

/// ITU-T Q.763 table 4.
const UNBLOCKING: u8 = 20;
const UNBLOCKING_ACKNOWLEDGEMENT: u8 = 22;

#[derive(Default)]
pub struct Script {
    pub lines: Vec<Line>,
    pub legs: Vec<Leg>,
    pub sessions: Vec<Session>,
    pub circuits: usize,
    pub preconditions: Preconditions,
    /// The line before which the call is held.
    pub hold: Option<usize>,
}

/// One message. It refers to earlier ones by their index.
pub struct Line {
    pub name: Name,
    pub from: Role,
    pub to: Role,
    pub source: Source,
    /// The request that it answers.
    pub answers: Option<usize>,
    /// The message whose content it passes on.
    pub copies: Option<usize>,
    /// The other messages without which it cannot happen.
    pub needs: Vec<usize>,
    pub detail: Detail,
    /// The steps that check its body on a later hop. Their checks are met here, since a proxy may not change a body.
    pub passed_to: Vec<usize>,
    /// A check, here or on a later hop, needs it to have SDP.
    pub shows_sdp: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// By its visit.
    Drawn(usize),
    /// A 100 Trying or the ACK of a failure, which goes wherever the line before it goes.
    Reflex,
    /// It opens or closes what the flow takes for granted.
    Undrawn,
    /// It came before the stretch that the flow draws, and is not written.
    Implied,
}

pub enum Detail {
    Sip(SipLine),
    Session(usize),
    Circuit(usize),
    Http(Resource),
    Core,
}

/// The way between two nodes in one protocol, whichever of them sends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hop {
    pub protocol: Protocol,
    ends: [Role; 2],
}

impl Hop {
    pub fn new(protocol: Protocol, one: Role, other: Role) -> Self {
        Self {
            protocol,
            ends: [one.min(other), one.max(other)],
        }
    }
}

struct Writer<'a> {
    order: &'a Order<'a>,
    network: &'a Network,
    script: Script,
    /// The leg behind each name that `leg` directives use.
    named_legs: Vec<Option<usize>>,
}

impl Script {
    pub fn new(order: &Order, network: &Network) -> Self {
        let mut writer = Writer::new(order, network);
        writer.open_gx_session();
        for (visit, name) in order.named() {
            let (from, to) = order.hop(visit);
            if name.is_called("E-RAB Setup Request") && !order.flow.draws_procedures() {
                writer.create_bearer(from);
            }
            let links = order.links[visit];
            // A step that every call has cannot depend on one that some calls leave out.
            let is_needed = |&cause: &usize| {
                order.step(cause).unconditional || !order.step(visit).unconditional
            };
            let line_of = |visit| writer.script.line_of(visit);
            writer.add(Line {
                answers: links.answers.map(line_of),
                copies: links.relays.map(line_of),
                needs: links.causes().filter(is_needed).map(line_of).collect(),
                ..Line::new(concrete(name), from, to, Source::Drawn(visit))
            });
        }
        writer.close();
        writer.plan_content();
        writer.script
    }

    /// An exchange on the hop of each of these messages, which shows that the hop was tapped.
    pub fn keep_alives<'a>(
        order: &Order,
        network: &Network,
        absent: impl Iterator<Item = &'a Line>,
    ) -> Self {
        let hops: BTreeSet<_> = absent.map(Line::hop).collect();
        let mut writer = Writer::new(order, network);
        for Hop {
            protocol,
            ends: [from, to],
        } in hops
        {
            let request = match protocol {
                Protocol::Sip => Name::SipRequest(Method::Options),
                Protocol::Diameter => diameter_request(DEVICE_WATCHDOG),
                Protocol::Isup => Name::Isup(UNBLOCKING),
                Protocol::Http => Name::HttpRequest(Verb::Options.into()),
                _ => match protocol
                    .messages()
                    .find(|(name, _)| name.is_upkeep() && name.expects_answer())
                {
                    Some((ping, _)) => ping,
                    // The hop of NAS is that of its carrier, which the rest of the call shows.
                    None => continue,
                },
            };
            let asked = writer.add(Line::new(request, from, to, Source::Undrawn));
            if protocol == Protocol::Isup {
                writer.add(Line::new(
                    Name::Isup(UNBLOCKING_ACKNOWLEDGEMENT),
                    to,
                    from,
                    Source::Undrawn,
                ));
            } else {
                writer.answer(asked, 200, Source::Undrawn);
            }
        }
        writer.script
    }

    /// The line of a visit that names a message.
    pub fn line_of(&self, visit: usize) -> usize {
        self.latest(|line| line.source == Source::Drawn(visit))
            .expect("each named visit has a line")
    }

    fn latest(&self, test: impl Fn(&Line) -> bool) -> Option<usize> {
        self.lines.iter().rposition(test)
    }

    fn final_answer(&self, request: usize) -> Option<&Line> {
        self.lines[request..].iter().find(|line| {
            line.answers == Some(request)
                && (line.name.is_final_answer() || line.name.row().is_some())
        })
    }
}

pub fn diameter_request(command: u32) -> Name {
    Name::Diameter {
        command,
        request: true,
    }
}

/// Of the statuses that `18x` or `3xx` stands for, the most usual.
fn concrete(name: Name) -> Name {
    match name {
        Name::SipResponse(pattern, method) => {
            let usual = [180, 302, 486, 503, 603]
                .into_iter()
                .find(|&status| pattern.contains(status));
            Name::SipResponse(StatusPattern::exact(usual.unwrap_or(pattern.min)), method)
        }
        Name::HttpResponse(pattern, operation) => {
            let usual = Name::HttpRequest(operation)
                .success()
                .status()
                .into_iter()
                .chain([307, 403])
                .find(|&status| pattern.contains(status));
            Name::HttpResponse(
                StatusPattern::exact(usual.unwrap_or(pattern.min)),
                operation,
            )
        }
        _ => name,
    }
}

impl Line {
    /// An earlier line that is known to be in the same session.
    fn shares_session_with(&self) -> Option<usize> {
        self.answers.or(self.copies).or(self.sent_within())
    }

    /// A line that closes the call names its dialog or session through the first line that it needs.
    fn sent_within(&self) -> Option<usize> {
        let first = self.needs.first().copied();
        first.filter(|_| self.source == Source::Undrawn)
    }

    /// What is particular to its protocol is filled in when it is added.
    fn new(name: Name, from: Role, to: Role, source: Source) -> Self {
        Self {
            name,
            from,
            to,
            source,
            answers: None,
            copies: None,
            needs: Vec::new(),
            detail: Detail::Core,
            passed_to: Vec::new(),
            shows_sdp: false,
        }
    }

    pub fn visit(&self) -> Option<usize> {
        if let Source::Drawn(visit) = self.source {
            Some(visit)
        } else {
            None
        }
    }

    pub fn sip(&self) -> Option<&SipLine> {
        if let Detail::Sip(sip) = &self.detail {
            Some(sip)
        } else {
            None
        }
    }

    pub fn session(&self) -> Option<usize> {
        if let Detail::Session(session) = self.detail {
            Some(session)
        } else {
            None
        }
    }

    pub fn hop(&self) -> Hop {
        Hop::new(self.name.protocol(), self.from, self.to)
    }

    /// It says that the callee has picked up.
    pub fn answers_call(&self) -> bool {
        self.name.accepts_invite() || self.name == Name::Isup(ANM)
    }

    /// It asks for a NOTIFY.
    pub fn subscribes(&self) -> bool {
        matches!(
            self.name,
            Name::SipRequest(Method::Subscribe | Method::Refer)
        )
    }

    fn is_between(&self, one: Role, other: Role) -> bool {
        [(one, other), (other, one)].contains(&(self.from, self.to))
    }
}

impl<'a> Writer<'a> {
    fn new(order: &'a Order, network: &'a Network) -> Self {
        Self {
            order,
            network,
            script: Script::default(),
            named_legs: vec![None; order.flow.legs.len()],
        }
    }

    fn add(&mut self, mut line: Line) -> usize {
        // A request of the packet core may settle another, as an Initial Context Setup does a Service Request.
        if let Some(row) = line
            .name
            .row()
            .filter(|row| !row.is_answer() && row.is_request())
        {
            let is_open = |&request: &usize| {
                let asked = &self.script.lines[request];
                asked.to == line.from
                    && asked.name.row().is_some_and(|asked| row.answers(asked))
                    && self.script.final_answer(request).is_none()
            };
            line.answers = (0..self.script.lines.len()).rfind(is_open);
        }
        if let Some(request) = line.name.request().filter(|_| line.answers.is_none()) {
            // SIP alone may answer one request twice.
            let asked = (self.script)
                .latest(|earlier| {
                    (earlier.name, earlier.from, earlier.to) == (request, line.to, line.from)
                })
                .filter(|_| request == Name::INVITE);
            line.answers = asked.or_else(|| {
                Some(self.add(Line::new(request, line.to, line.from, Source::Implied)))
            });
        }
        line.detail = match line.name.protocol() {
            Protocol::Sip => Detail::Sip(self.place_sip(&mut line)),
            Protocol::Diameter => Detail::Session(self.session(&mut line)),
            Protocol::Isup => Detail::Circuit(self.circuit(&mut line)),
            Protocol::Http => Detail::Http(self.resource(&line)),
            _ => Detail::Core,
        };
        self.script.lines.push(line);
        let added = self.script.lines.len() - 1;
        self.react(added);
        added
    }

    /// Only the tunnel in a Create Bearer Request says which call an E-RAB is for, so one comes first, drawn or not.
    fn create_bearer(&mut self, mme: Role) {
        let Some(name) = Protocol::Gtp.message("Create Bearer Request") else {
            return;
        };
        let lines = &self.script.lines;
        let gateway = lines
            .iter()
            .rev()
            .filter(|line| !line.name.is_answer())
            .map(|line| line.to)
            .find(|&node| node != mme);
        if let Some(gateway) = gateway.filter(|_| lines.iter().all(|line| line.name != name)) {
            let asked = self.add(Line::new(name, gateway, mme, Source::Undrawn));
            self.answer(asked, 200, Source::Undrawn);
        }
    }

    /// The status counts only for SIP.
    fn answer(&mut self, request: usize, status: u16, source: Source) -> usize {
        let asked = &self.script.lines[request];
        let name = match asked.name {
            Name::SipRequest(method) => Name::SipResponse(StatusPattern::exact(status), method),
            other => other.success(),
        };
        self.add(Line {
            answers: Some(request),
            ..Line::new(name, asked.to, asked.from, source)
        })
    }
}
