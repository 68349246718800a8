//! The checks by which `--exact` pins what a message carries. None has a value that differs from run to run, or from
//! subscriber to subscriber.

use super::steps::{Check, Step};
use crate::protocol::dictionary::{self, AvpForm, IsupForm};
use crate::protocol::sip::is_named;
use crate::protocol::{Diameter, Field, Isup, Message, Sip};
use crate::trace::Trace;

/// Headers that are not pinned: the standards demand them, or they only identify the message.
const MANDATORY_HEADERS: [&str; 11] = [
    "Via",
    "From",
    "To",
    "Call-ID",
    "CSeq",
    "Max-Forwards",
    "Content-Length",
    "Content-Type",
    "Route",
    "Record-Route",
    "Contact",
];
/// Headers that are not pinned, since they come and go, or their number depends on the subscriber.
const VARYING_HEADERS: [&str; 7] = [
    "User-Agent",
    "Server",
    "Date",
    "Timestamp",
    "Warning",
    "Contact",
    "P-Associated-URI",
];
/// Headers whose values are pinned, since they hold only settings and the words of the protocol.
const SETTINGS: [&str; 19] = [
    "Accept",
    "Allow",
    "Allow-Events",
    "Answer-Mode",
    "Content-Disposition",
    "Event",
    "Min-SE",
    "P-Asserted-Service",
    "P-Early-Media",
    "P-Preferred-Service",
    "Priority",
    "Privacy",
    "Proxy-Require",
    "Recv-Info",
    "Require",
    "Resource-Priority",
    "Session-Expires",
    "Subscription-State",
    "Supported",
];
/// SDP attributes whose values are pinned.
const SDP_SETTINGS: [&str; 5] = ["a=ptime", "a=maxptime", "a=des", "b=AS", "a=setup"];
/// SDP attributes of which only the presence is pinned, since they have no value or a fresh one each time.
const SDP_FLAGS: [&str; 9] = [
    "a=sendrecv",
    "a=sendonly",
    "a=recvonly",
    "a=inactive",
    "a=crypto",
    "a=fingerprint",
    "a=rtcp",
    "a=rtcp-mux",
    "a=ice-ufrag",
];
/// RFC 3551 clause 6.
const FIRST_DYNAMIC_TYPE: u8 = 96;
/// An AVP with one of these in its name is a setting or a decision, and no counter or identifier.
const AVP_SETTINGS: [&str; 12] = [
    "Bandwidth",
    "Bitrate",
    "QoS-Class",
    "Priority",
    "Pre-emption",
    "-Type",
    "Flow-Status",
    "Flow-Usage",
    "Specific-Action",
    "-Cause",
    "Result-Code",
    "Service-URN",
];
/// The hop counter and the propagation delay depend on the route.
const ISUP_COUNTERS: [u8; 2] = [49, 61];

pub fn pin(steps: &mut [Step], trace: &Trace) {
    let mut pinned_habits: Vec<(String, String)> = Vec::new();
    for place in 0..steps.len() {
        let (earlier, [step, ..]) = steps.split_at_mut(place) else {
            continue;
        };
        let message = trace.message(step.event);
        let passed_on = trace.event(step.event).passes_on.seen();
        let source = passed_on.filter(|&source| {
            trace.event(source).name == step.arrow.name
                && earlier.iter().any(|other| other.event == source)
        });
        let on_hop = |other: &&Step| {
            (
                &other.arrow.from,
                &other.arrow.to,
                other.arrow.name.protocol(),
            ) == (&step.arrow.from, &step.arrow.to, step.arrow.name.protocol())
        };
        let before = earlier
            .iter()
            .rfind(on_hop)
            .map(|other| trace.message(other.event).transport);
        let transport = message
            .transport
            .name()
            .filter(|_| !step.arrow.name.is_answer() && before != Some(message.transport));
        let mut checks = Vec::from_iter(transport.map(|name| format!("transport = {name}")));
        let mut comparisons = Vec::new();
        match (message.sip(), source.map(|source| trace.message(source))) {
            (Some(sip), source) => {
                let is_proxied = trace.transaction_of(step.event).is_some_and(|transaction| {
                    transaction.is_proxied
                        || step.arrow.name.is_answer()
                            && trace.children(transaction).any(|child| child.is_proxied)
                });
                route(sip, message, source.is_some(), &mut checks);
                match source.filter(|_| is_proxied) {
                    Some(source) => comparisons.push(relayed_headers(message, source, &mut checks)),
                    None => user_agent_headers(message, &mut checks),
                }
                match source
                    .filter(|source| !sip.parts().is_empty() && is_same(&bodies(), message, source))
                {
                    Some(_) => comparisons.push(("bodies", String::new())),
                    None => body(sip, message, &mut checks),
                }
            }
            (None, _) => {
                message
                    .diameter()
                    .into_iter()
                    .for_each(|diameter| avps(diameter, message, &mut checks));
                message
                    .isup()
                    .into_iter()
                    .for_each(|isup| parameters(isup, &mut checks));
            }
        }
        // What a node says of itself in every message is pinned once.
        checks.retain(|check| {
            let is_habit = [
                "header Allow",
                "header Supported",
                "header Accept",
                "sdp a=rtpmap",
                "sdp a=ptime",
                "sdp a=maxptime",
            ]
            .iter()
            .any(|start| check.starts_with(start) && !check.ends_with("absent"));
            let habit = (
                format!("{} {}", step.arrow.from, step.arrow.to),
                check.clone(),
            );
            let is_new = !is_habit || !pinned_habits.contains(&habit);
            pinned_habits.extend((is_habit && is_new).then_some(habit));
            is_new
        });
        step.source = source;
        for check in (comparisons.into_iter())
            .map(|(field, rest)| Check::SameAsSource { field, rest })
            .chain(checks.into_iter().map(Check::Own))
        {
            if !step.checks.contains(&check) {
                step.checks.push(check);
            }
        }
    }
}

fn header(name: &str) -> Field {
    Field::Header {
        name: name.to_owned(),
        parameter: None,
    }
}

fn bodies() -> Field {
    Field::Bodies { except: Vec::new() }
}

fn is_among(name: &str, names: &[&str]) -> bool {
    names.iter().any(|listed| is_named(name, listed))
}

/// Whether text can stand in a directive unquoted, and has no meaning to PlantUML.
fn is_plain(text: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || " -+._,;:=/".contains(c);
    !text.is_empty()
        && text.chars().all(is_allowed)
        && !text.contains("  ")
        && !text.contains(" or ")
}

fn is_token(name: &str) -> bool {
    is_plain(name) && !name.contains([' ', ',', ';', ':', '=', '/']) && name != "or"
}

/// A field's values, without any that holds a secret.
fn values(field: &Field, message: &Message) -> Vec<String> {
    let all = field.values(message).into_iter();
    all.filter(|value| value.shown().as_str() == value.exposed())
        .map(|value| value.shown().into())
        .collect()
}

fn is_same(field: &Field, one: &Message, other: &Message) -> bool {
    let members = |message| {
        let mut all: Vec<_> = field
            .members(message)
            .iter()
            .map(|value| value.exposed().to_owned())
            .collect();
        all.sort();
        all
    };
    members(one) == members(other)
}

fn header_names(message: &Message) -> Vec<&str> {
    let mut names = Vec::new();
    let headers = message.sip().into_iter().flat_map(Sip::all_headers);
    for (name, _) in headers.filter_map(|header| header.name_and_value()) {
        if is_token(name) && !is_among(name, &names) {
            names.push(name);
        }
    }
    names
}

/// Pins how many proxies a request has passed, and how many stay in the dialog.
fn route(sip: &Sip, message: &Message, is_passed_on: bool, checks: &mut Vec<String>) {
    if is_passed_on
        && !message.name.is_answer()
        && !sip.is_in_dialog()
        && message.name.expects_answer()
    {
        for name in ["Via", "Record-Route"] {
            checks.push(format!(
                "header {name} count = {}",
                header(name).members(message).len()
            ));
        }
    }
}

fn setting(message: &Message, name: &str, checks: &mut Vec<String>) {
    let lines = message.sip().into_iter().flat_map(|sip| sip.headers(name));
    // A subscription has an identifier and counts down.
    let has_parameters = is_among(name, &["Event", "Subscription-State"]);
    let fronts = lines.map(|line| {
        line.split(|c| has_parameters && c == ';')
            .next()
            .unwrap_or(line)
    });
    let pinned = fronts.filter(|value| is_among(name, &SETTINGS) && is_plain(value));
    let count = checks.len();
    checks.extend(pinned.map(|value| format!("header {name} = {value}")));
    if checks.len() == count {
        checks.push(format!("header {name}"));
    }
}

fn user_agent_headers(message: &Message, checks: &mut Vec<String>) {
    let names = header_names(message);
    for name in names
        .iter()
        .filter(|name| !is_among(name, &MANDATORY_HEADERS) && !is_among(name, &VARYING_HEADERS))
    {
        setting(message, name, checks);
    }
    // A flow lets an undrawn challenge pass, but the retry has credentials.
    if message.sip().is_some_and(|sip| sip.opens(message.name)) {
        let lacking = ["Authorization", "Proxy-Authorization"]
            .into_iter()
            .filter(|name| !is_among(name, &names));
        checks.extend(lacking.map(|name| format!("header {name} absent")));
    }
    if names.iter().any(|name| is_named(name, "Contact")) {
        checks.push("header Contact".to_owned());
    }
}

/// Pins the headers that a proxy changed, and returns the `same as` check for the rest.
fn relayed_headers(
    message: &Message,
    source: &Message,
    checks: &mut Vec<String>,
) -> (&'static str, String) {
    let (present, mut changed) = (header_names(message), Vec::new());
    for name in present.iter().copied().chain(header_names(source)) {
        let others = (present.iter().chain(&header_names(source)))
            .filter(|other| !is_named(other, name))
            .map(|other| other.to_string())
            .collect();
        if is_among(name, &changed) || is_same(&Field::Headers { except: others }, message, source)
        {
            continue;
        }
        changed.push(name);
        match is_among(name, &present) {
            true if is_among(name, &MANDATORY_HEADERS) || is_among(name, &VARYING_HEADERS) => {}
            true => setting(message, name, checks),
            false => checks.push(format!("header {name} absent")),
        }
    }
    match changed.is_empty() {
        true => ("headers", String::new()),
        false => ("headers", format!(" except {}", changed.join(", "))),
    }
}

fn body(sip: &Sip, message: &Message, checks: &mut Vec<String>) {
    for part in sip
        .parts()
        .iter()
        .filter(|part| !part.is("application/sdp"))
    {
        let media_type = part
            .content_type
            .split(';')
            .next()
            .unwrap_or_default()
            .trim();
        checks.extend(is_plain(media_type).then(|| format!("body {media_type}")));
    }
    let lines = |start: &str| {
        values(&Field::Sdp(start.to_owned()), message)
            .into_iter()
            .filter(|line| line.is_empty() || is_plain(line))
    };
    for line in lines("m") {
        if let [media, port, formats] = line.splitn(3, ' ').collect::<Vec<_>>()[..] {
            let port = if port == "0" { port } else { r"[1-9]\S*" };
            let escaped = |text: &str| text.replace('.', r"\.").replace('+', r"\+");
            checks.push(format!(
                r"sdp m matches ^{} {port} {}\s*$",
                escaped(media),
                escaped(formats.trim_end())
            ));
        }
    }
    let is_dynamic = |line: &String| {
        (line.split(' ').next()).is_some_and(|number| {
            number
                .parse()
                .is_ok_and(|payload_type: u8| payload_type >= FIRST_DYNAMIC_TYPE)
        })
    };
    checks.extend(
        lines("a=rtpmap")
            .filter(is_dynamic)
            .map(|line| format!("sdp a=rtpmap = {line}")),
    );
    for start in SDP_SETTINGS {
        checks.extend(
            lines(start)
                .filter(|line| !line.is_empty())
                .map(|line| format!("sdp {start} = {line}")),
        );
    }
    let is_there = |start: &&str| !Field::Sdp((*start).to_owned()).values(message).is_empty();
    checks.extend(
        SDP_FLAGS
            .into_iter()
            .filter(is_there)
            .map(|start| format!("sdp {start}")),
    );
}

fn avps(diameter: &Diameter, message: &Message, checks: &mut Vec<String>) {
    diameter.root().walk(0, &mut |avp, depth| {
        let Some(known) = dictionary::avp(avp.id) else {
            return;
        };
        let is_setting = known.form != AvpForm::Group
            && AVP_SETTINGS.iter().any(|word| known.name.contains(word));
        // The base protocol's own AVPs route the message.
        let is_routing = avp.id.vendor == 0 && (257..=299).contains(&avp.id.code)
            || known.name == "Event-Timestamp";
        if is_setting {
            let all = values(&Field::Avp(vec![avp.id]), message).into_iter();
            checks.extend(
                all.filter(|value| is_plain(value))
                    .map(|value| format!("avp {} = {value}", known.name)),
            );
        } else if depth == 0 && !is_routing {
            checks.push(format!("avp {}", known.name));
        }
    });
}

fn parameters(isup: &Isup, checks: &mut Vec<String>) {
    for (code, value) in isup.parameters().all() {
        checks.push(match dictionary::isup_parameter(code) {
            Some(known)
                if matches!(known.form, IsupForm::Number | IsupForm::Cause)
                    && !ISUP_COUNTERS.contains(&code) =>
            {
                format!("isup {} = {value}", known.name)
            }
            Some(known) => format!("isup {}", known.name),
            None => format!("isup {code}"),
        });
    }
}
