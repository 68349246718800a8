//! Which leg a SIP request is on. Flows seldom say, so it is worked out from what each node has received.

use super::{Detail, Kind, Line, Script, SipLine, Source, Writer};
use crate::flow::{Role, Step, Test};
use crate::protocol::{Field, Method, Name};

/// In a note over a node, or in its name, these say that it ends one leg and starts another.
const B2BUA_WORDS: [&str; 4] = ["b2bua", "back-to-back", "anchor", "sbc"];

/// The requests with one Call-ID.
pub struct Leg {
    pub method: Method,
    pub caller: Role,
    pub tie: Tie,
    /// The hop of the opening request that has got furthest.
    pub(super) furthest: usize,
    /// The latest CSeq from the caller and from the callee, and the latest RSeq.
    pub(super) sequence: [u32; 2],
    pub(super) reliable: u32,
}

/// What shows that a leg belongs to the call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tie {
    First,
    /// A B2BUA goes on with the INVITE on this line, and keeps its charging identifier.
    Continues(usize),
    /// It comes from the same caller to the node that anchors the call.
    Transfer,
    /// Nothing else would, so a header names the first leg.
    Header,
}

impl Script {
    pub fn sip(&self, line: usize) -> &SipLine {
        self.lines[line].sip().expect("SIP refers only to SIP")
    }

    /// This request, then the same one on each hop before.
    pub(super) fn upstream(&self, request: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(request), |&line| {
            self.lines[line]
                .copies
                .filter(|_| self.sip(line).kind == Kind::Relayed)
        })
    }

    /// Whether it is a hop of an INVITE on the way to the callee.
    pub fn sets_up_leg(&self, line: usize) -> bool {
        self.lines[line].name == Name::INVITE
            && self
                .upstream(self.legs[self.sip(line).leg].furthest)
                .any(|hop| hop == line)
    }

    pub(super) fn callee(&self, leg: usize) -> Role {
        self.lines[self.legs[leg].furthest].to
    }

    /// The nodes that requests within a dialog pass, from the caller to the callee.
    pub(super) fn route(&self, leg: usize) -> Vec<Role> {
        let proxies = self
            .upstream(self.legs[leg].furthest)
            .filter(|&line| self.sip(line).records_route);
        let mut route = vec![self.callee(leg)];
        route.extend(proxies.map(|line| self.lines[line].from));
        route.push(self.legs[leg].caller);
        route.reverse();
        route.dedup();
        route
    }

    pub(super) fn is_up(&self, leg: usize) -> bool {
        let on_leg = || {
            self.lines
                .iter()
                .filter(|line| line.sip().is_some_and(|sip| sip.leg == leg))
        };
        on_leg().any(|line| line.name.accepts_invite())
            && !on_leg().any(|line| line.name.releases_call())
    }
}

impl<'a> Writer<'a> {
    pub(super) fn step(&self, line: &Line) -> Option<&'a Step> {
        line.visit().map(|visit| self.order.step(visit))
    }

    /// Whether the step's `leg` directive, if it has one, can mean this leg.
    pub(super) fn may_be_on(&self, line: &Line, leg: usize) -> bool {
        let name = self.step(line).and_then(|step| step.leg);
        name.is_none_or(|name| {
            self.named_legs[name].map_or(!self.named_legs.contains(&Some(leg)), |named_leg| {
                named_leg == leg
            })
        })
    }

    /// The request outside any dialog that the sender holds and has yet to answer.
    pub(super) fn pending(&self, line: &Line) -> Option<usize> {
        let script = &self.script;
        (0..script.lines.len()).rev().find(|&index| {
            let earlier = &script.lines[index];
            (earlier.name, earlier.to) == (line.name, line.from)
                && script.sip(index).opens
                && script.final_answer(index).is_none()
                && !self.network.node(line.from).is_phone()
                && line.to != script.legs[script.sip(index).leg].caller
                && (line.name == Name::INVITE || line.to != earlier.from)
        })
    }

    pub(super) fn is_b2bua(&self, line: &Line) -> bool {
        let flow = self.order.flow;
        let notes = flow.notes.iter().filter(|note| note.over == [line.from]);
        let mut texts = notes
            .map(|note| note.text.as_str())
            .chain([flow.role(line.from)]);
        let names_leg = self
            .step(line)
            .and_then(|step| self.named_legs[step.leg?])
            .is_some();
        !names_leg
            && texts.any(|text| {
                B2BUA_WORDS
                    .iter()
                    .any(|word| text.to_lowercase().contains(word))
            })
    }

    /// Whether a request is outside any dialog. A check on the To tag settles that.
    pub(super) fn opens(&self, line: &Line, method: Method) -> bool {
        let script = &self.script;
        let conditions = || {
            self.step(line)
                .into_iter()
                .flat_map(|step| &step.checks)
                .flat_map(|check| &check.any_of)
        };
        let is_to_tag = |field: &Field| matches!(field, Field::Header { name, parameter: Some(tag) } if name.eq_ignore_ascii_case("To") && tag == "tag");
        if let Some(condition) = conditions().find(|condition| is_to_tag(&condition.field)) {
            return matches!(condition.test, Test::Absent);
        }
        match method {
            _ if line.source == Source::Implied => script.legs.is_empty(),
            Method::Invite => {
                let is_shared = |leg| {
                    let route = script.route(leg);
                    script.is_up(leg)
                        && self.may_be_on(line, leg)
                        && route.contains(&line.from)
                        && route.contains(&line.to)
                };
                let relays_within = line
                    .copies
                    .is_some_and(|upstream| !script.sip(upstream).opens);
                conditions().any(|condition| {
                    matches!(condition.test, Test::Is(_)) && condition.field == Field::RequestUri
                }) || !relays_within
                    && (self.pending(line).is_some() || !(0..script.legs.len()).any(is_shared))
            }
            Method::Refer | Method::Notify | Method::Info => {
                line.copies.map_or(script.legs.is_empty(), |upstream| {
                    script.sip(upstream).opens
                })
            }
            Method::Ack | Method::Bye | Method::Prack | Method::Update => false,
            _ => true,
        }
    }

    /// The leg of a request that its sender starts: that of an earlier attempt, or a new one.
    pub(super) fn leg_to_open(
        &mut self,
        line: &Line,
        method: Method,
        pending: Option<usize>,
    ) -> usize {
        let script = &self.script;
        let is_retry = |&leg: &usize| {
            let planned = &script.legs[leg];
            let was_refused = script
                .final_answer(planned.furthest)
                .is_some_and(|answer| answer.name.is_failure());
            (planned.method, planned.caller) == (method, line.from)
                && (was_refused || method == Method::Register)
                && self.may_be_on(line, leg)
        };
        if let Some(leg) = (0..script.legs.len()).rfind(is_retry) {
            return leg;
        }
        let tie = match pending {
            Some(invite) => Tie::Continues(invite),
            None if script.legs.is_empty() => Tie::First,
            None => Tie::Header,
        };
        let furthest = script.lines.len();
        self.script.legs.push(Leg {
            method,
            caller: line.from,
            tie,
            furthest,
            sequence: [0; 2],
            reliable: 0,
        });
        self.script.legs.len() - 1
    }

    /// The dialog in which a node would send this request of its own.
    pub(super) fn leg_within(&mut self, line: &Line, method: Method) -> usize {
        let script = &self.script;
        let came_on = line.copies.map(|upstream| script.sip(upstream).leg);
        // An earlier entry outweighs all those after it.
        let fitness = |&leg: &usize| {
            let planned = &script.legs[leg];
            let route = script.route(leg);
            (
                route.contains(&line.from),
                route.contains(&line.to),
                (planned.method == Method::Subscribe) == (method == Method::Notify),
                came_on != Some(leg),
                [planned.caller, script.callee(leg)].contains(&line.from),
                script.is_up(leg),
            )
        };
        let best = (0..script.legs.len())
            .filter(|&leg| self.may_be_on(line, leg))
            .max_by_key(fitness);
        best.unwrap_or_else(|| {
            let mut invite = Line::new(Name::INVITE, line.from, line.to, Source::Implied);
            let sip = self.open(&mut invite, Method::Invite);
            let leg = sip.leg;
            self.script.lines.push(Line {
                detail: Detail::Sip(sip),
                ..invite
            });
            leg
        })
    }

    /// Marks the legs that end at the anchor of an earlier one.
    pub(super) fn find_transfers(&mut self) {
        let script = &self.script;
        let continues = |leg: usize| match script.legs[leg].tie {
            Tie::Continues(invite) => Some(script.sip(invite).leg),
            _ => None,
        };
        let is_transfer = |&leg: &usize| {
            let onward = |&leg: &usize| {
                (leg..script.legs.len()).find(|&later| continues(later) == Some(leg))
            };
            let end = script.callee(
                std::iter::successors(Some(leg), onward)
                    .last()
                    .unwrap_or(leg),
            );
            (script.legs[leg].tie, script.legs[leg].method) == (Tie::Header, Method::Invite)
                && (0..leg).any(|earlier| {
                    continues(earlier).is_some() && script.legs[earlier].caller == end
                })
        };
        for leg in (0..script.legs.len())
            .filter(is_transfer)
            .collect::<Vec<_>>()
        {
            self.script.legs[leg].tie = Tie::Transfer;
        }
    }
}
