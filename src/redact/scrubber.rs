//! Replaces whole numbers and handsets' addresses in output.
//!
//! This is for what a report repeats that no message said: the names of files and tests, and the text of checks.

use std::io::{self, Write};

use super::{Redactor, words};

/// The most bytes held back, which is more than any number or address has.
const MAX_HELD: usize = 256;

pub struct Scrubber<'a> {
    redactor: &'a Redactor,
    out: &'a mut dyn Write,
    /// Output that is held back, since it may end in the middle of a number or an address.
    held: Vec<u8>,
}

impl<'a> Scrubber<'a> {
    pub fn new(redactor: &'a Redactor, out: &'a mut dyn Write) -> Self {
        Self {
            redactor,
            out,
            held: Vec::new(),
        }
    }

    fn pass_on(&mut self, length: usize) -> io::Result<()> {
        let text = &self.held[..length];
        let mut scrubbed = text.to_vec();
        for places in [&b"-"[..], b""]
            .into_iter()
            .flat_map(|joint| words::numbers(text, joint))
        {
            let digits: Vec<_> = places.iter().map(|&at| text[at]).collect();
            if self.redactor.values.is_spelling(&digits) {
                self.redactor.replace_number(text, &places, &mut scrubbed);
            }
        }
        for (place, address) in words::addresses(text) {
            (self.redactor.addresses).write(address, &text[place.clone()], &mut scrubbed[place]);
        }
        self.held.drain(..length);
        self.out.write_all(&scrubbed)
    }
}

impl Write for Scrubber<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.held.extend(bytes);
        if self.held.len() > 16 * MAX_HELD {
            let may_go_on = |byte: &&u8| byte.is_ascii_alphanumeric() || b".:-%\\".contains(byte);
            let tail = self.held.iter().rev().take(MAX_HELD).take_while(may_go_on);
            self.pass_on(self.held.len() - tail.count())?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.pass_on(self.held.len())?;
        self.out.flush()
    }
}
