//! Joins fragments, segments and chunks, within limits, and reports what never came.
//!
//! A TCP segment goes from `tcp`, which finds its connection, to `half`, which puts it in order. Then `stream` cuts the
//! bytes into messages, after `decryption` if they are TLS, and `delivery` hands those on. An SCTP packet goes from
//! `sctp` by way of `paths` to its `association`.

mod association;
mod chunk;
mod context;
mod decryption;
mod delivery;
mod fragments;
mod half;
mod paths;
mod records;
mod sctp;
mod stream;
mod table;
mod tcp;

pub use fragments::Fragments;
pub use sctp::Sctp;
pub use tcp::Tcp;

use super::{SECOND, Timestamp};

/// How long a hole may wait to be filled before it is a loss.
const PATIENCE: i64 = 5 * SECOND;

/// Whether waiting since `time` is too long. With no present time, any wait is.
fn is_overdue(time: Timestamp, now: Option<Timestamp>) -> bool {
    now.is_none_or(|now| now.0 - time.0 > PATIENCE)
}
