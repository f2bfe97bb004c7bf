//! Counts of labels (Sugiyama and Borgwardt 2015). Cost: O(nodes + edges).

use super::Graph;
use crate::Features;

/// How many nodes have each label.
pub fn vertex_histogram(graph: &Graph) -> Features {
    graph.labels.iter().map(|&label| (label, 1.0)).collect()
}

/// How many edges have each label.
pub fn edge_histogram(graph: &Graph) -> Features {
    let once = |node: usize| graph.neighbours(node).iter().filter(move |edge| edge.0 >= node);
    (0..graph.len()).flat_map(once).map(|&(_, label)| (label, 1.0)).collect()
}
