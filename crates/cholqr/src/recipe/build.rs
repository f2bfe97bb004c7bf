//! The kernel on records, and the way back from its hyperparameters to the expression.

use std::ops::Range;
use std::sync::LazyLock;

use cholqr_kernel::sequence::{Aligned, Sequence, Substitution};
use cholqr_kernel::{
    AnyKernel, Constant, Counts, Features, Kernel, Linear, Overlap, Product, Profile, Projected,
    Scaled, Similarity, Stationary, Sum,
};

use super::view::{Reading, View};
use super::{Form, Leaf, Part, Recipe, Record, Schema, Tables};
use crate::expression::{Call, Node, Value};
use crate::{Error, Expression};

/// One term of a sum, and how much of the prior variance it carries.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TermWeight {
    /// The term, without its hyperparameters.
    pub name: String,
    /// Its mean variance over the training rows.
    pub variance: f64,
    /// That variance as a share of the whole.
    pub share: f64,
}

// Records are checked against their schema when they are made or loaded, so these are never read.
static NO_FEATURES: LazyLock<Features> = LazyLock::new(Features::default);
static NO_SEQUENCE: LazyLock<Sequence> = LazyLock::new(Sequence::default);

/// Where a view lies in a record.
pub(super) enum Place {
    Numbers(Range<usize>),
    Part(usize),
}

impl Schema {
    pub(super) fn place(&self, view: usize) -> Place {
        let before = || self.views[..view].iter().map(View::width);
        let start = before().flatten().sum();
        self.views[view]
            .width()
            .map_or(Place::Part(before().filter(Option::is_none).count()), |width| {
                Place::Numbers(start..start + width)
            })
    }

    /// A leaf's number of variances, and the name and number of its other hyperparameters.
    pub(super) fn parameters(&self, leaf: &Leaf) -> (usize, &'static str, usize) {
        match (&leaf.form, leaf.view.map(|view| &self.views[view].reading)) {
            (
                Form::Rbf(groups)
                | Form::Matern12(groups)
                | Form::Matern32(groups)
                | Form::Matern52(groups)
                | Form::Linear(groups, _),
                _,
            ) => (1, "lengthscale", groups.len()),
            (Form::GaussianDot | Form::GaussianChi2, _) => (1, "lengthscale", 1),
            (Form::Intersection(groups), _) => (groups.len().max(1), "", 0),
            (_, Some(Reading::Aligned(length))) => (1, "weight", *length),
            _ => (1, "", 0),
        }
    }

    /// The kernel of one leaf; `None` if the leaf, its view and its values do not go together.
    pub(super) fn leaf_kernel(
        &self,
        leaf: &Leaf,
        (variances, others): (&[f64], &[f64]),
        table: Option<AnyKernel<usize>>,
    ) -> Option<AnyKernel<Record>> {
        let view = match leaf.view {
            Some(view) => self.views.get(view).map(|_| view)?,
            None => {
                return Some(AnyKernel::new(Scaled::new(*variances.first()?, Constant::default())))
                    .filter(|_| leaf.form == Form::Constant);
            }
        };
        let (variance_count, _, other_count) = self.parameters(leaf);
        if (variances.len(), others.len()) != (variance_count, other_count) {
            return None;
        }
        let base = match (self.place(view), &self.views[view].reading) {
            (Place::Numbers(range), _) => return dense(&leaf.form, range, variances, others),
            (Place::Part(at), Reading::Index) => {
                AnyKernel::new(Projected::new(table?, move |record: &Record| {
                    match &record.parts[at] {
                        Part::Index(index) => index,
                        _ => &0,
                    }
                }))
            }
            (Place::Part(at), Reading::Aligned(_)) => {
                let matrix = match leaf.form {
                    Form::Blosum62 => Substitution::Blosum62,
                    Form::Nucleotide => Substitution::Nucleotide,
                    _ => Substitution::Identity,
                };
                AnyKernel::new(Projected::new(
                    Aligned::new(matrix, others),
                    move |record: &Record| match &record.parts[at] {
                        Part::Sequence(sequence) => sequence,
                        _ => &*NO_SEQUENCE,
                    },
                ))
            }
            (Place::Part(at), _) => AnyKernel::new(Projected::new(
                similarity(&leaf.form, others)?,
                move |record: &Record| match &record.parts[at] {
                    Part::Features(features) => features,
                    _ => &*NO_FEATURES,
                },
            )),
        };
        Some(AnyKernel::new(Scaled::new(variances[0], base)))
    }
}

fn similarity<T: Counts + ?Sized>(form: &Form, others: &[f64]) -> Option<Similarity<T>> {
    Some(match form {
        Form::Dot => Similarity::raw(Overlap::Product),
        Form::Intersection(_) => Similarity::raw(Overlap::Minimum),
        Form::CosineDot => Similarity::cosine(Overlap::Product),
        Form::CosineIntersection => Similarity::cosine(Overlap::Minimum),
        Form::MinMax => Similarity::min_max(),
        Form::GaussianDot => Similarity::gaussian(Overlap::Product, *others.first()?),
        Form::GaussianChi2 => Similarity::gaussian(Overlap::HarmonicMean, *others.first()?),
        _ => return None,
    })
}

fn dense(
    form: &Form,
    range: Range<usize>,
    variances: &[f64],
    others: &[f64],
) -> Option<AnyKernel<Record>> {
    fn on(
        variance: f64,
        base: impl Kernel<Input = [f64]> + 'static,
        range: Range<usize>,
    ) -> AnyKernel<Record> {
        let first = range.start;
        let part = Projected::new(base, move |record: &Record| &record.numbers[range.clone()]);
        AnyKernel::new(Scaled::new(variance, part.at_coordinate(first)))
    }
    let covers = |groups: &[usize]| {
        groups.iter().try_fold(0usize, |sum, size| sum.checked_add(*size)) == Some(range.len())
    };
    let scales =
        |groups: &[usize]| covers(groups).then(|| others.iter().copied().zip(groups.to_vec()));
    let stationary = |profile, groups: &[usize]| {
        Some(on(variances[0], Stationary::grouped(profile, scales(groups)?), range.clone()))
    };
    match form {
        Form::Rbf(groups) => stationary(Profile::Rbf, groups),
        Form::Matern12(groups) => stationary(Profile::Matern12, groups),
        Form::Matern32(groups) => stationary(Profile::Matern32, groups),
        Form::Matern52(groups) => stationary(Profile::Matern52, groups),
        Form::Linear(groups, centre) => {
            Some(on(variances[0], Linear::grouped(scales(groups)?).centred(centre), range))
        }
        Form::Intersection(groups) if !groups.is_empty() => {
            let mut end = range.start;
            let mut terms =
                covers(groups).then_some(groups.iter().zip(variances))?.map(|(size, &variance)| {
                    end += size;
                    on(variance, Similarity::raw(Overlap::Minimum), end - size..end)
                });
            let first = Sum::new(terms.next()?);
            Some(AnyKernel::new(terms.fold(first, Sum::plus)))
        }
        _ => Some(on(variances[0], similarity(form, others)?, range)),
    }
}

fn combine(
    node: &Node,
    leaves: &mut impl Iterator<Item = AnyKernel<Record>>,
) -> Option<AnyKernel<Record>> {
    let (Node::Sum(nodes) | Node::Product(nodes)) = node else { return leaves.next() };
    let (first, rest) = (combine(nodes.first()?, leaves)?, &nodes[1..]);
    match node {
        Node::Sum(_) => rest
            .iter()
            .try_fold(Sum::new(first), |sum, node| Some(sum.plus(combine(node, leaves)?)))
            .map(AnyKernel::new),
        _ => rest
            .iter()
            .try_fold(Product::new(first), |all, node| Some(all.times(combine(node, leaves)?)))
            .map(AnyKernel::new),
    }
}

impl Recipe {
    fn leaf_kernels(&self, tables: &Tables) -> Option<Vec<AnyKernel<Record>>> {
        let (calls, mut tables) = (self.expression.0.calls(), tables.kernels());
        let leaf = |(call, leaf): (&&Call, &Leaf)| {
            let others = call.numbers("lengthscale").or(call.numbers("weight")).unwrap_or_default();
            let table = if leaf.form == Form::Precomputed { tables.next() } else { None };
            self.schema.leaf_kernel(leaf, (call.numbers("variance")?, others), table)
        };
        (calls.len() == self.schema.leaves.len())
            .then(|| calls.iter().zip(&self.schema.leaves).map(leaf).collect())?
    }

    /// The kernel at the expression's values, which must all be there.
    pub fn kernel(&self, tables: &Tables) -> Result<AnyKernel<Record>, Error> {
        let kernel = self
            .leaf_kernels(tables)
            .and_then(|leaves| combine(&self.expression.0, &mut leaves.into_iter()));
        kernel.ok_or_else(|| Error::data("the kernel does not match its columns"))
    }

    /// The recipe with the hyperparameters of `kernel`, which it built.
    pub fn with_values_of(&self, kernel: &AnyKernel<Record>) -> Self {
        let (mut recipe, mut logs) = (self.clone(), kernel.parameters().into_iter());
        for call in recipe.expression.0.calls_mut() {
            for key in ["variance", "lengthscale", "weight"] {
                // exp(ln v) need not be v, and a value that was not moved should stay as it was given.
                let new = |(old, log): (&f64, f64)| if old.ln() == log { *old } else { log.exp() };
                let values =
                    call.numbers(key).map(|old| old.iter().zip(&mut logs).map(new).collect());
                values.into_iter().for_each(|values| call.set(key, Value::Numbers(values)));
            }
        }
        recipe
    }

    /// The mean variance of each term of the outermost sum on `records`.
    pub fn term_variances(&self, tables: &Tables, records: &[&Record]) -> Vec<f64> {
        let mut leaves = self.leaf_kernels(tables).unwrap_or_default().into_iter();
        let term = |node| {
            combine(node, &mut leaves)
                .map_or(f64::NAN, |kernel| super::start::mean_diagonal(&kernel, records))
        };
        terms(&self.expression).iter().map(term).collect()
    }

    /// Names the result of [`Recipe::term_variances`].
    pub fn term_weights(&self, variances: &[f64]) -> Vec<TermWeight> {
        let total: f64 = variances.iter().sum();
        let weight = |(node, &variance): (&Node, &f64)| {
            let mut bare = node.clone();
            bare.calls_mut().into_iter().for_each(|call| {
                call.arguments
                    .retain(|(key, _)| !["variance", "lengthscale", "weight"].contains(key))
            });
            TermWeight { name: bare.text(Some(3)), variance, share: variance / total }
        };
        terms(&self.expression).iter().zip(variances).map(weight).collect()
    }
}

fn terms(expression: &Expression) -> &[Node] {
    if let Node::Sum(terms) = &expression.0 { terms } else { std::slice::from_ref(&expression.0) }
}
