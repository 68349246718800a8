//! Names that are almost something known.

use super::{Code, Remark};
use crate::flow::{Expect, Flow, Participant, Unchecked, Vocabulary, label};
use crate::problem::{edits_between, nearest};
use crate::protocol::{Method, Name};

/// Names this short lie so close together that only swapped letters suggest a slip.
const ACRONYM_LENGTH: usize = 4;
const SEPARATORS: [char; 3] = [' ', '-', '_'];

/// The two differ in case and separators, or by one edit that does not look deliberate.
fn is_slip(written: &str, known: &str) -> bool {
    let [name, meant] = [written, known].map(|name| name.to_lowercase().replace(SEPARATORS, ""));
    if name == meant {
        return true;
    }
    if meant.len() < ACRONYM_LENGTH || edits_between(&name, &meant, 1).is_none() {
        return false;
    }
    // P-CSCF and S-CSCF, UE1 and UE2, or PCRF and PCEF are one letter apart on purpose.
    let is_numbered = meant.ends_with(|c: char| c.is_ascii_digit());
    let has_affix = name.starts_with(&meant) || name.ends_with(&meant) || meant.ends_with(&name);
    let is_swap = strsim::levenshtein(&name, &meant) > 1;
    let has_telling_letter = name.len() == meant.len()
        && (word_ends(written) != word_ends(known) || name.contains(|c: char| c.is_ascii_digit()));
    let is_sibling = !is_swap && (meant.len() <= ACRONYM_LENGTH || has_telling_letter);
    !(is_numbered || has_affix || is_sibling)
}

/// The first and last letter of each word.
fn word_ends(name: &str) -> Vec<[Option<char>; 2]> {
    let ends = |word: &str| [word.chars().next(), word.chars().next_back()];
    name.to_lowercase().split(SEPARATORS).map(ends).collect()
}

pub fn participants(flow: &Flow) -> Vec<Remark> {
    let uses: Vec<_> = (0..flow.participants.len())
        .map(|role| {
            flow.steps
                .iter()
                .filter(|step| step.from == role || step.to == role)
                .count()
        })
        .collect();
    let roles = || flow.participants.iter().zip(&uses);
    let suspects = roles().filter(|(participant, _)| !participant.declared);
    let remark = |(participant, &count): (&Participant, &usize)| {
        let established = roles()
            .filter(|(other, other_count)| other.declared || count == 1 && **other_count > 1);
        let meant = established
            .flat_map(|(other, _)| [&other.display].into_iter().chain(&other.alias))
            .find(|meant| is_slip(&participant.display, meant))?;
        let text = format!(
            "`{}` is not declared, and looks like a slip for `{meant}`",
            participant.display
        );
        Some(Remark::new(
            Code::ParticipantTypo,
            &participant.span,
            text,
            format!("write `{meant}`, or declare it if it is another node"),
        ))
    };
    suspects.filter_map(remark).collect()
}

/// The method that a word in capitals was probably meant to be.
fn misspelt_method(word: &str) -> Option<&'static str> {
    let may_be_slip = word.len() >= ACRONYM_LENGTH
        && label::is_upper_case(word)
        && !["OPTION", "OPTIONAL"].contains(&word)
        && Name::parse(word).is_none();
    if !may_be_slip {
        return None;
    }
    // REGISTERED and INVITES are words about the message, and the first letter is seldom the one mistyped.
    nearest(word, Method::KNOWN.map(|(_, name)| name))
        .filter(|meant| !word.starts_with(meant) && word[..1] == meant[..1])
}

/// The phrase of the vocabulary that a detail was probably meant to be.
fn misspelt_phrase<'a>(detail: &str, vocabulary: &'a Vocabulary) -> Option<&'a str> {
    // A short phrase is near too many words, and one that takes an argument is never drawn as it is listed.
    let phrases = vocabulary
        .phrases()
        .filter(|phrase| phrase.len() > 6 && !phrase.ends_with('}'));
    nearest(detail, phrases).filter(|meant| {
        !meant.eq_ignore_ascii_case(detail)
            && edits_between(&detail.to_lowercase(), &meant.to_lowercase(), 2).is_some()
    })
}

pub fn names(flow: &Flow, vocabulary: &Vocabulary) -> Vec<Remark> {
    let method = |word: &str| misspelt_method(word).map(|meant| (word.to_owned(), meant));
    let unread = flow
        .steps
        .iter()
        .filter(|step| matches!(step.expect, Expect::Unchecked(Unchecked::NotSignalling)));
    let in_labels = unread.filter_map(|step| {
        Some((
            &step.span,
            label::words(&step.label)
                .take(3)
                .find_map(method)
                .or_else(|| label::misspelt(&step.label))?,
        ))
    });
    let in_notes = flow
        .notes
        .iter()
        .filter_map(|note| Some((&note.span, label::words(&note.text).find_map(method)?)));
    let phrase =
        |detail: &String| misspelt_phrase(detail, vocabulary).map(|meant| (detail.clone(), meant));
    let in_details = flow
        .steps
        .iter()
        .filter_map(|step| Some((&step.span, step.unchecked_details.iter().find_map(phrase)?)));
    let remark = |(span, (word, meant))| {
        Remark::new(
            Code::NearMiss,
            span,
            format!("`{word}` is not known, so it is not checked"),
            format!("did you mean `{meant}`?"),
        )
    };
    in_labels
        .chain(in_notes)
        .chain(in_details)
        .map(remark)
        .collect()
}
