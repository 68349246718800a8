//! The ways that people write a message's name: abbreviated, or spelt out.

use super::words::{Word, is_among, is_upper_case, joined_words, sequel};
use crate::protocol::codes::ANM;
use crate::protocol::dictionary::{COMMANDS, ISUP_MESSAGES};
use crate::protocol::{Name, Protocol};

/// Abbreviations and methods that are no everyday word, so that any case and any sequel will do.
pub const UNMISTAKABLE: &str = "invite prack bye ack iam acm anm cpg aar ccr cca";
/// Also a radio layer, a 5G function, a PFCP rule and the like, so that capitals prove nothing.
pub const HOMONYMS: &str = "rlc res far udr con";
/// "UPDATE LOCATION" and "REL IND" belong to other protocols.
const FOREIGN_SEQUELS: [&str; 7] = ["LOCATION", "PDP", "IND", "CNF", "CMD", "Server", "server"];
/// How else people spell Diameter commands, and the dictionary's name.
const COMMAND_SPELLINGS: [(&str, &str); 9] = [
    ("cc", "Credit-Control"),
    ("reauthorization", "Re-Auth"),
    ("userauth", "User-Authorization"),
    ("multimediaauthentication", "Multimedia-Auth"),
    ("locationinformation", "Location-Info"),
    ("authenticationinfo", "Authentication-Information"),
    ("authinfo", "Authentication-Information"),
    ("capabilityexchange", "Capabilities-Exchange"),
    ("sessionterminate", "Session-Termination"),
];
/// How the name of a request or an answer ends, and whether it is the request.
const ENDINGS: [(&str, bool); 6] = [
    ("request", true),
    ("req", true),
    ("answer", false),
    ("response", false),
    ("rsp", false),
    ("resp", false),
];

/// "INVITE", "register2", "reINVITE", "CCRi" and "CCR_I"; but "INFO_IND" and "update()" are a program's.
pub fn short_name(word: Word) -> Option<Name> {
    let stem = word.text.trim_end_matches(|c: char| c.is_ascii_digit());
    let untyped = stem.strip_suffix(['i', 'u', 't', 'I', 'U', 'T']);
    if let Some(credit_control) = untyped
        .or(Some(stem))
        .filter(|stem| is_among(stem, "ccr cca"))
    {
        return Name::parse(credit_control);
    }
    let prefixed = || {
        let (prefix, method) = stem.split_at_checked(2)?;
        let is_method = is_among(method, "invite") || ["REGISTER", "SUBSCRIBE"].contains(&method);
        Name::parse(method).filter(|_| is_method && is_among(prefix, "re de un"))
    };
    Name::parse(stem)
        .or_else(prefixed)
        .filter(|_| !word.after.starts_with('_') && !word.after.starts_with("()"))
}

/// "Update the cache", "Message 3", "RLC PDU" and "CANCEL LOCATION" only start like a message.
pub fn is_prose(name: Word) -> bool {
    let next = sequel(name.after);
    let runs_on = next.is_some_and(|next| {
        !is_among(next, "request sip tel sdp f cic")
            && (next.starts_with(char::is_alphabetic) || is_among(name.text, "message"))
    });
    let has_capitals = is_upper_case(name.text) && !is_among(name.text, HOMONYMS);
    next.is_some_and(|next| FOREIGN_SEQUELS.contains(&next))
        || name.after.starts_with('*')
        || runs_on && !has_capitals
}

/// "Re-Auth-Request", "Create Bearer Response", "Initial Address Message". The longest name wins.
/// `carried` says that a protocol or an interface stands before it, so that an everyday phrase will do.
pub fn long_name(words: &[Word], carried: bool) -> Option<Name> {
    let named = |(letters, _): (String, &str)| {
        let split = ENDINGS.into_iter().find_map(|(ending, request)| {
            let stem = letters.strip_suffix(ending)?;
            (!stem.is_empty()).then_some((stem, ending, request))
        });
        let Some((stem, ending, request)) = split else {
            return isup_message(&letters, carried);
        };
        if let Some(bearer_request) = bearer_request(stem) {
            return Some(if request {
                bearer_request
            } else {
                bearer_request.success()
            });
        }
        let command = diameter_command(stem, ending, carried)?;
        Some(Name::Diameter { command, request })
    };
    joined_words(words).filter_map(named).last()
}

fn spells(letters: &str, name: &str) -> bool {
    let name_letters = name.bytes().filter(u8::is_ascii_alphanumeric);
    letters
        .bytes()
        .eq(name_letters.map(|byte| byte.to_ascii_lowercase()))
}

/// These three are read without the opt-in that the rest of the packet core needs.
fn bearer_request(stem: &str) -> Option<Name> {
    let verb = stem
        .strip_suffix("bearer")
        .filter(|verb| ["create", "update", "delete"].contains(verb))?;
    Protocol::Gtp.message(&format!("{verb} Bearer Request"))
}

fn diameter_command(stem: &str, ending: &str, carried: bool) -> Option<u32> {
    // Many protocols have a "Reset Request" and an "Accounting Response", so most names of one word need a carrier.
    let is_diameter = carried || stem == "aa" || stem == "accounting" && ending != "response";
    let known = COMMANDS.iter().find(|command| {
        (spells(stem, command.name) || COMMAND_SPELLINGS.contains(&(stem, command.name)))
            && (is_diameter || command.name.contains('-'))
    });
    known.map(|command| command.code)
}

/// With no carrier, only the messages that set a call up are known, and only by "Message" or "Address" in them.
fn isup_message(letters: &str, carried: bool) -> Option<Name> {
    let stem = letters
        .strip_suffix("message")
        .or((carried || letters.contains("address")).then_some(letters))?;
    ISUP_MESSAGES
        .iter()
        .find(|message| spells(stem, message.name) && (carried || message.code <= ANM))
        .map(|message| Name::Isup(message.code))
}
