//! A label as words, and the words that are numbering, a status or the name of an interface.

use crate::protocol::{Name, StatusPattern};

/// These part a label into pieces, each of which says one thing.
pub const PIECE_ENDS: [char; 6] = ['\n', ',', '(', ')', '[', ']'];
/// The name is at the front, and looking no further than this keeps a huge label cheap.
const FRONT_BYTES: usize = 200;
/// Protocols and interfaces, which may stand before the name.
const SIP_CARRIERS: &str = "sip sips gm mw mg mi mj ml mr mx isc ici";
pub const OTHER_CARRIERS: &str = "diameter dia dcca rx gx gxa gxx gy ro rf cx dx sh dh sd sy zh s6a s6b s6d slg slh \
    swm swx isup bicc ss7 m3ua gtp gtpv gtpc s11 s5";
/// After these a number is a quantity, or HTTP's "101 Switching Protocols".
pub const NOT_REASONS: &str = "ms msec sec seconds bytes packets kbps switching";
pub const REASONS: [(&str, u16); 8] = [
    ("trying", 100),
    ("ringing", 180),
    ("sessionprogress", 183),
    ("ok", 200),
    ("movedtemporarily", 302),
    ("unauthorized", 401),
    ("busyhere", 486),
    ("requestterminated", 487),
];

/// A run of ASCII letters and digits, with all the text on each side of it.
#[derive(Clone, Copy)]
pub struct Word<'a> {
    pub before: &'a str,
    pub text: &'a str,
    pub after: &'a str,
}

/// As much of a label as can hold its name.
pub fn front(label: &str) -> &str {
    &label[..label.floor_char_boundary(FRONT_BYTES)]
}

/// Its words run together in lower case, so that spacing and punctuation do not count.
pub fn letters(text: &str) -> String {
    words(text).collect::<String>().to_ascii_lowercase()
}

pub fn split_words(whole: &str) -> impl Iterator<Item = Word<'_>> {
    let bytes = whole.as_bytes();
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + bytes[end..].iter().position(u8::is_ascii_alphanumeric)?;
        let run = bytes[start..]
            .iter()
            .take_while(|byte| byte.is_ascii_alphanumeric());
        end = start + run.count();
        Some(Word {
            before: &whole[..start],
            text: &whole[start..end],
            after: &whole[end..],
        })
    })
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    split_words(text).map(|word| word.text)
}

pub fn last_word(text: &str) -> Option<&str> {
    let mut runs = text.rsplit(|c: char| !c.is_ascii_alphanumeric());
    runs.find(|run| !run.is_empty())
}

/// The word that comes next in the same phrase: a bracket, a colon or a new line starts another.
pub fn sequel(after: &str) -> Option<&str> {
    words(after.split(['\n', '(', '[', ':']).next()?).next()
}

/// The first one, two, three... words run together in lower case and American spelling, each with the text after it.
pub fn joined_words<'a>(words: &[Word<'a>]) -> impl Iterator<Item = (String, &'a str)> {
    words.iter().take(5).scan(String::new(), |joined, word| {
        joined.push_str(&word.text.to_ascii_lowercase().replace("oris", "oriz"));
        Some((joined.clone(), word.after))
    })
}

pub fn is_upper_case(word: &str) -> bool {
    !word.contains(|c: char| c.is_lowercase())
}

/// `list` is in lower case, with spaces between its words. Case and a closing number do not count.
pub fn is_among(word: &str, list: &str) -> bool {
    let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
    debug_assert!(!list.contains(char::is_uppercase));
    if !list.contains(&stem.to_ascii_lowercase()) {
        return false;
    }
    let mut known = list.as_bytes().split(|&byte| byte == b' ');
    known.any(|known| {
        known.eq_ignore_ascii_case(word.as_bytes()) || known.eq_ignore_ascii_case(stem.as_bytes())
    })
}

pub fn is_carrier(word: &str) -> bool {
    // Only its case tells this interface from the answer STA.
    word == "STa" || is_among(word, SIP_CARRIERS) || is_among(word, OTHER_CARRIERS)
}

pub fn status(word: &str) -> Option<StatusPattern> {
    let (code, reason) = word.split_at_checked(3)?;
    // "200OK", "300MC" and "180ringing" are responses; "200ms" and "5060" are not.
    let is_reason = reason.is_empty()
        || reason.len() > 1 && reason.starts_with(|c: char| c.is_ascii_uppercase())
        || REASONS.iter().any(|(known, _)| *known == reason);
    StatusPattern::parse(code).filter(|_| is_reason)
}

/// "7", "7a", "F7", "SM7:" and "a)"; and "101." too, though 101 is a status.
pub fn is_numbering(word: Word) -> bool {
    let letters = word.text.bytes().filter(u8::is_ascii_alphabetic).count();
    let has_digits = letters < word.text.len();
    let is_name =
        |next: &str| status(next).is_some() || Name::parse(next).is_some() || is_carrier(next);
    let is_followed =
        word.after.starts_with(['.', ')', ']']) && words(word.after).next().is_some_and(is_name);
    match letters {
        _ if status(word.text).is_some() => letters == 0 && is_followed,
        1 if !has_digits => word.after.starts_with(". ") || word.after.starts_with(')'),
        0 | 1 => true,
        2 => has_digits && word.after.starts_with(':'),
        _ => false,
    }
}
