//! Cuts text at ASCII bytes, which needs no decoding of its characters.

use std::borrow::Cow;

use wide::u8x16;

const BLOCK: usize = 16;

/// The first place that holds one of the bytes. It is mostly a few dozen bytes off, and `memchr` takes longer to start
/// than to get there.
#[inline(always)]
pub fn find<const N: usize>(bytes: &[u8], wanted: [u8; N]) -> Option<usize> {
    let in_block = |block: &[u8; BLOCK]| {
        let block = u8x16::from_array(*block);
        let hits = wanted.map(|byte| block.simd_eq(u8x16::splat(byte)));
        let mask = hits.into_iter().reduce(|all, own| all | own)?.to_bitmask();
        (mask != 0).then(|| mask.trailing_zeros() as usize)
    };
    let Some(last) = bytes.last_chunk() else {
        return bytes
            .iter()
            .position(|byte| wanted.iter().any(|own| own == byte));
    };
    for (number, block) in bytes.as_chunks().0.iter().enumerate() {
        if let Some(place) = in_block(block) {
            return Some(number * BLOCK + place);
        }
    }
    Some(bytes.len() - BLOCK + in_block(last)?)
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
pub fn lines(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let (line, rest) = cut(Some(text).filter(|text| !text.is_empty())?, *b"\n");
        text = rest;
        Some(line.trim_ascii_end())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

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
