//! Keeps values out of memory until they are needed again, so that memory does not grow with the capture.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use miette::Diagnostic;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Less than this never touches the disk.
const BUFFER: usize = 1 << 20;
/// For values that are read back in about the order they were written.
const READ_AHEAD: u64 = 1 << 16;

#[derive(Debug, thiserror::Error, Diagnostic)]
#[error("cannot use a temporary file in {folder}: {0}", folder = std::env::temp_dir().display())]
#[diagnostic(help("free some space there, or set TMPDIR to a folder that can be written"))]
pub struct SpoolError(#[from] io::Error);

/// Where one value is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Slot {
    start: u64,
    end: u64,
}

#[derive(Debug, Default)]
pub struct Spool {
    file: Option<File>,
    written: u64,
    /// What follows the written part.
    tail: Vec<u8>,
    window: Vec<u8>,
    window_start: u64,
}

impl Spool {
    pub fn put(&mut self, value: &impl Serialize) -> Result<Slot, SpoolError> {
        if self.tail.len() >= BUFFER {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(tempfile::tempfile()?),
            };
            file.seek(SeekFrom::End(0))?;
            file.write_all(&self.tail)?;
            self.written += self.tail.len() as u64;
            self.tail.clear();
        }
        let start = self.written + self.tail.len() as u64;
        self.tail =
            postcard::to_extend(value, std::mem::take(&mut self.tail)).map_err(io::Error::other)?;
        Ok(Slot {
            start,
            end: self.written + self.tail.len() as u64,
        })
    }

    pub fn get<T: DeserializeOwned>(&mut self, Slot { start, end }: Slot) -> Result<T, SpoolError> {
        let (bytes, offset) = match &mut self.file {
            Some(file) if start < self.written => {
                let window_end = self.window_start + self.window.len() as u64;
                if start < self.window_start || end > window_end {
                    let is_in_order = (self.window_start..=window_end).contains(&start);
                    let ahead = if is_in_order { READ_AHEAD } else { 0 };
                    self.window.resize(
                        (self.written - start).min(ahead).max(end - start) as usize,
                        0,
                    );
                    self.window_start = start;
                    file.seek(SeekFrom::Start(start))?;
                    file.read_exact(&mut self.window)?;
                }
                (&self.window, self.window_start)
            }
            _ => (&self.tail, self.written),
        };
        Ok(
            postcard::from_bytes(&bytes[(start - offset) as usize..(end - offset) as usize])
                .map_err(io::Error::other)?,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_come_back_in_any_order_from_memory_and_disk() {
        let mut spool = Spool::default();
        let value = |index: usize| index.to_string().repeat(index);
        let slots: Vec<_> = (0..1500)
            .map(|index| spool.put(&value(index)).unwrap())
            .collect();
        assert!(spool.file.is_some());
        for index in (0..1500).map(|index| index * 7 % 1500) {
            assert_eq!(spool.get::<String>(slots[index]).unwrap(), value(index));
        }
    }
}
