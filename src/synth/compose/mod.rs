//! Fills a script with one call's addresses, numbers and identifiers.

mod core;
mod diameter;
mod http;
mod sip;

use std::net::{Ipv4Addr, SocketAddrV4};

use super::draft::{Draft, Edit, isup};
use super::network::{Network, REALM};
use super::satisfy::Setting;
use super::script::{Detail, Line, Script};
use super::transport::Transports;
use super::{Plan, problem_at};
use crate::capture::Transport;
use crate::flow::{Flow, Role};
use crate::problem::Problem;
use crate::protocol::Name;
use crate::protocol::codes::IAM;

/// One finished message.
pub struct Packet {
    pub name: Name,
    /// A request and its answer share this.
    pub exchange: u32,
    pub transport: Transport,
    pub src: Ipv4Addr,
    pub dst: Ipv4Addr,
    /// Empty for one that another packet stands for.
    pub payload: Vec<u8>,
}

pub struct Composed {
    /// By line.
    pub packets: Vec<Packet>,
    pub media: [SocketAddrV4; 2],
}

struct Call<'a> {
    number: u32,
    script: &'a Script,
    network: &'a Network,
    transports: &'a Transports,
    flow: &'a Flow,
    is_emergency: bool,
    /// International numbers, without the plus.
    caller: String,
    callee: String,
    /// The two ends of the media, as last offered and answered.
    media: [SocketAddrV4; 2],
    drafts: Vec<Draft>,
}

impl Plan<'_> {
    pub(super) fn compose(&self, script: &Script, number: u32) -> Result<Composed, Problem> {
        let network = &self.network;
        let far_end = script.lines.first().map_or(0, |line| line.to);
        let mut call = Call {
            number,
            script,
            network,
            transports: &self.transports,
            flow: self.flow,
            is_emergency: self.flow.is_emergency(),
            caller: format!("1555{:07}", 1_000_000 + number),
            callee: format!("1555{:07}", 5_000_000 + number),
            media: [
                network.subscriber(number),
                network.media(far_end, number, 0),
            ],
            drafts: Vec::with_capacity(script.lines.len()),
        };
        for line in &script.lines {
            if !super::draft::core::can_write(line.name.protocol()) {
                return Err(Problem::new(
                    format!("synth cannot write {}", line.name),
                    "leave its arrows out of the flow, or record a real capture",
                ));
            }
            let mut draft = call.draft(line);
            self.meet_checks(&call, line, &mut draft)?;
            call.drafts.push(draft);
        }
        let packet = |(index, (line, draft)): (usize, (&Line, &Draft))| {
            let [from, to] = call.on_wire(line, index);
            Packet {
                name: draft.core().map_or(line.name, |core| core.outermost()),
                exchange: call.exchange(line.answers.unwrap_or(index)),
                transport: self.transports.of(line),
                src: network.address(from, number),
                dst: network.address(to, number),
                payload: if call.is_drawn_twice(index) {
                    Vec::new()
                } else {
                    draft.encode()
                },
            }
        };
        Ok(Composed {
            packets: script
                .lines
                .iter()
                .zip(&call.drafts)
                .enumerate()
                .map(packet)
                .collect(),
            media: call.media,
        })
    }

    /// Edits the call's next message to suit its own step, and the later steps that check the body that it starts.
    fn meet_checks(&self, call: &Call, line: &Line, draft: &mut Draft) -> Result<(), Problem> {
        let step_of = |line: &Line| line.visit().map(|visit| self.path.visits[visit].step);
        let alone = Setting {
            earlier: &|_| None,
            transport: self.transports.of(line),
            callee: &call.callee,
        };
        let later = line
            .passed_to
            .iter()
            .flat_map(|&step| &self.flow.steps[step].checks);
        for check in later.filter(|check| check.needs_body()) {
            // One that cannot be met here is reported at its own step.
            let _ = alone.satisfy(draft, std::slice::from_ref(check));
        }
        let Some(step) = step_of(line).map(|step| &self.flow.steps[step]) else {
            return Ok(());
        };
        let earlier = &|step| {
            let mut sent = call.drafts.iter().zip(&call.script.lines);
            let (draft, line) = sent.rfind(|(_, line)| step_of(line) == Some(step))?;
            Some((draft, self.transports.of(line)))
        };
        let setting = Setting { earlier, ..alone };
        setting.satisfy(draft, &step.checks).map_err(|check| {
            let text = format!("cannot write {} so that `{}` holds", line.name, check.text);
            let remedy =
                "see whether another check contradicts it, or the field cannot hold the value";
            problem_at(self.flow, &step.span, &text, remedy)
        })
    }
}

impl Call<'_> {
    fn draft(&mut self, line: &Line) -> Draft {
        match (&line.detail, line.name) {
            (Detail::Sip(sip), _) => Draft::Sip(self.sip(line, sip)),
            (&Detail::Session(session), Name::Diameter { command, .. }) => {
                Draft::Diameter(self.diameter(line, session, command))
            }
            (&Detail::Circuit(circuit), Name::Isup(kind)) => Draft::Isup(
                self.isup(kind),
                self.network
                    .circuit([line.from, line.to], self.number, circuit),
            ),
            (Detail::Core, _) => Draft::Core(self.core(line)),
            (&Detail::Http(resource), _) => Draft::Http(self.http(line, resource)),
            _ => unreachable!("a line's detail is of its own protocol"),
        }
    }

    fn isup(&self, kind: u8) -> isup::Draft {
        let mut draft = isup::Draft::new(kind);
        if kind == IAM {
            draft.edit(isup::CALLED_PARTY_NUMBER, &Edit::Set(self.callee.clone()));
            draft.edit(isup::CALLING_PARTY_NUMBER, &Edit::Set(self.caller.clone()));
        }
        draft
    }

    /// The lines before the one that is being drafted.
    fn earlier_lines(&self) -> &[Line] {
        &self.script.lines[..self.drafts.len()]
    }

    /// A number that a request and its answer share with no other.
    fn transaction(&self, line: &Line) -> u32 {
        self.exchange(line.answers.unwrap_or(self.drafts.len()))
    }

    fn exchange(&self, request: usize) -> u32 {
        self.number
            .wrapping_mul(self.network.room.lines.max(self.script.lines.len()) as u32)
            .wrapping_add(request as u32 + 1)
    }

    /// The media as a session's subscriber sees it: that phone's end, then the far one.
    fn ends(&self, served: Option<Role>) -> [SocketAddrV4; 2] {
        let [offered, answered] = self.media;
        let endpoint = served.map(|phone| self.network.media(phone, self.number, 0));
        match endpoint.filter(|endpoint| endpoint.ip() != offered.ip()) {
            Some(endpoint) if endpoint.ip() == answered.ip() => [answered, offered],
            Some(endpoint) => [endpoint, offered],
            None => self.media,
        }
    }

    /// A bearer is for the subscriber of the latest message about a session.
    fn bearer_ends(&self) -> [SocketAddrV4; 2] {
        let latest = self
            .earlier_lines()
            .iter()
            .rev()
            .find_map(|line| self.script.served(line));
        self.ends(latest.flatten())
    }

    /// The IPFilterRule for the media that goes to a subscriber (RFC 6733 clause 4.3.1).
    fn flow_description(&self, served: Option<Role>) -> String {
        let [near, far] = self.ends(served);
        format!(
            "permit out 17 from {} {} to {} {}",
            far.ip(),
            far.port(),
            near.ip(),
            near.port()
        )
    }

    /// The priority level of the voice bearer.
    fn priority(&self) -> u8 {
        if self.is_emergency { 1 } else { 9 }
    }

    fn charging_id(&self, leg: usize) -> String {
        format!("icid{}.{}", self.number + 1, leg + 1)
    }
}
