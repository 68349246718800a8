//! The phrases that turn a label's detail into content checks, and a note into a procedure.

use std::ops::Range;
use std::path::Path;

use regex::Regex;
use serde::Deserialize;
use toml::Spanned;

use super::condition::{Check, Condition, Test};
use super::mistake::Mistake;
use super::{Procedure, label, result};
use crate::problem::{Problem, TextFile};
use crate::protocol::{Field, Name, Protocol};

const LAYOUT: &str =
    "each [[check]] has phrases, on and require; each [[note]] has phrases and request";
/// In a phrase, this matches any word of the label. In the phrase's check, it is replaced by that word.
const ARGUMENT: &str = "{}";
/// A phrase is looked at in no more places of one label than this, since each look may read the whole label.
const MAX_MENTIONS: usize = 32;

#[derive(Deserialize)]
#[serde(try_from = "String")]
enum Scope {
    Sip,
    SipRequest,
    Answer,
    /// Any message of a tabled protocol, but for those about a bearer, which have phrases of their own.
    Core,
    Named(Name),
}

#[derive(Deserialize, Clone, Copy)]
#[serde(try_from = "String")]
struct MessageName(Name);

impl TryFrom<String> for MessageName {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Name::parse(&text)
            .map(Self)
            .ok_or_else(|| format!("`{text}` is not the name of a message"))
    }
}

impl TryFrom<String> for Scope {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.as_str() {
            "sip" => Ok(Self::Sip),
            "sip-request" => Ok(Self::SipRequest),
            "answer" => Ok(Self::Answer),
            "core" => Ok(Self::Core),
            name => Name::parse(name)
                .map(Self::Named)
                .ok_or_else(|| "expected sip, sip-request, answer, core or a message name".into()),
        }
    }
}

impl Scope {
    fn covers(&self, name: Name) -> bool {
        match self {
            Self::Sip => name.protocol() == Protocol::Sip,
            Self::SipRequest => matches!(name, Name::SipRequest(_)),
            Self::Answer => name.is_answer(),
            Self::Core => name.row().is_some() && name.is_of_procedures(),
            Self::Named(scope) => scope.accepts(name),
        }
    }

    fn protocol(&self) -> Option<Protocol> {
        match self {
            Self::Sip | Self::SipRequest => Some(Protocol::Sip),
            Self::Answer | Self::Core => None,
            Self::Named(name) => Some(name.protocol()),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CheckEntry {
    phrases: Vec<String>,
    on: Scope,
    /// The check. Without one, the phrase is known and asks for nothing.
    require: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoteEntry {
    phrases: Vec<String>,
    request: MessageName,
    then: Option<MessageName>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub struct Vocabulary {
    check: Vec<CheckEntry>,
    note: Vec<NoteEntry>,
    /// Every flow is read as if it had the `all-protocols` directive.
    #[serde(skip)]
    pub all_protocols: bool,
    /// The same for the `variations` directive.
    #[serde(skip)]
    pub variations: bool,
}

fn conditions(require: &str, argument: &str) -> Result<Vec<Condition>, Mistake> {
    Condition::parse_alone(&require.replace(ARGUMENT, argument))
}

impl Vocabulary {
    pub fn builtin() -> Self {
        toml::from_str(include_str!("../../reference-flows/vocabulary.toml"))
            .expect("the built-in vocabulary is valid")
    }

    /// Adds the user's phrases, which win over earlier ones for the same message.
    pub fn with_file(self, path: &Path) -> Result<Self, Problem> {
        let file = TextFile::read(path, "give --vocabulary the path of a TOML file")?;
        let mut vocabulary: Self = file.toml(LAYOUT)?;
        for entry in &vocabulary.check {
            let Some(require) = &entry.require else {
                continue;
            };
            let found = conditions(require.get_ref(), "1")
                .map_err(|mistake| file.problem_at(require.span(), mistake.text, mistake.remedy))?;
            if let Some(stray) = found.iter().find(|condition| {
                entry
                    .on
                    .protocol()
                    .is_some_and(|protocol| !condition.field.is_on(protocol))
            }) {
                return Err(file.problem_at(
                    require.span(),
                    format!("the messages under `on` have no {}", stray.field),
                    "change `on`, or check another field",
                ));
            }
        }
        vocabulary.check.extend(self.check);
        vocabulary.note.extend(self.note);
        Ok(vocabulary)
    }

    pub(super) fn phrases(&self) -> impl Iterator<Item = &str> {
        self.check
            .iter()
            .flat_map(|entry| &entry.phrases)
            .map(String::as_str)
    }

    /// The checks that a label asks of a message, and the pieces of it that are neither a check nor the name.
    pub(super) fn read(&self, text: &str, name: Name) -> (Vec<Check>, Vec<String>) {
        let (checks, known) = self.checks(text, name);
        (checks, unknown_pieces(text, &known))
    }

    /// Returns the checks, and each place in the text that is understood.
    fn checks(&self, text: &str, name: Name) -> (Vec<Check>, Vec<Range<usize>>) {
        let lower = text.to_ascii_lowercase();
        let (mut checks, mut known) = (Vec::new(), Vec::new());
        for entry in self.check.iter().filter(|entry| entry.on.covers(name)) {
            let mentions = entry
                .phrases
                .iter()
                .filter_map(|phrase| find(&lower, phrase));
            for Mention { place, argument } in mentions {
                if overlaps(&place, &known) {
                    continue;
                }
                if let Some(require) = &entry.require {
                    let Ok(any_of) = conditions(require.get_ref(), &text[argument]) else {
                        continue;
                    };
                    checks.push(Check::of_phrase(&text[place.clone()], any_of));
                }
                known.push(place);
            }
        }
        let may_carry = name.protocol() == Protocol::Ngap
            || name.protocol().is_on_radio_side() && name.is_of_procedures()
            || name.core_operation().is_some() && !name.is_answer();
        for (inner, place) in may_carry
            .then(|| label::carried(text, name))
            .into_iter()
            .flatten()
        {
            let any_of = Condition::parse_alone(&format!("core carries in {inner}, Ciphered NAS"));
            checks.extend(any_of.map(|any_of| Check::of_phrase(&text[place.clone()], any_of)));
            known.push(place);
        }
        if let Some(place) = label::result_code(text, name) {
            checks.extend(result::check(&text[place.clone()], name));
            known.push(place);
        }
        if matches!(name, Name::HttpRequest(_))
            && let Some((place, pattern)) = label::path(text)
            && let Ok(pattern) = Regex::new(&pattern)
        {
            let condition = Condition {
                field: Field::RequestUri,
                test: Test::Matches(pattern),
            };
            checks.push(Check::of_phrase(&text[place.clone()], vec![condition]));
            known.push(place);
        }
        (checks, known)
    }

    pub(super) fn procedure(&self, note: &str) -> Option<Procedure> {
        let lower = note.to_ascii_lowercase();
        let entry = self.note.iter().find(|entry| {
            entry
                .phrases
                .iter()
                .any(|phrase| find(&lower, phrase).is_some())
        })?;
        Some(Procedure {
            request: entry.request.0,
            checks: self.checks(note, entry.request.0).0,
            then: entry.then.map(|then| then.0),
        })
    }
}

fn overlaps(place: &Range<usize>, others: &[Range<usize>]) -> bool {
    others
        .iter()
        .any(|other| other.start < place.end && place.start < other.end)
}

/// The pieces of a label after its first that say something, and are not understood.
fn unknown_pieces(text: &str, known: &[Range<usize>]) -> Vec<String> {
    let mut start = 0;
    // The replacement has the same length, so the known places still hold.
    let text = text.replace(" + ", " , ");
    let pieces = text.split(label::PIECE_ENDS).filter(|piece| {
        let place = start..start + piece.len();
        start = place.end + 1;
        place.start > 0
            && !overlaps(&place, known)
            && piece.contains(char::is_alphabetic)
            && !label::says_optional(piece)
            && label::read(piece).is_empty()
    });
    pieces.map(|piece| piece.trim().to_owned()).collect()
}

/// Where a phrase is drawn.
struct Mention {
    /// Where the phrase is in the label, including its argument.
    place: Range<usize>,
    /// Empty if the phrase takes none.
    argument: Range<usize>,
}

/// The first mention of a phrase as whole words. "no SDP offer" is not a demand for one.
fn find(lower: &str, phrase: &str) -> Option<Mention> {
    let stem = phrase.trim_end_matches(ARGUMENT).to_ascii_lowercase();
    let takes_argument = stem.len() < phrase.len();
    if stem.is_empty() {
        return None;
    }
    lower
        .match_indices(&stem)
        .take(MAX_MENTIONS)
        .find_map(|(start, _)| {
            let before = &lower[..start];
            if before.ends_with(char::is_alphanumeric) || ends_in_negation(before) {
                return None;
            }
            let end = start + stem.len();
            let argument = if takes_argument {
                argument_at(lower, end)?
            } else {
                end..end
            };
            let place = start..argument.end;
            (!lower[place.end..].starts_with(char::is_alphanumeric))
                .then_some(Mention { place, argument })
        })
}

fn ends_in_negation(text: &str) -> bool {
    let clause = text.rsplit(['\n', ',']).next().unwrap_or_default();
    matches!(
        label::last_word(clause),
        Some("no" | "not" | "without" | "optional")
    )
}

/// The word that starts at `from`, after any spaces.
fn argument_at(text: &str, from: usize) -> Option<Range<usize>> {
    let word = text[from..].trim_start_matches(' ');
    let after =
        word.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || "-._+:/".contains(c));
    (after.len() < word.len()).then(|| text.len() - word.len()..text.len() - after.len())
}
