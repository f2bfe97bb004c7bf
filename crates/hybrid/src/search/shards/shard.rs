//! The side that holds rows and their part of L.

use std::borrow::Borrow;

use cholqr_kernel::{Kernel, hash};
use cholqr_lowrank::{Factor, Gram, Moments};
use cholqr_select::Criterion;
use faer::Mat;

use super::message::{Answer, Matrix, Query, Reply, Request, Scalars, Share, Step};
use crate::error::require_data;
use crate::objective::{Diagonal, Direct, Likelihood, Solved, Term};
use crate::{FitError, Objective, Observations};

/// Some of the rows of a fit.
pub struct Shard<K, T> {
    kernel: K,
    items: Vec<T>,
    observations: Observations,
    state: Option<State<T>>,
}

/// The result of the first `steps` of a journal.
struct State<T> {
    journal: u64,
    steps: usize,
    rows: Vec<usize>,
    observations: Observations,
    objective: Objective,
    noise: f64,
    /// The set at the rebuild.
    set: Vec<T>,
    factor: Factor,
    criterion: Option<Criterion>,
}

impl Share {
    fn of(self, rows: usize) -> Vec<usize> {
        let place = |row: usize| hash::list([self.seed, row as u64]) as f64 / u64::MAX as f64;
        (0..rows).filter(|&row| self.fraction >= 1.0 || place(row) < self.fraction).collect()
    }
}

fn borrowed<'a, T: Borrow<U> + 'a, U: ?Sized>(
    items: impl IntoIterator<Item = &'a T>,
) -> Vec<&'a U> {
    items.into_iter().map(Borrow::borrow).collect()
}

fn out_of_order() -> FitError {
    FitError::Data("the steps of a fit came out of order".into())
}

impl<K: Kernel, T: Borrow<K::Input> + Clone> Shard<K, T> {
    /// The kernel's hyperparameters come with the requests. No target may be blank.
    pub fn new(kernel: K, items: Vec<T>, observations: Observations) -> Result<Self, FitError> {
        let complete = observations.targets().iter().flatten().all(|value| !value.is_nan());
        require_data(complete && items.len() == observations.rows(), || {
            "on shards, every row needs a value of every target".into()
        })?;
        Ok(Self { kernel, items, observations, state: None })
    }

    /// Takes the steps that it has not yet taken, and answers. A repeated request does no harm.
    pub fn answer(&mut self, request: &Request<T>) -> Reply {
        let state = self.state.as_ref().filter(|state| state.journal == request.journal);
        let Some(taken) = state.map_or(0, |state| state.steps).checked_sub(request.first) else {
            return Reply(Answer::Lost);
        };
        let mut steps = request.steps.iter().skip(taken);
        let sums = steps
            .try_for_each(|(step, items)| self.take(request.journal, step, items))
            .and_then(|()| self.sums(&request.query.0, &request.query.1));
        Reply(match sums {
            Ok(sums) => Answer::Sums(sums.into_iter().map(Matrix).collect()),
            Err(error) => {
                self.state = None;
                Answer::Failed(error.to_string())
            }
        })
    }

    fn take(&mut self, journal: u64, step: &Step, items: &[T]) -> Result<(), FitError> {
        let landmarks = borrowed(items);
        if let Step::Rebuild { share, units, objective, logs, dual } = step {
            self.kernel.set_parameters(&logs[1..]);
            let rows = share.of(self.items.len());
            let own = borrowed(rows.iter().map(|&row| &self.items[row]));
            let gram = Gram::with_landmarks(self.kernel.clone(), &own, &landmarks);
            let old = self.state.take().filter(|old| old.rows.len() == rows.len());
            let mut factor = old.map_or_else(|| Factor::empty(&gram, 0), |old| Ok(old.factor))?;
            factor.rebuild_in(&gram, &gram.landmarks(), dual.0.clone())?;
            let targets = self.observations.subset(&rows).targets().to_vec();
            self.state = Some(State {
                journal,
                steps: 1,
                observations: Observations::in_units(targets, units.clone())?,
                objective: *objective,
                noise: logs[0].exp(),
                set: items.to_vec(),
                criterion: None,
                rows,
                factor,
            });
            return Ok(());
        }
        let state = self.state.as_mut().ok_or_else(out_of_order)?;
        if let Step::Shift(matrices) = step {
            let own = borrowed(state.rows.iter().map(|&row| &self.items[row]));
            let gram = Gram::with_landmarks(self.kernel.clone(), &own, &landmarks);
            state.factor.shift(
                &gram,
                &gram.landmarks(),
                &matrices.clone().map(|matrix| matrix.0),
            )?;
        } else {
            let likelihood = Likelihood::new(&state.observations, state.objective, 0)?;
            state.criterion = Some(likelihood.criterion(&state.factor, state.noise));
        }
        state.steps += 1;
        Ok(())
    }

    fn spread(&self, share: Share, centres: &[f64]) -> Mat<f64> {
        let (rows, targets) = (share.of(self.items.len()), self.observations.targets());
        Mat::from_fn(3, centres.len().min(targets.len()), |power, t| {
            rows.iter().map(|&row| (targets[t][row] - centres[t]).powi(power as i32)).sum()
        })
    }

    fn sums(&self, query: &Query, items: &[T]) -> Result<Vec<Mat<f64>>, FitError> {
        if let Query::Spread(share, centres) = query {
            return Ok(vec![self.spread(*share, centres)]);
        }
        let state = self.state.as_ref().ok_or_else(out_of_order)?;
        let own = borrowed(state.rows.iter().map(|&row| &self.items[row]));
        let landmarks = borrowed(if matches!(query, Query::Pool(_)) { items } else { &state.set });
        let (gram, factor) =
            (Gram::with_landmarks(self.kernel.clone(), &own, &landmarks), &state.factor);
        let likelihood = || Likelihood::new(&state.observations, state.objective, 0);
        let criterion = state.criterion.as_ref().ok_or_else(out_of_order);
        Ok(match query {
            &Query::Sums(diagonal, noise) => {
                let (likelihood, objective) = (likelihood()?, state.objective);
                let extra = (diagonal == Diagonal::Residual).then_some(factor.residual());
                let (weighting, log_det) =
                    likelihood.weighting(&likelihood.groups[0], noise, extra);
                let parts = [objective, objective.bound(), Objective::Projected]
                    .map(|objective| likelihood.row_part(objective, factor, noise));
                let traces = [factor.residual(), gram.diagonal()]
                    .map(|values| values.iter().map(|value| value.max(0.0)).sum());
                let scalars = Scalars { energy: weighting.energy(), log_det, parts, traces };
                let moments = factor.moments(&gram, &weighting)?;
                vec![moments.gram, moments.projection, scalars.column()]
            }
            Query::Gradient([all, projection]) => {
                let (likelihood, noise) = (likelihood()?, state.noise);
                let moments = Moments::new(all.0.clone(), projection.0.clone());
                let solved = Solved {
                    noise,
                    terms: vec![Term::new(moments, noise, (0.0, 0.0))?],
                    weightings: vec![likelihood.weighting(&likelihood.groups[0], noise, None).0],
                };
                let (columns, inverses) =
                    (Direct::new(&gram, &gram.landmarks())?, likelihood.inverses(&solved));
                let (slopes, inside) =
                    likelihood.row_slopes(&columns, (&gram, factor), (&solved, &inverses), 0)?;
                vec![Mat::from_fn(slopes.logs.len(), 1, |i, _| slopes.logs[i]), inside]
            }
            Query::Pool(coordinates) => {
                let weightings: Vec<_> = criterion?.weightings().iter().collect();
                let (block, coordinates) =
                    (gram.columns(&gram.landmarks())?, coordinates.as_ref().map(|c| &c.0));
                let sums = factor.pool_sums((&gram, &block), coordinates, &weightings, true)?;
                sums.into_iter().flat_map(|sums| [sums.cross, sums.gram, sums.projection]).collect()
            }
            _ => {
                let moments = criterion?.moments(&gram, factor)?;
                moments.into_iter().flat_map(|moments| [moments.gram, moments.projection]).collect()
            }
        })
    }
}
