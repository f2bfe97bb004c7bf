//! The best K of a stream, in O(K) memory.

/// Of equal scores the earlier wins.
pub struct Top<T> {
    count: usize,
    kept: Vec<(f64, T)>,
    /// No score at or under this can be among the best.
    bar: f64,
}

impl<T> Top<T> {
    pub fn new(count: usize) -> Self {
        Self { count, kept: Vec::new(), bar: f64::NEG_INFINITY }
    }

    pub fn offer(&mut self, score: f64, item: impl FnOnce() -> T) {
        if score > self.bar {
            self.kept.push((score, item()));
        }
        if self.kept.len() / 2 >= self.count {
            self.trim();
            self.bar = self.kept.last().map_or(self.bar, |last| last.0);
        }
    }

    fn trim(&mut self) {
        self.kept.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.kept.truncate(self.count);
    }

    /// Best first.
    pub fn finish(mut self) -> impl Iterator<Item = T> {
        self.trim();
        self.kept.into_iter().map(|(_, item)| item)
    }
}
