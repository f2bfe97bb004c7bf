//! Shared amounts of dense vectors of one length. Cost: O(d) a pair.

use super::storage::{Shared, Storage};
use super::{Counts, Overlap};
use crate::pairwise::{HarmonicMean, Minimum, Multiply, pack, pairwise};

impl Counts for [f64] {}

impl Storage for [f64] {
    fn shared(&self, other: &Self, overlap: Overlap) -> f64 {
        self.iter().zip(other).map(|(&a, &b)| overlap.of(a, b)).sum()
    }

    fn own(&self, overlap: Overlap) -> f64 {
        overlap.with_itself(self.iter().copied())
    }

    fn prepare(columns: &[&Self], overlap: Overlap) -> Shared<Self> {
        let dimension = columns.first().map_or(0, |first| first.len());
        let columns = pack(columns, dimension, |_, value| value);
        Box::new(move |rows, out| {
            let rows = pack(rows, dimension, |_, value| value);
            let (rows, columns) = (rows.as_ref(), columns.as_ref());
            match overlap {
                Overlap::Product => pairwise(Multiply, rows, columns, out),
                Overlap::Minimum => pairwise(Minimum, rows, columns, out),
                Overlap::HarmonicMean => pairwise(HarmonicMean, rows, columns, out),
            }
        })
    }
}
