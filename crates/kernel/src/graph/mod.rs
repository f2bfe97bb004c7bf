//! Labelled graphs, and the functions that turn one into [`Features`](crate::Features).
//!
//! A graph kernel is one of these functions followed by a [`Similarity`](crate::Similarity).
//! Every feature is named by a hash of labels alone, so renumbering the nodes changes nothing.
//!
//! ```
//! use cholqr_kernel::graph::{Graph, weisfeiler_lehman};
//! use cholqr_kernel::{Kernel, Overlap, Similarity};
//!
//! let forwards = Graph::new(vec![6, 6, 8], [(0, 1, 1), (1, 2, 1)])?;
//! let backwards = Graph::new(vec![8, 6, 6], [(0, 1, 1), (1, 2, 1)])?;
//! let (a, b) = (weisfeiler_lehman(&forwards, 2), weisfeiler_lehman(&backwards, 2));
//! assert!((Similarity::cosine(Overlap::Product).eval(&a, &b) - 1.0).abs() < 1e-15);
//! # Ok::<(), cholqr_kernel::InputError>(())
//! ```

mod distances;
mod graphlets;
mod histograms;
mod paths;
mod subtrees;

pub use distances::{neighbourhood_pairs, shortest_paths};
pub use graphlets::graphlets;
pub use histograms::{edge_histogram, vertex_histogram};
pub use paths::{paths, walks};
pub use subtrees::{atom_environments, weisfeiler_lehman};

use crate::InputError;

/// The most nodes in a graph.
pub const MOST_NODES: usize = 100_000;
/// The most substructures that one kernel lists in one graph.
pub const MOST_SUBSTRUCTURES: usize = 50_000_000;

/// An undirected graph with a label on each node and edge.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Graph {
    labels: Vec<u64>,
    atom_types: Option<Vec<u64>>,
    /// Node i's run in `neighbours` is `starts[i]..starts[i + 1]`, sorted by neighbour.
    starts: Vec<usize>,
    neighbours: Vec<(usize, u64)>,
}

impl Graph {
    /// A graph from node labels and (node, node, label) edges. An edge may be listed more than
    /// once and in either direction. Hash text labels with [`hash::text`](crate::hash::text).
    pub fn new(
        labels: Vec<u64>,
        edges: impl IntoIterator<Item = (usize, usize, u64)>,
    ) -> Result<Self, InputError> {
        let nodes = labels.len();
        if nodes > MOST_NODES {
            return Err(InputError::TooLarge { what: "nodes", limit: MOST_NODES });
        }
        let mut arcs: Vec<_> =
            edges.into_iter().flat_map(|(a, b, l)| [(a, b, l), (b, a, l)]).collect();
        arcs.sort_unstable();
        arcs.dedup();
        if let Some(&(node, ..)) = arcs.last().filter(|arc| arc.0 >= nodes) {
            return Err(InputError::NoSuchNode { node, nodes });
        }
        if let Some(pair) = arcs.windows(2).find(|w| (w[0].0, w[0].1) == (w[1].0, w[1].1)) {
            return Err(InputError::ConflictingEdge(pair[0].0, pair[0].1));
        }
        let starts = (0..=nodes).map(|node| arcs.partition_point(|arc| arc.0 < node)).collect();
        let neighbours = arcs.into_iter().map(|(_, to, label)| (to, label)).collect();
        Ok(Self { labels, atom_types: None, starts, neighbours })
    }

    /// Adds a second, finer label to each node, from which [`atom_environments`] starts.
    #[must_use]
    pub fn with_atom_types(self, atom_type: impl Fn(usize) -> u64) -> Self {
        Self { atom_types: Some((0..self.labels.len()).map(atom_type).collect()), ..self }
    }

    /// The label of each node.
    pub fn labels(&self) -> &[u64] {
        &self.labels
    }

    /// The (neighbour, edge label) pairs of a node.
    pub fn neighbours(&self, node: usize) -> &[(usize, u64)] {
        &self.neighbours[self.starts[node]..self.starts[node + 1]]
    }

    fn len(&self) -> usize {
        self.labels.len()
    }

    fn edge(&self, a: usize, b: usize) -> Option<u64> {
        let around = self.neighbours(a);
        around.binary_search_by_key(&b, |&(node, _)| node).ok().map(|at| around[at].1)
    }
}

/// Counts substructures against [`MOST_SUBSTRUCTURES`], since dense graphs have too many.
struct Budget {
    what: &'static str,
    spent: usize,
}

impl Budget {
    fn new(what: &'static str) -> Self {
        Self { what, spent: 0 }
    }

    fn spend(&mut self, count: usize) -> Result<(), InputError> {
        self.spent += count;
        if self.spent > MOST_SUBSTRUCTURES {
            return Err(InputError::TooLarge { what: self.what, limit: MOST_SUBSTRUCTURES });
        }
        Ok(())
    }
}

/// Breadth-first search that costs only what it visits.
struct Search {
    distance: Vec<usize>,
    order: Vec<usize>,
    /// The edges that the last run followed.
    followed: usize,
}

impl Search {
    const FAR: usize = usize::MAX;

    fn new(graph: &Graph) -> Self {
        Self { distance: vec![Self::FAR; graph.len()], order: Vec::new(), followed: 0 }
    }

    /// The last run's share of a [`Budget`]; following an edge costs far less than listing a node.
    fn work(&self) -> usize {
        self.order.len() + self.followed / 16
    }

    /// Visits the nodes within `radius` of `root`, nearest first.
    fn run(&mut self, graph: &Graph, root: usize, radius: usize) {
        self.order.drain(..).for_each(|node| self.distance[node] = Self::FAR);
        self.distance[root] = 0;
        self.order.push(root);
        let mut next = 0;
        self.followed = 0;
        while let Some(&node) = self.order.get(next).filter(|&&node| self.distance[node] < radius) {
            (next, self.followed) = (next + 1, self.followed + graph.neighbours(node).len());
            for &(neighbour, _) in graph.neighbours(node) {
                if self.distance[neighbour] == Self::FAR {
                    self.distance[neighbour] = self.distance[node] + 1;
                    self.order.push(neighbour);
                }
            }
        }
    }
}

/// The hash of a multiset: a sum, so that order does not matter.
fn unordered(hashes: impl Iterator<Item = u64>) -> u64 {
    hashes.fold(0, u64::wrapping_add)
}
