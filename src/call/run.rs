//! One run of a flow that starts with HTTP: how far it has got, and whether a request could be its next.
//!
//! HTTP has no identifier for a test, so the flow itself says where a run ends.

use std::net::IpAddr;

use super::{DrawnRequest, DrawnRun};
use crate::capture::SECOND;
use crate::protocol::{Identity, Message, Name};
use crate::timers::SIP_TIMEOUT;

/// How long a run waits for a step that a client takes in its own time, as a tester does who waits for an expiry.
const PAUSE: i64 = 3600 * SECOND;
/// How long it waits for any other, and for a request too many.
const GRACE: i64 = 600 * SECOND;
/// A flow that is only a loop starts a new run after this many rounds.
const MAX_ROUNDS: usize = 200;

#[derive(Debug)]
pub struct Run {
    /// The ways through the flows that its requests so far allow.
    ways: Vec<Progress>,
    /// Its first request, as a digest with its ends, and the response to that.
    opening: (u64, [IpAddr; 2], Option<Name>),
    /// It began with a later step that is a service of its own, and so is at fault unless the first follows soon.
    is_urgent: bool,
    requests: usize,
    /// The requests that await their responses, each with its server.
    serving: Vec<(IpAddr, Identity)>,
    /// How long after its last message it is over.
    pub patience: i64,
}

#[derive(Debug)]
struct Progress {
    /// An index into the drawn runs.
    way: usize,
    /// By drawn request: how often it has come.
    counts: Vec<usize>,
    /// The drawn request that came last.
    latest: Option<usize>,
    /// Roles, each with the address that it has in this run.
    hosts: Vec<(usize, IpAddr)>,
}

/// How well a request would go on with a run. The earlier fields count for more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Aptness {
    /// The run has had its first step.
    has_begun: bool,
    /// Its client is working on a request of the run.
    is_prompted: bool,
    /// Its ends are where the run has had their roles so far.
    pub keeps_roles: bool,
    is_owed: bool,
}

fn ends(request: &Message) -> [IpAddr; 2] {
    [request.src.ip(), request.dst.ip()]
}

impl DrawnRequest {
    pub(super) fn accepts(&self, request: &Message) -> bool {
        let target = || {
            request
                .http()
                .and_then(|http| http.target())
                .unwrap_or_default()
        };
        self.name.accepts(request.name)
            && self
                .path
                .as_ref()
                .is_none_or(|path| path.is_match(target()))
    }

    /// It says more than a method, which any web traffic has.
    pub(super) fn is_telling(&self) -> bool {
        self.path.is_some() || self.name.service().is_some()
    }
}

impl Progress {
    /// The next request that the way cannot do without.
    fn owed<'a>(&self, drawn: &'a DrawnRun) -> Option<&'a DrawnRequest> {
        let mut each = drawn.requests.iter().zip(&self.counts);
        each.find(|(request, count)| **count < request.least)
            .map(|(request, _)| request)
    }

    fn is_waiting(&self, drawn: &DrawnRun) -> bool {
        drawn.call.is_some() || self.owed(drawn).is_some()
    }

    /// What it waits for is up to a node that has not been asked anything.
    fn waits_for_client(&self, drawn: &DrawnRun) -> bool {
        let sender = self
            .owed(drawn)
            .map(|request| request.ends[0])
            .or(drawn.call.map(|(_, sender)| sender));
        let asked = self.latest.map(|latest| drawn.requests[latest].ends[1]);
        sender.is_some() && sender != asked
    }

    fn keeps_roles(&self, drawn: &DrawnRequest, [client, server]: [IpAddr; 2]) -> bool {
        // On one machine, addresses do not tell the roles apart.
        let is_shared = client == server || client.is_loopback();
        drawn
            .ends
            .into_iter()
            .zip([client, server])
            .all(|(role, host)| {
                let mut known = self.hosts.iter();
                known.all(|&(other, address)| {
                    if other == role {
                        address == host
                    } else {
                        address != host || is_shared
                    }
                })
            })
    }

    /// The drawn request that this one would be. `pause` is given for a request that could also start a new run.
    fn place(
        &self,
        drawn: &DrawnRun,
        request: &Message,
        pause: Option<i64>,
    ) -> Option<(Aptness, usize)> {
        let furthest = self.counts.iter().rposition(|count| *count > 0);
        let places = drawn.requests.iter().zip(&self.counts).enumerate().rev();
        let apt = places.filter_map(|(place, (drawn_request, &count))| {
            let keeps_roles = self.keeps_roles(drawn_request, ends(request));
            let goes_on = |pause| {
                keeps_roles
                    && furthest <= Some(drawn_request.may_follow)
                    && (self.is_waiting(drawn) || pause <= SIP_TIMEOUT && count < MAX_ROUNDS)
            };
            let aptness = Aptness {
                has_begun: self.latest.is_some(),
                is_prompted: false,
                keeps_roles,
                is_owed: count < drawn_request.least,
            };
            (count < drawn_request.most
                && drawn_request.accepts(request)
                && pause.is_none_or(goes_on))
            .then_some((aptness, place))
        });
        // Of equals, the one that is drawn first.
        apt.max_by_key(|(aptness, place)| {
            (
                aptness.keeps_roles,
                furthest <= Some(drawn.requests[*place].may_follow),
            )
        })
    }
}

impl Run {
    /// The request has yet to be added.
    pub fn new(drawn: &[DrawnRun], request: &Message, has_start: bool) -> Self {
        let has_it = |(_, way): &(usize, &DrawnRun)| {
            way.requests.iter().any(|drawn_request| {
                drawn_request.accepts(request) && (drawn_request.may_start || !has_start)
            })
        };
        let blank = |(way, drawn): (usize, &DrawnRun)| Progress {
            way,
            counts: vec![0; drawn.requests.len()],
            latest: None,
            hosts: Vec::new(),
        };
        Self {
            ways: drawn.iter().enumerate().filter(has_it).map(blank).collect(),
            opening: (
                request.http().map_or(0, |http| http.end_to_end()),
                ends(request),
                None,
            ),
            is_urgent: !has_start && request.name.service().is_some(),
            requests: 0,
            serving: Vec::new(),
            patience: 0,
        }
    }

    fn has_begun(&self) -> bool {
        self.ways.iter().any(|progress| progress.latest.is_some())
    }

    pub fn is_served_by(&self, node: IpAddr) -> bool {
        self.serving.iter().any(|(server, _)| *server == node)
    }

    /// `None` if the run has no room for it.
    pub fn aptness(
        &self,
        drawn: &[DrawnRun],
        request: &Message,
        pause: Option<i64>,
    ) -> Option<Aptness> {
        if self.is_urgent && !self.has_begun() && pause > Some(SIP_TIMEOUT) {
            return None;
        }
        let each = self
            .ways
            .iter()
            .filter_map(|progress| progress.place(&drawn[progress.way], request, pause));
        let best = each.map(|(aptness, _)| aptness).max()?;
        Some(Aptness {
            is_prompted: self.is_served_by(request.src.ip()),
            ..best
        })
    }

    /// A request that comes before the flow's first, or that the run has no room for, takes no step's place.
    pub fn add(
        &mut self,
        drawn: &[DrawnRun],
        identity: Identity,
        request: &Message,
        pause: Option<i64>,
    ) {
        if (pause.is_some() || self.has_begun()) && self.aptness(drawn, request, pause).is_some() {
            self.ways.retain_mut(|progress| {
                let Some((_, place)) = progress.place(&drawn[progress.way], request, pause) else {
                    return false;
                };
                progress.counts[place] += 1;
                progress.latest = Some(place);
                for (role, host) in drawn[progress.way].requests[place]
                    .ends
                    .into_iter()
                    .zip(ends(request))
                {
                    if progress.hosts.iter().all(|(known, _)| *known != role) {
                        progress.hosts.push((role, host));
                    }
                }
                true
            });
        }
        self.requests += 1;
        self.serving.push((request.dst.ip(), identity));
        self.set_patience(drawn);
    }

    /// A response that only some branches draw rules out the others.
    pub fn note_response(&mut self, drawn: &[DrawnRun], identity: Identity, name: Name) {
        if self.requests == 1 {
            self.opening.2 = Some(name);
        }
        let draws_it = |progress: &Progress| {
            let answers = progress.latest.map_or(&[][..], |latest| {
                &drawn[progress.way].requests[latest].answers
            });
            answers.is_empty() || answers.iter().any(|answer| answer.accepts(name))
        };
        if self.serving.len() == 1 && self.ways.iter().any(draws_it) {
            self.ways.retain(draws_it);
        }
        self.serving.retain(|(_, served)| *served != identity);
        self.set_patience(drawn);
    }

    fn set_patience(&mut self, drawn: &[DrawnRun]) {
        let patience = |progress: &Progress| match &drawn[progress.way] {
            way if progress.waits_for_client(way) => PAUSE,
            way if progress.is_waiting(way) || way.requests.len() > 1 => GRACE,
            _ => 0,
        };
        self.patience = self.ways.iter().map(patience).max().unwrap_or(0);
    }

    pub fn is_waiting(&self, drawn: &[DrawnRun]) -> bool {
        self.ways
            .iter()
            .any(|progress| progress.is_waiting(&drawn[progress.way]))
    }

    /// The messages that would open its call.
    pub fn calls<'a>(&'a self, drawn: &'a [DrawnRun]) -> impl Iterator<Item = Name> {
        self.ways
            .iter()
            .filter_map(|progress| Some(drawn[progress.way].call?.0))
    }

    /// Whether it is only the first exchange of another run, which its client made once before to the same effect.
    pub fn is_false_start_of(&self, other: &Self, drawn: &[DrawnRun]) -> bool {
        self.requests == 1
            && self.opening == other.opening
            && self
                .ways
                .iter()
                .all(|progress| progress.waits_for_client(&drawn[progress.way]))
    }
}
