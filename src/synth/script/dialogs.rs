//! Puts each SIP message in its transaction and dialog (RFC 3261 clauses 8, 12 and 16, RFC 3262).

use super::{Detail, Line, Source, Writer};
use crate::flow::Role;
use crate::protocol::{Method, Name};

#[derive(Clone, Default)]
pub struct SipLine {
    pub leg: usize,
    pub kind: Kind,
    /// It is, or answers, a request outside any dialog.
    pub opens: bool,
    /// A request from the callee's side.
    pub backward: bool,
    pub cseq: u32,
    /// The nodes that a request within a dialog has yet to reach.
    pub route: Vec<Role>,
    pub records_route: bool,
    /// The request whose receiver chose the callee's tag.
    pub tag: usize,
    /// Of a reliable response, or of the one that a PRACK is for.
    pub rseq: Option<u32>,
    pub acknowledges: Option<usize>,
    /// For a new attempt: the response that ended the one before.
    pub follows: Option<usize>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Kind {
    /// A user agent, or half of a B2BUA, makes it.
    #[default]
    Own,
    /// A proxy passes on the message that it copies.
    Relayed,
    /// A CANCEL, or the ACK of a failure, for the INVITE on this line.
    SameHop(usize),
}

impl Writer<'_> {
    pub(super) fn place_sip(&mut self, line: &mut Line) -> SipLine {
        let sip = match (line.name, line.answers) {
            (Name::SipRequest(method), _) => self.request(line, method),
            (_, request) => self.response(line, request.expect("an answer has a request")),
        };
        if let Some(name) = self.step(line).and_then(|step| step.leg) {
            self.named_legs[name].get_or_insert(sip.leg);
        }
        sip
    }

    fn request(&mut self, line: &mut Line, method: Method) -> SipLine {
        let script = &self.script;
        let acknowledged = self.acknowledged(line, method);
        let invite = match method {
            Method::Cancel => script.latest(|earlier| {
                (earlier.name, earlier.from, earlier.to) == (Name::INVITE, line.from, line.to)
            }),
            _ => acknowledged
                .map(|response| &script.lines[response])
                .filter(|response| response.name.is_failure())
                .and_then(|response| response.answers),
        };
        line.needs.extend(acknowledged);
        if let Some(invite) = invite {
            line.needs.push(invite);
            return SipLine {
                kind: Kind::SameHop(invite),
                acknowledges: acknowledged,
                opens: false,
                ..script.sip(invite).clone()
            };
        }
        if self.opens(line, method) {
            return self.open(line, method);
        }
        let is_passing = |&upstream: &usize| {
            let sip = script.sip(upstream);
            let leg = &script.legs[sip.leg];
            let target = if sip.backward {
                leg.caller
            } else {
                script.callee(sip.leg)
            };
            (target != line.from || script.lines[leg.furthest].source == Source::Implied)
                && self.may_be_on(line, sip.leg)
                && !matches!(sip.kind, Kind::SameHop(_))
        };
        match line.copies.filter(is_passing) {
            Some(upstream) => {
                let mut sip = SipLine {
                    kind: Kind::Relayed,
                    ..script.sip(upstream).clone()
                };
                if sip.route.first() == Some(&line.from) {
                    sip.route.remove(0);
                }
                sip
            }
            None => self.within(line, method, acknowledged),
        }
    }

    /// The response that an ACK or a PRACK is for.
    fn acknowledged(&self, line: &Line, method: Method) -> Option<usize> {
        let drawn = line
            .visit()
            .and_then(|visit| self.order.links[visit].acknowledges);
        let fits = |name: Name| match method {
            Method::Ack if line.source == Source::Reflex => {
                name.answers_invite() && name.is_failure()
            }
            Method::Ack => name.accepts_invite(),
            Method::Prack => name.is_progress(),
            _ => false,
        };
        let undrawn = || {
            let wanted = |response: usize| {
                line.source != Source::Undrawn
                    || line.needs.contains(&response)
                    || line.copies.is_some()
            };
            (0..self.script.lines.len()).rfind(|&index| {
                let earlier = &self.script.lines[index];
                earlier.to == line.from && fits(earlier.name) && wanted(index)
            })
        };
        drawn
            .map(|visit| self.script.line_of(visit))
            .or_else(undrawn)
    }

    /// Places a request that is outside any dialog.
    pub(super) fn open(&mut self, line: &mut Line, method: Method) -> SipLine {
        let script = &self.script;
        let pending = self.pending(line);
        let follows = script
            .latest(|earlier| {
                earlier.to == line.from
                    && earlier.name.request() == Some(line.name)
                    && earlier.name.is_final_answer()
            })
            .filter(|&answer| script.lines[answer].name.is_failure() && Some(answer) > pending);
        let proxied = pending.filter(|&upstream| {
            self.may_be_on(line, script.sip(upstream).leg) && !self.is_b2bua(line)
        });
        line.copies = pending;
        let sip = match proxied {
            Some(upstream) => SipLine {
                kind: Kind::Relayed,
                records_route: matches!(method, Method::Invite | Method::Subscribe)
                    && self.stays_in_path(line.from),
                ..script.sip(upstream).clone()
            },
            None => {
                let leg = self.leg_to_open(line, method, pending);
                SipLine {
                    leg,
                    opens: true,
                    cseq: self.next_cseq(leg, false),
                    ..SipLine::default()
                }
            }
        };
        self.script.legs[sip.leg].furthest = self.script.lines.len();
        SipLine { follows, ..sip }
    }

    /// A proxy stays unless the flow draws the ACK going round it.
    fn stays_in_path(&self, proxy: Role) -> bool {
        let order = self.order;
        let is_end_to_end = |&(visit, name): &(usize, Name)| {
            name == Name::ACK
                && !order.links[visit]
                    .acknowledges
                    .and_then(|response| order.name(response))
                    .is_some_and(Name::is_failure)
        };
        let mut acks = order.named().filter(is_end_to_end).peekable();
        acks.peek().is_none() || acks.any(|(visit, _)| order.hop(visit).0 == proxy)
    }

    fn next_cseq(&mut self, leg: usize, backward: bool) -> u32 {
        let sequence = &mut self.script.legs[leg].sequence[usize::from(backward)];
        *sequence += 1;
        *sequence
    }

    /// Places a request that its sender makes inside a dialog.
    fn within(&mut self, line: &mut Line, method: Method, acknowledged: Option<usize>) -> SipLine {
        let leg = match acknowledged.or(line.sent_within()) {
            Some(response) => self.script.sip(response).leg,
            None => self.leg_within(line, method),
        };
        let mut route = self.script.route(leg);
        let place = |role| route.iter().position(|on_route| *on_route == role);
        let backward = line.from != route[0]
            && (Some(&line.from) == route.last() || place(line.from) > place(line.to));
        if backward {
            route.reverse();
        }
        route.remove(0);
        let tag = self.script.legs[leg].furthest;
        line.needs.push(tag);
        if method == Method::Invite && line.copies.is_none() {
            // An anchor offers the media of the leg that it has just taken.
            line.copies = self.script.latest(|earlier| {
                (earlier.name, earlier.to) == (Name::INVITE, line.from)
                    && earlier.sip().is_some_and(|sip| sip.opens && sip.leg > leg)
            });
        }
        let cseq = match acknowledged.filter(|_| method == Method::Ack) {
            Some(response) => self.script.sip(response).cseq,
            None => self.next_cseq(leg, backward),
        };
        let rseq = acknowledged
            .filter(|_| method == Method::Prack)
            .map(|response| self.make_reliable(response));
        SipLine {
            leg,
            backward,
            cseq,
            route,
            tag,
            rseq,
            acknowledges: acknowledged,
            ..SipLine::default()
        }
    }

    /// Numbers a response on all its hops, now that a PRACK has come for it.
    fn make_reliable(&mut self, response: usize) -> u32 {
        let leg = self.script.sip(response).leg;
        self.script.legs[leg].reliable += 1;
        let rseq = self.script.legs[leg].reliable;
        for hop in self.script.upstream(response).collect::<Vec<_>>() {
            if let Detail::Sip(sip) = &mut self.script.lines[hop].detail {
                sip.rseq = Some(rseq);
            }
        }
        rseq
    }

    fn response(&mut self, line: &mut Line, request: usize) -> SipLine {
        let script = &self.script;
        let asked = script.sip(request);
        let onward = |answer: &Line| {
            answer
                .answers
                .is_some_and(|next| script.lines[next].copies == Some(request))
        };
        let is_one_hop = line.name.is_trying() || matches!(asked.kind, Kind::SameHop(_));
        let came_back = script
            .latest(|earlier| earlier.name == line.name && onward(earlier))
            .filter(|_| !is_one_hop);
        line.copies = came_back.or(line.copies);
        let is_relayed = came_back.is_some_and(|answer| script.sip(answer).leg == asked.leg);
        let mut furthest = script.legs[asked.leg].furthest;
        let mut tag = request;
        if asked.opens && !line.name.is_trying() {
            if line.name.is_failure() {
                // The request has now got no further than the hop before the one that refused it.
                furthest = script
                    .upstream(request)
                    .nth(1)
                    .filter(|_| furthest == request)
                    .unwrap_or(furthest);
            } else {
                // Of the branches of a fork, the one that answers gets the dialog.
                if !is_relayed && !script.upstream(furthest).any(|hop| hop == request) {
                    furthest = request;
                }
                tag = furthest;
            }
        }
        let kind = if is_relayed { Kind::Relayed } else { Kind::Own };
        let sip = SipLine {
            leg: asked.leg,
            kind,
            opens: asked.opens,
            cseq: asked.cseq,
            tag,
            ..SipLine::default()
        };
        self.script.legs[sip.leg].furthest = furthest;
        sip
    }

    /// Adds the 100 Trying of an INVITE or the ACK of a failure, unless the flow draws it.
    pub(super) fn react(&mut self, index: usize) {
        let line = &self.script.lines[index];
        let order = self.order;
        let is_drawn = |wanted: fn(Name) -> bool| {
            order.named().any(|(visit, name)| {
                let links = order.links[visit];
                wanted(name)
                    && line.visit().is_some()
                    && line.visit() == links.answers.or(links.acknowledges)
            })
        };
        if line.name == Name::INVITE && line.source != Source::Implied && !is_drawn(Name::is_trying)
        {
            self.answer(index, 100, Source::Reflex);
        } else if line.name.answers_invite()
            && line.name.is_failure()
            && !is_drawn(|name| name == Name::ACK)
        {
            self.add(Line::new(Name::ACK, line.to, line.from, Source::Reflex));
        }
    }
}
