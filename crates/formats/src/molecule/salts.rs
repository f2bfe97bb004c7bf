//! The compound among the fragments of a salt or solvate. Part of the model format.

use std::sync::LazyLock;

use cholqr_kernel::graph::{Graph, atom_environments};
use cholqr_kernel::hash;

use super::{Made, Node, from_smiles, graph};

/// Organic counter-ions and solvents, which may be larger than the compound that they go with:
/// sulfonic acids, carboxylic acids, picric and laurylsulfuric acid, bases, and solvents.
const COMPANIONS: &str = "CS(=O)(=O)O CCS(=O)(=O)O OCCS(=O)(=O)O OS(=O)(=O)C(F)(F)F OS(=O)(=O)c1ccccc1 \
    Cc1ccc(cc1)S(=O)(=O)O OS(=O)(=O)c1ccc2ccccc2c1 CC1(C)C2CCC1(CS(=O)(=O)O)C(=O)C2 \
    OC=O CC(=O)O OC(=O)C(F)(F)F OC(=O)C(=O)O CC(O)C(=O)O OC(=O)C=CC(=O)O OC(=O)CCC(=O)O \
    OC(=O)CC(O)C(=O)O OC(=O)C(O)C(O)C(=O)O OC(=O)CC(O)(CC(=O)O)C(=O)O OC(=O)c1ccccc1 \
    OCC(O)C(O)C(O)C(O)C(=O)O CCCCCCCCCCCCCCCCCC(=O)O OC(=O)c1ccc2ccccc2c1O \
    OC(=O)c1cc2ccccc2c(Cc2c(O)c(C(=O)O)cc3ccccc23)c1O \
    Oc1c(cc(cc1[N+](=O)[O-])[N+](=O)[O-])[N+](=O)[O-] CCCCCCCCCCCCOS(=O)(=O)O \
    CNCC(O)C(O)C(O)C(O)CO NC(CO)(CO)CO C1CCC(CC1)NC1CCCCC1 CCN(CC)CC \
    CO CCO CC(C)O CC(C)=O CS(C)=O CN(C)C=O";

static COMPANION_IDENTITIES: LazyLock<Vec<u64>> = LazyLock::new(|| {
    COMPANIONS
        .split(' ')
        .flat_map(|smiles| from_smiles(smiles, true))
        .map(|made| identity(&made.0))
        .collect()
});

/// A hash that does not depend on the order of the atoms.
fn identity(graph: &Graph) -> u64 {
    hash::list(
        atom_environments(graph, 4).entries().iter().flat_map(|entry| [entry.0, entry.1 as u64]),
    )
}

/// The largest organic fragment that is not a known companion, as its free acid or base.
pub(super) fn strip(nodes: &[Node], whole: Graph) -> Made {
    let fragments = fragments(&whole);
    if fragments.len() < 2 {
        return Ok((whole, false));
    }
    let mut parents = Vec::new();
    for members in fragments {
        let parent = neutral_part(&members, nodes, &whole)?;
        let organic = members.iter().any(|&node| nodes[node].symbol == "C");
        // Fragments of one size are ranked by a hash, so that their order in the file has no say.
        let identity = identity(&parent);
        parents.push((
            (organic, !COMPANION_IDENTITIES.contains(&identity), members.len(), identity),
            parent,
        ));
    }
    Ok((
        parents.into_iter().max_by_key(|(rank, _)| *rank).map_or(whole, |(_, parent)| parent),
        true,
    ))
}

/// The nodes of each connected part, sorted.
fn fragments(graph: &Graph) -> Vec<Vec<usize>> {
    let (mut seen, mut all) = (vec![false; graph.labels().len()], Vec::new());
    while let Some(root) = seen.iter().position(|seen| !seen) {
        let (mut members, mut waiting) = (Vec::new(), vec![root]);
        while let Some(node) = waiting.pop() {
            if !std::mem::replace(&mut seen[node], true) {
                members.push(node);
                waiting.extend(graph.neighbours(node).iter().map(|edge| edge.0));
            }
        }
        members.sort_unstable();
        all.push(members);
    }
    all
}

/// One fragment as its free acid or base: protons are moved off or on wherever a charge is not
/// balanced by a neighbour's, as it is in a nitro group. Anions stay if a cation has no proton to lose.
fn neutral_part(members: &[usize], nodes: &[Node], whole: &Graph) -> Result<Graph, String> {
    let is_balanced = |at: usize| {
        whole
            .neighbours(at)
            .iter()
            .any(|&(other, _)| nodes[other].charge.signum() == -nodes[at].charge.signum())
    };
    let stays_charged = members
        .iter()
        .any(|&at| nodes[at].charge > 0 && nodes[at].hydrogens == 0 && !is_balanced(at));
    let neutral = |&at: &usize| {
        let node = nodes[at];
        match (node.charge, node.symbol) {
            (1, "N" | "P" | "O") if node.hydrogens > 0 && !is_balanced(at) => {
                Node { charge: 0, hydrogens: node.hydrogens - 1, ..node }
            }
            (-1, "O" | "N" | "S") if !is_balanced(at) && !stays_charged => {
                Node { charge: 0, hydrogens: node.hydrogens.saturating_add(1), ..node }
            }
            _ => node,
        }
    };
    let place = |node: usize| members.partition_point(|&member| member < node);
    let onward = |&a: &usize| {
        whole
            .neighbours(a)
            .iter()
            .filter(move |edge| edge.0 > a)
            .map(move |&(b, label)| (place(a), place(b), label))
    };
    graph(
        &members.iter().map(neutral).collect::<Vec<_>>(),
        &members.iter().flat_map(onward).collect::<Vec<_>>(),
    )
}
