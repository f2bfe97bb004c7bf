//! The QR factors of a criterion's terms, kept in step with a [`Factor`], and exact gains from them.

use cholqr_lowrank::dense::dot;
use cholqr_lowrank::{AugmentedQr, Factor, FactorError, Gram, NewColumn, NewDirection};

use crate::{Criterion, Gain, InformationPivots};

/// The factored representation of Cao et al. 2013, §3.1.
#[derive(Debug, Clone)]
pub struct CholQr {
    pub(super) terms: Vec<AugmentedQr>,
}

/// A point outside the set, measured against it and ready to be added.
#[derive(Debug, Clone)]
pub struct Candidate {
    column: NewColumn,
    directions: Vec<NewDirection>,
}

impl Candidate {
    /// The point.
    pub fn row(&self) -> usize {
        self.column.row()
    }

    /// What adding it gains, exactly (eqs. 14 to 16). Cost: O(n).
    pub fn gain(&self, criterion: &Criterion) -> Gain {
        let (mut gain, column) = (Gain::default(), self.column.values());
        for direction in &self.directions {
            let along = direction.alignment();
            gain.add_term(
                criterion.noise(),
                along.len(),
                direction.squared_norm(),
                dot(along, along),
            );
        }
        if let Some((at, scale)) = criterion.penalty() {
            gain.trace = scale * criterion.weightings()[at].dot(column, column);
        }
        gain
    }
}

impl CholQr {
    /// Factors each term. Cost: O(nm²).
    pub fn new(factor: &Factor, criterion: &Criterion) -> Result<Self, FactorError> {
        let factor = |term| AugmentedQr::new(factor, term, criterion.noise());
        Ok(Self { terms: criterion.terms().iter().map(factor).collect::<Result<_, _>>()? })
    }

    /// F, by eqs. 9, 11 and 12.
    pub fn value(&self, criterion: &Criterion, factor: &Factor) -> f64 {
        let terms = self.terms.iter().map(|qr| (qr.projection().clone(), qr.log_determinant()));
        criterion.assemble(terms, criterion.penalty_of(factor.residual()))
    }

    /// Reorthogonalises each Q that has drifted, and says whether any had.
    pub fn mend(&mut self) -> Result<bool, FactorError> {
        self.terms.iter_mut().try_fold(false, |any, qr| Ok(qr.reorthogonalize_on_drift()? || any))
    }

    /// Measures `row` against the set. Cost: O(nm).
    pub fn consider(
        &self,
        gram: &Gram,
        factor: &Factor,
        row: usize,
    ) -> Result<Candidate, FactorError> {
        let column = factor.column_for(gram, row)?;
        let directions = self.terms.iter().map(|qr| qr.direction_of(column.values())).collect();
        Ok(Candidate { column, directions })
    }

    /// Adds a candidate that was measured against this very set. Cost: O(nm).
    pub fn add(
        &mut self,
        factor: &mut Factor,
        candidate: Candidate,
        pivots: Option<&mut InformationPivots>,
    ) -> Result<(), FactorError> {
        factor.append(&candidate.column)?;
        self.terms.iter_mut().zip(candidate.directions).try_for_each(|(qr, new)| qr.append(new))?;
        pivots.into_iter().for_each(|pivots| pivots.update(self, candidate.column.values()));
        Ok(())
    }

    /// Removes the point at `position`, and returns it as a candidate. Cost: O(nm).
    pub fn remove(
        &mut self,
        factor: &mut Factor,
        position: usize,
        pivots: Option<&mut InformationPivots>,
    ) -> Result<Candidate, FactorError> {
        let rotations = factor.move_to_end(position)?;
        let repairs: Vec<_> = self.terms.iter_mut().map(|qr| qr.permute(&rotations)).collect();
        let column = factor.pop().ok_or(FactorError::NoSuchRow { row: position, rows: 0 })?;
        pivots.into_iter().for_each(|pivots| pivots.downdate(self, &repairs, &column));
        Ok(Candidate {
            column,
            directions: self.terms.iter_mut().filter_map(AugmentedQr::pop).collect(),
        })
    }
}
