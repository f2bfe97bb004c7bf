//! Features that relabel each node by its neighbours, round after round.

use std::collections::HashSet;

use super::{Graph, Search, unordered};
use crate::Features;
use crate::features::Tally;
use crate::hash::{chain, list};

/// One round: each node's label with the multiset of `seen(neighbour's label, edge label)`.
fn relabel(graph: &Graph, labels: &[u64], seen: impl Fn(u64, u64) -> u64) -> Vec<u64> {
    let around = |node| graph.neighbours(node).iter().map(|&(to, edge)| seen(labels[to], edge));
    (0..graph.len()).map(|node| chain(labels[node], unordered(around(node)))).collect()
}

/// Weisfeiler-Lehman subtree labels of depths 0 to `depth`, from node labels alone
/// (Shervashidze et al. 2011). Cost: O(depth · edges).
pub fn weisfeiler_lehman(graph: &Graph, depth: usize) -> Features {
    let (mut labels, mut tally) = (graph.labels.clone(), Tally::default());
    for round in 0..=depth {
        if round > 0 {
            labels = relabel(graph, &labels, |label, _| chain(label, 0));
        }
        labels.iter().for_each(|&label| tally.count(chain(round as u64, label)));
    }
    tally.finish()
}

/// Circular environments up to `radius`, as in ECFP (Rogers and Hahn 2010), unfolded.
///
/// Environments that cover the same edges count once, under the smallest radius and then the
/// smallest hash. Cost: O(radius · edges), plus the edges within `radius` of each node.
pub fn atom_environments(graph: &Graph, radius: usize) -> Features {
    // covered[node · radius + r] names the set of edges within r + 1 steps of the node.
    let mut covered = vec![0u64; graph.len() * radius];
    let mut search = Search::new(graph);
    for (root, rings) in covered.chunks_mut(radius.max(1)).enumerate() {
        search.run(graph, root, radius - 1);
        for &node in &search.order {
            let rank = |node: usize| (search.distance[node], node);
            let outward = graph.neighbours(node).iter().filter(|edge| rank(edge.0) >= rank(node));
            let names = outward.map(|&(to, _)| list([node.min(to) as u64, node.max(to) as u64]));
            let added = unordered(names);
            rings[search.distance[node]..]
                .iter_mut()
                .for_each(|set| *set = set.wrapping_add(added));
        }
    }
    let mut labels = graph.atom_types.as_ref().unwrap_or(&graph.labels).clone();
    let (mut tally, mut counted) = (Tally::default(), HashSet::with_capacity(covered.len() + 1));
    counted.insert(0);
    labels.iter().for_each(|&label| tally.count(chain(0, label)));
    for round in 0..radius {
        labels = relabel(graph, &labels, chain);
        let environment = |node: usize| (labels[node], covered[node * radius + round]);
        let mut environments: Vec<_> = (0..graph.len()).map(environment).collect();
        environments.sort_unstable();
        for (label, edges) in environments {
            if counted.insert(edges) {
                tally.count(chain(round as u64 + 1, label));
            }
        }
    }
    tally.finish()
}
