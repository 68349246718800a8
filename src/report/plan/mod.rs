//! The reports of a test plan, but for its page, which is with the other HTML.

mod json;
mod junit;
mod markdown;
mod phrases;
mod text;

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::html::Examples;
use crate::results::{PlanOverview, Report, TestOverview};
use crate::spool::{Slot, Spool};
pub use json::write as json;
pub use junit::write as junit;
pub use markdown::write as markdown;
pub use text::write as text;

pub struct PlanReport {
    pub overview: PlanOverview,
    /// In the plan's order.
    pub tests: Vec<TestOverview>,
    /// One for each test.
    pub kept: Vec<Kept>,
    pub spool: Mutex<Spool>,
}

/// What the reports need of a test's calls, which are let go when the test is over.
#[derive(Default)]
pub struct Kept {
    /// The JSON of each call, in the spool.
    calls: Vec<Slot>,
    pub(super) examples: Examples,
}

impl Kept {
    /// Every call goes to the spool, if there is one, and a few are kept for a page.
    pub fn of(
        report: &mut Report,
        spool: Option<&Mutex<Spool>>,
        has_page: bool,
    ) -> io::Result<Self> {
        let mut kept = Self::default();
        if spool.is_none() && !has_page {
            return Ok(kept);
        }
        report.calls.each(&mut |call| {
            if let Some(spool) = spool {
                let text = serde_json::to_string(&call)?;
                kept.calls
                    .push(locked(spool).put(&text).map_err(io::Error::other)?);
            }
            if has_page {
                kept.examples.offer(call);
            }
            Ok(())
        })?;
        Ok(kept)
    }
}

fn locked(spool: &Mutex<Spool>) -> MutexGuard<'_, Spool> {
    spool.lock().unwrap_or_else(PoisonError::into_inner)
}
