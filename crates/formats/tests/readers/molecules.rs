//! SMILES and SD files.

use super::*;

fn environments(table: &Table, row: usize) -> Features {
    atom_environments(&table.graph(row, 0, false).unwrap().0, 3)
}

#[test]
fn spellings_and_salts_of_a_molecule_agree() {
    let groups = [
        "Oc1ccccc1 C1=CC=C(O)C=C1 [H]Oc1ccccc1 [O-]c1ccccc1.[Na+]",
        "C[N+](=O)[O-] CN(=O)=O O.C[N+](=O)[O-]",
        "c1cc[nH]c1 N1C=CC=C1",
        "CCN CC[NH3+].[Cl-] Cl.NCC [CH3:1][CH2][NH2]",
        "C[C@H](N)O C[C@@H](N)O CC(N)O",
        "CCO.CCS CCS.OCC",
    ];
    let mut seen = Vec::new();
    for group in groups {
        let table = read("a.smi", group.replace(' ', " name\n"));
        (1..table.rows()).for_each(|row| {
            assert_eq!(environments(&table, row), environments(&table, 0), "{group}: {row}")
        });
        seen.push(environments(&table, 0));
    }
    assert!((1..5).all(|at| !seen[..at].contains(&seen[at])));
    assert_eq!(read("a.smi", "CCN.Cl\n").graph(0, 0, true).unwrap().0.labels().len(), 4);
    for bad in ["C1CC", "C(C)(C)(C)(C)C", "c1cccc1"] {
        assert!(
            read("a.smi", format!("C\n{bad}\n"))
                .graph(1, 0, false)
                .unwrap_err()
                .to_string()
                .contains(&format!("line 2: column \"smiles\": \"{bad}\""))
        );
    }
}

#[test]
fn molfiles_equal_their_smiles() {
    let ring = |orders: [usize; 6]| {
        (0..6).map(|i| (i + 1, (i + 1) % 6 + 1, orders[i])).collect::<Vec<_>>()
    };
    let pyridine = ["C  ", "C  ", "C  ", "C  ", "C  ", "N  "];
    let cases = [
        ("c1ccncc1", molfile(&pyridine, &ring([1, 2, 1, 2, 1, 2]), "")),
        ("c1ccncc1", molfile(&pyridine, &ring([4; 6]), "")),
        ("CO", molfile(&["C  ", "O  ", "H  "], &[(1, 2, 1), (2, 3, 1)], "")),
        ("C[NH3+]", molfile(&["C  ", "N  "], &[(1, 2, 1)], "M  CHG  1   2   1\n")),
        ("C[O]", molfile(&["C  ", "O  "], &[(1, 2, 1)], "M  RAD  1   2   2\n")),
        ("C[SiH3]", molfile(&["C  ", "Si "], &[(1, 2, 1)], "")),
        ("C[CH2]", molfile(&["C  ", "C   0  0  0  0  0  3"], &[(1, 2, 1)], "")),
        ("C[13CH3]", molfile(&["C  ", "C  "], &[(1, 2, 1)], "M  ISO  1   2  13\n")),
    ];
    let table =
        read("any", cases.iter().map(|case| case.1.replace('\n', "\r\n")).collect::<String>());
    for (row, (smiles, _)) in cases.iter().enumerate() {
        assert_eq!(environments(&table, row), environments(&read("a.smi", *smiles), 0), "{smiles}");
    }
    assert_eq!((numbers(&table, "y"), &texts(&table, "id")[7][..]), (vec![Some(1.5); 8], "title"));
}

#[test]
fn smiles_files_have_names_and_further_columns() {
    let table = read("a.smi", "CCO ethyl alcohol 1.5\nC compound 12 -2.5\nCC\tethane\t3\n");
    assert_eq!(texts(&table, "id"), ["ethyl alcohol", "compound 12", "ethane"]);
    assert_eq!(
        numbers(&read("a.smi", "SMILES Name y\nCCO a 1\nC b 2\n"), "y"),
        [Some(1.0), Some(2.0)]
    );
}

fn first_molecule(name: &str, text: &str) -> Features {
    let table = read(name, text);
    let column = table.find("smiles").unwrap().unwrap_or(0);
    atom_environments(&table.graph(0, column, false).unwrap().0, 3)
}

#[test]
fn stereo_hydrogens_large_counter_ions_and_zwitterions_change_nothing() {
    for (written, plain) in [
        ("[H]/N=C(/C)CC", "N=C(C)CC"),
        ("CN(C)C(=N)NC(=N)N.Cc1ccc(cc1)S(=O)(=O)O", "CN(C)C(=N)NC(=N)N"),
        ("C[NH3+].[O-]C(=O)/C=C\\C(=O)O", "CN"),
        ("C[N+](C)(C)CC(=O)[O-].O", "C[N+](C)(C)CC(=O)[O-]"),
        ("[Na+].[O-]C(=O)c1ccccc1", "OC(=O)c1ccccc1"),
    ] {
        assert_eq!(first_molecule("a.smi", written), first_molecule("a.smi", plain), "{written}");
    }
}

#[test]
fn rarer_parts_of_sd_files_are_read() {
    let record = |atoms: &[&str], bonds: &str| {
        let lines: String =
            (1..).zip(atoms).map(|(at, atom)| format!("M  V30 {at} {atom}\n")).collect();
        let (count, links) = (atoms.len(), atoms.len() - 1);
        format!(
            "name\n\n\n  0  0  0  0  0  0  0  0  0  0999 V3000\nM  V30 BEGIN CTAB\nM  V30 COUNTS {count} {links} 0 0 0\n\
             M  V30 BEGIN ATOM\n{lines}M  V30 END ATOM\n{bonds}M  V30 END CTAB\nM  END\n\
             > <y>\n>5\n\n> DT12\nunnamed\n\n> <Purity (>95%)> (1)\nyes\n\n$$$$\n"
        )
    };
    let (bare, bond) =
        (record(&["S 0 0 0 0 VAL=-1"], ""), "M  V30 BEGIN BOND\nM  V30 1 1 1 2\nM  V30 END BOND\n");
    assert_eq!(first_molecule("a.sdf", &bare), first_molecule("a.smi", "[S]"));
    assert_eq!(
        first_molecule("a.sdf", &record(&["R 0 0 0 0", "C 0 0 0 0"], bond)),
        first_molecule("a.smi", "*C")
    );
    let table = read("a.sdf", bare);
    assert_eq!([texts(&table, "y"), texts(&table, "Purity (>95%)")], [[">5"], ["yes"]]);
}
