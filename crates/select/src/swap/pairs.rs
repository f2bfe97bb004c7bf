//! The exact gain of swapping any inducing point for any candidate of a pool, with no n in the cost.
//!
//! On set and pool let Φ = K[·, :] Ω K[:, ·] + s²K and Ψ = K[·, :] w K[:, ·]. Up to a constant,
//!
//! `2F = −yᵀK[:, I] Φ_II⁻¹ K[I, :] y / s² + log det Φ_II − log det K_II − tr(K_II⁻¹ Ψ_II)`
//!
//! Let M and N be K and Φ swept on the set. Swapping i for j multiplies the determinants by
//! ρ = Mᵢⱼ² − Mᵢᵢ Mⱼⱼ and σ = Nᵢⱼ² − Nᵢᵢ Nⱼⱼ. The trace is the derivative of log det(K + εΨ), so its
//! change is ρ̇ / ρ, read from the derivative Ṁ of M. With u the swept column of the targets,
//!
//! `2 gain = (2 Nᵢⱼ uᵢ uⱼ − Nⱼⱼ uᵢ² − Nᵢᵢ uⱼ²) / (σ s²) − log(σ / ρ) + ρ̇ / ρ`
//!
//! The tables start from the orthonormal basis of L, never from Φ or Ψ themselves.
//!
//! Cost: O(m³ + m²B) to build; O((m + B) k) to score a candidate against the set after k swaps.

use cholqr_lowrank::dense::{add_lower_inner, inner, product, solved, vectorized};
use cholqr_lowrank::{Factor, FactorError, INDEPENDENCE, JITTER, Moments, Pool, PoolMoments};
use faer::{Mat, MatRef};

use super::tableau::Tableau;
use crate::Search;

/// Gains of all swaps between a set and a pool, kept exact while swaps are made.
///
/// Slots 0 to m are the set's positions at the start, and the pool's candidates follow.
pub struct PairTable {
    pub(super) kernel: Tableau,
    pub(super) terms: Vec<Term>,
    /// Ṁ, and the multiple of it that is the penalty.
    pub(super) trace: Option<(Tableau, f64)>,
    pub(super) noise: f64,
    rank: usize,
    pub(super) inside: Vec<bool>,
    pub(super) rows: Vec<usize>,
    pub(super) pinned: Vec<bool>,
    /// The residual variance that each slot needs in order to enter.
    least_pivot: Vec<f64>,
    history: Vec<(usize, usize)>,
}

/// N and u.
pub(super) struct Term {
    pub(super) table: Tableau,
    pub(super) targets: Mat<f64>,
}

fn lower_inner(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.ncols(), a.ncols());
    add_lower_inner(out.as_mut(), 1.0, a, b);
    out
}

impl Term {
    /// `lower` is the Cholesky factor of A, and `duals` is Dᵀ L[P, :]ᵀ.
    fn new(
        (noise, lower): (f64, MatRef<f64>),
        (dual, duals): (MatRef<f64>, &Mat<f64>),
        set: &Moments,
        (pool, sums): (&Pool, &PoolMoments),
    ) -> Self {
        let ((whitened, square), (cross, fit)) = rayon::join(
            || {
                let whitened = solved(lower, dual);
                let square = lower_inner(whitened.as_ref(), whitened.as_ref());
                (whitened, square)
            },
            || (solved(lower, sums.cross.as_ref()), solved(lower, set.projection.as_ref())),
        );
        let mixed = inner(whitened.as_ref(), cross.as_ref()) + duals;
        let mut outside = &sums.gram + &pool.schur * noise;
        add_lower_inner(outside.as_mut(), -1.0, cross.as_ref(), cross.as_ref());
        let unexplained = &sums.projection - inner(cross.as_ref(), fit.as_ref());
        Self {
            table: Tableau::new(-1.0, square.as_ref(), mixed.as_ref(), outside.as_ref()),
            targets: faer::concat![[inner(whitened.as_ref(), fit.as_ref())], [unexplained]],
        }
    }
}

impl PairTable {
    /// The table of a pool made under the weightings of the search's criterion.
    pub fn new(
        search: &Search,
        factor: &Factor,
        moments: &[Moments],
        pool: &Pool,
    ) -> Result<Self, FactorError> {
        Ok(Self::with_factors(
            search,
            factor,
            moments,
            &search.criterion.factor_terms(moments)?,
            pool,
        ))
    }

    pub(super) fn with_factors(
        search: &Search,
        factor: &Factor,
        moments: &[Moments],
        lowers: &[Mat<f64>],
        pool: &Pool,
    ) -> Self {
        let (criterion, dual, rank) = (search.criterion, factor.dual().as_ref(), factor.rank());
        let (noise, duals) = (criterion.noise(), inner(dual, pool.coordinates.as_ref()));
        let term = |(t, lower): (usize, &Mat<f64>)| {
            Term::new(
                (noise, lower.as_ref()),
                (dual, &duals),
                &moments[t],
                (pool, &pool.moments[t]),
            )
        };
        let kernel = || {
            Tableau::new(
                -1.0,
                lower_inner(dual, dual).as_ref(),
                duals.as_ref(),
                pool.schur.as_ref(),
            )
        };
        let trace = |(at, scale): (usize, f64)| {
            let square = lower_inner(dual, product(moments[at].gram.as_ref(), dual).as_ref());
            let mixed = inner(dual, pool.moments[at].cross.as_ref());
            (
                Tableau::new(1.0, square.as_ref(), mixed.as_ref(), pool.moments[at].gram.as_ref()),
                scale,
            )
        };
        let (terms, (kernel, trace)) = rayon::join(
            || lowers.iter().enumerate().map(term).collect(),
            || rayon::join(kernel, || criterion.penalty().map(trace)),
        );
        let rows = || factor.inducing().iter().chain(&pool.candidates);
        let least_pivot = |&row: &usize| (INDEPENDENCE + JITTER) * search.gram.diagonal()[row];
        Self {
            kernel,
            terms,
            trace,
            noise,
            rank,
            inside: (0..rank + pool.candidates.len()).map(|slot| slot < rank).collect(),
            rows: rows().copied().collect(),
            pinned: rows().map(|row| search.pinned.contains(row)).collect(),
            least_pivot: rows().map(least_pivot).collect(),
            history: Vec::new(),
        }
    }

    /// For the outside slot `j`: each slot's 2 gain without the logarithms, with −∞ where the swap
    /// is not allowed, and each term's ρ / σ.
    fn parts(&self, j: usize) -> (Vec<f64>, Vec<Vec<f64>>) {
        let (size, own, mixed) = (self.inside.len(), &self.kernel.diagonal, self.kernel.column(j));
        let (mut ratio, mut gains, mut shrinks) = (vec![0.0; size], vec![0.0; size], Vec::new());
        let slopes =
            self.trace.as_ref().map(|(table, scale)| (table.column(j), &table.diagonal, scale));
        let columns: Vec<_> = self.terms.iter().map(|term| term.table.column(j)).collect();
        vectorized(
            #[inline(always)]
            || {
                let (own, mixed, gains) = (&own[..size], &mixed[..size], &mut gains[..size]);
                for i in 0..size {
                    ratio[i] = mixed[i] * mixed[i] - own[i] * own[j];
                }
                if let Some((slope, diagonal, scale)) = &slopes {
                    let (slope, diagonal) = (&slope[..size], &diagonal[..size]);
                    for i in 0..size {
                        let change =
                            2.0 * mixed[i] * slope[i] - diagonal[i] * own[j] - own[i] * diagonal[j];
                        gains[i] = *scale * change / ratio[i];
                    }
                }
                for (term, mixed) in self.terms.iter().zip(&columns) {
                    let (own, mixed) = (&term.table.diagonal[..size], &mixed[..size]);
                    let mut shrink = vec![0.0; size];
                    for i in 0..size {
                        shrink[i] = 1.0 / (mixed[i] * mixed[i] - own[i] * own[j]);
                    }
                    for t in 0..term.targets.ncols() {
                        let (u, precision) =
                            (&term.targets.col_as_slice(t)[..size], 1.0 / self.noise);
                        for i in 0..size {
                            let fit = u[i] * (2.0 * mixed[i] * u[j] - own[j] * u[i])
                                - own[i] * u[j] * u[j];
                            gains[i] += fit * shrink[i] * precision;
                        }
                    }
                    shrink.iter_mut().zip(&ratio).for_each(|(shrink, ratio)| *shrink *= ratio);
                    shrinks.push(shrink);
                }
            },
        );
        for i in 0..size {
            // ρ / −Mᵢᵢ is the variance of j that the set without i leaves unexplained.
            let allowed =
                self.inside[i] && !self.pinned[i] && ratio[i] > -own[i] * self.least_pivot[j];
            gains[i] = if allowed { gains[i] } else { f64::NEG_INFINITY };
        }
        (gains, shrinks)
    }

    /// The sum over terms of T · `log`(ρ / σ).
    fn complexity(&self, shrinks: &[Vec<f64>], i: usize, log: impl Fn(f64) -> f64) -> f64 {
        self.terms
            .iter()
            .zip(shrinks)
            .map(|(term, shrink)| term.targets.ncols() as f64 * log(shrink[i]))
            .sum()
    }

    /// The fall in F from swapping each slot for the outside slot `entering`; −∞ or NaN for a
    /// slot that is outside, is pinned, or would leave the set dependent.
    pub fn gains(&self, entering: usize) -> Vec<f64> {
        let (gains, shrinks) = self.parts(entering);
        gains
            .iter()
            .enumerate()
            .map(|(i, gain)| 0.5 * (gain + self.complexity(&shrinks, i, f64::ln)))
            .collect()
    }

    /// The largest of [`PairTable::gains`] with its slot, if it is over `least`.
    fn best(&self, entering: usize, least: f64) -> Option<(f64, usize)> {
        let ((gains, shrinks), mut bar, mut best) = (self.parts(entering), 2.0 * least, None);
        for (i, gain) in gains.iter().enumerate() {
            // log x ≤ x − 1 spares nearly every logarithm.
            if gain + self.complexity(&shrinks, i, |x| x - 1.0) > bar {
                let exact = gain + self.complexity(&shrinks, i, f64::ln);
                if exact > bar && exact.is_finite() {
                    (bar, best) = (exact, Some((0.5 * exact, i)));
                }
            }
        }
        best
    }

    /// Makes a swap in the tables.
    pub fn swap(&mut self, leaving: usize, entering: usize) {
        // Leaving first keeps both pivots away from zero, even if the candidate is nearly in the span.
        for (slot, enters) in [(leaving, false), (entering, true)] {
            let sweep = self.kernel.sweep(slot, enters);
            if let Some((table, _)) = &mut self.trace {
                table.follow(&sweep);
            }
            for term in &mut self.terms {
                term.table.sweep(slot, enters).carry(&mut term.targets);
            }
            self.inside[slot] = enters;
        }
        self.history.push((leaving, entering));
    }

    /// Scores every outside slot, then takes the best pair while it gains more than `least`.
    ///
    /// A swap changes few other gains, so only the leader is scored again before it is taken.
    pub(super) fn take_gaining_swaps(&mut self, least: f64) {
        let score = |table: &Self, j: usize| {
            table.best(j, least).map(|(gain, i)| (gain, i, j, table.history.len()))
        };
        let mut queue: Vec<_> = {
            use rayon::prelude::*;
            let outside = (self.rank..self.inside.len()).into_par_iter().with_min_len(24);
            outside.filter_map(|j| score(self, j)).collect()
        };
        loop {
            queue.sort_by(|a, b| a.0.total_cmp(&b.0));
            match queue.pop() {
                Some((_, i, j, age)) if age == self.history.len() => self.swap(i, j),
                Some((_, _, j, _)) => queue.extend(score(self, j)),
                None => return,
            }
        }
    }

    pub(super) fn swaps_made(&self) -> usize {
        self.history.len()
    }

    /// What the first `count` swaps amount to, as (position in the set, index in the pool).
    pub fn net_swaps(&self, count: usize) -> Vec<(usize, usize)> {
        let mut inside: Vec<bool> = (0..self.inside.len()).map(|slot| slot < self.rank).collect();
        for &(leaving, entering) in self.history.iter().take(count) {
            (inside[leaving], inside[entering]) = (false, true);
        }
        let (set, pool) = inside.split_at(self.rank);
        (0..set.len()).filter(|&i| !set[i]).zip((0..pool.len()).filter(|&j| pool[j])).collect()
    }
}
