//! Bad input gets a clear error, and nothing is lost.

use crate::sandbox::{Sandbox, number};

const MIXED: &str = "id,smiles,y\na,CCO,1\nb,C1CC,2\nc,CCN,NA\n=cmd(),CCC,3\ne,CCCl,\nf,CCCC,4\n";

#[test]
fn an_unreadable_row_stops_a_fit_and_leaves_the_old_model() {
    let sandbox = Sandbox::new();
    sandbox.write("mixed.csv", MIXED);
    sandbox.write("hole.csv", "a,b,y\n1,2,3\n4,,6\n7,8,9\n");
    sandbox.write("m", "old");
    sandbox.fails(
        "fit mixed.csv --target y -o m",
        1,
        &["mixed.csv: line 3", "C1CC", "--skip-invalid"],
    );
    sandbox.fails(
        "fit hole.csv --target y -o m",
        1,
        &["line 3", "\"b\"", "missing", "--skip-invalid"],
    );
    assert_eq!(sandbox.read("m"), "old");
    let ran = sandbox.ok("fit mixed.csv --target y -m 9 --skip-invalid --json");
    let fit: serde_json::Value = serde_json::from_str(&ran.out).unwrap();
    assert_eq!((number(&fit, "/n"), &fit["inducing_rows"]), (3.0, &serde_json::json!([0, 3, 5])));
    assert!(
        ["2 rows have no target", "1 rows cannot be read", "only 3 points"]
            .iter()
            .all(|phrase| ran.err.contains(phrase)),
        "{}",
        ran.err
    );
}

#[test]
fn predict_writes_every_row_in_order_and_keeps_ids_as_text() {
    let sandbox = Sandbox::new();
    sandbox.write("mixed.csv", MIXED);
    sandbox.ok("fit esol.csv --target logs -m 9 -o m");
    let ran = sandbox.ok("predict m mixed.csv");
    let ids: Vec<&str> = ran.out.lines().map(|line| line.split(',').next().unwrap()).collect();
    assert_eq!(ids, ["id", "a", "b", "c", "'=cmd()", "e", "f"]);
    assert!(
        ran.out.contains("\nb,,\n")
            && ran.err.contains("line 3")
            && ran.err.contains("1 of 6 rows")
    );
    assert!(sandbox.ok("predict m mixed.csv --raw-ids").out.contains("\n=cmd(),"));
}

#[test]
fn mistakes_are_named_with_the_mend_and_the_right_status() {
    let sandbox = Sandbox::new();
    sandbox.write("rows.txt", "1\n500\n");
    sandbox.write_array(
        "skew.npy",
        &(0..120).map(|i| (0..120).map(|j| f64::from(i <= j)).collect()).collect::<Vec<_>>(),
    );
    for (arguments, status, phrase) in [
        ("fit esol.csv --target log", 1, "did you mean \"logs\"?"),
        ("fit esol.csv --target logs --kernel tanimotto", 2, "did you mean tanimoto?"),
        ("fit esol.csv --target logs --kernel tanimoto(radios=2)", 2, "did you mean radius?"),
        ("fit wave.csv --target y --kernel rfb", 2, "did you mean rbf?"),
        ("fit esol.csv --target logs --kernel wl+", 2, "character 4"),
        ("fit wave.csv --target y --kernel rbf(lengthscale=[1,2,3])", 2, "1 or 2 values"),
        ("fit wave.csv --target y --kernel rbf(variance=-1)", 2, "positive"),
        ("fit wave.csv --target y --kernel rbf(columns=y)", 2, "cannot also be an input"),
        ("fit wave.csv --target y --kernel wl", 1, "needs molecules or graphs"),
        ("fit wave.csv --target y --kernel precomputed(skew.npy)", 1, "not symmetric"),
        ("fit wave.csv --target y --start-rows rows.txt", 1, "row 500"),
        ("fit wave.csv --target y -m 0", 2, "at least 1"),
        ("fit wave.csv --target y --noise -1", 2, "positive"),
        ("fit wave.csv --target y --holdout 1", 2, "between 0 and 1"),
        ("fit wave.csv --target y -o nowhere/m", 1, "folder does not exist"),
        ("fit wave.csv --target y -o wave.csv", 2, "overwritten"),
        ("fit wave.csv", 2, "--target"),
        ("fit absent.csv --target y", 1, "absent.csv"),
        ("select wave.csv", 2, "-m N"),
        ("compare wave.csv --target y --methods titsais", 2, "did you mean titsias?"),
        ("predict wave.csv wave.csv", 1, "not a cholqr model"),
    ] {
        sandbox.fails(arguments, status, &[phrase]);
    }
    sandbox.fails(
        &format!("kernel wave.csv --kernel {}rbf", "(".repeat(5000)),
        2,
        &["levels of brackets"],
    );
}

#[test]
fn text_after_a_smiles_is_noted() {
    let sandbox = Sandbox::new();
    sandbox.write("named.csv", "smiles,y\nCCO,1\nNO DATA,2\n");
    assert!(sandbox.ok("fit named.csv --target y").err.contains("1 cells such as \"NO DATA\""));
}

#[test]
fn a_damaged_or_newer_model_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.ok("fit wave.csv --target y -m 4 -o m");
    let whole = std::fs::read(sandbox.path("m")).unwrap();
    let flipped = |at: usize| {
        whole
            .iter()
            .enumerate()
            .map(|(i, byte)| byte ^ (2 * u8::from(i == at)))
            .collect::<Vec<u8>>()
    };
    for (bytes, phrase) in [
        (whole[..15].to_vec(), "cut short"),
        (whole[..99].to_vec(), "cut short"),
        (flipped(99), "checksum"),
        (flipped(8), "format 3"),
        (flipped(19), "cut short"),
    ] {
        sandbox.write("bad.cholqr", bytes);
        sandbox.fails("predict bad.cholqr wave.csv", 1, &["bad.cholqr", phrase]);
    }
}
