//! The kernels that an expression can name, and the arguments of each.

/// What an argument holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Type {
    /// One positive number or a list: a hyperparameter's starting value.
    Positive,
    /// A whole number with its default, least and greatest value.
    Count(usize, usize, usize),
    /// One whole number or a list.
    Sizes,
    /// One of these words.
    Choice(&'static [&'static str]),
    /// One text.
    Text,
    /// One text or a list.
    Names,
}

pub(crate) type Argument = (&'static str, Type);

const FLAG: Type = Type::Choice(&["true", "false"]);
const VARIANCE: Argument = ("variance", Type::Positive);
const COLUMNS: Argument = ("columns", Type::Names);
const LENGTHSCALE: Argument = ("lengthscale", Type::Positive);
const WEIGHT: Argument = ("weight", Type::Positive);
const NORMALIZE: Argument = ("normalize", FLAG);
const COUNTS: Argument = ("counts", FLAG);
const SIMILARITY: Argument = ("similarity", Type::Choice(&["dot", "intersection", "minmax"]));
const VECTOR: &[Argument] = &[COLUMNS, ("ard", FLAG), VARIANCE, LENGTHSCALE];

/// The arguments of a kernel that compares features, after its own.
macro_rules! featured {
    ($(($key:literal, $default:literal, $least:literal, $most:literal)),*) => {
        &[$(($key, Type::Count($default, $least, $most)),)* COLUMNS, COUNTS, SIMILARITY, VARIANCE]
    };
}

pub(crate) const KERNELS: &[(&str, &[Argument])] = &[
    ("rbf", VECTOR),
    ("matern12", VECTOR),
    ("matern32", VECTOR),
    ("matern52", VECTOR),
    ("linear", VECTOR),
    ("constant", &[VARIANCE]),
    ("intersection", &[COLUMNS, NORMALIZE, ("groups", Type::Sizes), VARIANCE]),
    ("minmax", &[COLUMNS, NORMALIZE, VARIANCE]),
    ("chi2", &[COLUMNS, NORMALIZE, VARIANCE, LENGTHSCALE]),
    ("hellinger", &[COLUMNS, NORMALIZE, VARIANCE]),
    ("tanimoto", featured!(("radius", 2, 0, 32))),
    ("vertex_histogram", featured!()),
    ("edge_histogram", featured!()),
    ("shortest_path", featured!()),
    ("wl", featured!(("depth", 3, 0, 32))),
    ("wl_assignment", featured!(("depth", 3, 0, 32))),
    ("paths", featured!(("length", 5, 0, 32))),
    ("walks", featured!(("length", 3, 0, 16))),
    ("graphlets", featured!(("size", 4, 1, 5))),
    ("nspdk", featured!(("radius", 2, 0, 32), ("distance", 4, 0, 1000))),
    ("spectrum", featured!(("k", 3, 1, 64))),
    ("mismatch", featured!(("k", 4, 2, 32))),
    ("gapped", featured!(("k", 1, 1, 16), ("gap", 3, 0, 64))),
    ("composition", &[COLUMNS, COUNTS, ("ard", FLAG), VARIANCE, LENGTHSCALE]),
    ("hamming", &[COLUMNS, VARIANCE, WEIGHT]),
    (
        "substitution",
        &[COLUMNS, ("matrix", Type::Choice(&["blosum62", "nucleotide"])), VARIANCE, WEIGHT],
    ),
    ("precomputed", &[("file", Type::Text), VARIANCE]),
    ("graph14", &[COLUMNS]),
];

/// What `graph14` stands for. Cao et al. 2013 used fourteen graph kernels that they do not list.
pub(crate) const GRAPH14: &str = "vertex_histogram + edge_histogram + shortest_path + wl(depth=1) + wl(depth=3) \
    + wl_assignment(depth=3) + paths(length=3) + paths(length=6, similarity=minmax) + walks(length=3) \
    + graphlets(size=4) + nspdk(radius=1, distance=4) + tanimoto(radius=1) + tanimoto(radius=2) \
    + tanimoto(radius=3, counts=false)";
