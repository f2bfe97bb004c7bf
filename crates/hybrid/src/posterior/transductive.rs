//! Predictors that go back to the training rows (Quiñonero-Candela and Rasmussen 2005, §7 and §8).

use cholqr_kernel::Kernel;
use cholqr_lowrank::dense::{Scratch, add_product, dot, product, solved};
use cholqr_lowrank::tiles::sum_over;
use cholqr_lowrank::{Elimination, Factor, Gram, INDEPENDENCE};
use faer::Mat;

use super::solver::Part;
use super::{Marginals, Posterior, Predictor, Solver};
use crate::error::require_data;
use crate::objective::{Diagonal, Likelihood, Solved};
use crate::{FitError, Objective, Observations};

/// Test rows are taken in batches of this many. For the committee machine a batch is the inducing
/// set, so its predictions depend on the rows that share a batch.
const BATCH: usize = 256;

/// A model together with its training data.
pub struct Training<'a, K: Kernel> {
    /// The model's kernel.
    pub kernel: &'a K,
    /// Its inducing items, in order.
    pub inducing: &'a [&'a K::Input],
    /// The training items.
    pub items: &'a [&'a K::Input],
    /// Their targets.
    pub observations: &'a Observations,
}

/// The rows that add rank, in the order of complete pivoting.
fn spanning_rows(gram: &Gram) -> Result<Vec<usize>, FitError> {
    let mut elimination =
        Elimination::new(gram.columns(&Vec::from_iter(0..gram.rows()))?.square()?);
    elimination.take_largest(gram.diagonal(), INDEPENDENCE);
    Ok(elimination.pivots().to_vec())
}

impl Posterior {
    /// Predicts `test` by a predictor that needs the training data: `Bcm`, `Augmented`, or `Pitc`
    /// for a model fitted under another objective. Cost: O(nm) a row.
    pub fn predict_with<K: Kernel>(
        &self,
        training: &Training<K>,
        predictor: Predictor,
        test: &[&K::Input],
    ) -> Result<Marginals, FitError> {
        let Training { kernel, inducing, items, observations } = *training;
        let gram = |rows, landmarks| Gram::with_landmarks(kernel.clone(), rows, landmarks);
        if self.is_exact() || !(predictor.needs_training_data() || predictor == Predictor::Pitc) {
            return self.solver(predictor)?.marginals(&gram(test, inducing));
        }
        require_data(items.len() == observations.rows(), || "each item needs a target".into())?;
        let observations = observations.seen_by(&self.anchors)?;
        let objective =
            if predictor == Predictor::Augmented { Objective::Projected } else { Objective::Pitc };
        let likelihood = Likelihood::new(&observations, objective, self.block_size)?;
        let mut out = Marginals::zeros(test.len(), self.scaling(predictor));
        if predictor == Predictor::Bcm {
            for (at, batch) in test.chunks(BATCH).enumerate() {
                let spanning = spanning_rows(&Gram::new(kernel.clone(), batch))?;
                let set: Vec<_> = spanning.into_iter().map(|row| batch[row]).collect();
                let whole = Gram::with_landmarks(kernel.clone(), items, &set);
                let factor = Factor::build(&whole, &whole.landmarks())?;
                let solver = self.solver_from(
                    &likelihood,
                    &factor,
                    &likelihood.solve(Diagonal::Blocks, &whole, &factor, self.noise)?,
                    predictor,
                );
                out.place(
                    at * BATCH,
                    &solver.marginals(&Gram::with_landmarks(kernel.clone(), batch, &set))?,
                );
            }
            return Ok(out);
        }
        let whole = gram(items, inducing);
        let factor = self.factor_for(&whole)?;
        let terms = likelihood.solve(objective.diagonal(), &whole, &factor, self.noise)?;
        let solver = self.solver_from(&likelihood, &factor, &terms, predictor);
        for (at, batch) in test.chunks(BATCH).enumerate() {
            let own = gram(batch, inducing);
            let mut part = solver.marginals(&own)?;
            if predictor == Predictor::Augmented {
                augment(
                    &mut part,
                    (&own, &self.factor_for(&own)?),
                    (&gram(items, batch), &factor),
                    &likelihood,
                    &terms,
                )?;
            }
            out.place(at * BATCH, &part);
        }
        Ok(out)
    }

    fn solver_from(
        &self,
        likelihood: &Likelihood,
        factor: &Factor,
        terms: &Solved,
        predictor: Predictor,
    ) -> Solver {
        let parts = likelihood.groups.iter().zip(&terms.terms);
        let parts = parts.map(|(group, term)| {
            Part::sparse(group.targets.clone(), factor.dual().as_ref(), term, self.noise)
        });
        Solver::of_parts(predictor, parts.collect(), self.scaling(predictor), factor.rank())
    }
}

/// Turns DTC predictions into those with each test row in the set.
///
/// The row adds the residual column E to the basis. With h = A⁻¹LᵀΩE, its own coordinate beyond
/// the old posterior is e = d − lᵀh, whose weight has precision δ / s².
fn augment(
    out: &mut Marginals,
    (test, test_factor): (&Gram, &Factor),
    (cross, factor): (&Gram, &Factor),
    likelihood: &Likelihood,
    terms: &Solved,
) -> Result<(), FitError> {
    let (count, block) = (test.rows(), cross.columns(&cross.landmarks())?);
    let features = test_factor.to_dense()?.transpose().to_owned();
    for ((group, term), weighting) in
        likelihood.groups.iter().zip(&terms.terms).zip(&terms.weightings)
    {
        let zero = || {
            (
                (Mat::zeros(factor.rank(), count), Mat::zeros(count, group.targets.len())),
                vec![0.0; count],
            )
        };
        let ((mixed, aligned), lengths) = sum_over(
            factor.values()?.tiles(),
            zero,
            |((mixed, aligned), lengths), (rows, tile)| {
                let mut columns = Scratch::new(rows.len(), count);
                block.fill(rows.clone(), columns.as_mut());
                add_product(columns.as_mut(), -1.0, tile, features.as_ref());
                let weighted = weighting.weigh(&rows, columns.as_ref());
                let (weighted, columns) =
                    (weighted.as_ref().unwrap_or(&columns).as_ref(), columns.as_ref());
                add_product(mixed.as_mut(), 1.0, tile.transpose(), weighted);
                add_product(
                    aligned.as_mut(),
                    1.0,
                    columns.transpose(),
                    weighting.weighted_targets().get(rows, ..),
                );
                (0..count).for_each(|j| lengths[j] += columns.col(j).transpose() * weighted.col(j));
            },
        );
        let aligned = aligned - product(mixed.transpose(), term.weights.as_ref());
        let (mixed, own) = (
            solved(term.lower.as_ref(), mixed.as_ref()),
            solved(term.lower.as_ref(), features.as_ref()),
        );
        for j in
            (0..count).filter(|&j| test_factor.residual()[j] > INDEPENDENCE * test.diagonal()[j])
        {
            let (left, mixed) = (test_factor.residual()[j], mixed.col_as_slice(j));
            let outside = (lengths[j] - dot(mixed, mixed)).max(0.0) + terms.noise * left;
            let beyond = left - dot(own.col_as_slice(j), mixed);
            for (k, &target) in group.targets.iter().enumerate() {
                out.mean[(j, target)] += beyond * aligned[(j, k)] / outside;
                out.unexplained[(j, target)] = terms.noise * beyond * beyond / outside;
            }
        }
    }
    Ok(())
}
