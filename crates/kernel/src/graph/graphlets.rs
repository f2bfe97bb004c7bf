//! Connected induced subgraphs with their labels (Shervashidze et al. 2009), each listed once by
//! Wernicke's ESU enumeration. Cost: O(nodes · degree^(size − 1)).

use super::{Budget, Graph, unordered};
use crate::features::Tally;
use crate::hash::{chain, list};
use crate::{Features, InputError};

const LARGEST: usize = 5;

/// Labelled graphlets of exactly `size` nodes, for sizes up to 5.
pub fn graphlets(graph: &Graph, size: usize) -> Result<Features, InputError> {
    if size > LARGEST {
        return Err(InputError::TooLarge { what: "nodes in a graphlet", limit: LARGEST });
    }
    let budget = Budget::new("edges in graphlets of that size");
    let mut census = Census { graph, size, members: Vec::new(), tally: Tally::default(), budget };
    for root in 0..graph.len() {
        census.grow(root, &[])?;
    }
    Ok(census.tally.finish())
}

struct Census<'a> {
    graph: &'a Graph,
    size: usize,
    members: Vec<usize>,
    tally: Tally,
    budget: Budget,
}

impl Census<'_> {
    /// Adds `node`, then each way to go on from `frontier` and from neighbours that only it has.
    fn grow(&mut self, node: usize, frontier: &[usize]) -> Result<(), InputError> {
        let graph = self.graph;
        self.members.push(node);
        if self.members.len() >= self.size {
            self.budget.spend(self.size * self.size.saturating_sub(1) / 2)?;
            self.tally.count(self.name());
        } else {
            let (root, earlier) = (self.members[0], &self.members[..self.members.len() - 1]);
            let apart = |to: usize| earlier.iter().all(|&old| graph.edge(old, to).is_none());
            let fresh = graph.neighbours(node).iter().map(|edge| edge.0);
            let fresh = fresh.filter(|&to| to > root && apart(to));
            let mut frontier: Vec<usize> = frontier.iter().copied().chain(fresh).collect();
            while let Some(next) = frontier.pop() {
                self.grow(next, &frontier)?;
            }
        }
        self.members.pop();
        Ok(())
    }

    /// A name that ignores the order of the members: three rounds of colour refinement.
    fn name(&self) -> u64 {
        let count = self.members.len();
        let (mut edges, mut colours) = ([[None; LARGEST]; LARGEST], [0; LARGEST]);
        for (i, &a) in self.members.iter().enumerate() {
            colours[i] = self.graph.labels[a];
            for (j, &b) in self.members[..i].iter().enumerate() {
                edges[i][j] = self.graph.edge(a, b);
                edges[j][i] = edges[i][j];
            }
        }
        for _ in 0..3 {
            let old = colours;
            for i in 0..count {
                let around = (0..count).filter_map(|j| edges[i][j].map(|edge| chain(old[j], edge)));
                colours[i] = chain(old[i], unordered(around));
            }
        }
        list([unordered(colours[..count].iter().copied())])
    }
}
