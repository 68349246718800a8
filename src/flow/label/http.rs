//! Labels that draw HTTP, which are read only where no other protocol claims them.

use std::ops::Range;
use std::sync::LazyLock;

use strum::IntoEnumIterator;

use super::Reading;
use super::words::{Word, front, is_among, is_numbering, split_words, status, words};
use crate::protocol::http::{Operation, Service, Verb};
use crate::protocol::{Name, StatusPattern};

/// What may stand before a method or a status.
const CARRIERS: &str = "http https rest sbi n5 n7 lost held send sends optional";
const RESPONSE_WORDS: &str = "response resp rsp answer ack reply";

/// How else people spell the services.
const SPELLINGS: [(&str, Service); 9] = [
    ("lostquery", Service::FindService),
    ("lostrequest", Service::FindService),
    ("lostresponse", Service::FindService),
    ("heldquery", Service::LocationRequest),
    ("heldrequest", Service::LocationRequest),
    ("heldresponse", Service::LocationRequest),
    ("heldlocation", Service::LocationRequest),
    ("helddereference", Service::LocationRequest),
    ("logevent", Service::LogEvent),
];

fn letters(text: &str) -> String {
    words(text).collect::<String>().to_ascii_lowercase()
}

/// Each way to write a service, as its letters in lower case.
static SERVICES: LazyLock<Vec<(String, Service)>> = LazyLock::new(|| {
    let names = Service::iter().map(|own| (letters(&own.to_string()), own));
    // Other protocols have a "Location Request", so only a root element that LoST has will do by itself.
    let roots = Service::iter()
        .filter(|own| *own != Service::LocationRequest)
        .filter_map(|own| Some((own.root()?.to_ascii_lowercase(), own)));
    let spellings = SPELLINGS.map(|(name, own)| (name.to_owned(), own));
    names.chain(roots).chain(spellings).collect()
});

/// The longest name wins: `listServicesByLocation` starts like `listServices`.
fn service(line: &str) -> Option<Service> {
    let spelt = letters(line);
    let found = SERVICES.iter().filter(|(name, _)| spelt.contains(name));
    found
        .max_by_key(|(name, _)| name.len())
        .map(|&(_, own)| own)
}

pub fn read(label: &str) -> Option<Reading> {
    let line = front(label).lines().next()?;
    let service = service(line);
    let is_carried = words(line).take(3).any(|word| is_among(word, "http https"));
    let is_lead_in = |word: &Word| is_numbering(*word) || is_among(word.text, CARRIERS);
    let first = split_words(line).find(|word| !is_lead_in(word));
    let verb = first
        .and_then(|word| word.text.parse::<Verb>().ok())
        .filter(|verb| is_carried || !matches!(verb, Verb::Connect | Verb::Trace | Verb::Options));
    if let Some(verb) = verb {
        return Some(Reading::Named(Name::HttpRequest(
            service.map_or(verb.into(), Operation::from),
        )));
    }
    let drawn = split_words(line)
        .filter(|word| !is_numbering(*word))
        .find_map(|word| status(word.text));
    let says_response =
        words(line).any(|word| is_among(word, RESPONSE_WORDS) || word.ends_with("Response"));
    let operation = service
        .map(Operation::from)
        .or(is_carried.then(Operation::default))?;
    match drawn.or(says_response.then_some(StatusPattern { min: 200, max: 299 })) {
        Some(status) => Some(Reading::HttpStatus(status, operation)),
        None => (service.is_some() || first.is_none_or(|word| is_among(word.text, "request")))
            .then_some(Reading::Named(Name::HttpRequest(operation))),
    }
}

/// Where a request's label has its path, and a pattern for the paths that it stands for.
pub fn path(label: &str) -> Option<(Range<usize>, String)> {
    let line = label.lines().next()?;
    let word = line.split(' ').find(|word| {
        word.starts_with('/') && word.len() > 1
            || word.contains("://")
            || word.contains("}/")
            || word.starts_with(".../")
    })?;
    let start = word.as_ptr().addr() - label.as_ptr().addr();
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
