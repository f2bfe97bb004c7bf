//! Sparse vectors whose coordinates are named by 64-bit hashes.

use serde::{Deserialize, Serialize};

/// A sparse vector: what a graph, a sequence or a row of counts becomes before it is compared.
///
/// Names are never folded into a table, so the vector depends on its own item alone.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Features {
    /// Sorted by name, each name once, no zeros.
    entries: Box<[(u64, f64)]>,
}

impl Features {
    /// The (name, value) pairs, sorted by name.
    pub fn entries(&self) -> &[(u64, f64)] {
        &self.entries
    }

    /// The same features with each value passed through `change`.
    #[must_use]
    pub fn map(mut self, change: impl Fn(f64) -> f64) -> Self {
        self.entries.iter_mut().for_each(|(_, value)| *value = change(*value));
        self
    }
}

/// Values under one name are added.
impl FromIterator<(u64, f64)> for Features {
    fn from_iter<I: IntoIterator<Item = (u64, f64)>>(entries: I) -> Self {
        let mut tally = Tally::default();
        entries.into_iter().for_each(|(name, value)| tally.add(name, value));
        tally.finish()
    }
}

/// Counts features in memory proportional to the number of distinct ones.
#[derive(Default)]
pub(crate) struct Tally {
    entries: Vec<(u64, f64)>,
    merged: usize,
}

impl Tally {
    pub fn add(&mut self, name: u64, value: f64) {
        self.entries.push((name, value));
        if self.entries.len() > 2 * self.merged + (1 << 14) {
            self.merge();
        }
    }

    pub fn count(&mut self, name: u64) {
        self.add(name, 1.0);
    }

    fn merge(&mut self) {
        self.entries.sort_unstable_by_key(|&(name, _)| name);
        self.entries.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            kept.1 += if same { next.1 } else { 0.0 };
            same
        });
        self.merged = self.entries.len();
    }

    pub fn finish(mut self) -> Features {
        self.merge();
        self.entries.retain(|&(_, value)| value != 0.0);
        Features { entries: self.entries.as_slice().into() }
    }
}
