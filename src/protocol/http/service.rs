//! Tells which service operation a request is. Its path may be unknown, and a callback's path is each vendor's own,
//! so its body counts too.

use memchr::memmem;

use super::{CoreOperation, Http, Operation, Service, Verb};

/// An XML prolog is shorter than this.
const MAX_PROLOG: usize = 1024;

pub fn operation(request: &Http) -> Operation {
    let verb = request.method().and_then(|method| method.parse().ok());
    let service = match verb {
        None | Some(Verb::Post | Verb::Put | Verb::Patch) => {
            by_path(request, verb).or_else(|| by_body(request, verb))
        }
        // RFC 6753 clause 3.2.
        Some(Verb::Get)
            if request.header("accept").is_some_and(|types| {
                types.contains("application/held+xml") || types.contains("application/pidf+xml")
            }) =>
        {
            Some(Service::LocationRequest)
        }
        Some(_) => None,
    };
    let service = service.or_else(|| CoreOperation::of(request).map(Service::Core));
    Operation {
        verb: verb.or(service.map(Service::verb)),
        service,
    }
}

fn by_path(request: &Http, verb: Option<Verb>) -> Option<Service> {
    let mut segments = request.path().trim_end_matches('/').rsplit('/');
    let last: [_; 3] = std::array::from_fn(|_| segments.next().unwrap_or_default());
    let is_n7 = || request.path().contains("/npcf-smpolicycontrol/");
    Some(match last {
        ["app-sessions", ..] => Service::AppSessionCreate,
        [_, "app-sessions", _] if verb != Some(Verb::Post) => Service::AppSessionUpdate,
        ["delete", _, "app-sessions"] => Service::AppSessionDelete,
        ["events-subscription", _, "app-sessions"] => Service::AppSessionSubscribe,
        ["sm-policies", ..] if is_n7() => Service::PolicyCreate,
        ["update", _, "sm-policies"] if is_n7() => Service::PolicyUpdate,
        ["delete", _, "sm-policies"] if is_n7() => Service::PolicyDelete,
        [name, ..] if name.eq_ignore_ascii_case("LogEvents") => Service::LogEvent,
        _ => return None,
    })
}

fn by_body(request: &Http, verb: Option<Verb>) -> Option<Service> {
    let body = request.content().trim_ascii_start();
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    let has = |member: &str| memmem::find(body, member.as_bytes()).is_some();
    Some(match body.first()? {
        b'<' => {
            let root = root(body)?;
            Service::exact().find(|service| {
                service
                    .root()
                    .is_some_and(|member| member.as_bytes() == root)
            })?
        }
        b'{' if has(r#""smPolicyDecision""#) => Service::PolicyNotify,
        b'{' if has(r#""evSubsUri""#) || has(r#""termCause""#) && has(r#""resUri""#) => {
            Service::AppSessionNotify
        }
        b'{' if has(r#""ascReqData""#) && verb == Some(Verb::Post) => Service::AppSessionCreate,
        b'{' if has(r#""ascReqData""#) => Service::AppSessionUpdate,
        b'{' if has(r#""logEventType""#) => Service::LogEvent,
        _ => return None,
    })
}

/// The name of the first element, without its prefix.
pub fn root(xml: &[u8]) -> Option<&[u8]> {
    let mut tags = xml[..xml.len().min(MAX_PROLOG)]
        .split(|&byte| byte == b'<')
        .skip(1);
    let tag = tags.find(|tag| tag.first().is_some_and(u8::is_ascii_alphabetic))?;
    let name = tag
        .split(|byte| byte.is_ascii_whitespace() || b"/>".contains(byte))
        .next()?;
    name.rsplit(|&byte| byte == b':').next()
}

/// For a response whose status HPACK has left out: the status that its body or its headers show.
pub fn evident_status(response: &Http) -> Option<u16> {
    let problem = serde_json::from_slice::<serde_json::Value>(response.content()).ok();
    // 3GPP TS 29.571 clause 5.2.4.1. A redirection has a location too, and no document but that of its cause.
    let stated = problem
        .as_ref()
        .and_then(|problem| u16::try_from(problem["status"].as_u64()?).ok());
    let is_created = response.header("location").is_some()
        && problem.is_some_and(|document| document.get("cause").is_none());
    stated
        .filter(|status| (300..600).contains(status))
        .or(is_created.then_some(201))
}
