//! Reads a file in large blocks, so that its records are parsed where they lie.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;

use crate::capture::Timestamp;
use crate::capture::packet::LinkType;

/// Small enough to stay in the processor's cache between the read and the parse.
const BLOCK: usize = 128 << 10;
/// A longer record is taken as damage rather than allocated.
const MAX_RECORD: usize = 16 << 20;

/// Why a file yields no more frames.
pub enum Stop {
    End,
    Cut,
    Damaged,
    Io(io::Error),
}

/// The record at the front of the buffer.
#[derive(Default)]
pub struct Entry {
    pub time: Timestamp,
    pub link: Option<LinkType>,
    pub data: Range<usize>,
    pub wire_length: u32,
    /// Of the whole record in the file.
    pub length: usize,
}

pub struct Buffer {
    input: Box<dyn Read>,
    bytes: Vec<u8>,
    start: usize,
    end: usize,
}

impl Buffer {
    pub fn new(input: Box<dyn Read>) -> Self {
        Self {
            input,
            bytes: vec![0; BLOCK],
            start: 0,
            end: 0,
        }
    }

    /// What has been read and not yet consumed.
    #[inline]
    pub fn held(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    /// The next `length` bytes, which stay unconsumed.
    #[inline]
    pub fn peek(&mut self, length: usize) -> Result<&[u8], Stop> {
        if self.end - self.start < length {
            self.refill(length)?;
        }
        Ok(&self.bytes[self.start..self.start + length])
    }

    /// Drops bytes that `peek` has returned.
    #[inline]
    pub fn consume(&mut self, length: usize) {
        self.start += length;
    }

    #[cold]
    fn refill(&mut self, length: usize) -> Result<(), Stop> {
        if length > MAX_RECORD {
            return Err(Stop::Damaged);
        }
        self.bytes.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.bytes.len() != length.max(BLOCK) {
            self.bytes.resize(length.max(BLOCK), 0);
            self.bytes.shrink_to_fit();
        }
        while self.end < length {
            match self.input.read(&mut self.bytes[self.end..]) {
                Ok(0) if self.end == 0 => return Err(Stop::End),
                Ok(0) => return Err(Stop::Cut),
                Ok(count) => self.end += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(Stop::Cut),
                Err(error) => return Err(Stop::Io(error)),
            }
        }
        Ok(())
    }
}

/// The byte order of the machine that wrote a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Little,
    Big,
}

impl Order {
    /// The field at `at`, least significant byte first.
    #[inline]
    fn field<const N: usize>(self, bytes: &[u8], at: usize) -> Result<[u8; N], Stop> {
        let Some(&(mut field)) = bytes.get(at..).and_then(<[u8]>::first_chunk) else {
            return Err(Stop::Damaged);
        };
        if self == Self::Big {
            field.reverse();
        }
        Ok(field)
    }

    pub fn u16(self, bytes: &[u8], at: usize) -> Result<u16, Stop> {
        self.field(bytes, at).map(u16::from_le_bytes)
    }

    #[inline]
    pub fn u32(self, bytes: &[u8], at: usize) -> Result<u32, Stop> {
        self.field(bytes, at).map(u32::from_le_bytes)
    }

    pub fn i64(self, bytes: &[u8], at: usize) -> Result<i64, Stop> {
        self.field(bytes, at).map(i64::from_le_bytes)
    }
}
