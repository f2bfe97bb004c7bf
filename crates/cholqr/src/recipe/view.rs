//! What is read from a row for one or more kernels. Part of the model format: add variants only
//! at the end.

use cholqr_kernel::graph::{self, Graph};
use cholqr_kernel::sequence::{self, Sequence};
use cholqr_kernel::{Features, InputError};
use serde::{Deserialize, Serialize};

/// The most words that one kernel lists in one sequence.
const MOST_WORDS: usize = 20_000_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct View {
    pub columns: Vec<String>,
    pub reading: Reading,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Reading {
    /// For each column its categories, or `None` for a number. A category is one coordinate per
    /// level, and one more for any other.
    Vector(Vec<Option<Vec<String>>>),
    /// A sparse column with few indices, as a dense vector over these.
    Indexed(Vec<u64>),
    Counts(Counts),
    /// With whether to count features or only note their presence.
    Graph(GraphFeatures, bool),
    Words(Words, bool),
    /// The share or count of each letter and of all others, then the log of the length.
    Composition {
        alphabet: Vec<u8>,
        counts: bool,
    },
    /// A sequence of this length.
    Aligned(usize),
    /// The row's own number.
    Index,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub source: CountSource,
    pub signed: bool,
    /// Scale to sum 1, then take square roots.
    pub normalize: bool,
    pub root: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum CountSource {
    DenseColumns,
    SparseColumns,
    /// A string of this many 0s and 1s.
    Bits(usize),
    Sparse,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum GraphFeatures {
    Environments(usize),
    Vertices,
    Edges,
    ShortestPaths,
    Subtrees(usize),
    Paths(usize),
    Walks(usize),
    Graphlets(usize),
    NeighbourhoodPairs(usize, usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Words {
    Spectrum(usize),
    Mismatch(usize),
    Gapped(usize, usize),
}

impl GraphFeatures {
    pub fn of(self, graph: &Graph) -> Result<Features, InputError> {
        match self {
            Self::Environments(radius) => Ok(graph::atom_environments(graph, radius)),
            Self::Vertices => Ok(graph::vertex_histogram(graph)),
            Self::Edges => Ok(graph::edge_histogram(graph)),
            Self::ShortestPaths => graph::shortest_paths(graph),
            Self::Subtrees(depth) => Ok(graph::weisfeiler_lehman(graph, depth)),
            Self::Paths(length) => graph::paths(graph, length),
            Self::Walks(length) => graph::walks(graph, length),
            Self::Graphlets(size) => graph::graphlets(graph, size),
            Self::NeighbourhoodPairs(radius, distance) => {
                graph::neighbourhood_pairs(graph, radius, distance)
            }
        }
    }
}

impl Words {
    pub fn of(self, sequence: &Sequence) -> Result<Features, InputError> {
        let per_position = match self {
            Self::Spectrum(_) => 1,
            Self::Mismatch(k) => k,
            Self::Gapped(_, gap) => gap + 1,
        };
        if sequence.symbols().len() * per_position > MOST_WORDS {
            return Err(InputError::TooLarge { what: "words", limit: MOST_WORDS });
        }
        Ok(match self {
            Self::Spectrum(k) => sequence::spectrum(sequence, k),
            Self::Mismatch(k) => sequence::mismatch(sequence, k),
            Self::Gapped(k, gap) => sequence::gapped_pairs(sequence, k, gap),
        })
    }
}

impl View {
    /// Whether it has the columns that its reading needs, and sizes that an expression allows.
    pub fn is_sound(&self) -> bool {
        use GraphFeatures::{Environments, Graphlets, NeighbourhoodPairs, Paths, Subtrees, Walks};
        let columns = self.columns.len();
        match self.reading {
            Reading::Vector(ref levels) => columns == levels.len(),
            Reading::Counts(Counts {
                source: CountSource::DenseColumns | CountSource::SparseColumns,
                ..
            }) => columns > 0,
            Reading::Index => columns == 0,
            Reading::Graph(
                Environments(size)
                | Subtrees(size)
                | Paths(size)
                | Walks(size)
                | Graphlets(size)
                | NeighbourhoodPairs(size, _),
                _,
            )
            | Reading::Words(Words::Spectrum(size) | Words::Mismatch(size), _) => {
                columns == 1 && size <= 64
            }
            Reading::Words(Words::Gapped(k, gap), _) => columns == 1 && k.max(gap) <= 64,
            _ => columns == 1,
        }
    }

    /// The coordinates that belong to each quantity, if the view is dense.
    pub fn groups(&self) -> Option<Vec<usize>> {
        Some(match &self.reading {
            Reading::Vector(levels) => {
                levels.iter().map(|levels| levels.as_ref().map_or(1, |all| all.len() + 1)).collect()
            }
            Reading::Indexed(indices) => vec![1; indices.len()],
            Reading::Counts(Counts { source: CountSource::DenseColumns, .. }) => {
                vec![1; self.columns.len()]
            }
            Reading::Composition { alphabet, .. } => vec![1; alphabet.len() + 2],
            _ => return None,
        })
    }

    /// The number of coordinates, if the view is dense.
    pub fn width(&self) -> Option<usize> {
        self.groups().map(|groups| groups.iter().sum())
    }
}
