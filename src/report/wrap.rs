//! Chooses where text that is too long for its line is broken.

use std::ops::Range;

use textwrap::core::Fragment;
use textwrap::wrap_algorithms::wrap_first_fit;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// A phrase in brackets or backticks stays on one line if it is no wider, so that it can be searched for and copied.
/// So does a number with the word that it counts.
const MAX_PHRASE: usize = 44;
/// The widest character fits in a piece, and finding a piece takes little time however long the lines are.
const MIN_PIECE: usize = 3;
const MAX_PIECE: usize = 256;

/// What is never parted, and the spaces after it.
#[derive(Debug)]
struct Piece {
    place: Range<usize>,
    width: usize,
    spaces: usize,
}

impl Fragment for Piece {
    fn width(&self) -> f64 {
        self.width as f64
    }

    fn whitespace_width(&self) -> f64 {
        self.spaces as f64
    }

    fn penalty_width(&self) -> f64 {
        0.0
    }
}

/// The lines of printable text, given the room on the first line and on each of the others.
pub fn lines(text: &str, [first, rest]: [usize; 2]) -> Vec<Range<usize>> {
    let room = first.min(rest).clamp(MIN_PIECE, MAX_PIECE);
    let (mut pieces, mut start) = (Vec::new(), 0);
    while start < text.len() {
        let length = piece_length(&text[start..], room);
        let after = &text[start + length..];
        let spaces = after.len() - after.trim_start_matches(' ').len();
        pieces.push(Piece {
            place: start..start + length,
            width: text[start..start + length].width(),
            spaces,
        });
        start += length + spaces;
    }
    let span = |line: &[Piece]| match line.first().zip(line.last()) {
        Some((first, last)) => first.place.start..last.place.end,
        None => 0..0,
    };
    let all = wrap_first_fit(&pieces, &[first as f64, rest as f64]);
    all.into_iter().map(span).collect()
}

/// As much of the start of a text as fits.
fn fitting(text: &str, room: usize) -> &str {
    let mut width = 0;
    let is_beyond = |c: char| {
        width += c.width().unwrap_or(0);
        width > room
    };
    &text[..text.find(is_beyond).unwrap_or(text.len())]
}

fn piece_length(text: &str, room: usize) -> usize {
    let head = fitting(text, room);
    let word_end = |from: usize| {
        let is_whole = text[head.len()..].starts_with(' ') || head.len() == text.len();
        let space = head[from..].find(' ').map(|length| from + length);
        space.or(is_whole.then_some(head.len()))
    };
    let closing = match head.chars().next() {
        Some('(') => Some(')'),
        Some('`') => Some('`'),
        _ => None,
    };
    let digits = head.bytes().take_while(u8::is_ascii_digit).count();
    let counts_word = digits > 0
        && head[digits..]
            .strip_prefix(' ')
            .is_some_and(|rest| rest.starts_with(char::is_alphabetic));
    let count_end = || word_end(digits + 1);
    let phrase_end = closing.and_then(|closing| word_end(1 + head[1..].find(closing)?));
    phrase_end
        .or_else(|| counts_word.then(count_end).flatten())
        .filter(|&end| head[..end].width() <= MAX_PHRASE)
        .or_else(|| word_end(0))
        .unwrap_or_else(|| break_in_word(head))
}

/// After punctuation if there is any, and never inside a number or an address that could be kept whole.
fn break_in_word(head: &str) -> usize {
    let is_of_address = |c: char| c.is_ascii_hexdigit() || ".:-".contains(c);
    match head.rfind([';', ',', '/', '@', '?', '&', '=', '_']) {
        Some(place) => place + 1,
        None => Some(head.trim_end_matches(is_of_address).len())
            .filter(|&length| length > 0)
            .unwrap_or(head.len()),
    }
}

/// Text that fits, and ends in an ellipsis if some had to go.
pub fn cut(text: &str, room: usize) -> String {
    if text.width() <= room {
        return text.to_owned();
    }
    format!("{}…", fitting(text, room.saturating_sub(1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wrapped(text: &str, room: usize) -> Vec<&str> {
        Vec::from_iter(lines(text, [room; 2]).into_iter().map(|line| &text[line]))
    }

    #[test]
    fn a_phrase_in_brackets_stays_whole() {
        assert_eq!(
            wrapped(
                "refused with 25 (radio resources not available), so it ended",
                36
            ),
            [
                "refused with 25",
                "(radio resources not available), so",
                "it ended"
            ]
        );
    }

    #[test]
    fn a_long_word_is_broken_outside_its_numbers() {
        assert_eq!(
            wrapped("sip:+15550100123@192.168.100.200;lr", 20),
            ["sip:+15550100123@", "192.168.100.200;lr"]
        );
        assert_eq!(
            wrapped("xxxxxx+15550100123", 14),
            ["xxxxxx+", "15550100123"]
        );
    }

    #[test]
    fn nothing_is_lost_and_nothing_overflows_at_any_width() {
        let text = "  (日本語のテキスト `a b` e\u{301}e\u{301}   0123456789012345678901234567890123456789 ) (";
        for room in MIN_PIECE..60 {
            let all = wrapped(text, room);
            assert!(
                all.iter().all(|line| line.width() <= room),
                "{room}: {all:?}"
            );
            assert_eq!(all.concat().replace(' ', ""), text.replace(' ', ""));
        }
    }
}
