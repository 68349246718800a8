//! The numbers and words that identify subscribers, and their stand-ins.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::words::{self, is_kept};
use crate::protocol::Personal;
use crate::protocol::uri::NUMBER_DIGITS;

/// Fewer digits could be a port or a timer, so they count as a word.
pub const SHORTEST_NUMBER: usize = 7;
/// Without the check digit or the software version (3GPP TS 23.003 clause 6.2).
const IMEI_DIGITS: usize = 14;
/// RFC 3966 clause 3, and the space that people write.
pub const SEPARATORS: &[u8] = b"-.() ";
/// A short value has few stand-ins, so the demands ease as the draws go on. Up to the first count, a stand-in must be
/// nobody's real value; up to the second, it must differ from the value itself; at the third, the search stops.
const DRAWS: [usize; 3] = [64, 1 << 10, 1 << 16];

pub struct Word {
    pub stand_in: Box<[u8]>,
    /// It is too long to occur by chance, so it is replaced outside its own fields too.
    pub is_telling: bool,
}

#[derive(Default)]
pub struct Values {
    /// The stand-in of each number, by its last digits, which its national and international forms share.
    endings: FxHashMap<Box<[u8]>, Box<[u8]>>,
    /// The stand-in of each word, by the word in lower case.
    words: FxHashMap<Box<[u8]>, Word>,
    /// The keys of `endings` and `words`, in the order first seen.
    order: Vec<Box<[u8]>>,
    /// Each form in which a number was written, without its separators.
    spellings: FxHashSet<Box<[u8]>>,
}

fn is_digits(text: &[u8]) -> bool {
    text.iter().all(u8::is_ascii_digit)
}

impl Values {
    pub fn learn(&mut self, kind: Personal, text: &[u8]) {
        let mut in_numbers = vec![false; text.len()];
        let is_name = words::words(text).any(|word| !is_digits(&text[word]));
        let separators = if is_name && kind != Personal::Imei {
            &[]
        } else {
            SEPARATORS
        };
        for places in words::numbers(text, separators) {
            let digits: Vec<_> = places.iter().map(|&at| text[at]).collect();
            if kind == Personal::Detail {
                continue;
            }
            let stem = digits.get(..IMEI_DIGITS).filter(|_| kind == Personal::Imei);
            self.learn_number(stem.unwrap_or(&digits));
            self.spellings.insert(digits.into());
            places.into_iter().for_each(|at| in_numbers[at] = true);
        }
        for place in words::words(text) {
            let word: Box<[u8]> = text[place.clone()].to_ascii_lowercase().into();
            if in_numbers[place].iter().all(|is_in| *is_in) || is_kept(&word) {
                continue;
            }
            let shortest = match (kind, is_digits(&word)) {
                (Personal::Identity, false) => 3,
                (Personal::Identity, true) => 4,
                (_, false) => 5,
                (_, true) => SHORTEST_NUMBER,
            };
            let is_telling = word.len() >= shortest;
            let known = self.words.entry(word).or_insert_with_key(|word| {
                self.order.push(word.clone());
                Word {
                    stand_in: Box::default(),
                    is_telling,
                }
            });
            known.is_telling |= is_telling;
        }
    }

    fn learn_number(&mut self, digits: &[u8]) {
        let ending = &digits[digits.len().saturating_sub(NUMBER_DIGITS)..];
        if !self.endings.contains_key(ending) {
            self.endings.insert(ending.into(), Box::default());
            self.order.push(ending.into());
        }
    }

    /// Digits that look like a number, and may be another form of one that is known.
    pub fn learn_unless_known(&mut self, digits: &[u8]) {
        if self.endings_in(digits).is_empty() {
            self.learn_number(digits);
        }
        self.spellings.insert(digits.into());
    }

    /// Stops a word from being replaced outside its own fields, because it is also part of a node's name.
    pub fn spare(&mut self, word: &[u8]) {
        if let Some(known) = self.words.get_mut(word) {
            known.is_telling = false;
        }
    }

    /// Gives each value a stand-in of its own. They depend only on the values' forms and order.
    pub fn draw(&mut self, random: &mut fastrand::Rng) {
        let mut taken = FxHashSet::default();
        for value in std::mem::take(&mut self.order) {
            let is_real =
                |word: &[u8]| self.words.contains_key(word) || self.endings.contains_key(word);
            let mut candidate = Box::default();
            for draw in 0..DRAWS[2] {
                candidate = lookalike(&value, random);
                let is_unfit = draw < DRAWS[0] && is_real(&candidate)
                    || draw < DRAWS[1] && candidate == value
                    || is_kept(&candidate)
                    || taken.contains(&candidate);
                if !is_unfit {
                    break;
                }
            }
            taken.insert(candidate.clone());
            if let Some(word) = self.words.get_mut(&value) {
                word.stand_in = candidate.clone();
            }
            if let Some(ending) = self.endings.get_mut(&value) {
                *ending = candidate;
            }
        }
    }

    pub fn word(&self, word: &[u8]) -> Option<&Word> {
        let mut lower = SmallVec::<[u8; 64]>::from_slice(word);
        lower.make_ascii_lowercase();
        self.words.get(&lower[..])
    }

    /// Where in a run of digits each known ending starts, with its stand-in.
    pub fn endings_in(&self, digits: &[u8]) -> Vec<(usize, &[u8])> {
        let (mut found, mut end) = (Vec::new(), digits.len());
        let length = digits.len().clamp(SHORTEST_NUMBER, NUMBER_DIGITS);
        // Zeros alone stand for an identifier that is not known yet.
        while end >= length && digits.iter().any(|digit| *digit != b'0') {
            match self.endings.get(&digits[end - length..end]) {
                Some(stand_in) => {
                    end -= length;
                    found.push((end, &stand_in[..]));
                }
                None => end -= 1,
            }
        }
        found
    }

    pub fn is_spelling(&self, digits: &[u8]) -> bool {
        self.spellings.contains(digits)
    }

    pub fn len(&self) -> usize {
        self.endings.len() + self.words.len()
    }
}

/// Digits for digits and letters for letters. Hexadecimal stays so, and a latitude or a longitude stays in range.
fn lookalike(value: &[u8], random: &mut fastrand::Rng) -> Box<[u8]> {
    let degrees = str::from_utf8(value)
        .ok()
        .and_then(|text| text.parse::<u8>().ok());
    let ranges = [10..90, 90..100, 100..180];
    let range = degrees.and_then(|value| ranges.into_iter().find(|range| range.contains(&value)));
    if let Some(range) = range.filter(|_| value[0].is_ascii_digit() && value[0] != b'0') {
        return random.u8(range).to_string().into_bytes().into();
    }
    let is_hexadecimal = value.iter().all(u8::is_ascii_hexdigit);
    let like = |(index, byte): (usize, &u8)| match byte {
        b'0' if index == 0 => b'0',
        b'1'..=b'9' if index == 0 => random.u8(b'1'..=b'9'),
        b'0'..=b'9' => random.u8(b'0'..=b'9'),
        _ if is_hexadecimal => random.u8(b'a'..=b'f'),
        _ => random.u8(b'a'..=b'z'),
    };
    value.iter().enumerate().map(like).collect()
}
