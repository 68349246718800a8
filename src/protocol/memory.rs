//! Keeps the processor from waiting for the memory of messages.
//!
//! A message lives as long as its call, which is long enough to leave the processor's cache. So each stage fetches its
//! messages ahead of their use. The allocator cannot do that for new ones, as it finds each free block by reading the
//! one before, so they get the memory of finished calls.

use std::sync::{Mutex, PoisonError};

use branches::{prefetch_read_data, prefetch_write_data};

use super::message::Contents;
use super::{Body, Message};

const CACHE_LINE: usize = 64;
/// Little of what comes later in a message is read.
const READ_AHEAD: usize = 1024;
/// Buffers are reused up to this many cache lines, and this many of each length wait for that.
const MAX_LINES: usize = 48;
const MAX_BUFFERS: usize = 128;
const MAX_SPENT: usize = 4096;
const TAKEN_TOGETHER: usize = 128;
/// The caches of the processor, as `branches` numbers them.
const LEVEL_1: i32 = 0;
const LEVEL_2: i32 = 1;

fn each_line(start: *const u8, length: usize, fetch: impl Fn(*const u8)) {
    let offsets = (0..length).step_by(CACHE_LINE).chain(length.checked_sub(1));
    offsets.for_each(|offset| fetch(start.wrapping_add(offset)));
}

fn each_line_of(message: &Message, fetch: impl Fn(*const u8)) {
    each_line(
        (&raw const *message.contents).cast(),
        size_of::<Contents>(),
        fetch,
    );
}

impl Message {
    pub fn prefetch_contents(&self) {
        each_line_of(self, prefetch_read_data::<_, LEVEL_2>);
    }

    /// Its contents say where these are, and so are fetched some time before.
    pub fn prefetch_bytes(&self) {
        // Reading a response without a body has taken from it nearly all that is ever asked.
        if self
            .sip()
            .is_some_and(|sip| sip.ids.body == 0 && self.name.is_answer())
        {
            return;
        }
        let bytes = self.body.bytes();
        each_line(
            bytes.as_ptr(),
            bytes.len().min(READ_AHEAD),
            prefetch_read_data::<_, LEVEL_2>,
        );
    }
}

/// The messages of finished calls, on their way back to the decoder's thread.
#[derive(Default)]
pub struct Spent(Mutex<Vec<Message>>);

impl Spent {
    pub fn put(&self, mut messages: Vec<Message>) {
        messages.retain(|message| message.weight() <= MAX_LINES * CACHE_LINE);
        let mut spent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if spent.len() + messages.len() <= MAX_SPENT {
            spent.append(&mut messages);
        }
    }

    fn take(&self) -> Vec<Message> {
        let mut spent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let rest = spent.len().saturating_sub(TAKEN_TOGETHER);
        spent.split_off(rest)
    }
}

/// Memory that is in the cache, ready for the next messages.
pub struct Spares {
    /// The last is used next.
    messages: Vec<Message>,
    /// By their length in cache lines.
    buffers: [Vec<Vec<u8>>; MAX_LINES],
}

impl Default for Spares {
    fn default() -> Self {
        Self {
            messages: Vec::new(),
            buffers: std::array::from_fn(|_| Vec::new()),
        }
    }
}

impl Spares {
    /// Takes more when it has run out.
    pub fn restock(&mut self, spent: &Spent) {
        if self.messages.is_empty() {
            self.messages = spent.take();
        }
    }

    /// Starts to fetch the message after the next, and the buffer of the next.
    fn look_ahead(&mut self) {
        let [.., second, next] = &mut self.messages[..] else {
            return;
        };
        each_line_of(second, prefetch_write_data::<_, LEVEL_1>);
        let mut buffer = match &mut next.contents.body {
            Body::Sip(sip) => std::mem::take(&mut sip.text).into_bytes(),
            Body::Diameter(diameter) => std::mem::take(&mut diameter.bytes),
            _ => return,
        };
        let alike = self.buffers.get_mut(buffer.capacity() / CACHE_LINE);
        if let Some(alike) = alike.filter(|alike| alike.len() < MAX_BUFFERS) {
            each_line(
                buffer.as_ptr(),
                buffer.len(),
                prefetch_write_data::<_, LEVEL_1>,
            );
            buffer.clear();
            alike.push(buffer);
        }
    }

    fn buffer(&mut self, length: usize) -> Vec<u8> {
        let lines = length.div_ceil(CACHE_LINE);
        let spare = self.buffers.get_mut(lines).and_then(Vec::pop);
        spare.unwrap_or_else(|| Vec::with_capacity(lines * CACHE_LINE))
    }

    pub(super) fn bytes(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut copy = self.buffer(bytes.len());
        copy.extend_from_slice(bytes);
        copy
    }

    pub(super) fn text(&mut self, text: &str) -> String {
        String::from_utf8(self.buffer(text.len())).unwrap_or_default() + text
    }

    #[inline(always)]
    pub(super) fn boxed(&mut self, contents: Contents) -> Box<Contents> {
        match self.messages.pop() {
            Some(mut spare) => {
                *spare.contents = contents;
                self.look_ahead();
                spare.contents
            }
            None => Box::new(contents),
        }
    }
}
