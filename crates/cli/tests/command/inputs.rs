//! Each kind of input, from its file to a prediction.

use crate::sandbox::{Sandbox, assert_close, lines, noise, number};

fn sequence(i: usize, length: usize) -> String {
    (0..length).map(|p| b"ACDEKLRW"[(8.0 * noise(i, p)) as usize] as char).collect()
}

fn charge(sequence: &str) -> usize {
    sequence.matches(['K', 'R']).count()
}

fn counts(i: usize) -> Vec<usize> {
    (0..40)
        .map(|bin| {
            if bin < 2 || noise(i, bin) < 0.1 {
                1 + (30.0 * noise(i, 50 + bin)) as usize
            } else {
                0
            }
        })
        .collect()
}

fn share(i: usize) -> f64 {
    counts(i)[0] as f64 / counts(i).iter().sum::<usize>() as f64
}

fn joined(values: impl IntoIterator<Item = impl ToString>, between: &str) -> String {
    values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>().join(between)
}

/// Writes a file of each kind, and returns its name and the arguments that fit it.
fn files(sandbox: &Sandbox) -> Vec<(&'static str, &'static str)> {
    let bits = |i: usize| joined((0..32).map(|bit| u8::from(noise(i, bit % 6) < 0.5)), "");
    let chain = |i: usize| {
        let labels = sequence(i, 4 + i % 5);
        let edges = joined((1..labels.len()).map(|at| format!("[{},{at}]", at - 1)), ",");
        format!(
            r#"{{"nodes": {:?}, "edges": [{edges}], "y": {}}}"#,
            labels.chars().map(String::from).collect::<Vec<_>>(),
            charge(&labels)
        )
    };
    let sparse = |i: usize| {
        joined(
            counts(i)
                .iter()
                .enumerate()
                .filter(|entry| *entry.1 > 0)
                .map(|(bin, count)| format!("{bin}:{count}")),
            " ",
        )
    };
    let bins = joined((0..40).map(|bin| format!("otu{bin}")), ",");
    sandbox.write(
        "free.fasta",
        lines("", 0..150, |i| {
            format!(">s{i} y={}\n{}", charge(&sequence(i, 8 + i % 9)), sequence(i, 8 + i % 9))
        }),
    );
    sandbox.write("aligned.fa", lines("", 0..150, |i| format!(">s{i}\nMM{}", sequence(i, 3))));
    sandbox.write(
        "charges.csv",
        lines("name,y", (0..150).rev(), |i| format!("s{i},{}", charge(&sequence(i, 3)))),
    );
    sandbox.write(
        "counts.csv",
        lines(&format!("id,{bins},y"), 0..150, |i| {
            format!("s{i},{},{}", joined(counts(i), ","), share(i))
        }),
    );
    sandbox.write(
        "otus.tsv",
        lines(
            &format!("#OTU ID\t{}", joined((0..150).map(|i| format!("s{i}")), "\t")),
            0..40,
            |bin| format!("otu{bin}\t{}", joined((0..150).map(|i| counts(i)[bin]), "\t")),
        ),
    );
    sandbox.write("shares.csv", lines("sample,y", 0..150, |i| format!("s{i},{}", share(i))));
    sandbox.write("rows.svm", lines("", 0..150, |i| format!("{} {}", share(i), sparse(i))));
    sandbox.write(
        "bits.csv",
        lines("fingerprint,y", 0..150, |i| format!("{},{}", bits(i), bits(i).matches('1').count())),
    );
    sandbox.write("graphs.jsonl", lines("", 0..150, chain));
    sandbox.write(
        "kinds.csv",
        lines("kind,x,y", 0..150, |i| {
            format!("{},{},{}", ["M", "F", "I"][i % 3], noise(i, 0), (i % 3) as f64 + noise(i, 0))
        }),
    );
    sandbox.write(
        "pairs.csv",
        lines("smiles,sequence,y", 0..150, |i| {
            format!("{}O,{},{}", "C".repeat(1 + i % 5), sequence(i % 4, 30), (i % 5) * (i % 4))
        }),
    );
    sandbox.write_array(
        "x.npy",
        &(0..150).map(|i| vec![noise(i, 0), noise(i, 1)]).collect::<Vec<_>>(),
    );
    sandbox.write_array(
        "y.npy",
        &(0..150).map(|i| vec![noise(i, 0) * noise(i, 1)]).collect::<Vec<_>>(),
    );
    vec![
        ("esol.csv", "--target logs"),
        ("free.fasta", "--target y"),
        ("aligned.fa", "--targets charges.csv"),
        ("counts.csv", "--target y"),
        ("otus.tsv", "--targets shares.csv --target y"),
        ("rows.svm", "--target target"),
        ("bits.csv", "--target y"),
        ("graphs.jsonl", "--target y"),
        ("kinds.csv", "--target y"),
        ("pairs.csv", "--target y"),
        ("x.npy", "--targets y.npy"),
    ]
}

#[test]
fn every_kind_of_file_fits_with_only_its_target() {
    let sandbox = Sandbox::new();
    for (file, target) in files(&sandbox) {
        let fit = sandbox.json(&format!("fit {file} {target} --holdout 0.2 -o m"));
        assert!(number(&fit, "/test/smse") < 0.45, "{file}: {} {}", fit["kernel"], fit["test"]);
        let predictions = sandbox.predict(&format!("m {file}"));
        assert!(
            predictions.len() == 150 && predictions.concat().iter().all(|value| value.is_finite()),
            "{file}"
        );
    }
}

#[test]
fn every_named_kernel_gives_the_same_values_in_any_batch() {
    let sandbox = Sandbox::new();
    files(&sandbox);
    let cases = [
        ("esol.csv", "graph14 paths(similarity=intersection) wl(counts=false) tanimoto(0)"),
        (
            "aligned.csv",
            "spectrum(2) mismatch(3) gapped composition(lengthscale=1) hamming(weight=0.5) substitution(weight=0.5)",
        ),
        (
            "counts.csv",
            "intersection intersection(groups=4,normalize=true) minmax chi2(lengthscale=1) hellinger matern12(lengthscale=40) matern52(lengthscale=40)",
        ),
        ("bits.csv", "tanimoto rbf(lengthscale=3) linear"),
    ];
    sandbox.write("aligned.csv", lines("sequence", 0..150, |i| sequence(i, 7)));
    for (file, kernels) in cases {
        let text = sandbox.read(file);
        sandbox.write(
            "few.csv",
            text.split_inclusive('\n')
                .enumerate()
                .filter(|(at, _)| *at == 0 || *at > 145)
                .map(|line| line.1)
                .collect::<String>(),
        );
        for kernel in kernels.split(' ') {
            let ignored =
                if text.lines().next().unwrap().ends_with(",y") { "--target y" } else { "" };
            [(file, "all.npy"), ("few.csv", "few.npy")].iter().for_each(|(data, out)| {
                drop(sandbox.ok(&format!("kernel {data} {ignored} --kernel {kernel} -o {out}")))
            });
            assert_close(
                &sandbox.array("few.npy"),
                &sandbox.array("all.npy")[145..]
                    .iter()
                    .map(|row| row[145..].to_vec())
                    .collect::<Vec<_>>(),
                1e-13,
            );
        }
    }
}

#[test]
fn histogram_kernels_have_their_stated_values() {
    let sandbox = Sandbox::new();
    sandbox.write("two.csv", "a,b,c,d\n1,0,3,0\n2,1,1,4\n");
    for (kernel, want) in [
        ("intersection(variance=0.5)", 1.0),
        ("intersection(groups=[1,3],variance=[10,1])", 11.0),
        ("intersection(normalize=true)", 0.375),
        ("minmax", 0.2),
        ("hellinger", 0.25 + (3.0f64 / 32.0).sqrt()),
        ("chi2(normalize=false,lengthscale=2)", (-(1.0 / 3.0 + 1.0 + 1.0 + 4.0f64) / 8.0).exp()),
    ] {
        let out = sandbox.ok(&format!("kernel two.csv --kernel {kernel}")).out;
        assert_close(
            &[vec![out.split([',', '\n']).nth(1).unwrap().parse().unwrap()]],
            &[vec![want]],
            1e-15,
        );
    }
}

#[test]
fn precomputed_matrices_equal_the_kernels_that_made_them() {
    let sandbox = Sandbox::new();
    sandbox.ok("kernel esol.csv --kernel tanimoto -o a.npy");
    sandbox.ok("kernel esol.csv --kernel shortest_path -o b.npy");
    let options = "--target logs -m 12 --holdout 0.2 --epochs 3";
    let direct =
        sandbox.json(&format!("fit esol.csv {options} --kernel tanimoto+shortest_path -o direct"));
    let fit = sandbox.json(&format!(
        "fit esol.csv {options} --kernel precomputed(a.npy)+precomputed(b.npy) -o m"
    ));
    assert_eq!(fit["inducing_rows"], direct["inducing_rows"]);
    let rows: Vec<usize> = serde_json::from_value(fit["inducing_rows"].clone()).unwrap();
    let block: Vec<Vec<f64>> =
        sandbox.array("a.npy").iter().map(|row| rows.iter().map(|&j| row[j]).collect()).collect();
    sandbox.write_array("block.npy", &block);
    sandbox.write_array("ones.npy", &vec![vec![1.0]; 150]);
    std::fs::remove_file(sandbox.path("a.npy")).unwrap();
    let got = sandbox.predict(
        "m esol.csv --block block.npy --diagonal ones.npy --block b.npy --diagonal ones.npy",
    );
    assert_close(&got, &sandbox.predict("direct esol.csv"), 1e-7);
    sandbox.fails("predict m esol.csv", 2, &["--block"]);
    assert_eq!(
        number(
            &sandbox.json("fit b.npy --kernel precomputed --targets esol.csv --target logs -m 5"),
            "/n"
        ),
        150.0
    );
}

#[test]
fn columns_without_names_are_taken_in_the_order_of_the_training_file() {
    let sandbox = Sandbox::new();
    sandbox.ok("fit wave.csv --target y -m 9 --kernel rbf(columns=b)+rbf(columns=a) -o m");
    sandbox.write("bare.csv", "4.5,0.25\n1.5,0.75\n");
    sandbox.write("named.csv", "b,a\n0.25,4.5\n0.75,1.5\n");
    assert_eq!(sandbox.predict("m bare.csv"), sandbox.predict("m named.csv"));
}

#[test]
fn columns_are_matched_by_name_and_unseen_items_are_ordinary() {
    let sandbox = Sandbox::new();
    files(&sandbox);
    sandbox.ok("fit kinds.csv --target y -o m");
    sandbox.write("a.csv", "kind,x\nF,0.5\nnew,0.5\n");
    sandbox.write("b.csv", "X;extra;KIND\n0,5;7;F\n0,5;7;new\n");
    let got = sandbox.predict("m a.csv");
    assert!(got == sandbox.predict("m b.csv") && got[1][1] > got[0][1]);
    sandbox.ok("fit esol.csv --target logs -m 20 -o m");
    sandbox.write("c.csv", "structure\nCCO\nC[Se]C\n");
    let piped = sandbox.piped("predict m -", "OCC ethanol\nC[Se]C other\n");
    assert_eq!(crate::sandbox::numbers(&piped.out), sandbox.predict("m c.csv"));
    assert!(piped.out.contains("\nethanol,"));
}
