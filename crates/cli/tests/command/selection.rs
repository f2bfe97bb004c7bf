//! `select`, `compare` and the reports.

use crate::sandbox::{Sandbox, assert_close, lines, noise, number};

#[test]
fn select_keeps_given_rows_and_its_features_reproduce_their_columns() {
    let sandbox = Sandbox::new();
    sandbox.write("keep.txt", "7\n99\n");
    let kernel = "--kernel tanimoto(variance=1)";
    let out = sandbox
        .ok(&format!("select esol.csv -m 10 {kernel} --keep-rows keep.txt --features f.npy"))
        .out;
    let rows: Vec<usize> =
        out.lines().skip(1).map(|line| line.split(',').next().unwrap().parse().unwrap()).collect();
    assert!(
        out.starts_with("row,id\n") && rows.len() == 10 && rows.contains(&7) && rows.contains(&99)
    );
    sandbox.ok(&format!("kernel esol.csv {kernel} -o k.npy"));
    let (features, gram) = (sandbox.array("f.npy"), sandbox.array("k.npy"));
    for &row in &rows {
        let products = features
            .iter()
            .map(|other| other.iter().zip(&features[row]).map(|(a, b)| a * b).sum())
            .collect();
        assert_close(&[products], &gram[row..=row], 1e-10);
    }
    sandbox.write("chosen.csv", out);
    assert_eq!(
        sandbox.json("fit esol.csv --target logs --start-rows chosen.csv --method keep")["inducing_rows"],
        serde_json::json!(rows)
    );
}

#[test]
fn compare_runs_equal_single_fits_and_are_written_in_every_form() {
    let sandbox = Sandbox::new();
    let compare = "compare esol.csv --target logs --methods swap,titsias:8,cholqr-adaptive,random -m 5,10 --repeats 2";
    let table = sandbox.ok(&format!("{compare} -o runs.csv --report page.html")).out;
    assert_eq!(
        (
            table.lines().count(),
            sandbox.read("runs.csv").lines().count(),
            sandbox.read("page.html").matches("<svg").count()
        ),
        (9, 17, 9)
    );
    let runs = sandbox.json(compare);
    let run = runs["runs"]
        .as_array()
        .unwrap()
        .iter()
        .find(|run| run["method"] == "titsias:8" && run["m"] == 10 && run["repeat"] == 1)
        .unwrap();
    let alone = sandbox.json("fit esol.csv --target logs --method titsias --candidates 8 -m 10 --holdout 0.2 --seed 1 --tolerance 1e-4");
    assert_eq!(
        (&run["objective"], &run["smse"]),
        (&alone["objective"]["value"], &alone["test"]["smse"])
    );
    let course = run["course"].as_array().unwrap();
    assert!(course.len() > 2 && number(&course[0], "/objective") > number(run, "/objective"));
}

#[test]
fn reports_escape_names_and_need_no_other_file() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "odd.csv",
        lines("id,<i>x,<b>y", 0..40, |i| {
            format!(
                "<script>{i}&,{},{}",
                noise(i, 0),
                (5.0 * noise(i, 0)).sin() + 0.1 * noise(i, 1)
            )
        }),
    );
    sandbox.ok("fit odd.csv --target <b>y -m 6 --holdout 0.25 --report fit.html");
    sandbox.ok("compare odd.csv --target <b>y -m 3 --repeats 1 --report compare.html");
    for page in ["fit.html", "compare.html"].map(|name| sandbox.read(name)) {
        assert!(
            page.contains("&lt;b&gt;y")
                && ["<script", "<b>", "<i>", "src=", "href="]
                    .iter()
                    .all(|markup| !page.contains(markup))
        );
    }
    let page = sandbox.read("fit.html");
    assert!(
        page.matches("<svg").count() == 4
            && page.matches("&lt;script&gt;").count() == 6
            && page.contains("inducing points")
    );
}
