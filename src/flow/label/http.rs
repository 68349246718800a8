//! Labels that draw HTTP, which are read only where no other protocol claims them.

use std::ops::Range;
use std::sync::LazyLock;

use super::Reading;
use super::words::{Word, front, is_among, is_numbering, letters, split_words, status, words};
use crate::protocol::http::{Operation, Service, Verb};
use crate::protocol::{Name, StatusPattern};

/// What may stand before a method or a status.
const CARRIERS: &str = "http https rest sbi n5 n7 lost held send sends optional";
const RESPONSE_WORDS: &str = "response resp rsp answer ack reply";

/// How else people spell the services.
const SPELLINGS: [(&str, Service); 8] = [
    ("lostquery", Service::FindService),
    ("lostresponse", Service::Lost),
    ("heldquery", Service::LocationRequest),
    ("heldrequest", Service::LocationRequest),
    ("heldresponse", Service::LocationRequest),
    ("heldlocation", Service::LocationRequest),
    ("helddereference", Service::LocationRequest),
    ("logevent", Service::LogEvent),
];

/// Each way to write a service, as its letters in lower case.
static SERVICES: LazyLock<Vec<(String, Service)>> = LazyLock::new(|| {
    let names = Service::all().map(|service| (letters(&service.to_string()), service));
    // Other protocols have a "Location Request", so only a root element that LoST has will do by itself.
    let roots = Service::exact()
        .filter(|service| *service != Service::LocationRequest)
        .filter_map(|service| Some((service.root()?.to_ascii_lowercase(), service)));
    let spellings = SPELLINGS.map(|(name, service)| (name.to_owned(), service));
    // People often leave the operation out where a service has only one that matters.
    let shortened = [
        "Nnrf_NFDiscovery_Request",
        "Nausf_UEAuthentication_Authenticate",
        "Nnssf_NSSelection_Get",
    ];
    let shortened = shortened.into_iter().filter_map(|name| {
        Some((
            letters(name.rsplit_once('_')?.0),
            Name::parse(name)?.service()?,
        ))
    });
    let unprefixed = Service::all().filter_map(|service| {
        let name = service.to_string();
        let operation = name.rsplit_once('_')?.1;
        (operation.ends_with("SMContext") || operation == "N1N2MessageTransfer")
            .then(|| (letters(operation), service))
    });
    names
        .chain(unprefixed)
        .chain(roots)
        .chain(spellings)
        .chain(shortened)
        .collect()
});

/// The longest name wins: `listServicesByLocation` starts like `listServices`.
fn service(line: &str) -> Option<Service> {
    let spelt = letters(line);
    let found = SERVICES.iter().filter(|(name, _)| spelt.contains(name));
    found
        .max_by_key(|(name, service)| (*service != Service::Lost, name.len()))
        .map(|&(_, service)| service)
}

/// The line with spaces in place of what it has in brackets, so that all else keeps its place. A URL keeps its own.
fn without_asides(line: &str) -> String {
    let (mut depth, mut is_in_path) = (0_usize, false);
    let mut plain = String::with_capacity(line.len());
    for c in line.chars() {
        depth += usize::from(matches!(c, '(' | '[' | '（') && (depth > 0 || !is_in_path));
        is_in_path = c == '/' || is_in_path && c != ' ';
        if depth == 0 {
            plain.push(c);
        } else {
            plain.extend(std::iter::repeat_n(' ', c.len_utf8()));
            depth -= usize::from(matches!(c, ')' | ']' | '）'));
        }
    }
    plain
}

fn drawn_status(line: &str) -> Option<StatusPattern> {
    split_words(line)
        .filter(|word| !is_numbering(*word))
        .find_map(|word| status(word.text))
}

/// What is in brackets names the message only where the rest does not, as in "Route query (LoST findService)".
pub fn read(label: &str) -> Option<Reading> {
    let line = front(label).lines().next()?;
    match read_line(&without_asides(line), line) {
        None => read_line(line, line),
        Some(Reading::Named(Name::HttpRequest(operation)))
            if operation == Operation::default()
                && !words(line).any(|word| is_among(word, "request")) =>
        {
            read_line(line, line)
        }
        named => named,
    }
}

/// `whole` is the line with its brackets, which may hold the status of a response.
fn read_line(line: &str, whole: &str) -> Option<Reading> {
    let service = service(line);
    let is_carried = words(line).take(3).any(|word| is_among(word, "http https"));
    let is_lead_in = |word: &Word| is_numbering(*word) || is_among(word.text, CARRIERS);
    let first = split_words(line).find(|word| !is_lead_in(word));
    let says_response =
        words(line).any(|word| is_among(word, RESPONSE_WORDS) || word.ends_with("Response"));
    let status = drawn_status(line).or_else(|| {
        says_response.then(|| drawn_status(whole).unwrap_or(StatusPattern { min: 200, max: 299 }))
    });
    let later_verb = || {
        words(line)
            .filter(|_| service.is_some() && status.is_none())
            .find_map(|word| word.parse().ok())
    };
    let verb = first
        .and_then(|word| word.text.parse::<Verb>().ok())
        .or_else(later_verb)
        .filter(|verb| is_carried || !matches!(verb, Verb::Connect | Verb::Trace | Verb::Options));
    if let Some(verb) = verb {
        // `GET /LogEvents` fetches events, and is none.
        let service = service.filter(|service| service.has_verb(verb));
        return Some(Reading::Named(Name::HttpRequest(
            service.map_or(verb.into(), Operation::from),
        )));
    }
    let operation = service
        .map(Operation::from)
        .or(is_carried.then(Operation::default))?;
    match status {
        Some(status) => Some(Reading::HttpStatus(status, operation)),
        None => (service.is_some() || first.is_none_or(|word| is_among(word.text, "request")))
            .then_some(Reading::Named(Name::HttpRequest(operation))),
    }
}

/// Where a request's label has its path, and a pattern for the paths that it stands for.
pub fn path(label: &str) -> Option<(Range<usize>, String)> {
    let line = without_asides(label.lines().next()?);
    let word = line.split(' ').find(|word| {
        word.starts_with('/') && word.len() > 1
            || word.contains("://")
            || word.contains("}/")
            || word.starts_with(".../")
    })?;
    let start = word.as_ptr().addr() - line.as_ptr().addr();
    let after_scheme = word.split_once("://").map_or(word, |(_, rest)| rest);
    let path = after_scheme[after_scheme.find('/')?..]
        .split('?')
        .next()?
        .trim_end_matches(['/', ',']);
    let segment = |segment: &str| match segment {
        "..." | "…" => ".+".to_owned(),
        _ if segment == "*" || segment.starts_with(['{', '<', ':', '$']) => "[^/?]+".to_owned(),
        _ => regex::escape(segment),
    };
    let pattern: Vec<_> = path.split('/').map(segment).collect();
    (!path.is_empty()).then(|| {
        (
            start..start + word.len(),
            format!(r"{}/?($|\?)", pattern.join("/")),
        )
    })
}
