//! Input past a stated limit is refused, and input within it is read, under caps on memory and on
//! processor time.

use crate::sandbox::{Ran, Sandbox};

fn capped(sandbox: &Sandbox, source: &str, arguments: &str) -> Ran {
    sandbox.shell(&format!(
        "ulimit -v 1000000; ulimit -t 60; {source} | cholqr --threads 1 {arguments}"
    ))
}

fn complete_graph(nodes: usize) -> String {
    let edges: Vec<[usize; 2]> = (0..nodes).flat_map(|a| (0..a).map(move |b| [a, b])).collect();
    format!("{{\"nodes\": {nodes}, \"edges\": {edges:?}}}\n")
}

#[test]
fn input_past_a_limit_is_refused_with_the_limit() {
    let sandbox = Sandbox::new();
    sandbox.write("chain.smi", "C".repeat(1_000_000));
    sandbox.write("huge.jsonl", "{\"nodes\": 99999999999, \"edges\": []}\n");
    sandbox.write("dense.jsonl", complete_graph(400));
    sandbox.write("denser.jsonl", complete_graph(1000));
    sandbox.write("many.jsonl", complete_graph(60).repeat(300));
    sandbox.write("rings.smi", "c1ccc(cc1)".repeat(800));
    sandbox.write("wide.csv", "a,b\n".to_owned() + &"1,".repeat(5_000_000));
    for (source, arguments, phrase) in [
        ("yes 1, | tr -d '\\n'", "kernel -", "64 M"),
        ("{ echo '>endless'; yes ACGTACGTACGTACGTACGTACGTACGTACGT; }", "kernel -", "64 M"),
        ("{ echo '>long'; yes ACGTACGTAC | head -n 1000001; }", "kernel -", "10000000"),
        (
            "{ echo '>long'; yes ACGTACGTAC | head -n 100000; }",
            "kernel - --kernel 'gapped(gap=64)'",
            "20000000 words",
        ),
        (":", "kernel wide.csv", "1000000 columns"),
        (":", "kernel rings.smi", "500 rings"),
        (":", "kernel denser.jsonl --kernel nspdk", "50000000"),
        (":", "kernel many.jsonl --kernel paths", "line 1:"),
        (":", "kernel chain.smi", "5000 atoms"),
        (":", "kernel huge.jsonl", "100000 nodes"),
        (":", "kernel dense.jsonl --kernel paths", "50000000"),
        (":", "kernel dense.jsonl --kernel graphlets", "50000000"),
    ] {
        let ran = capped(&sandbox, source, arguments);
        assert!(ran.status == 1 && ran.err.contains(phrase), "{source} | {arguments}: {}", ran.err);
    }
}

#[test]
fn large_items_within_the_limits_are_read() {
    let sandbox = Sandbox::new();
    sandbox.write("peptide.smi", "NC(Cc1ccccc1)C(=O)".repeat(100) + "O");
    sandbox.write("dense.jsonl", complete_graph(18));
    for (source, arguments) in [
        ("{ echo '>long'; yes ACGTACGTAC | head -n 100000; }", "- --kernel 'spectrum(k=12)'"),
        (":", "peptide.smi --kernel tanimoto*shortest_path*nspdk*paths"),
        (":", "dense.jsonl --kernel paths*graphlets*walks"),
    ] {
        let ran = capped(&sandbox, source, &format!("kernel {arguments}"));
        assert_eq!(ran.status, 0, "{arguments}: {}", ran.err);
        assert!((ran.out.trim().parse::<f64>().unwrap() - 1.0).abs() < 1e-12);
    }
}

#[test]
fn a_model_that_claims_a_huge_size_is_refused_in_little_memory() {
    let sandbox = Sandbox::new();
    // A text of 2⁴⁰ bytes, under a true checksum.
    let body = [&[253][..], &(1u64 << 40).to_le_bytes()].concat();
    let header = [&b"\x89CHOLQR\n"[..], &1u32.to_le_bytes(), &9u64.to_le_bytes()].concat();
    sandbox.write("huge", [&header[..], &crc32fast::hash(&body).to_le_bytes(), &body].concat());
    let ran = capped(&sandbox, ":", "inspect huge");
    assert!(ran.status == 1 && ran.err.contains("inconsistent"), "{}", ran.err);
}
