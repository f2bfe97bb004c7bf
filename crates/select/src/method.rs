//! The methods by name.

use crate::greedy::{Csi, Draw, Greedy, Ivm, MatchingPursuit, Score, Seeger, WorkingSet};
use crate::paper::{Paper, PivotRule};
use crate::pivoted::{Pivoted, Pivoting};
use crate::swap::Swap;
use crate::{Gain, Selector};

/// A way to choose the inducing set.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Exact swaps in blocks.
    #[default]
    Swap,
    /// The swaps of Cao et al. 2013, with random information pivots.
    Cholqr,
    /// The same, with information pivots of largest residual variance.
    CholqrOptimised,
    /// The same, with a number of random pivots that follows the rejections.
    CholqrAdaptive,
    /// Greedy on the objective, from a random working set (Titsias 2009).
    Titsias,
    /// The same, with the working set drawn by residual variance.
    TitsiasVariance,
    /// Greedy on the posterior's maximum (Smola and Bartlett 2001).
    SmolaBartlett,
    /// Greedy on approximate information gain (Seeger et al. 2003).
    Seeger,
    /// Greedy by matching pursuit (Keerthi and Chu 2006).
    MatchingPursuit,
    /// Greedy with look-ahead pivots (Bach and Jordan 2005).
    Csi,
    /// Greedy on entropy: the informative vector machine.
    Ivm,
    /// Greedy on conditional variance (Burt et al. 2020).
    Variance,
    /// Randomly pivoted Cholesky.
    Rpcholesky,
    /// Uniformly random rows.
    Random,
    /// The starting set, left as it is.
    Keep,
}

/// Sizes that some methods have. `None` is the method's own default.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MethodOptions {
    /// The working set of a greedy method (16 for Titsias's, else 59), or the pool of `swap`
    /// (about m/3, from 48 to 240).
    pub candidates: Option<usize>,
    /// The information pivots of `cholqr` (16, or 6 to start with if adaptive) and `csi` (40).
    pub pivots: Option<usize>,
}

impl Method {
    /// Every method.
    pub const ALL: &'static [Self] = &[
        Self::Swap,
        Self::Cholqr,
        Self::CholqrOptimised,
        Self::CholqrAdaptive,
        Self::Titsias,
        Self::TitsiasVariance,
        Self::SmolaBartlett,
        Self::Seeger,
        Self::MatchingPursuit,
        Self::Csi,
        Self::Ivm,
        Self::Variance,
        Self::Rpcholesky,
        Self::Random,
        Self::Keep,
    ];

    /// The name on the command line and in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Swap => "swap",
            Self::Cholqr => "cholqr",
            Self::CholqrOptimised => "cholqr-optimised",
            Self::CholqrAdaptive => "cholqr-adaptive",
            Self::Titsias => "titsias",
            Self::TitsiasVariance => "titsias-variance",
            Self::SmolaBartlett => "smola-bartlett",
            Self::Seeger => "seeger",
            Self::MatchingPursuit => "matching-pursuit",
            Self::Csi => "csi",
            Self::Ivm => "ivm",
            Self::Variance => "variance",
            Self::Rpcholesky => "rpcholesky",
            Self::Random => "random",
            Self::Keep => "keep",
        }
    }

    /// Whether this is one of the variants of the published algorithm.
    #[doc(hidden)]
    pub fn is_cholqr(self) -> bool {
        matches!(self, Self::Cholqr | Self::CholqrOptimised | Self::CholqrAdaptive)
    }

    /// Whether hyperparameter steps belong between the additions of the first pass.
    #[doc(hidden)]
    pub fn interleaves(self) -> bool {
        matches!(self, Self::Titsias | Self::TitsiasVariance)
    }

    /// Whether the method has nothing to go by without targets.
    #[doc(hidden)]
    pub fn needs_targets(self) -> bool {
        matches!(self, Self::SmolaBartlett | Self::Seeger | Self::MatchingPursuit)
    }

    /// Whether [`MethodOptions::candidates`] means anything to it.
    #[doc(hidden)]
    pub fn takes_candidates(self) -> bool {
        self.interleaves()
            || matches!(self, Self::Swap | Self::SmolaBartlett | Self::MatchingPursuit)
    }

    /// Whether [`MethodOptions::pivots`] means anything to it.
    #[doc(hidden)]
    pub fn takes_pivots(self) -> bool {
        self.is_cholqr() || self == Self::Csi
    }

    /// The n × m matrices that it keeps for so many data terms; and whether it can do without any,
    /// on a factor that is not stored.
    #[doc(hidden)]
    pub fn storage(self, terms: usize) -> (usize, bool) {
        match self {
            Self::Swap | Self::Variance | Self::Rpcholesky | Self::Random | Self::Keep => (1, true),
            Self::Cholqr | Self::CholqrAdaptive => (1 + terms, false),
            Self::CholqrOptimised | Self::Csi => (2 + terms, false),
            Self::Ivm => (2, false),
            _ => (1, false),
        }
    }

    /// A selector in its starting state.
    #[doc(hidden)]
    pub fn selector(self, options: MethodOptions) -> Box<dyn Selector> {
        let (candidates, pivots) =
            (options.candidates.map(|c| c.max(1)), options.pivots.map(|z| z.max(1)));
        // The best of 59 is among the top 5% with probability 0.95.
        let (few, enough) = (candidates.unwrap_or(16), candidates.unwrap_or(59));
        let working =
            |count, draw, score: Score| Box::new(Greedy::<WorkingSet>::new((count, draw, score)));
        let pivoted = |rule| Box::new(Pivoted { rule, stale: true });
        match self {
            Self::Swap => Box::new(Swap::new(candidates)),
            Self::Cholqr => Box::new(Paper::new(PivotRule::Random, pivots)),
            Self::CholqrOptimised => Box::new(Paper::new(PivotRule::Optimised, pivots)),
            Self::CholqrAdaptive => Box::new(Paper::new(PivotRule::Adaptive, pivots)),
            Self::Titsias => working(few, Draw::Uniform, Gain::total),
            Self::TitsiasVariance => working(few, Draw::ByVariance, Gain::total),
            Self::SmolaBartlett => working(enough, Draw::Uniform, |gain| gain.data),
            Self::Seeger => Box::new(Greedy::<Seeger>::new(())),
            Self::MatchingPursuit => Box::new(Greedy::<MatchingPursuit>::new(enough)),
            Self::Csi => Box::new(Greedy::<Csi>::new(pivots.unwrap_or(40))),
            Self::Ivm => Box::new(Greedy::<Ivm>::new(())),
            Self::Variance => pivoted(Pivoting::Largest),
            Self::Rpcholesky | Self::Keep => pivoted(Pivoting::ByVariance),
            Self::Random => pivoted(Pivoting::Uniform),
        }
    }
}
