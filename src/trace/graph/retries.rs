//! Why a client did not try again after a challenge: it could not connect, never got the challenge, or could not use it.

use super::{Aspect, Builder, Point};
use crate::trace::Fate;

impl Builder<'_> {
    pub(super) fn add_retry(&mut self) {
        let trace = self.trace;
        if let Some(attempt) = trace.attempt.map(|id| &trace.transactions[id])
            && let Fate::Refused(challenge) = attempt.fate
            && trace.asks_again(challenge)
        {
            let retry = Point::Request(attempt.client, attempt.name);
            self.add_undeliverable(retry, challenge, None);
            self.followed(retry, Point::Repetition(attempt.first));
            self.read(
                retry,
                [Aspect::Syntax, Aspect::Completeness, Aspect::Security],
                challenge,
            );
        }
    }
}
