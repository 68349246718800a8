//! A drop: a folder of captures, one or a few for each test.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

use crate::problem::Problem;

/// Vendors' machines do not agree on case. A leading dot keeps out the `._` twins that macOS leaves in archives.
pub(super) const ANY_CASE: MatchOptions = MatchOptions {
    case_sensitive: false,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};
const EXTENSIONS: [&str; 4] = ["pcap", "pcapng", "cap", "dmp"];
const COMPRESSIONS: [&str; 4] = ["gz", "xz", "zst", "lz4"];

#[derive(Default)]
pub struct DropFolder {
    /// Empty for the working folder.
    pub folder: PathBuf,
    /// Every file in it at any depth, from the folder on, in order.
    files: Vec<PathBuf>,
}

/// A capture's name without its extensions; `None` for a file that is not named as a capture.
pub fn stem(name: &str) -> Option<&str> {
    let without = |name, extensions: &[&str]| {
        let (stem, extension) = str::rsplit_once(name, '.')?;
        // tcpdump numbers the files of a ring.
        let extension = extension.to_ascii_lowercase();
        let is_it = |known: &&str| {
            extension
                .strip_prefix(known)
                .is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit()))
        };
        extensions.iter().any(is_it).then_some(stem)
    };
    without(without(name, &COMPRESSIONS).unwrap_or(name), &EXTENSIONS)
}

fn is_capture(path: &Path) -> bool {
    stem(&path.to_string_lossy()).is_some()
}

impl DropFolder {
    pub fn open(folder: &Path) -> Result<Self, Problem> {
        let (mut files, mut waiting, mut visited) =
            (Vec::new(), vec![PathBuf::new()], BTreeSet::new());
        while let Some(inner) = waiting.pop() {
            let path = Path::new(".").join(folder).join(&inner);
            // A link may lead back up.
            if path.canonicalize().is_ok_and(|real| !visited.insert(real)) {
                continue;
            }
            let entries = match fs::read_dir(&path) {
                Ok(entries) => entries,
                // A test that needs a file in there is told that it has no capture.
                Err(_) if inner != Path::new("") => continue,
                Err(cause) => {
                    return Err(Problem::new(
                        format!("cannot list the drop {}: {cause}", folder.display()),
                        "give the folder that holds the captures; an archive must be unpacked first",
                    ));
                }
            };
            let names: BTreeSet<_> = entries.flatten().map(|entry| entry.file_name()).collect();
            for name in names
                .iter()
                .filter(|name| !name.as_encoded_bytes().starts_with(b"."))
            {
                let list = if path.join(name).is_dir() {
                    &mut waiting
                } else {
                    &mut files
                };
                list.push(inner.join(name));
            }
        }
        files.sort();
        Ok(Self {
            folder: folder.to_owned(),
            files,
        })
    }

    /// The files that are named as captures, from the folder on.
    pub fn captures(&self) -> impl Iterator<Item = &Path> {
        self.files
            .iter()
            .map(PathBuf::as_path)
            .filter(|path| is_capture(path))
    }

    /// The files that a name or a pattern stands for, from the folder on.
    pub fn find(&self, pattern: &str) -> Vec<PathBuf> {
        let pattern = pattern.trim_start_matches("./");
        if self.folder.join(pattern).is_file() {
            return vec![pattern.into()];
        }
        let Ok(pattern) = Pattern::new(pattern) else {
            return Vec::new();
        };
        let matching = self
            .files
            .iter()
            .filter(|path| pattern.matches_with(&path.to_string_lossy(), ANY_CASE));
        // `TC01*` does not mean the tester's notes.
        matching
            .filter(|path| is_capture(path) || !pattern.as_str().ends_with('*'))
            .cloned()
            .collect()
    }
}
