//! Shared amounts of sparse vectors, through an inverted index of the columns.
//!
//! A feature that many columns have is stored as a dense row and added with vector instructions;
//! a rare one lists its columns. Cost: one look-up per feature of a row, plus one operation per
//! feature that a pair shares.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use faer::MatMut;

use super::storage::{Shared, Storage};
use super::{Counts, Overlap};
use crate::Features;
use crate::support::{fill_by_rows, vectorized};

/// A feature is stored densely when at least one column in this many has it.
const DENSE_SHARE: usize = 5;

impl Counts for Features {}

impl Storage for Features {
    fn shared(&self, other: &Self, overlap: Overlap) -> f64 {
        let (mut rest, mut sum) = (other.entries().iter().peekable(), 0.0);
        for &(name, a) in self.entries() {
            while rest.next_if(|entry| entry.0 < name).is_some() {}
            sum += rest.next_if(|entry| entry.0 == name).map_or(0.0, |&(_, b)| overlap.of(a, b));
        }
        sum
    }

    fn own(&self, overlap: Overlap) -> f64 {
        overlap.with_itself(self.entries().iter().map(|&(_, value)| value))
    }

    fn prepare(columns: &[&Self], overlap: Overlap) -> Shared<Self> {
        let index = Index::new(columns);
        // One copy of the loop for each operation, so that none branches inside.
        Box::new(move |rows, out| match overlap {
            Overlap::Product => index.fill(rows, out, |a, b| Overlap::Product.of(a, b)),
            Overlap::Minimum => index.fill(rows, out, |a, b| Overlap::Minimum.of(a, b)),
            Overlap::HarmonicMean => index.fill(rows, out, |a, b| Overlap::HarmonicMean.of(a, b)),
        })
    }
}

/// Names are mostly hashes already, but column numbers must be spread too.
#[derive(Default)]
struct Spread(u64);

impl Hasher for Spread {
    fn finish(&self) -> u64 {
        self.0
    }
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(self.0 ^ u64::from(byte)));
    }
    fn write_u64(&mut self, name: u64) {
        self.0 = (name ^ (name >> 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }
}

/// A feature's row in `dense` if `count` is 0, else its run in `postings`.
#[derive(Clone, Copy, Default)]
struct Place {
    start: usize,
    count: usize,
}

struct Index {
    places: HashMap<u64, Place, BuildHasherDefault<Spread>>,
    dense: Vec<f64>,
    postings: Vec<(usize, f64)>,
}

impl Index {
    fn new(columns: &[&Features]) -> Self {
        let width = columns.len();
        let mut places: HashMap<u64, Place, _> = HashMap::default();
        for &(name, _) in columns.iter().flat_map(|column| column.entries()) {
            places.entry(name).or_default().count += 1;
        }
        let (mut dense_end, mut postings_end) = (0, 0);
        for place in places.values_mut() {
            if place.count * DENSE_SHARE >= width.max(4 * DENSE_SHARE) {
                *place = Place { start: dense_end, count: 0 };
                dense_end += width;
            } else {
                // Runs are filled from the back, which leaves `start` at the front.
                postings_end += place.count;
                place.start = postings_end;
            }
        }
        let (mut dense, mut postings) = (vec![0.0; dense_end], vec![(0, 0.0); postings_end]);
        for (j, column) in columns.iter().enumerate().rev() {
            for &(name, value) in column.entries() {
                let place = places.entry(name).or_default();
                if place.count == 0 {
                    dense[place.start + j] = value;
                } else {
                    place.start -= 1;
                    postings[place.start] = (j, value);
                }
            }
        }
        Self { places, dense, postings }
    }

    fn fill(&self, rows: &[&Features], out: MatMut<'_, f64>, op: impl Fn(f64, f64) -> f64) {
        vectorized(
            #[inline(always)]
            || {
                fill_by_rows(
                    out,
                    #[inline(always)]
                    |i, sums| {
                        for (name, a) in rows[i].entries() {
                            let Some(&Place { start, count }) = self.places.get(name) else {
                                continue;
                            };
                            if count == 0 {
                                let values = sums.iter_mut().zip(&self.dense[start..]);
                                values.for_each(|(sum, &b)| *sum += op(*a, b));
                            } else {
                                let run = &self.postings[start..][..count];
                                run.iter().for_each(|&(j, b)| sums[j] += op(*a, b));
                            }
                        }
                    },
                );
            },
        );
    }
}
