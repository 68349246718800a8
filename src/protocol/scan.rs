//! Cuts text at ASCII bytes, which needs no decoding of its characters.
//!
//! What is sought is mostly a few dozen bytes off, and `memchr` takes longer to start than to get there.

use std::borrow::Cow;

use wide::u8x16;

const BLOCK: usize = 16;
const STRETCH: usize = 4 * BLOCK;

/// A bit for each of the bytes that is wanted.
#[inline(always)]
fn hits<const N: usize>(block: &[u8; BLOCK], wanted: [u8; N]) -> u32 {
    let block = u8x16::from_array(*block);
    let each = wanted.map(|byte| block.simd_eq(u8x16::splat(byte)));
    each.into_iter()
        .fold(u8x16::splat(0), |all, hits| all | hits)
        .to_bitmask()
}

/// The same for less than a block. Its first half and its last may overlap.
#[inline(always)]
fn hits_in_short<const N: usize>(bytes: &[u8], wanted: [u8; N]) -> u32 {
    const HALF: usize = BLOCK / 2;
    let (Some(first), Some(last)) = (bytes.first_chunk::<HALF>(), bytes.last_chunk::<HALF>())
    else {
        let is_wanted = |byte: &u8| wanted.iter().any(|listed| listed == byte);
        return bytes
            .iter()
            .rfold(0, |all, byte| all << 1 | u32::from(is_wanted(byte)));
    };
    let mut block = [0; BLOCK];
    block[..HALF].copy_from_slice(first);
    block[HALF..].copy_from_slice(last);
    let both = hits(&block, wanted);
    both & 0xff | both >> HALF << (bytes.len() - HALF)
}

/// The first place that holds one of the bytes.
#[inline(always)]
pub fn find<const N: usize>(bytes: &[u8], wanted: [u8; N]) -> Option<usize> {
    let first = |hits: u32| (hits != 0).then(|| hits.trailing_zeros() as usize);
    let Some(last) = bytes.last_chunk() else {
        return first(hits_in_short(bytes, wanted));
    };
    for (number, block) in bytes.as_chunks().0.iter().enumerate() {
        if let Some(place) = first(hits(block, wanted)) {
            return Some(number * BLOCK + place);
        }
    }
    Some(bytes.len() - BLOCK + first(hits(last, wanted))?)
}

/// The place after each line feed.
#[derive(Clone)]
pub struct LineStarts<'a> {
    bytes: &'a [u8],
    /// The end of the stretch that has been searched, and a bit for each line feed in it that is still to come.
    searched: usize,
    found: u64,
}

pub fn line_starts(bytes: &[u8]) -> LineStarts<'_> {
    LineStarts {
        bytes,
        searched: 0,
        found: 0,
    }
}

impl LineStarts<'_> {
    #[inline(always)]
    fn line_feeds(stretch: &[u8; STRETCH]) -> u64 {
        let blocks = stretch.as_chunks().0.iter();
        blocks.rfold(0, |all, block| {
            all << BLOCK | u64::from(hits(block, *b"\n"))
        })
    }

    fn last_line_feeds(&self) -> u64 {
        let rest = &self.bytes[self.searched..];
        match self.bytes.last_chunk() {
            Some(last) => Self::line_feeds(last) >> (STRETCH - rest.len()),
            None => rest
                .iter()
                .rfold(0, |all, &byte| all << 1 | u64::from(byte == b'\n')),
        }
    }
}

impl Iterator for LineStarts<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.found == 0 {
            let rest = self
                .bytes
                .get(self.searched..)
                .filter(|rest| !rest.is_empty())?;
            self.found = rest
                .first_chunk()
                .map_or_else(|| self.last_line_feeds(), Self::line_feeds);
            self.searched += STRETCH;
        }
        let place = self.searched - STRETCH + self.found.trailing_zeros() as usize;
        self.found &= self.found - 1;
        Some(place + 1)
    }
}

/// The text up to the first of these ASCII bytes, and all after that byte.
#[inline]
pub fn cut<const N: usize>(text: &str, at: [u8; N]) -> (&str, &str) {
    find(text.as_bytes(), at).map_or((text, ""), |place| (&text[..place], &text[place + 1..]))
}

/// With each byte that is not UTF-8 replaced.
#[inline]
pub fn lossy(bytes: &[u8]) -> Cow<'_, str> {
    simdutf8::basic::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Cow::from)
}

/// Each line, without its line break and any other white space at its end.
#[inline]
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    let (mut start, mut later) = (0, line_starts(text.as_bytes()));
    std::iter::from_fn(move || {
        let end = later.next().unwrap_or(text.len());
        let line = &text[std::mem::replace(&mut start, end)..end];
        (!line.is_empty()).then(|| line.trim_ascii_end())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_start_after_each_line_feed() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in (0..300).cycle().take(3000) {
            let bytes: Vec<_> = (0..length)
                .map(|_| if random.u8(..20) == 0 { b'\n' } else { b'a' })
                .collect();
            assert!(line_starts(&bytes).eq(memchr::memchr_iter(b'\n', &bytes).map(|end| end + 1)));
        }
    }

    #[test]
    fn the_first_wanted_byte_is_found_at_every_place_of_every_length() {
        for length in 0..4 * BLOCK {
            let mut bytes = vec![b'a'; length];
            assert_eq!(find(&bytes, *b";,"), None);
            for place in (0..length).rev() {
                bytes[place] = b";,"[place % 2];
                assert_eq!(find(&bytes, *b";,"), Some(place));
            }
        }
    }
}
