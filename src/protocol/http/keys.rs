//! The values in an HTTP message that can tie it to a call.

use serde_json::Value;

use super::{Http, Service};
use crate::protocol::key::{emergency_call_ids, flow_endpoints, positions};
use crate::protocol::{Clues, Context, JoinKey, Jws, Key, Message, digest};

pub fn clues(http: &Http, message: &Message) -> Clues {
    match message.name.service() {
        // The routing query that follows will have this position.
        Some(Service::LocationRequest) if message.name.is_answer() => Clues {
            offers: positions(http.content()).collect(),
            ..Clues::default()
        },
        _ if message.name.is_answer() => Clues {
            offers: http.app_session().into_iter().collect(),
            ..Clues::default()
        },
        Some(service) if service.is_policy() => of_policy(http, service),
        Some(Service::Core(_)) => Clues { is_incidental: true, ..Clues::default() },
        service => of_query(http, message, service),
    }
}

/// Only the end of the URI counts, since an SCP changes the authority.
pub fn app_session(uri: &str) -> Option<Key> {
    let id = uri
        .split_once("/app-sessions/")?
        .1
        .split(['/', '?'])
        .next()?;
    Some(Key::new(JoinKey::Resource, id))
}

/// Visits every member, at any depth, with its name. The items of a list have the list's name.
pub(super) fn walk(name: &str, value: &Value, visit: &mut impl FnMut(&str, &Value)) {
    visit(name, value);
    match value {
        Value::Object(members) => members
            .iter()
            .for_each(|(name, member)| walk(name, member, visit)),
        Value::Array(items) => items.iter().for_each(|item| walk(name, item, visit)),
        _ => {}
    }
}

pub(super) fn path_of(uri: &str) -> &str {
    let after_scheme = uri.split_once("://").map_or(uri, |(_, rest)| rest);
    after_scheme
        .find('/')
        .map_or("", |start| after_scheme[start..].trim_end_matches('/'))
}

fn of_policy(request: &Http, service: Service) -> Clues {
    let document = serde_json::from_slice(request.content()).unwrap_or(Value::Null);
    let mut clues = Clues::default();
    let (mut flows, mut signalling_flows) = (0, 0);
    clues.seeks.extend(request.app_session());
    walk(
        "",
        &document,
        &mut |name, value| match (name, value.as_str()) {
            ("fDescs" | "flowDescription", Some(rule)) => clues
                .seeks
                .extend(flow_endpoints(rule).map(|end| Key::new(JoinKey::Media, end))),
            ("ueIpv4" | "ueIpv6" | "ipv4Address" | "ipv6AddressPrefix", Some(address)) => {
                clues.seeks.extend(
                    address
                        .split('/')
                        .next()
                        .and_then(|address| address.parse().ok())
                        .map(Key::ue),
                )
            }
            ("afChargId", Some(id)) => clues.seeks.push(Key::new(JoinKey::ChargingId, id)),
            ("evSubsUri" | "resUri", Some(uri)) => clues.seeks.extend(app_session(uri)),
            ("fNum", _) => flows += 1,
            ("flowUsage", Some("AF_SIGNALLING")) => signalling_flows += 1,
            _ => {}
        },
    );
    match service {
        Service::AppSessionCreate => {
            clues.opens = Some(true);
            clues.for_signalling = signalling_flows > 0 && signalling_flows >= flows;
            clues.offers = clues
                .seeks
                .iter()
                .filter(|key| key.rank == JoinKey::Media)
                .copied()
                .collect();
        }
        // Its rules and flows may be those of any call, so it joins only one that starts when it does.
        Service::PolicyCreate => {
            clues.seeks.retain(|key| key.rank == JoinKey::UeAddress);
            clues.context = document["notificationUri"]
                .as_str()
                .map(|uri| Context::Remember(digest(path_of(uri))));
        }
        Service::PolicyNotify => {
            let session = digest(
                path_of(request.path())
                    .rsplit_once('/')
                    .map_or("", |(uri, _)| uri),
            );
            let rules = document["smPolicyDecision"]["pccRules"]
                .as_object()
                .into_iter()
                .flat_map(|rules| rules.keys());
            // The notification that removes these rules will name nothing else.
            clues.offers = rules
                .map(|rule| Key::new(JoinKey::RuleName, (session, rule)))
                .collect();
            if clues.seeks.iter().all(|key| key.rank != JoinKey::Media) {
                clues.seeks.extend(&clues.offers);
                clues.context = Some(Context::Recall(session));
            } else {
                clues.offers.push(Key::qos_flow());
            }
        }
        _ => {}
    }
    clues.is_incidental = clues.seeks.is_empty() && clues.context.is_none();
    clues
}

/// A query or a log event, which a node sends while it handles an emergency call.
fn of_query(request: &Http, message: &Message, service: Option<Service>) -> Clues {
    let mut seeks: Vec<_> = [request.head.as_bytes(), request.content()]
        .into_iter()
        .flat_map(emergency_call_ids)
        .collect();
    let host = request.header("host").unwrap_or_default();
    seeks.push(Key::location(&if request.path().starts_with('/') {
        format!("http://{host}{}", request.path())
    } else {
        request.path().to_owned()
    }));
    match service {
        Some(Service::LogEvent) => {
            for payload in Jws::all_in(request.content())
                .iter()
                .filter_map(Jws::payload)
            {
                seeks.extend(emergency_call_ids(&payload));
            }
        }
        Some(_) => seeks.extend(positions(request.content())),
        None => {}
    }
    seeks.extend(service.map(|_| Key::new(JoinKey::Gateway, message.src.ip())));
    Clues {
        seeks,
        is_incidental: service.is_none(),
        ..Clues::default()
    }
}
