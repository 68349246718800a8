//! The paths of one flow that have been linked so far.

use std::sync::{PoisonError, RwLock};

use rustc_hash::FxHashMap;

use super::links::Linked;
use crate::flow::Visit;

/// Loops give a flow endless paths, so the store starts afresh when its paths hold about this many bytes.
const MAX_BYTES: usize = 4 << 20;
const BYTES_OF_VISIT: usize = 200;

#[derive(Debug, Default)]
pub struct Store(RwLock<Paths>);

#[derive(Debug, Default)]
struct Paths {
    linked: FxHashMap<Box<[Visit]>, Linked>,
    bytes: usize,
}

impl Store {
    pub(super) fn get_or_link(&self, visits: &[Visit], link: impl FnOnce() -> Linked) -> Linked {
        if let Some(known) = self
            .0
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .linked
            .get(visits)
        {
            return known.clone();
        }
        let linked = link();
        let mut paths = self.0.write().unwrap_or_else(PoisonError::into_inner);
        // Each visit also has a byte for each earlier one, and on average half of all the visits are earlier.
        let bytes = visits.len() * (BYTES_OF_VISIT + visits.len() / 2);
        if paths.bytes + bytes > MAX_BYTES {
            *paths = Paths::default();
        }
        paths.bytes += bytes;
        paths.linked.insert(visits.into(), linked.clone());
        linked
    }
}
