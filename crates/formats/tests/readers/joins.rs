//! Joining a file of targets.

use super::*;

#[test]
fn repeated_ids_pair_in_order_or_are_refused() {
    let joined = |targets: &str| {
        let mut table = read("a.fasta", ">a\nAA\n>b\nCC\n>a\nDD\n>z\nEE\n");
        table.join(&read("t.csv", targets), None).map(|_| numbers(&table, "y"))
    };
    assert_eq!(
        joined("gene,y\nb,2\na,1\nq,9\na,3\n"),
        Ok(vec![Some(1.0), Some(2.0), Some(3.0), None])
    );
    assert!(joined("gene,y\nb,2\na,1\n").unwrap_err().to_string().contains("\"a\" occurs 2 times"));
    assert!(joined("gene,y\nx,2\n").unwrap_err().to_string().contains("none of its ids"));
}

#[test]
fn a_join_finds_its_key_and_keeps_the_inputs() {
    for (data, targets) in [
        (",sample,a\n0,p,1.5\n1,q,2.5\n2,r,3.5\n", ",sample,y\n0,r,3\n1,p,1\n2,q,2\n"),
        ("a,sample\n1.5,p\n2.5,q\n3.5,r\n", "y,sample\n3,r\n1,p\n2,q\n"),
        ("sample,a\n11,1.5\n12,2.5\n13,3.5\n", "SampleID,y\n13,3\n11,1\n12,2\n"),
        ("sample,a\n11,1.5\n12,2.5\n13,3.5\n", "sample,y\n13,3\n11,1\n12,2\n"),
        ("id,a\nsp|P1|X,1.5\nsp|P2|Y,2.5\ntr|P3|Z,3.5\n", "entry,y\nP3,3\nP1,1\nP2,2\n"),
        (",a\n0,1.5\n1,2.5\n2,3.5\n", ",y\n2,3\n0,1\n1,2\n"),
        (",a\n0,1.5\n1,2.5\n2,3.5\n", ",y\n0,1\n1,2\n2,3\n"),
        ("id,a,y\np,1.5,3\nq,2.5,1\nr,3.5,2\n", "gene,y\nr,3\np,1\nq,2\n"),
    ] {
        let mut table = read("x.csv", data);
        assert_eq!(table.join(&read("y.csv", targets), None).unwrap(), ["y"], "{targets}");
        assert_eq!(texts(&table, "y"), ["1", "2", "3"], "{targets}");
        assert!(table.find("sample").unwrap().is_none_or(|at| !table.is_number(0, at)), "{data}");
    }
    let mut table = read("x.txt", "1.5 7.5\n2.5 8.5\n");
    assert_eq!(table.join(&read("y.txt", "0.1\n0.2\n"), None).unwrap(), ["target1"]);
    assert_eq!(texts(&table, "column1"), ["1.5", "2.5"]);
}
