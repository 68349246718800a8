//! Hands items to another thread a batch at a time. One by one would be slower than using one thread.

use std::sync::mpsc::{SyncSender, sync_channel};

/// In messages.
const BATCH: usize = 512;
const BATCHES_AHEAD: usize = 16;

/// What is left is sent when it is dropped.
pub struct Sender<T> {
    channel: SyncSender<Vec<T>>,
    batch: Vec<T>,
    weight: usize,
}

pub fn channel<T>() -> (Sender<T>, impl Iterator<Item = Vec<T>>) {
    let (channel, batches) = sync_channel(BATCHES_AHEAD);
    (
        Sender {
            channel,
            batch: Vec::new(),
            weight: 0,
        },
        batches.into_iter(),
    )
}

impl<T> Sender<T> {
    /// `weight` is in messages.
    pub fn push(&mut self, item: T, weight: usize) {
        self.batch.push(item);
        self.weight += weight;
        if self.weight >= BATCH {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        let next = Vec::with_capacity(self.batch.len());
        // If the other thread has failed, it has the error to report.
        drop(self.channel.send(std::mem::replace(&mut self.batch, next)));
        self.weight = 0;
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.flush();
    }
}
