//! Why an item cannot be built or turned into features.

/// An item that a kernel cannot take.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum InputError {
    /// An edge ends outside the graph.
    #[error("an edge ends at node {node}, but the graph has {nodes} nodes, counted from 0")]
    NoSuchNode {
        /// The end of the edge.
        node: usize,
        /// The size of the graph.
        nodes: usize,
    },
    /// One pair of nodes is joined under two labels.
    #[error("the edge between nodes {0} and {1} is given twice, with different labels")]
    ConflictingEdge(usize, usize),
    /// A character that no sequence holds.
    #[error("{found:?} at position {position} is not a residue")]
    NotAResidue {
        /// The character.
        found: char,
        /// Its position, from 1.
        position: usize,
    },
    /// The item, or the work that it asks for, is over a stated limit.
    #[error("it has more than {limit} {what}")]
    TooLarge {
        /// What was counted.
        what: &'static str,
        /// The most allowed.
        limit: usize,
    },
}
