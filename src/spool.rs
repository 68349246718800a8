//! Keeps values out of memory until they are needed again, so that memory does not grow with the capture.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use miette::Diagnostic;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Less than this never touches the disk.
const BUFFER: usize = 1 << 20;
/// Values are mostly read back in about the order they were written.
const READ_AHEAD: u64 = 1 << 16;

#[derive(Debug, thiserror::Error, Diagnostic)]
#[error("cannot use a temporary file in {folder}: {0}", folder = std::env::temp_dir().display())]
#[diagnostic(help("free some space there, or set TMPDIR to a folder that can be written"))]
pub struct SpoolError(#[from] io::Error);

impl From<SpoolError> for io::Error {
    fn from(error: SpoolError) -> Self {
        Self::other(error)
    }
}

/// Where one value is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Slot {
    start: u64,
    end: u64,
}

impl Slot {
    pub fn size(self) -> u64 {
        self.end - self.start
    }
}

#[derive(Debug, Default)]
pub struct Spool {
    file: Option<Mutex<File>>,
    written: u64,
    /// What follows the written part.
    tail: Vec<u8>,
}

/// What one reader of a spool has last read from its file.
#[derive(Debug, Default)]
pub struct Window {
    bytes: Vec<u8>,
    start: u64,
}

impl Spool {
    pub fn put(&mut self, value: &impl Serialize) -> Result<Slot, SpoolError> {
        if self.tail.len() >= BUFFER {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(tempfile::tempfile()?.into()),
            };
            let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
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

    pub fn get<T: DeserializeOwned>(
        &self,
        Slot { start, end }: Slot,
        window: &mut Window,
    ) -> Result<T, SpoolError> {
        let (bytes, offset) = match &self.file {
            Some(file) if start < self.written => {
                if start < window.start || end > window.start + window.bytes.len() as u64 {
                    let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                    window.bytes.resize(
                        (self.written - start).min(READ_AHEAD).max(end - start) as usize,
                        0,
                    );
                    window.start = start;
                    file.seek(SeekFrom::Start(start))?;
                    file.read_exact(&mut window.bytes)?;
                }
                (&window.bytes, window.start)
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
        let mut window = Window::default();
        for index in (0..1500).map(|index| index * 7 % 1500) {
            assert_eq!(
                spool.get::<String>(slots[index], &mut window).unwrap(),
                value(index)
            );
        }
    }
}
