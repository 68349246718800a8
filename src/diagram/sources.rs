//! The files of a document, each read once.

use std::io;

use rustc_hash::FxHashMap;

use crate::problem::TextFile;

/// Given the name of the including file and the path as written, it gives the included file, named so that its own
/// includes resolve.
pub type Include<'a> = &'a dyn Fn(&str, &str) -> io::Result<TextFile>;

pub struct Sources<'a> {
    files: Vec<TextFile>,
    include: Include<'a>,
    resolved: FxHashMap<(usize, String), usize>,
}

impl<'a> Sources<'a> {
    pub fn new(file: TextFile, include: Include<'a>) -> Self {
        Self {
            files: vec![file],
            include,
            resolved: FxHashMap::default(),
        }
    }

    /// The index and text of the file that `includer` calls `path`.
    pub fn open(&mut self, includer: usize, path: &str) -> io::Result<(usize, &str)> {
        let key = (includer, path.to_owned());
        let index = match self.resolved.get(&key) {
            Some(index) => *index,
            None => {
                let file = (self.include)(&self.files[includer].name, path)?;
                let known = self.files.iter().position(|known| known.name == file.name);
                known.unwrap_or_else(|| {
                    self.files.push(file);
                    self.files.len() - 1
                })
            }
        };
        self.resolved.insert(key, index);
        Ok((index, &self.files[index].text))
    }

    pub fn into_files(self) -> Vec<TextFile> {
        self.files
    }
}
