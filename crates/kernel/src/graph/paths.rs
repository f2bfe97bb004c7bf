//! Features that read the labels along a route through the graph.

use super::{Budget, Graph};
use crate::features::Tally;
use crate::hash::{chain, list};
use crate::{Features, InputError};

/// Label sequences of all simple paths of up to `length` edges, read from either end
/// (Ralaivola et al. 2005). Cost: O(nodes · degree^length).
pub fn paths(graph: &Graph, length: usize) -> Result<Features, InputError> {
    let (mut tally, mut budget) = (Tally::default(), Budget::new("paths of that length"));
    let mut on_path = vec![false; graph.len()];
    for root in 0..graph.len() {
        let start = chain(0, graph.labels[root]);
        tally.add(start, 2.0);
        on_path[root] = true;
        let mut path = vec![(root, start, graph.neighbours(root).iter())];
        while let Some(edges) = path.len().checked_sub(1) {
            let (node, name, rest) = &mut path[edges];
            match rest.find(|edge| !on_path[edge.0]).filter(|_| edges < length) {
                Some(&(to, edge)) => {
                    let longer = chain(chain(*name, edge), graph.labels[to]);
                    budget.spend(1)?;
                    tally.count(longer);
                    on_path[to] = true;
                    path.push((to, longer, graph.neighbours(to).iter()));
                }
                None => {
                    on_path[*node] = false;
                    path.pop();
                }
            }
        }
    }
    Ok(tally.finish())
}

/// Label sequences of all walks of exactly `length` edges (Kriege et al. 2014).
///
/// Walks that read alike and end at one node are extended together.
/// Cost: O(length · edges · distinct sequences at a node).
pub fn walks(graph: &Graph, length: usize) -> Result<Features, InputError> {
    let mut budget = Budget::new("distinct walks of that length");
    let start = |&label: &u64| Features::from_iter([(chain(0, label), 1.0)]);
    let mut ending: Vec<Features> = graph.labels.iter().map(start).collect();
    for _ in 0..length {
        let extend = |node: usize| {
            let mut tally = Tally::default();
            for &(from, edge) in graph.neighbours(node) {
                let (shorter, step) = (ending[from].entries(), list([edge, graph.labels[node]]));
                budget.spend(shorter.len())?;
                shorter.iter().for_each(|&(name, count)| tally.add(chain(name, step), count));
            }
            Ok(tally.finish())
        };
        ending = (0..graph.len()).map(extend).collect::<Result<_, _>>()?;
    }
    Ok(ending.iter().flat_map(|walks| walks.entries()).copied().collect())
}
