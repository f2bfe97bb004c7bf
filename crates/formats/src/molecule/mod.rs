//! Molecules as labelled graphs, the same however they are spelt.
//!
//! Hydrogens become counts, and aromaticity and charges follow RDKit's model. Nodes are labelled
//! by element and edges by bond type. The atom type for circular environments is (element, heavy
//! neighbours, hydrogens, charge, isotope, in a ring). Stereochemistry is not used.
//! These labels are part of the model format.

mod salts;

use chematic_core::{Atom, AtomIdx, BondOrder, Element, Molecule, MoleculeBuilder};
use chematic_perception::ring_atom_flags;
use chematic_smiles::{SmilesError, SmilesParseLimits, parse_with_limits, rdkit_sanitized_model};
use cholqr_kernel::graph::Graph;
use cholqr_kernel::hash;

/// The most atoms in a molecule.
const MOST_ATOMS: usize = 5000;

/// The most rings, whose perception takes cubic time.
const MOST_RINGS: usize = 500;

/// The graph, and whether smaller fragments were stripped; or why there is none.
type Made = Result<(Graph, bool), String>;

/// Anything after white space is a name.
pub(crate) fn from_smiles(text: &str, keep_salts: bool) -> Made {
    let smiles = text.split_whitespace().next().unwrap_or("");
    let limits = SmilesParseLimits {
        max_input_bytes: 40 * MOST_ATOMS,
        max_atoms: MOST_ATOMS,
        max_bonds: 2 * MOST_ATOMS,
    };
    let molecule = parse_with_limits(smiles, &limits).map_err(|error| match error {
        SmilesError::ResourceLimit { .. } => {
            format!("it is larger than the limit of {MOST_ATOMS} atoms")
        }
        _ => format!("not a valid SMILES: {error}"),
    })?;
    perceive(&molecule, keep_salts)
}

pub(crate) fn from_molfile(text: &str, keep_salts: bool) -> Made {
    use sdfrust::BondOrder as Written;
    // sdfrust knows a valence of 0 only by its V2000 code.
    let read = sdfrust::parse_sdf_string(&text.replace(" VAL=-1", " VAL=15"))
        .map_err(|error| format!("not a valid molfile: {error}"))?;
    if read.atoms.len() > MOST_ATOMS {
        return Err(format!("it has more than {MOST_ATOMS} atoms"));
    }
    let (mut builder, mut bonded) = (MoleculeBuilder::new(), vec![(0.0, false); read.atoms.len()]);
    let mut bonds = Vec::new();
    for bond in &read.bonds {
        let (order, valence) = match bond.order {
            Written::Single => (BondOrder::Single, 1.0),
            Written::Double => (BondOrder::Double, 2.0),
            Written::Triple => (BondOrder::Triple, 3.0),
            Written::Aromatic => (BondOrder::Aromatic, 1.5),
            Written::Coordination => (BondOrder::Dative, 0.0),
            Written::Hydrogen => continue,
            _ => return Err("it has a query bond, so it is a pattern and not a molecule".into()),
        };
        for end in [bond.atom1, bond.atom2] {
            let (sum, aromatic) = bonded.get_mut(end).ok_or("a bond ends at no atom")?;
            (*sum, *aromatic) = (*sum + valence, *aromatic || order == BondOrder::Aromatic);
        }
        bonds.push((AtomIdx(bond.atom1 as u32), AtomIdx(bond.atom2 as u32), order));
    }
    for (at, (written, &(sum, aromatic))) in read.atoms.iter().zip(&bonded).enumerate() {
        let (symbol, isotope) = match written.element.as_str() {
            "D" => ("H", Some(2)),
            "T" => ("H", Some(3)),
            "*" | "R" | "R#" => {
                builder.add_atom(Atom::wildcard());
                continue;
            }
            symbol => (symbol, written.isotope),
        };
        let element = Element::from_symbol(symbol)
            .ok_or_else(|| format!("atom {} is {symbol:?}, which is no element", at + 1))?;
        let shifted = (written.mass_difference != 0)
            .then(|| (element.atomic_mass().round() + f64::from(written.mass_difference)) as u16);
        let plain =
            element.is_organic_subset() && written.formal_charge == 0 && written.radical.is_none();
        let hydrogen_count = match written.valence {
            Some(15) => Some(0),
            Some(valence) => Some((f64::from(valence) - sum) as u8),
            None if plain && element != Element::H => None,
            None => Some(sdfrust::descriptors::implicit_hydrogen_count(&read, at)),
        };
        builder.add_atom(Atom {
            isotope: isotope.or(shifted),
            charge: written.formal_charge,
            hydrogen_count,
            aromatic,
            ..Atom::new(element)
        });
    }
    bonds
        .into_iter()
        .try_for_each(|(a, b, order)| builder.add_bond(a, b, order).map(drop))
        .map_err(|error| error.to_string())?;
    perceive(&builder.build(), keep_salts)
}

#[derive(Clone, Copy)]
struct Node {
    symbol: &'static str,
    hydrogens: u8,
    charge: i8,
    isotope: u16,
    in_ring: bool,
}

type Edge = (usize, usize, u64);

fn perceive(molecule: &Molecule, keep_salts: bool) -> Made {
    if molecule.bonds().count() >= molecule.atoms().count() + MOST_RINGS {
        return Err(format!("it has more than {MOST_RINGS} rings"));
    }
    let model = rdkit_sanitized_model(molecule)
        .map_err(|error| format!("not a valid molecule: {error}"))?;
    let (rings, mut nodes, mut places) = (ring_atom_flags(molecule), Vec::new(), Vec::new());
    for (((_, atom), kept), in_ring) in molecule.atoms().zip(&model.atoms).zip(rings) {
        places.push(nodes.len());
        let (symbol, isotope) =
            (if atom.wildcard { "*" } else { atom.element.symbol() }, atom.isotope.unwrap_or(0));
        nodes.extend(kept.map(|(_, charge, hydrogens)| Node {
            symbol,
            hydrogens,
            charge,
            isotope,
            in_ring,
        }));
    }
    let edge = |((_, bond), order): ((_, &chematic_core::BondEntry), &Option<BondOrder>)| {
        let name = match (*order)? {
            BondOrder::Single => "single",
            BondOrder::Double => "double",
            BondOrder::Triple => "triple",
            BondOrder::Aromatic => "aromatic",
            _ => "other",
        };
        Some((places[bond.atom1.0 as usize], places[bond.atom2.0 as usize], hash::text(name)))
    };
    let edges: Vec<Edge> = molecule.bonds().zip(&model.bonds).filter_map(edge).collect();
    if nodes.is_empty() {
        return Err("it has no atoms".into());
    }
    let (nodes, edges) = without_plain_hydrogens(nodes, edges);
    let whole = graph(&nodes, &edges)?;
    if keep_salts { Ok((whole, false)) } else { salts::strip(&nodes, whole) }
}

/// Perception keeps a hydrogen atom that fixes a double bond's geometry, which is not used here.
fn without_plain_hydrogens(mut nodes: Vec<Node>, mut edges: Vec<Edge>) -> (Vec<Node>, Vec<Edge>) {
    let is_plain = |node: Node| (node.symbol, node.isotope, node.charge) == ("H", 0, 0);
    while let Some((hydrogen, other)) =
        (edges.iter().flat_map(|&(a, b, _)| [(a, b), (b, a)])).find(|&(own, other)| {
            is_plain(nodes[own]) && matches!(nodes[other].symbol, "C" | "N" | "P")
        })
    {
        nodes[other].hydrogens = nodes[other].hydrogens.saturating_add(1);
        nodes.remove(hydrogen);
        edges.retain(|&(a, b, _)| a != hydrogen && b != hydrogen);
        edges
            .iter_mut()
            .flat_map(|(a, b, _)| [a, b])
            .for_each(|end| *end -= usize::from(*end > hydrogen));
    }
    (nodes, edges)
}

fn graph(nodes: &[Node], edges: &[Edge]) -> Result<Graph, String> {
    let labels: Vec<u64> = nodes.iter().map(|node| hash::text(node.symbol)).collect();
    let mut degrees = vec![0u64; nodes.len()];
    edges.iter().flat_map(|&(a, b, _)| [a, b]).for_each(|node| degrees[node] += 1);
    let atom_type = |at: usize| {
        let Node { hydrogens, charge, isotope, in_ring, .. } = nodes[at];
        hash::list([
            labels[at],
            degrees[at],
            hydrogens.into(),
            i64::from(charge) as u64,
            isotope.into(),
            in_ring.into(),
        ])
    };
    Ok(Graph::new(labels.clone(), edges.iter().copied())
        .map_err(|error| error.to_string())?
        .with_atom_types(atom_type))
}
