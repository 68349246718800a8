//! Ends a call as its nodes would: answers what the flow leaves open, and releases what it leaves up.

use super::{Kind, Line, Session, Source, Writer, diameter_request};
use crate::flow::{Role, Step};
use crate::protocol::codes::{
    AA, GX, IAM, RE_AUTH, REL, REQUEST_TERMINATED, RLC, SESSION_TERMINATION,
};
use crate::protocol::{Method, Name, Protocol, Trait};

impl Writer<'_> {
    pub(super) fn close(&mut self) {
        self.find_transfers();
        self.answer_the_rest();
        self.acknowledge_the_rest();
        self.notify_the_rest();
        let teardown = self.script.lines.len();
        self.hang_up();
        self.release_circuits();
        self.end_sessions();
        self.end_policies();
        let lines = &self.script.lines;
        let drawn_release = || {
            let answer = lines.iter().rposition(Line::answers_call)?;
            (answer..teardown).find(|&line| lines[line].name.releases_call())
        };
        let is_released_here = lines[teardown..]
            .iter()
            .any(|line| line.name.releases_call());
        self.script.hold = is_released_here.then_some(teardown).or_else(drawn_release);
    }

    /// Latest first, so that an answer travels back through the proxies.
    fn answer_the_rest(&mut self) {
        for request in (0..self.script.lines.len()).rev() {
            let script = &self.script;
            let line = &script.lines[request];
            if !line.name.expects_answer()
                || line.source == Source::Implied
                || script.final_answer(request).is_some()
                || self.is_answered_inside(request)
            {
                continue;
            }
            let is_cancelled = |invite| {
                script
                    .lines
                    .iter()
                    .filter_map(Line::sip)
                    .any(|sip| sip.kind == Kind::SameHop(invite))
            };
            let is_given_up = line.name == Name::INVITE
                && script
                    .upstream(request)
                    .any(|hop| is_cancelled(hop) || script.final_answer(hop).is_some());
            let onward = script.latest(|later| later.copies == Some(request));
            let passed_back = onward.and_then(|onward| script.final_answer(onward)?.name.status());
            // A proxy cancels the branches that are left (RFC 3261 clauses 16.7 and 16.10).
            if is_given_up && !is_cancelled(request) {
                let cancel = self.add(Line::new(
                    Name::SipRequest(Method::Cancel),
                    line.from,
                    line.to,
                    Source::Undrawn,
                ));
                self.answer(cancel, 200, Source::Undrawn);
            }
            let status = if is_given_up {
                REQUEST_TERMINATED
            } else {
                passed_back.unwrap_or(200)
            };
            let answer = self.answer(request, status, Source::Undrawn);
            // An Attach Accept wants an Attach Complete.
            if self.script.lines[answer].name.expects_answer() {
                self.answer(answer, status, Source::Undrawn);
            }
        }
    }

    /// Whether a later arrow has the answer inside it, by its label or by being ciphered.
    fn is_answered_inside(&self, request: usize) -> bool {
        let asked = self.script.lines[request].name;
        let later = (request..self.script.lines.len())
            .filter_map(|line| self.step(&self.script.lines[line]));
        let is_ciphered = asked.protocol() == Protocol::Nas
            && self.script.lines[request..]
                .iter()
                .any(|line| line.name.is(Trait::Opaque));
        is_ciphered
            || asked.row().is_some_and(|asked| {
                later
                    .flat_map(Step::carried)
                    .any(|inner| inner.row().is_some_and(|inner| inner.answers(asked)))
            })
    }

    /// An accepted subscription is owed a NOTIFY (RFC 6665 clause 4.2.1.2, RFC 3515 clause 2.4.4).
    fn notify_the_rest(&mut self) {
        for response in 0..self.script.lines.len() {
            let script = &self.script;
            let line = &script.lines[response];
            let Some(request) = line
                .answers
                .filter(|&request| script.lines[request].subscribes())
            else {
                continue;
            };
            let is_notified = script.lines[request..]
                .iter()
                .any(|later| later.name == Name::SipRequest(Method::Notify));
            if matches!(line.name.status(), Some(200..300))
                && script.sip(request).kind == Kind::Own
                && !is_notified
            {
                let mut route = self.route_from(response);
                route.reverse();
                let sent = self.send_along(Name::SipRequest(Method::Notify), response, &route);
                self.answer_all(sent);
            }
        }
    }

    fn answer_all(&mut self, requests: Vec<usize>) {
        for request in requests.into_iter().rev() {
            self.answer(request, 200, Source::Undrawn);
        }
    }

    fn acknowledge_the_rest(&mut self) {
        for response in 0..self.script.lines.len() {
            let script = &self.script;
            let line = &script.lines[response];
            let has_come_home = || {
                line.answers
                    .is_some_and(|invite| script.sip(invite).kind == Kind::Own)
            };
            let is_acknowledged = || {
                script
                    .lines
                    .iter()
                    .filter_map(Line::sip)
                    .any(|sip| sip.acknowledges == Some(response))
            };
            if line.name.accepts_invite() && has_come_home() && !is_acknowledged() {
                self.send_along(Name::ACK, response, &self.route_from(response));
            }
        }
    }

    fn hang_up(&mut self) {
        let mut byes = Vec::new();
        for leg in 0..self.script.legs.len() {
            let script = &self.script;
            let answer = script.latest(|line| {
                line.name.accepts_invite()
                    && line.to == script.legs[leg].caller
                    && line.sip().is_some_and(|sip| sip.leg == leg && sip.opens)
            });
            if let Some(answer) = answer.filter(|_| script.is_up(leg)) {
                byes.extend(self.send_along(
                    Name::SipRequest(Method::Bye),
                    answer,
                    &self.route_from(answer),
                ));
            }
        }
        self.answer_all(byes);
    }

    /// From the node that got this response to the other end of the dialog.
    fn route_from(&self, response: usize) -> Vec<Role> {
        let mut route = self.script.route(self.script.sip(response).leg);
        if route[0] != self.script.lines[response].to {
            route.reverse();
        }
        route
    }

    /// Sends a request over each hop of a route, in the dialog or session of the line `within`.
    fn send_along(&mut self, name: Name, within: usize, route: &[Role]) -> Vec<usize> {
        let mut sent: Vec<usize> = Vec::new();
        for hop in route.windows(2) {
            let line = Line {
                copies: sent.last().copied(),
                needs: vec![within],
                ..Line::new(name, hop[0], hop[1], Source::Undrawn)
            };
            sent.push(self.add(line));
        }
        sent
    }

    fn release_circuits(&mut self) {
        for seizure in 0..self.script.lines.len() {
            let Line {
                name: Name::Isup(IAM),
                from,
                to,
                ..
            } = self.script.lines[seizure]
            else {
                continue;
            };
            let later = |kind| {
                self.script.lines[seizure..]
                    .iter()
                    .position(|line| line.name == Name::Isup(kind) && line.is_between(from, to))
            };
            if later(RLC).is_some() {
                continue;
            }
            let release = match later(REL) {
                Some(offset) => seizure + offset,
                None => self.add(Line::new(Name::Isup(REL), from, to, Source::Undrawn)),
            };
            let Line { from, to, .. } = self.script.lines[release];
            self.add(Line {
                needs: vec![release],
                ..Line::new(Name::Isup(RLC), to, from, Source::Undrawn)
            });
        }
    }

    /// Ends each Rx session, and has its PCRF remove the rule that it installed.
    fn end_sessions(&mut self) {
        for session in 0..self.script.sessions.len() {
            let script = &self.script;
            let Session { first, served, .. } = script.sessions[session];
            let is_refused = script
                .final_answer(first)
                .and_then(|answer| self.step(answer))
                .is_some_and(Step::expects_failure);
            if script.lines[first].name != diameter_request(AA)
                || script.is_ended(session)
                || is_refused
            {
                continue;
            }
            let route = script.relay_route(first);
            let install = script.latest(|line| {
                let on = line
                    .session()
                    .map(|session_id| &script.sessions[session_id]);
                (line.name, Some(&line.from)) == (diameter_request(RE_AUTH), route.last())
                    && on.is_some_and(|on| {
                        on.application == GX
                            && on
                                .served
                                .is_none_or(|served_leg| Some(served_leg) == served)
                    })
                    && line.visit().is_some()
            });
            self.end_session(diameter_request(SESSION_TERMINATION), first, install);
        }
    }

    /// Sends `ending` the way that the session's `first` request went. `install` is the request that brought its rule.
    pub(super) fn end_session(&mut self, ending: Name, first: usize, install: Option<usize>) {
        let ending = self.send_along(ending, first, &self.script.relay_route(first));
        self.answer_all(ending.clone());
        if let Some(install) = install {
            let route = self.script.relay_route(install);
            let removal = self.send_along(self.script.lines[install].name, install, &route);
            // Otherwise it could be taken for a drawn exchange that was left out.
            let on_hop = (0..ending[0])
                .filter(|&line| self.script.lines[line].is_between(route[0], route[1]));
            let needs: Vec<_> = on_hop.chain(ending.last().copied()).collect();
            self.script.lines[removal[0]].needs.extend(needs);
            self.answer_all(removal);
        }
    }
}
