//! A map of bounded size, for keys and secrets of which only the newest matter.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Keeps at least the newest `KEPT` entries. It has two generations, and forgets the older when the newer is full.
pub struct Recent<K, V, const KEPT: usize>([FxHashMap<K, V>; 2]);

impl<K, V, const KEPT: usize> Default for Recent<K, V, KEPT> {
    fn default() -> Self {
        Self(Default::default())
    }
}

impl<K: Hash + Eq, V, const KEPT: usize> Recent<K, V, KEPT> {
    pub fn is_empty(&self) -> bool {
        self.0[0].is_empty()
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.0.iter().find_map(|generation| generation.get(key))
    }

    pub fn insert(&mut self, key: K, value: V) {
        if self.0[0].len() >= KEPT {
            self.0.swap(0, 1);
            self.0[0].clear();
        }
        self.0[0].insert(key, value);
    }
}
