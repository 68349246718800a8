//! Labels that draw an E-RAB procedure.

use super::Reading;
use super::words::{front, is_among, is_numbering, joined_words, split_words};
use crate::protocol::Name;
use crate::protocol::codes::{ERAB_MODIFY, ERAB_RELEASE, ERAB_SETUP};

/// As 3GPP TS 36.413 and TS 23.401 have them.
const STEMS: [(&str, u8); 6] = [
    ("erabsetup", ERAB_SETUP),
    ("bearersetup", ERAB_SETUP),
    ("erabmodify", ERAB_MODIFY),
    ("bearermodify", ERAB_MODIFY),
    ("erabrelease", ERAB_RELEASE),
    ("deactivatebearer", ERAB_RELEASE),
];

pub fn read(label: &str) -> Option<Reading> {
    let all = split_words(front(label));
    let words: Vec<_> = all
        .skip_while(|word| {
            is_among(word.text, "s1ap s1 ap mme") || word.text != "E" && is_numbering(*word)
        })
        .collect();
    joined_words(&words).find_map(|(letters, _)| {
        let (ending, procedure) = STEMS
            .iter()
            .find_map(|(stem, procedure)| Some((letters.strip_prefix(stem)?, *procedure)))?;
        let request = match ending {
            "request" | "req" | "command" | "cmd" => true,
            "response" | "resp" | "rsp" => false,
            _ => return None,
        };
        Some(Reading::Named(Name::S1ap { procedure, request }))
    })
}
