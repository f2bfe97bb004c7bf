//! Graph features against brute-force listings, and under renumbering.

use std::collections::HashMap;

use cholqr_kernel::graph::*;
use cholqr_kernel::{Features, InputError, Kernel, Overlap, Similarity, check_kernel};
use rand::seq::SliceRandom;

use crate::fixtures::{graphs, random_graph, rng};

const EXTRACTORS: [fn(&Graph) -> Features; 11] = [
    vertex_histogram,
    edge_histogram,
    |g| shortest_paths(g).unwrap(),
    |g| weisfeiler_lehman(g, 3),
    |g| atom_environments(g, 0),
    |g| atom_environments(g, 3),
    |g| paths(g, 4).unwrap(),
    |g| walks(g, 3).unwrap(),
    |g| graphlets(g, 3).unwrap(),
    |g| graphlets(g, 5).unwrap(),
    |g| neighbourhood_pairs(g, 2, 3).unwrap(),
];

#[test]
fn graph_kernels_conform() {
    for extract in EXTRACTORS {
        let features: Vec<Features> = graphs().iter().map(extract).collect();
        for kernel in [
            Similarity::cosine(Overlap::Product),
            Similarity::cosine(Overlap::Minimum),
            Similarity::min_max(),
        ] {
            check_kernel(&kernel, &features.iter().collect::<Vec<_>>()).unwrap();
        }
    }
}

#[test]
fn renumbering_the_nodes_changes_no_feature() {
    let mut rng = rng(8);
    for size in (1..14).cycle().take(60) {
        let (labels, edges) = random_graph(size, 0.3, &mut rng);
        let mut place: Vec<usize> = (0..size).collect();
        place.shuffle(&mut rng);
        let mut moved = vec![0; size];
        place.iter().zip(&labels).for_each(|(&to, &label)| moved[to] = label);
        let renumbered =
            Graph::new(moved, edges.iter().map(|&(a, b, l)| (place[b], place[a], l))).unwrap();
        let original = Graph::new(labels, edges).unwrap();
        EXTRACTORS.iter().for_each(|extract| assert_eq!(extract(&original), extract(&renumbered)));
    }
}

type Census = HashMap<Vec<u64>, f64>;

/// Every sequence of `count` nodes.
fn tuples(graph: &Graph, count: usize) -> Vec<Vec<usize>> {
    let longer = |shorter: Vec<Vec<usize>>, _| {
        shorter
            .iter()
            .flat_map(|t| (0..graph.labels().len()).map(|v| [&t[..], &[v]].concat()))
            .collect()
    };
    (0..count).fold(vec![vec![]], longer)
}

fn edge(graph: &Graph, a: usize, b: usize) -> Option<u64> {
    graph.neighbours(a).iter().find(|edge| edge.0 == b).map(|edge| edge.1)
}

fn distinct(nodes: &[usize]) -> bool {
    nodes.iter().enumerate().all(|(i, node)| !nodes[..i].contains(node))
}

fn reading(graph: &Graph, nodes: &[usize]) -> Option<Vec<u64>> {
    let steps = nodes.windows(2).map(|pair| edge(graph, pair[0], pair[1]));
    steps.chain(nodes.iter().map(|&node| Some(graph.labels()[node]))).collect()
}

fn census(keys: impl IntoIterator<Item = Vec<u64>>) -> Census {
    let mut counts = Census::new();
    keys.into_iter().for_each(|key| *counts.entry(key).or_default() += 1.0);
    counts
}

#[track_caller]
fn assert_same_kernel(extract: fn(&Graph) -> Features, listing: impl Fn(&Graph) -> Census) {
    let both: Vec<_> =
        graphs().iter().take(14).map(|graph| (extract(graph), listing(graph))).collect();
    for ((a, listed_a), (b, listed_b)) in both.iter().flat_map(|a| both.iter().map(move |b| (a, b)))
    {
        let want: f64 =
            listed_a.iter().map(|(key, count)| count * listed_b.get(key).unwrap_or(&0.0)).sum();
        assert_eq!(Similarity::raw(Overlap::Product).eval(a, b), want);
    }
}

#[test]
fn walks_and_paths_equal_their_listings() {
    assert_same_kernel(
        |g| walks(g, 3).unwrap(),
        |g| census(tuples(g, 4).iter().filter_map(|t| reading(g, t))),
    );
    assert_same_kernel(
        |g| paths(g, 3).unwrap(),
        // A lone node is read from both its ends, like every other path.
        |g| {
            census(
                [1, 1, 2, 3, 4]
                    .into_iter()
                    .flat_map(|k| tuples(g, k))
                    .filter(|t| distinct(t))
                    .filter_map(|t| reading(g, &t)),
            )
        },
    );
}

#[test]
fn shortest_paths_equal_floyd_warshall() {
    assert_same_kernel(
        |g| shortest_paths(g).unwrap(),
        |g| {
            let mut far: HashMap<Vec<usize>, u64> = tuples(g, 2)
                .into_iter()
                .map(|t| (t.clone(), edge(g, t[0], t[1]).map_or(99, |_| 1)))
                .collect();
            for t in tuples(g, 3) {
                let through = far[&vec![t[1], t[0]]] + far[&vec![t[0], t[2]]];
                far.entry(t[1..].to_vec()).and_modify(|direct| *direct = through.min(*direct));
            }
            census(
                far.iter()
                    .filter(|(t, d)| t[0] != t[1] && **d < 99)
                    .map(|(t, d)| vec![g.labels()[t[0]], g.labels()[t[1]], *d]),
            )
        },
    );
}

#[test]
fn graphlets_equal_a_census_by_canonical_form() {
    assert_same_kernel(
        |g| graphlets(g, 4).unwrap(),
        |g| {
            let mut smallest: HashMap<Vec<usize>, Vec<u64>> = HashMap::new();
            // Orders in which each node touches an earlier one exist just for connected sets.
            let connected =
                |t: &Vec<usize>| (1..4).all(|i| t[..i].iter().any(|&a| edge(g, a, t[i]).is_some()));
            for t in tuples(g, 4).into_iter().filter(|t| distinct(t)).filter(connected) {
                let edges =
                    t.iter().flat_map(|&a| t.iter().map(move |&b| edge(g, a, b).unwrap_or(9)));
                let (form, mut set): (Vec<u64>, _) =
                    (edges.chain(t.iter().map(|&v| g.labels()[v])).collect(), t.clone());
                set.sort_unstable();
                smallest
                    .entry(set)
                    .and_modify(|best| *best = form.clone().min(best.clone()))
                    .or_insert(form);
            }
            census(smallest.into_values())
        },
    );
}

#[test]
fn small_graphs_have_the_features_counted_by_reasoning() {
    let total = |features: Features| features.entries().iter().map(|entry| entry.1).sum::<f64>();
    let chain = Graph::new(vec![6, 6, 8], [(0, 1, 1), (1, 2, 1)]).unwrap();
    // Three atoms and three sets of bonds; at radius 2 nothing new is covered.
    assert_eq!(total(atom_environments(&chain, 2)), 6.0);
    // Each of two radii has three pairs at distance 0 and two at distance 1.
    assert_eq!(total(neighbourhood_pairs(&chain, 1, 1).unwrap()), 10.0);
    // Depth 0 tells two kinds of node apart, and depth 1 all three.
    assert_eq!(weisfeiler_lehman(&chain, 1).entries().len(), 5);
}

#[test]
fn bad_edges_are_refused() {
    assert_eq!(
        Graph::new(vec![0, 0], [(0, 2, 0)]),
        Err(InputError::NoSuchNode { node: 2, nodes: 2 })
    );
    assert_eq!(
        Graph::new(vec![0, 0], [(0, 1, 0), (1, 0, 1)]),
        Err(InputError::ConflictingEdge(0, 1))
    );
}
