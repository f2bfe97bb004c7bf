//! Estimates the best swap of rows outside the pool, with the pool as information pivots.
//!
//! A row's kernel function is replaced by its projection onto set and pool. Its column in each
//! table is then a combination of columns that the table has, and the exact pair formula applies.
//! The estimates only choose the next pool.
//!
//! Cost: m + B kernel values and O((m + B)²) operations a row, with no pass over the data.

use cholqr_lowrank::dense::{
    Scratch, add_product, add_row_dots, column, pick_columns, product, set_product, vectorized,
};
use cholqr_lowrank::tiles::{for_each, split, tile_height};
use cholqr_lowrank::{Elimination, FactorError, Gram};
use faer::{Mat, MatRef};

use super::PairTable;
use super::tableau::Tableau;

/// Pivots must keep this share of their variance, since these tables use explicit inverses.
const LEAST_SHARE: f64 = 1e-7;

/// One table, in terms of a row's whitened coordinates z on the pivots.
struct Projection {
    /// Its entries against the set are `mixed` z, and its own is zᵀ `square` z.
    mixed: Mat<f64>,
    square: Mat<f64>,
    diagonal: Vec<f64>,
}

/// The (set × pivots) and (pivots × pivots) blocks of a table.
fn blocks(table: &Tableau, set: &[usize], pivots: &[usize]) -> [Mat<f64>; 2] {
    let columns = table.columns(pivots);
    [set, pivots].map(|rows| Mat::from_fn(rows.len(), pivots.len(), |i, j| columns[(rows[i], j)]))
}

/// ln x to within 0.03, from the bits of x alone.
#[inline(always)]
fn rough_ln(x: f64) -> f64 {
    (f64::from((x.to_bits() >> 32) as i32) / f64::from(1 << 20) - 1022.957) * std::f64::consts::LN_2
}

/// a bᵀ.
fn times(a: MatRef<f64>, b: MatRef<f64>) -> Scratch {
    let mut out = Scratch::new(a.nrows(), b.nrows());
    set_product(out.as_mut(), a, b.transpose());
    out
}

fn row_dots(a: MatRef<f64>, b: MatRef<f64>) -> Vec<f64> {
    let mut out = vec![0.0; a.nrows()];
    add_row_dots(&mut out, 1.0, a, b);
    out
}

impl Projection {
    /// For rows of z: their entries against the set, and their own.
    fn apply(&self, z: MatRef<f64>) -> (Scratch, Vec<f64>) {
        (times(z, self.mixed.as_ref()), row_dots(times(z, self.square.as_ref()).as_ref(), z))
    }
}

impl PairTable {
    /// The estimated best gain of each of `rows`, against the set as the table has it now.
    pub fn estimates(&self, gram: &Gram, rows: &[usize]) -> Result<Vec<f64>, FactorError> {
        let (set, outside): (Vec<usize>, Vec<usize>) =
            (0..self.inside.len()).partition(|&slot| self.inside[slot]);
        let [explained, left] = blocks(&self.kernel, &set, &outside);
        let mut elimination = Elimination::new(left);
        for (at, &slot) in outside.iter().enumerate() {
            elimination.take(at, LEAST_SHARE * gram.diagonal()[self.rows[slot]]);
        }
        let pivots: Vec<usize> = elimination.pivots().iter().map(|&at| outside[at]).collect();
        let (explained, w) =
            (pick_columns(explained.as_ref(), elimination.pivots()), elimination.whitener());
        let project = |table: &Tableau, is_derivative: bool| {
            let [mixed, square] = blocks(table, &set, &pivots);
            // N's block holds M's, which is known exactly for each row and is added later.
            let mixed = if is_derivative { mixed } else { mixed - &explained };
            Projection {
                mixed: product(mixed.as_ref(), w.transpose()),
                square: product(w.as_ref(), product(square.as_ref(), w.transpose()).as_ref()),
                diagonal: set.iter().map(|&slot| table.diagonal[slot]).collect(),
            }
        };
        let term = |term: &super::pairs::Term| {
            let targets = |slots: &[usize]| pick_columns(term.targets.transpose(), slots);
            (
                project(&term.table, false),
                product(targets(&pivots).as_ref(), w.transpose()),
                targets(&set),
            )
        };
        let (terms, (trace, [_, negated_inverse])): (Vec<_>, _) = rayon::join(
            || self.terms.iter().map(term).collect(),
            || {
                (
                    self.trace.as_ref().map(|(table, scale)| (project(table, true), *scale)),
                    blocks(&self.kernel, &[], &set),
                )
            },
        );
        let block = gram
            .columns(&set.iter().chain(&pivots).map(|&slot| self.rows[slot]).collect::<Vec<_>>())?;

        let mut estimates = vec![f64::NEG_INFINITY; rows.len()];
        for_each(
            rows.chunks(tile_height(rows.len())).zip(split(&mut estimates)),
            |(rows, best)| {
                let mut values = block.at(rows);
                let (on_set, mut on_pivots) = values.as_mut().split_at_col_mut(set.len());
                let negated = times(on_set.as_ref(), negated_inverse.as_ref());
                add_product(on_pivots.as_mut(), -1.0, on_set.as_ref(), explained.as_ref());
                let z = times(on_pivots.as_ref(), w.as_ref());
                let (z, count) = (z.as_ref(), rows.len());
                let own = row_dots(z, z);
                let slopes =
                    trace.as_ref().map(|(table, scale)| (table.apply(z), &table.diagonal, *scale));
                let columns: Vec<_> = terms
                    .iter()
                    .map(|(table, fit, _)| (table.apply(z), times(z, fit.as_ref())))
                    .collect();
                let [mut ratio, mut gains, mut shrink] = [(); 3].map(|()| vec![0.0; count]);
                vectorized(
                    #[inline(always)]
                    || {
                        let (own, ratio, gains, shrink) = (
                            &own[..count],
                            &mut ratio[..count],
                            &mut gains[..count],
                            &mut shrink[..count],
                        );
                        for (i, &slot) in
                            set.iter().enumerate().filter(|(_, slot)| !self.pinned[**slot])
                        {
                            let (minus, leaving) =
                                (&column(negated.as_ref(), i)[..count], self.kernel.diagonal[slot]);
                            for j in 0..count {
                                (ratio[j], gains[j]) =
                                    (minus[j] * minus[j] - leaving * own[j], 0.0);
                            }
                            if let Some(((slope, own_slope), diagonal, scale)) = &slopes {
                                let (slope, own_slope, leaving_slope) = (
                                    &column(slope.as_ref(), i)[..count],
                                    &own_slope[..count],
                                    diagonal[i],
                                );
                                for j in 0..count {
                                    gains[j] = -scale
                                        * (2.0 * minus[j] * slope[j]
                                            + leaving_slope * own[j]
                                            + leaving * own_slope[j])
                                        / ratio[j];
                                }
                            }
                            for ((table, _, on_set), ((beyond, own), fit)) in
                                terms.iter().zip(&columns)
                            {
                                let (beyond, own, leaving) = (
                                    &column(beyond.as_ref(), i)[..count],
                                    &own[..count],
                                    table.diagonal[i],
                                );
                                for j in 0..count {
                                    shrink[j] =
                                        1.0 / ((beyond[j] - minus[j]).powi(2) - leaving * own[j]);
                                    gains[j] +=
                                        on_set.nrows() as f64 * rough_ln(ratio[j] * shrink[j]);
                                }
                                for t in 0..on_set.nrows() {
                                    let (u, v, precision) = (
                                        on_set[(t, i)],
                                        &column(fit.as_ref(), t)[..count],
                                        1.0 / self.noise,
                                    );
                                    for j in 0..count {
                                        let data = u
                                            * (2.0 * (beyond[j] - minus[j]) * v[j] - own[j] * u)
                                            - leaving * v[j] * v[j];
                                        gains[j] += data * shrink[j] * precision;
                                    }
                                }
                            }
                            best.iter_mut().zip(&*gains).for_each(|(best, gain)| {
                                *best = if 0.5 * gain > *best { 0.5 * gain } else { *best }
                            });
                        }
                    },
                );
            },
        );
        Ok(estimates)
    }
}
