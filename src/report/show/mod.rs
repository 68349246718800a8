//! What `show` writes: a list of the calls, and some of them as they happened.

mod csv;
mod diagram;
mod json;
mod svg;
mod table;
mod text;

use std::cmp::Reverse;
use std::io;

pub use self::csv::write as csv;
use crate::results::{CallReport, Calls};
pub use diagram::{Dialect, write as diagram};
pub use json::write as json;
pub use svg::write as svg;
pub(super) use text::ladder;
pub use text::write as text;

/// Up to this many calls are all drawn. Of more, only a few are, unless the user asks for all.
const ALL_DRAWN: usize = 5;
const FEW_DRAWN: usize = 3;

/// Which calls are drawn, by their places in the list.
pub struct Drawn(Option<Vec<usize>>);

impl Drawn {
    pub fn all() -> Self {
        Self(None)
    }

    /// The worst verdicts come first, then calls before other exchanges, then the earliest.
    pub fn few(calls: &mut dyn Calls) -> io::Result<Self> {
        let (mut best, mut place) = (Vec::new(), 0);
        calls.each(&mut |call| {
            best.push((
                Reverse(call.verdict),
                call.subject,
                call.deviations.is_empty(),
                place,
            ));
            best.sort_unstable();
            best.truncate(FEW_DRAWN);
            place += 1;
            Ok(())
        })?;
        Ok(Self((place > ALL_DRAWN).then(|| {
            best.into_iter().map(|(.., place)| place).collect()
        })))
    }

    fn each(
        &self,
        calls: &mut dyn Calls,
        mut draw: impl FnMut(&CallReport) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut places = 0..;
        calls.each(&mut |call| match (&self.0, places.next()) {
            (Some(chosen), Some(place)) if !chosen.contains(&place) => Ok(()),
            _ => draw(&call),
        })
    }

    /// How to see the others, if some are left out.
    pub fn advice(&self, calls: usize) -> Option<String> {
        self.0.as_ref().map(|chosen| format!("drew {} of {calls}; choose with --frame N, --caller, --verdict and the like, or draw all with --all", chosen.len()))
    }
}
