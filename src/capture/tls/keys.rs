//! Secrets in the SSLKEYLOGFILE format, from a file or from a capture's own blocks.
//! Each line is a label, the ClientHello's random and a secret, the last two in hexadecimal.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use crate::capture::CaptureError;
use crate::capture::bytes::from_hex;
use crate::capture::recent::Recent;

const MAX_KEY_LOG: usize = 64 << 20;
/// How many secrets that come while reading are sure to be kept.
const MAX_LATER: usize = 1 << 19;

pub type Random = [u8; 32];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Side {
    Client,
    Server,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Label {
    /// Of TLS 1.2.
    Master,
    Handshake(Side),
    Traffic(Side),
}

type Secret = Box<[u8]>;
type Secrets = FxHashMap<(Random, Label), Secret>;

/// The three fields of a line, whatever its label.
fn fields(line: &str) -> Option<(&str, Vec<u8>, Vec<u8>)> {
    let mut words = line.split_whitespace();
    Some((
        words.next()?,
        from_hex(words.next()?.as_bytes())?,
        from_hex(words.next()?.as_bytes())?,
    ))
}

fn entry(line: &str) -> Option<((Random, Label), Secret)> {
    let (label, random, secret) = fields(line)?;
    let label = match label {
        "CLIENT_RANDOM" => Label::Master,
        "CLIENT_HANDSHAKE_TRAFFIC_SECRET" => Label::Handshake(Side::Client),
        "SERVER_HANDSHAKE_TRAFFIC_SECRET" => Label::Handshake(Side::Server),
        "CLIENT_TRAFFIC_SECRET_0" => Label::Traffic(Side::Client),
        "SERVER_TRAFFIC_SECRET_0" => Label::Traffic(Side::Server),
        _ => return None,
    };
    // A secret is as long as a hash of SHA-256 or SHA-384.
    matches!(secret.len(), 32 | 48).then_some(((random.try_into().ok()?, label), secret.into()))
}

/// The key log that the user gave.
#[derive(Default)]
pub struct TlsKeys {
    /// With its length when it was read.
    file: Option<(PathBuf, u64)>,
    secrets: Secrets,
}

impl TlsKeys {
    /// A damaged line is passed over, as the connection that needs it is named later.
    pub fn load(path: &Path) -> Result<Self, CaptureError> {
        let file = path.display().to_string();
        let length = path.metadata().map_or(0, |metadata| metadata.len());
        let text = match crate::text::read_up_to(path, MAX_KEY_LOG) {
            Ok(text) => text,
            Err(cause) => return Err(CaptureError::UnreadableKeyLog { file, cause }),
        };
        let secrets: Secrets = text.lines().filter_map(entry).collect();
        let is_entry = |text: &&str| !text.is_empty() && !text.starts_with('#');
        if secrets.is_empty()
            && let Some(index) = text.lines().map(str::trim).position(|text| is_entry(&text))
        {
            return Err(CaptureError::BadKey {
                file,
                line: index + 1,
                problem: "this is not a TLS key log".into(),
                remedy: "give the file that SSLKEYLOGFILE names, whose lines start with CLIENT_RANDOM or CLIENT_TRAFFIC_SECRET_0; a private key cannot be used",
            });
        }
        Ok(Self {
            file: Some((path.into(), length)),
            secrets,
        })
    }
}

/// Key logs that capture files hold, and that nothing has parsed yet.
#[derive(Clone, Default)]
pub struct Embedded(Arc<Mutex<Vec<u8>>>);

impl Embedded {
    fn text(&self) -> MutexGuard<'_, Vec<u8>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(&self, log: &[u8]) {
        let mut text = self.text();
        if text.len() + log.len() < MAX_KEY_LOG {
            text.extend(log);
            text.push(b'\n');
        }
    }
}

/// Every secret known so far.
pub struct Keyring<'s> {
    given: &'s TlsKeys,
    /// How much of the given file has been read.
    read: u64,
    embedded: Embedded,
    later: Recent<(Random, Label), Secret, MAX_LATER>,
}

impl<'s> Keyring<'s> {
    pub fn new(given: &'s TlsKeys, embedded: Embedded) -> Self {
        Self {
            given,
            read: given.file.as_ref().map_or(0, |(_, length)| *length),
            embedded,
            later: Default::default(),
        }
    }

    /// Whether there is any source of secrets.
    pub fn exists(&self) -> bool {
        self.given.file.is_some() || !self.later.is_empty() || !self.embedded.text().is_empty()
    }

    pub fn secret(&mut self, random: Random, label: Label) -> Option<Secret> {
        let name = (random, label);
        let find = |this: &Self| {
            this.given
                .secrets
                .get(&name)
                .or_else(|| this.later.get(&name))
                .cloned()
        };
        find(self).or_else(|| {
            let embedded = std::mem::take(&mut *self.embedded.text());
            let appended = self.appended().unwrap_or_default();
            [embedded, appended].iter().for_each(|log| self.add(log));
            find(self)
        })
    }

    fn add(&mut self, log: &[u8]) {
        for (name, secret) in String::from_utf8_lossy(log).lines().filter_map(entry) {
            self.later.insert(name, secret);
        }
    }

    /// The whole lines that the file has gained, as it does beside a capture that is still running.
    fn appended(&mut self) -> io::Result<Vec<u8>> {
        let mut log = Vec::new();
        if let Some((path, _)) = &self.given.file
            && path.metadata()?.len() > self.read
        {
            let mut file = File::open(path)?;
            file.seek(SeekFrom::Start(self.read))?;
            file.take(MAX_KEY_LOG as u64).read_to_end(&mut log)?;
            log.truncate(memchr::memrchr(b'\n', &log).map_or(0, |end| end + 1));
            self.read += log.len() as u64;
        }
        Ok(log)
    }
}
