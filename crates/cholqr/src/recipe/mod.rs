//! An expression bound to columns: how a row becomes a record, and the kernel on records.

mod bind;
mod build;
mod extract;
mod shorten;
mod start;
mod tables;
mod view;

use std::collections::HashSet;

pub use build::TermWeight;
use cholqr_hybrid::Coordinates;
use cholqr_kernel::Features;
use cholqr_kernel::sequence::Sequence;
use serde::{Deserialize, Serialize};
pub(crate) use tables::Tables;
use view::View;

use crate::Expression;

/// One row, in the forms that its kernels read. Part of the model format.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    /// Every dense view, one after another.
    pub numbers: Box<[f64]>,
    /// Every other view, in order.
    pub parts: Box<[Part]>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Part {
    Features(Features),
    Sequence(Sequence),
    Index(usize),
}

impl Record {
    /// The memory that it points to.
    pub fn bytes(&self) -> usize {
        let part = |part: &Part| match part {
            Part::Features(features) => size_of_val(features.entries()),
            Part::Sequence(sequence) => sequence.symbols().len(),
            Part::Index(_) => 0,
        };
        size_of_val(&*self.numbers)
            + size_of_val(&*self.parts)
            + self.parts.iter().map(part).sum::<usize>()
    }
}

impl Coordinates for Record {
    fn coordinates(&self) -> &[f64] {
        &self.numbers
    }

    fn moved_to(&self, coordinates: &[f64]) -> Self {
        Self { numbers: coordinates.into(), parts: self.parts.clone() }
    }
}

/// How a view is compared. Part of the model format: add variants only at the end.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Form {
    /// With the number of coordinates that share each length-scale.
    Rbf(Vec<usize>),
    Matern12(Vec<usize>),
    Matern32(Vec<usize>),
    Matern52(Vec<usize>),
    /// The same, and the centre.
    Linear(Vec<usize>, Vec<f64>),
    Constant,
    Dot,
    /// With the number of coordinates under each variance; none if one serves all.
    Intersection(Vec<usize>),
    CosineDot,
    CosineIntersection,
    MinMax,
    GaussianDot,
    GaussianChi2,
    Hamming,
    Blosum62,
    Nucleotide,
    Precomputed,
}

/// One named kernel of the expression.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leaf {
    pub form: Form,
    /// `None` for the constant kernel.
    pub view: Option<usize>,
}

/// The columns' side of a recipe. Part of the model format.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Schema {
    views: Vec<View>,
    /// One for each call of the expression, from left to right.
    leaves: Vec<Leaf>,
    /// The name of each column that is read, once, in the order of the training table.
    columns: Vec<String>,
    pub keep_salts: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Recipe {
    pub expression: Expression,
    pub schema: Schema,
}

impl Recipe {
    /// Whether a recipe from a file is one that binding could have made.
    pub fn is_sound(&self) -> bool {
        let listed: HashSet<&String> = self.schema.columns.iter().collect();
        listed == self.schema.views.iter().flat_map(|view| &view.columns).collect()
            && self.schema.views.iter().all(View::is_sound)
            && self.kernel(&Tables::default()).is_ok()
    }
}
