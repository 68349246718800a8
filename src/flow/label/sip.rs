//! Tells a SIP request from a response, and finds the method that a response is for.

use super::Reading;
use super::words::{
    REASONS, Word, is_among, is_upper_case, joined_words, last_word, sequel, split_words, status,
};
use crate::protocol::{Method, Name, StatusPattern};

/// How a method is shortened in brackets, as in "200 OK (INV)".
const METHOD_STEMS: [(&str, Method); 4] = [
    ("PRA", Method::Prack),
    ("INV", Method::Invite),
    ("UPD", Method::Update),
    ("REG", Method::Register),
];

/// "PRACK 200", "BYE OK" and "INVITE: 180 Ringing" are responses. "PRACK (183)", "PRACK 180", "ACK 200" and
/// "INVITE 100 Rel" are requests.
pub fn request_or_response(method: Method, after: &str) -> Option<Reading> {
    let line = after.lines().next().unwrap_or_default();
    // These protocols have OPTIONS and NOTIFY too.
    if line.contains(" HTTP/") || line.contains(" RTSP/") {
        return None;
    }
    let rest: Vec<_> = split_words(line).collect();
    if sequel(line).is_some_and(|next| is_among(next, "response")) && method != Method::Ack {
        let status = status(rest.get(1)?.text)?;
        return Some(Reading::Named(Name::SipResponse(status, method)));
    }
    let bare = line
        .strip_prefix(' ')
        .and_then(|line| status(line.split_whitespace().next()?))
        .filter(|status| status.min >= 200);
    // A NOTIFY may carry a status line, which is drawn after a colon.
    let is_joined = line
        .trim_start_matches([' ', ':', '-'])
        .starts_with(char::is_alphanumeric)
        && method != Method::Notify;
    let with_reason = || {
        let coded = usize::from(status(rest.first()?.text).is_some());
        let (code, _) = reason_phrase(&rest[coded..]).filter(|_| is_joined)?;
        Some(status(rest[0].text).unwrap_or(StatusPattern::exact(code)))
    };
    let answer = bare.or_else(with_reason).filter(|status| {
        answers(*status, method) && (method != Method::Notify || status.min == 200)
    });
    Some(Reading::Named(
        answer.map_or(Name::SipRequest(method), |status| {
            Name::SipResponse(status, method)
        }),
    ))
}

/// Nothing answers an ACK, and some statuses only answer an INVITE.
pub fn answers(status: StatusPattern, method: Method) -> bool {
    let is_general = status.min >= 200 && status.min != 487 || status.max == 100;
    method == Method::Invite || method != Method::Ack && is_general
}

/// The status that a reason phrase stands for, and the text after the phrase.
pub fn reason_phrase<'a>(words: &[Word<'a>]) -> Option<(u16, &'a str)> {
    // "Ringing tone" is prose.
    let stands_alone = |after: &str| {
        !after
            .trim_start_matches(' ')
            .starts_with(char::is_alphabetic)
            || sequel(after).is_some_and(|next| {
                is_among(next, "with sdp f") || is_upper_case(next) && Method::known(next).is_some()
            })
    };
    joined_words(words).find_map(|(joined, after)| {
        REASONS
            .iter()
            .find(|(reason, _)| *reason == joined && stands_alone(after))
            .map(|&(_, code)| (code, after))
    })
}

/// `rest` is what follows the status. Its second line counts only if that starts with a bracket.
pub fn response(status: StatusPattern, rest: &str) -> Reading {
    let mut lines = rest.trim_start().lines();
    let first = lines.next();
    let second = lines
        .next()
        .filter(|line| line.trim_start().starts_with('('));
    let mut words = first.into_iter().chain(second).flat_map(split_words);
    let method = words
        .find_map(|word| answered_method(status, word).filter(|&method| answers(status, method)));
    method.map_or(Reading::Status(status), |method| {
        Reading::Named(Name::SipResponse(status, method))
    })
}

/// The method is named in capitals, in brackets, or after "for" or "to": in "513 Message Too Large" none is.
fn answered_method(status: StatusPattern, word: Word) -> Option<Method> {
    let before = word.before.trim_end();
    let Some(method) = Method::known(word.text) else {
        let &(_, method) = METHOD_STEMS.iter().find(|(stem, _)| *stem == word.text)?;
        return before.ends_with('(').then_some(method);
    };
    let is_pointed_at = before.is_empty() && status.min == 200
        || before.ends_with(['(', '[', '/'])
        || before.ends_with("re-")
        || matches!(last_word(before), Some("for" | "to"))
        || before.to_lowercase().ends_with("ok");
    // "Allow: PRACK", "183, needs PRACK" and "no PRACK" name other things.
    let is_aside = before.contains([':', ','])
        || last_word(before).is_some_and(|last| is_among(last, "no without after before then"));
    (is_pointed_at || is_upper_case(word.text) && !is_aside).then_some(method)
}
