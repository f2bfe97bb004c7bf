//! Features of pairs of nodes and the distance between them.

use super::{Budget, Graph, Search, unordered};
use crate::features::Tally;
use crate::hash::{chain, list};
use crate::{Features, InputError};

/// (label, label, distance) of each ordered pair of connected nodes
/// (Borgwardt and Kriegel 2005). Cost: O(nodes · edges).
pub fn shortest_paths(graph: &Graph) -> Result<Features, InputError> {
    let (mut search, mut tally) = (Search::new(graph), Tally::default());
    let (mut budget, mut reached) = (Budget::new("steps between pairs of nodes"), Vec::new());
    for root in 0..graph.len() {
        search.run(graph, root, usize::MAX);
        budget.spend(search.work())?;
        // Nodes come nearest first, so equal features are found within one short run.
        reached.clear();
        reached.extend(search.order[1..].iter().map(|&to| (search.distance[to], graph.labels[to])));
        for ring in reached.chunk_by_mut(|a, b| a.0 == b.0) {
            ring.sort_unstable();
            let start = list([graph.labels[root], ring[0].0 as u64]);
            for same in ring.chunk_by(|a, b| a == b) {
                tally.add(chain(start, same[0].1), same.len() as f64);
            }
        }
    }
    Ok(tally.finish())
}

/// Pairs of neighbourhoods of equal radius, up to `radius`, whose roots are at most `distance`
/// apart: the features of NSPDK (Costa and De Grave 2010).
///
/// A neighbourhood is named by its edges, each with the labels and root distances of its ends.
/// Cost: O(radius) for each pair of nodes within `distance`.
pub fn neighbourhood_pairs(
    graph: &Graph,
    radius: usize,
    distance: usize,
) -> Result<Features, InputError> {
    let (mut search, mut budget) =
        (Search::new(graph), Budget::new("steps between pairs of neighbourhoods"));
    let mut names = vec![0u64; graph.len() * (radius + 1)];
    for (root, balls) in names.chunks_mut(radius + 1).enumerate() {
        search.run(graph, root, radius);
        balls.fill(chain(0, graph.labels[root]));
        let placed = |node: usize| chain(graph.labels[node], search.distance[node] as u64);
        for &node in &search.order {
            let depth = search.distance[node];
            let inward = graph.neighbours(node).iter().filter(|e| search.distance[e.0] <= depth);
            let added = unordered(inward.map(|&(to, edge)| list([placed(node), edge, placed(to)])));
            balls[depth..].iter_mut().for_each(|ball| *ball = ball.wrapping_add(added));
        }
        budget
            .spend(search.order.iter().map(|&node| 1 + graph.neighbours(node).len() / 4).sum())?;
    }
    let mut tally = Tally::default();
    for root in 0..graph.len() {
        search.run(graph, root, distance);
        budget.spend(search.order.len() * radius + search.work())?;
        for &other in search.order.iter().filter(|&&other| other >= root) {
            for r in 0..=radius {
                let [a, b] = [root, other].map(|node| names[node * (radius + 1) + r]);
                tally.count(list([r as u64, search.distance[other] as u64, a.min(b), a.max(b)]));
            }
        }
    }
    Ok(tally.finish())
}
