//! A map that forgets what has not been used for longest, so that its memory is bounded.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// It keeps at least `CAPACITY` entries, and at most twice as many.
#[derive(Debug)]
pub struct Recent<K, V, const CAPACITY: usize> {
    newer: FxHashMap<K, V>,
    older: FxHashMap<K, V>,
}

impl<K, V, const CAPACITY: usize> Default for Recent<K, V, CAPACITY> {
    fn default() -> Self {
        Self {
            newer: FxHashMap::default(),
            older: FxHashMap::default(),
        }
    }
}

impl<K: Hash + Eq + Copy, V, const CAPACITY: usize> Recent<K, V, CAPACITY> {
    pub fn insert(&mut self, key: K, value: V) {
        if self.newer.len() >= CAPACITY {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.insert(key, value);
    }

    pub fn get(&self, key: K) -> Option<&V> {
        self.newer.get(&key).or_else(|| self.older.get(&key))
    }

    /// This counts as a use.
    pub fn get_mut(&mut self, key: K) -> Option<&mut V> {
        if !self.newer.contains_key(&key) {
            let value = self.older.remove(&key)?;
            self.insert(key, value);
        }
        self.newer.get_mut(&key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_used_outlasts_what_is_not() {
        let mut map = Recent::<u32, (), 4>::default();
        for key in 0..100 {
            map.insert(key, ());
            assert!(map.get_mut(0).is_some());
        }
        assert!(map.get(1).is_none() && map.get(99).is_some());
        assert!(map.newer.len() + map.older.len() <= 8);
    }
}
