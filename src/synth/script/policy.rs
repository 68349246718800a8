//! Puts each request on N5 and N7 in its session, and ends those sessions.

use super::{Detail, Line, Writer};
use crate::flow::Role;
use crate::protocol::Name;
use crate::protocol::http::Service;

/// What an HTTP exchange is about.
#[derive(Clone, Copy)]
pub struct Resource {
    /// The line that first spoke of it.
    pub first: usize,
    /// The phone that it is for, where the flow shows that.
    pub served: Option<Role>,
}

fn request(service: Service) -> Name {
    Name::HttpRequest(service.into())
}

impl Line {
    pub fn resource(&self) -> Option<Resource> {
        if let Detail::Http(resource) = self.detail {
            Some(resource)
        } else {
            None
        }
    }
}

impl Writer<'_> {
    pub(super) fn resource(&self, line: &Line) -> Resource {
        let lines = &self.script.lines;
        if let Some(known) = line
            .shares_session_with()
            .and_then(|known| lines[known].resource())
        {
            return known;
        }
        let served = match line.name.service() {
            Some(Service::AppSessionCreate | Service::AppSessionUpdate) => self.served_phone(line),
            _ => lines
                .iter()
                .rev()
                .filter(|earlier| earlier.to == line.from)
                .find_map(|earlier| self.script.served(earlier))
                .flatten(),
        };
        let is_of_session = |resource: &Resource| {
            resource
                .served
                .zip(served)
                .is_none_or(|(one, other)| one == other)
        };
        // An SCP may carry some requests of a session and not others.
        let is_earlier_part = |earlier: &&Line| match line.name.service() {
            Some(Service::AppSessionCreate) => false,
            Some(service) if service.is_on_n5() => {
                earlier.name.service().is_some_and(Service::is_on_n5)
                    && [earlier.from, earlier.to].contains(&line.from)
            }
            _ => earlier.is_between(line.from, line.to),
        };
        let known = lines.iter().rev().filter(is_earlier_part);
        known
            .filter_map(Line::resource)
            .find(is_of_session)
            .unwrap_or(Resource {
                first: lines.len(),
                served,
            })
    }

    /// Deletes each N5 session, and has its PCF remove the rule that it installed.
    pub(super) fn end_policies(&mut self) {
        for first in 0..self.script.lines.len() {
            let script = &self.script;
            let line = &script.lines[first];
            let Some(resource) = line.resource().filter(|resource| {
                resource.first == first && line.name == request(Service::AppSessionCreate)
            }) else {
                continue;
            };
            let is_deleted = script.lines.iter().any(|later| {
                later.name == request(Service::AppSessionDelete)
                    && later
                        .resource()
                        .is_some_and(|resource| resource.first == first)
            });
            if is_deleted
                || script
                    .final_answer(first)
                    .is_some_and(|answer| answer.name.is_failure())
            {
                continue;
            }
            let route = script.relay_route(first);
            let install = script.latest(|later| {
                (later.name, Some(&later.from)) == (request(Service::PolicyNotify), route.last())
                    && later.visit().is_some()
                    && script.served(later) == Some(resource.served)
            });
            self.end_session(request(Service::AppSessionDelete), first, install);
        }
    }
}
