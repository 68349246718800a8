//! What a label says of its step beside the name: that it is optional, and the code that an answer carries.

use std::ops::Range;

use super::words::{NOT_REASONS, PIECE_ENDS, is_among, is_numbering, split_words, words};
use crate::protocol::{Name, Protocol};

/// What may stand between the name of an answer and its code.
const CODE_WORDS: &str = "result code experimental rc cause error with answer response";

/// Whether a piece is about the step as a whole, as "optional" is and "optional SDP" is not.
pub fn says_optional(piece: &str) -> bool {
    let mut own = split_words(piece).filter(|word| !is_numbering(*word));
    own.next()
        .is_some_and(|word| is_among(word.text, "optional optionally opt"))
        && own.next().is_none()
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
    let is_code = |word: &str, before: &str| match name.protocol() {
        Protocol::Diameter => {
            let is_class = word
                .get(1..)
                .is_some_and(|rest| rest.eq_ignore_ascii_case("xxx"));
            // A round number is a quantity: no class has a code 000.
            let is_exact =
                word.len() == 4 && word.parse::<u16>().is_ok_and(|code| code % 1000 != 0);
            word.starts_with(['1', '2', '3', '4', '5']) && (is_class || is_exact)
        }
        Protocol::Gtp | Protocol::S1ap => is_among(before, "cause") && word.parse::<u16>().is_ok(),
        _ => false,
    };
    let found = split_words(label)
        .filter(|_| name.is_answer())
        .skip(1)
        .find(|word| {
            let piece = word.before.rsplit(PIECE_ENDS).next().unwrap_or_default();
            let before = words(piece).last().unwrap_or_default();
            let is_introduced = before.is_empty()
                || is_among(before, CODE_WORDS)
                || Name::parse(before).is_some()
                || piece.contains("DIAMETER_");
            let next = word
                .after
                .split(PIECE_ENDS)
                .next()
                .and_then(|rest| words(rest).next());
            let is_quantity = next.is_some_and(|next| {
                is_among(next, NOT_REASONS) || is_among(next, "s octets units")
            });
            is_introduced && !is_quantity && is_code(word.text, before)
        })?;
    Some(found.before.len()..label.len() - found.after.len())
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
