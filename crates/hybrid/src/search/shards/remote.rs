//! The driver's view of the shards: it keeps the journal and adds up their answers.

use cholqr_lowrank::tiles::Total;
use cholqr_lowrank::{Exchange, Factor, FactorError, Moments, PoolMoments};
use cholqr_select::Elsewhere;
use faer::Mat;

use super::message::{Answer, Matrix, Query, Reply, Request, Scalars, Share, Step};
use crate::objective::{Diagonal, Likelihood, Slopes, Solved, Term};
use crate::observations::Unit;
use crate::optimize::Smooth;
use crate::search::tuning::SparseTuning;
use crate::{Bounds, FitConfig, FitError, Objective, Observations, Posterior};

/// The way to the shards.
pub trait Cluster: Send {
    /// How many there are.
    fn shards(&self) -> usize;

    /// Puts the request, whose items are rows of the driver, to each of `shards`. An error ends the
    /// fit.
    fn ask(&mut self, request: Request<usize>, shards: &[usize]) -> Result<Vec<Reply>, String>;
}

/// A sparse posterior, F and the bounds.
type Concluded = (Posterior, f64, Bounds);

pub(in crate::search) struct Remote<'a> {
    cluster: &'a mut dyn Cluster,
    /// The cluster's error, after which nothing more is asked.
    broken: Option<String>,
    share: Share,
    pub rows: usize,
    units: Vec<Unit>,
    objective: Objective,
    /// The journal's number and steps, and how many of them have been sent.
    journal: u64,
    steps: Vec<(Step, Vec<usize>)>,
    sent: usize,
    /// The θ in use; and the θ, set and D that the journal leads to.
    logs: Vec<f64>,
    basis: Option<(Vec<f64>, Vec<usize>, Mat<f64>)>,
}

fn parts<const N: usize>(sums: Vec<Mat<f64>>) -> Result<[Mat<f64>; N], FactorError> {
    sums.try_into().map_err(|_| FactorError::Shard("its answer has the wrong shape".into()))
}

impl<'a> Remote<'a> {
    /// Also returns the sample's observations, centred and scaled as those of all rows.
    pub fn open(
        cluster: &'a mut dyn Cluster,
        sample: &Observations,
        config: &FitConfig,
    ) -> Result<(Self, Observations), FitError> {
        let mut remote = Self {
            cluster,
            broken: None,
            share: Share { fraction: 1.0, seed: config.seed },
            rows: 0,
            units: sample.units().to_vec(),
            objective: config.objective,
            journal: 0,
            steps: Vec::new(),
            sent: 0,
            logs: Vec::new(),
            basis: None,
        };
        let sums = remote.restrict(1.0)?;
        let unit = |(t, centre): (usize, &Unit)| {
            let [shift, square] = [1, 2].map(|power| sums[(power, t)] / sums[(0, t)]);
            Unit {
                mean: centre.mean + shift,
                scale: 1.0,
                variance: (square - shift * shift).max(0.0),
            }
        };
        remote.units = Unit::scaled(remote.units.iter().enumerate().map(unit).collect());
        let observations = Observations::in_units(sample.targets().to_vec(), remote.units.clone())?;
        Ok((remote, observations))
    }

    /// Goes on with a random `fraction` of the rows, and returns their spread.
    pub fn restrict(&mut self, fraction: f64) -> Result<Mat<f64>, FactorError> {
        (self.share.fraction, self.basis, self.sent) = (fraction, None, 0);
        self.steps.clear();
        let centres = self.units.iter().map(|unit| unit.mean).collect();
        let [sums] = parts(self.ask(Query::Spread(self.share, centres), &[])?)?;
        self.rows = sums[(0, 0)] as usize;
        Ok(sums)
    }

    /// Notes the θ of the factors that it is shown next.
    pub fn at(&mut self, logs: &[f64]) -> &mut Self {
        self.logs = logs.to_vec();
        self
    }

    fn basis_of(&self, factor: &Factor) -> Option<(Vec<f64>, Vec<usize>, Mat<f64>)> {
        Some((self.logs.clone(), factor.inducing().to_vec(), factor.dual().clone()))
    }

    /// Starts a new journal, unless this one leads to `factor`.
    fn reach(&mut self, factor: &Factor) {
        let basis = self.basis_of(factor);
        if basis != self.basis {
            let step = Step::Rebuild {
                share: self.share,
                units: self.units.clone(),
                objective: self.objective,
                logs: self.logs.clone(),
                dual: Matrix(factor.dual().clone()),
            };
            (self.journal, self.sent, self.basis) = (self.journal + 1, 0, basis);
            self.steps = vec![(step, factor.inducing().to_vec())];
        }
    }

    fn ask(&mut self, query: Query, items: &[usize]) -> Result<Vec<Mat<f64>>, FactorError> {
        let mut answers = vec![Answer::Lost; self.cluster.shards()];
        for first in [self.sent, 0] {
            let lost: Vec<usize> =
                (0..answers.len()).filter(|&at| matches!(answers[at], Answer::Lost)).collect();
            if lost.is_empty() || self.broken.is_some() {
                break;
            }
            let (steps, query) = (self.steps[first..].to_vec(), (query.clone(), items.to_vec()));
            match self.cluster.ask(Request { journal: self.journal, first, steps, query }, &lost) {
                Ok(replies) => {
                    lost.iter().zip(replies).for_each(|(&at, reply)| answers[at] = reply.0)
                }
                Err(cause) => self.broken = Some(cause),
            }
        }
        self.sent = self.steps.len();
        let mut total: Option<Vec<Mat<f64>>> = None;
        for answer in answers {
            let sums = match answer {
                Answer::Sums(sums) => sums.into_iter().map(|matrix| matrix.0).collect(),
                Answer::Failed(cause) => return Err(FactorError::Shard(cause)),
                Answer::Lost => {
                    return Err(FactorError::Shard(
                        self.broken.clone().unwrap_or("it gave no answer".into()),
                    ));
                }
            };
            match &mut total {
                Some(total) => total.absorb(sums),
                None => total = Some(sums),
            }
        }
        total.ok_or(FactorError::Shard("there are no shards".into()))
    }

    fn sums(&mut self, diagonal: Diagonal, noise: f64) -> Result<(Solved, Scalars), FactorError> {
        let [gram, projection, scalars] = parts(self.ask(Query::Sums(diagonal, noise), &[])?)?;
        let scalars = Scalars::of(&scalars);
        let term =
            Term::new(Moments::new(gram, projection), noise, (scalars.energy, scalars.log_det))?;
        Ok((Solved { noise, terms: vec![term], weightings: Vec::new() }, scalars))
    }

    /// F on the shards' rows, and its terms.
    pub fn solve(
        &mut self,
        likelihood: &Likelihood,
        factor: &Factor,
        logs: &[f64],
    ) -> Result<(f64, Solved), FactorError> {
        self.at(logs).reach(factor);
        let (solved, scalars) = self.sums(Diagonal::Noise, logs[0].exp())?;
        Ok((likelihood.gaussian(&solved) + scalars.parts[0], solved))
    }

    /// tr(K − Q) / tr K and the model, from a freshly rebuilt factor.
    pub fn conclude(
        &mut self,
        likelihood: &Likelihood,
        factor: &Factor,
        (logs, noise): (&[f64], f64),
    ) -> Result<(f64, Concluded), FactorError> {
        self.at(logs).reach(factor);
        let (plain, Scalars { energy, parts, traces: [left, whole], .. }) =
            self.sums(Diagonal::Noise, noise)?;
        let (term, gaussian) = (&plain.terms[0], likelihood.gaussian(&plain));
        let least = term.least_gaussian(term.moments.clone(), noise + left, energy)?;
        let bounds = Bounds::new(-gaussian - parts[1], -least - parts[2]);
        let solutions = vec![
            (Diagonal::Noise, plain),
            (Diagonal::Residual, self.sums(Diagonal::Residual, noise)?.0),
        ];
        let posterior = Posterior::of_solutions(likelihood, factor, self.rows, solutions);
        Ok((left / whole, (posterior, gaussian + parts[0], bounds)))
    }
}

/// `sums` in runs of N.
fn runs<const N: usize>(sums: Vec<Mat<f64>>) -> impl Iterator<Item = [Mat<f64>; N]> {
    let mut sums = sums.into_iter();
    std::iter::from_fn(move || parts(sums.by_ref().take(N).collect()).ok())
}

impl Elsewhere for Remote<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn moments(&mut self, factor: &Factor) -> Result<Vec<Moments>, FactorError> {
        self.reach(factor);
        self.steps.push((Step::Criterion, Vec::new()));
        let sums = self.ask(Query::Moments, &[])?;
        Ok(runs(sums).map(|[gram, projection]| Moments::new(gram, projection)).collect())
    }

    fn pool_sums(
        &mut self,
        candidates: &[usize],
        coordinates: Option<&Mat<f64>>,
    ) -> Result<Vec<PoolMoments>, FactorError> {
        let sums = self.ask(Query::Pool(coordinates.cloned().map(Matrix)), candidates)?;
        Ok(runs(sums).map(PoolMoments::new).collect())
    }

    fn follow(&mut self, exchange: &Exchange, factor: &Factor) {
        let (entering, matrices) = exchange.shift();
        self.steps.push((Step::Shift(matrices.map(Matrix)), entering.to_vec()));
        self.basis = self.basis_of(factor);
    }
}

/// F on the shards as a function of θ. The driver's own factor supplies D.
pub(in crate::search) struct RemoteTuning<'t, 'a, 'f, 'r> {
    pub local: &'t mut SparseTuning<'a, 'f, 'r>,
    pub remote: &'t mut Remote<'r>,
}

impl Smooth for RemoteTuning<'_, '_, '_, '_> {
    fn value(&mut self, logs: &[f64]) -> Option<f64> {
        let SparseTuning { source, likelihood, factor, latest, .. } = &mut *self.local;
        *latest = None;
        source.move_to(logs);
        source.with_columns(|columns| columns.rebuild(factor))?;
        let (value, solved) = self.remote.solve(likelihood, factor, logs).ok()?;
        *latest = Some((logs.to_vec(), solved));
        Some(value)
    }

    fn gradient(&mut self) -> Option<Vec<f64>> {
        let SparseTuning { source, likelihood, factor, latest, .. } = &*self.local;
        let solved = &latest.as_ref()?.1;
        let Moments { gram, projection, .. } = solved.terms[0].moments.clone();
        let query = Query::Gradient([gram, projection].map(Matrix));
        let [logs, inside] = self.remote.ask(query, &[]).and_then(parts).ok()?;
        let slopes =
            Slopes { logs: logs.col_as_slice(0).to_vec(), inputs: Mat::zeros(0, factor.rank()) };
        let terms = (solved, &likelihood.inverses(solved));
        source.with_columns(|columns| {
            Ok(likelihood.finish_gradient(columns, factor, terms, (slopes, inside)).logs)
        })
    }

    fn stop_at(&mut self, logs: &[f64], value: f64) -> bool {
        self.local.stop_at(logs, value)
    }
}
