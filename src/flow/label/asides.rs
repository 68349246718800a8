//! What a label says of its step beside the name: that it is optional, and the code that an answer carries.

use std::ops::Range;

use super::words::{
    NOT_REASONS, PIECE_ENDS, Word, is_among, is_numbering, last_word, split_words, words,
};
use crate::protocol::{Name, Protocol};

/// What may stand between the name of an answer and its code.
const CODE_WORDS: &str = "result code experimental rc cause error with answer response";

/// Whether a piece is about the step as a whole, as "optional" is and "optional SDP" is not.
pub fn says_optional(piece: &str) -> bool {
    let mut piece_words = split_words(piece).filter(|word| !is_numbering(*word));
    piece_words
        .next()
        .is_some_and(|word| is_among(word.text, "optional optionally opt"))
        && piece_words.next().is_none()
}

/// "180 Ringing (Optional)", "[optional] PRACK", "Optional UPDATE" and "183 - optional".
pub fn is_optional(label: &str) -> bool {
    let first = split_words(label).find(|word| !is_numbering(*word));
    first.is_some_and(|word| is_among(word.text, "optional"))
        || label
            .split(PIECE_ENDS)
            .flat_map(|piece| piece.split(" - "))
            .any(says_optional)
}

/// Where the label of a Diameter answer or a GTP response gives its code: `5001` or `5xxx`, or `cause 73`.
pub fn result_code(label: &str, name: Name) -> Option<Range<usize>> {
    if !name.is_answer() && !name.is_of_procedures() {
        return None;
    }
    let name_start = split_words(label).next()?.before.len();
    let mut offset = 0;
    label.split(PIECE_ENDS).find_map(|piece| {
        let piece_start = offset;
        offset += piece.len() + 1;
        // A constant such as DIAMETER_ERROR_USER_UNKNOWN introduces any code after it.
        let constant = piece.find("DIAMETER_");
        let code = split_words(piece).find(|&word| {
            piece_start + word.before.len() > name_start
                && is_code(word, name)
                && (is_introduced(word)
                    || word.before.ends_with('#') && name.is_of_procedures()
                    || constant.is_some_and(|at| at < word.before.len()))
                && !is_quantity(word)
        })?;
        let start = piece_start + code.before.len();
        Some(start..start + code.text.len())
    })
}

fn is_code(Word { before, text, .. }: Word, name: Name) -> bool {
    match name.protocol() {
        Protocol::Diameter => {
            let is_class = text[1..].eq_ignore_ascii_case("xxx");
            // A round number is a quantity: no class has a code 000.
            let is_exact =
                text.len() == 4 && text.parse::<u16>().is_ok_and(|code| code % 1000 != 0);
            text.starts_with(['1', '2', '3', '4', '5']) && (is_class || is_exact)
        }
        protocol
            if protocol.is_tabled()
                || name
                    .core_operation()
                    .is_some_and(|operation| operation.pages())
                    && !name.is_answer() =>
        {
            // A reject's cause may stand alone in brackets.
            let is_marked = name.is_of_procedures()
                && (before.ends_with('#') || name.is_failure() && before.trim().is_empty());
            text.parse::<u16>().is_ok()
                && (is_marked || last_word(before).is_some_and(|word| is_among(word, "cause")))
        }
        _ => false,
    }
}

/// It starts its piece, or follows the name of a message or a word such as "result".
fn is_introduced(number: Word) -> bool {
    last_word(number.before)
        .is_none_or(|word| is_among(word, CODE_WORDS) || Name::parse(word).is_some())
}

fn is_quantity(number: Word) -> bool {
    let unit = words(number.after).next();
    unit.is_some_and(|unit| is_among(unit, NOT_REASONS) || is_among(unit, "s octets units"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn optional_is_said_of_the_step_and_not_of_a_detail() {
        for label in [
            "SIP 180 Ringing (Optional)",
            "[optional] PRACK",
            "4. Optional UPDATE",
            "183 - optional",
            "180\noptional",
        ] {
            assert!(is_optional(label), "{label}");
        }
        for label in ["PRACK (optional SDP)", "INVITE\nSDP optional", "OPTIONS"] {
            assert!(!is_optional(label), "{label}");
        }
    }

    #[test]
    fn a_code_is_told_from_other_numbers() {
        for (name, label, expected) in [
            ("UAA", "UAA (5001)", "5001"),
            ("UAA", "7. Cx UAA 5001 user unknown", "5001"),
            ("AAA", "AA-Answer\nResult-Code=2001", "2001"),
            ("CCA", "CCA [4xxx]", "4xxx"),
            ("UAA", "UAA (DIAMETER_ERROR_USER_UNKNOWN 5001)", "5001"),
            (
                "Create Bearer Response",
                "Create Bearer Response (cause 73)",
                "73",
            ),
            ("Create Bearer Response", "Create Bearer Response (6)", ""),
            ("CCA", "CCA (Validity-Time 3601)", ""),
            ("CCA", "CCA (1024 bytes)", ""),
            ("CCA", "1001. CCA", ""),
            ("UAR", "UAR (5001)", ""),
        ] {
            let found = result_code(label, Name::parse(name).unwrap());
            assert_eq!(&label[found.unwrap_or_default()], expected, "{label}");
        }
    }
}
