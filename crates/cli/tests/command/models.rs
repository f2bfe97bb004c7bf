//! Fitting, predicting, scoring and updating.

use crate::sandbox::{Sandbox, assert_close, fixture, lines, noise, number, numbers, wave};

#[test]
fn the_readme_example_fits_real_molecules() {
    let readme = std::fs::read_to_string(fixture("../README.md")).unwrap();
    let command =
        readme.lines().find_map(|line| line.strip_prefix("cargo run --release -- ")).unwrap();
    let sandbox = Sandbox::new();
    std::fs::copy(fixture("esol.csv"), sandbox.path("esol.csv")).unwrap();
    assert!(number(&sandbox.json(&command.replace("fixtures/", "")), "/test/smse") < 0.2);
}

#[test]
fn fit_evaluate_predict_and_inspect_agree() {
    let sandbox = Sandbox::new();
    let fit = sandbox.json("fit wave.csv --target y -m 15 --test new.csv -o m");
    assert_eq!(
        (number(&fit, "/n"), number(&fit, "/m"), number(&fit, "/test/n")),
        (120.0, 15.0, 30.0)
    );
    assert_eq!(sandbox.json("evaluate m new.csv")["by_target"]["y"], fit["test"]);
    let inspected = sandbox.json("inspect m");
    inspected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(*value, fit[key], "{key}"));
    let errors = sandbox
        .predict("m new.csv")
        .into_iter()
        .zip(numbers(&sandbox.read("new.csv")))
        .map(|(got, row)| (got[0] - row[2]).powi(2));
    assert_close(
        &[vec![(errors.sum::<f64>() / 30.0).sqrt()]],
        &[vec![number(&fit, "/test/rmse")]],
        1e-14,
    );
    assert!(number(&fit, "/test/smse") < 0.02);
}

fn frozen(sandbox: &Sandbox, fit: &serde_json::Value) -> String {
    let rows = fit["inducing_rows"].as_array().unwrap();
    sandbox.write("rows.txt", lines("", 0..rows.len(), |at| rows[at].to_string()));
    format!(
        "--kernel '{}' --noise {} --fixed --start-rows rows.txt --method keep",
        fit["kernel"].as_str().unwrap(),
        fit["noise"]
    )
}

#[test]
fn the_printed_kernel_reads_back_to_the_same_model() {
    let sandbox = Sandbox::new();
    for (data, kernel) in [
        ("wave.csv --target y", "(matern32(columns=a) + constant) * linear + rbf(ard=false)"),
        ("esol.csv --target logs", "graph14"),
    ] {
        let fit = sandbox.json(&format!("fit {data} -m 12 --epochs 2 --kernel '{kernel}'"));
        let again = sandbox.json(&format!("fit {data} {}", frozen(&sandbox, &fit)));
        assert_eq!(
            (&again["kernel"], &again["inducing_rows"], &again["noise"]),
            (&fit["kernel"], &fit["inducing_rows"], &fit["noise"])
        );
        assert_close(
            &[vec![number(&again, "/objective/value")]],
            &[vec![number(&fit, "/objective/value")]],
            1e-9,
        );
    }
}

#[test]
fn inspect_shows_the_weights_of_the_fourteen_graph_kernels() {
    let sandbox = Sandbox::new();
    let fit = sandbox.json("fit esol.csv --target logs -m 20 --kernel graph14 --epochs 3 -o m");
    let shares: Vec<f64> =
        fit["weights"].as_array().unwrap().iter().map(|term| number(term, "/share")).collect();
    assert_close(&[vec![shares.len() as f64, shares.iter().sum()]], &[vec![14.0, 1.0]], 1e-12);
    assert_eq!(sandbox.ok("inspect m").out.matches("%  ").count(), 14);
}

#[test]
fn an_update_equals_a_fit_on_all_rows() {
    let sandbox = Sandbox::new();
    // The new targets are shifted to the old mean, which an update keeps.
    let (old, new) = (numbers(&sandbox.read("wave.csv")), numbers(&sandbox.read("new.csv")));
    let mean = |rows: &[Vec<f64>]| rows.iter().map(|row| row[2]).sum::<f64>() / rows.len() as f64;
    let more = lines("", 0..30, |i| {
        format!("n{i},{},{},{}", new[i][0], new[i][1], new[i][2] + mean(&old) - mean(&new))
    });
    sandbox.write("more.csv", format!("id,a,b,y\n{more}"));
    sandbox.write("both.csv", sandbox.read("wave.csv") + &more);
    for (size, objective) in [("10", "tight"), ("10", "fitc"), ("all", "tight")] {
        let fit = sandbox
            .json(&format!("fit wave.csv --target y -m {size} --objective {objective} -o m"));
        assert_eq!(number(&sandbox.json("update m more.csv"), "/n"), 150.0);
        let fixed = frozen(&sandbox, &fit).replace(
            "--start-rows rows.txt",
            if size == "all" { "-m all" } else { "--start-rows rows.txt" },
        );
        sandbox.ok(&format!("fit both.csv --target y --objective {objective} {fixed} -o whole"));
        assert_close(&sandbox.predict("m new.csv"), &sandbox.predict("whole new.csv"), 1e-8);
    }
}

#[test]
fn top_rows_equal_a_sort_of_all_predictions_across_batches() {
    let sandbox = Sandbox::new();
    sandbox.ok("fit wave.csv --target y -m 10 -o m");
    sandbox.write("library.csv", lines("id,a,b,y", 0..20_000, wave));
    let all = sandbox.predict("m library.csv");
    for (options, sign, z) in [
        ("", 1.0, 0.0),
        ("--lowest", -1.0, 0.0),
        ("--confidence 30", 1.0, 30.0),
        ("--lowest --confidence -30", -1.0, -30.0),
    ] {
        let mut want: Vec<Vec<f64>> =
            all.iter().enumerate().map(|(row, both)| vec![both[0], both[1], row as f64]).collect();
        want.sort_by(|a, b| f64::total_cmp(&(sign * b[0] + z * b[1]), &(sign * a[0] + z * a[1])));
        assert_eq!(sandbox.predict(&format!("m library.csv --top 7 {options}")), want[..7]);
    }
}

#[test]
fn known_noise_discounts_bad_measurements() {
    let sandbox = Sandbox::new();
    let row = |i: usize| {
        let (x, wild) = (i as f64 / 20.0, f64::from(i.is_multiple_of(3)));
        format!(
            "{x},{},{}",
            x.sin() + wild * 10.0 * (noise(i, 0) - 0.5) + 0.05 * noise(i, 1),
            wild * 8.0
        )
    };
    sandbox.write("noisy.csv", lines("x,y,v", 0..150, row));
    sandbox.write("query.csv", "x,v\n2,0\n2,4\n");
    let fit = sandbox.json("fit noisy.csv --target y --noise-column v -m 12 -o m");
    let got = sandbox.predict("m query.csv");
    assert!(number(&fit, "/noise") < 0.001 && (got[0][0] - 2f64.sin()).abs() < 0.05);
    assert_close(&[vec![got[1][1].powi(2) - got[0][1].powi(2)]], &[vec![4.0]], 1e-12);
}

#[test]
fn several_targets_with_blanks_share_one_set() {
    let sandbox = Sandbox::new();
    let row = |i: usize| {
        let (x, blank) = (i as f64 / 20.0, |value: f64, every: usize| {
            if i.is_multiple_of(every) { "NA".into() } else { value.to_string() }
        });
        format!(
            "{x},{},{},5",
            blank(x.sin() + 0.01 * noise(i, 0), 3),
            blank(1e6 * (x.cos() + 0.01 * noise(i, 1)), 4)
        )
    };
    sandbox.write("many.csv", lines("x,p,q,r", 0..120, row));
    sandbox.write("query.csv", "x\n3\n");
    assert_eq!(number(&sandbox.json("fit many.csv --target p:r -m 12 -o m"), "/n"), 120.0);
    let out = sandbox.ok("predict m query.csv").out;
    assert!(out.starts_with("id,p_mean,p_sd,q_mean,q_sd,r_mean,r_sd\n"));
    let got = &numbers(&out)[0];
    assert_close(
        &[vec![got[0], got[2] / 1e6, got[4], got[5]]],
        &[vec![3f64.sin(), 3f64.cos(), 5.0, 0.0]],
        0.01,
    );
}

#[test]
fn calibration_mends_intervals_and_leaves_means_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("large.csv", lines("id,a,b,y", 0..600, wave));
    let fit = "fit large.csv --target y --test new.csv --kernel 'rbf(variance=1, lengthscale=[2, 9])' --noise 1e-5 --fixed -m 20";
    let plain = sandbox.json(fit);
    assert!(number(&plain, "/test/coverage95") < 0.5);
    for on in ["", "holdout"] {
        let calibrated = sandbox.json(&format!("{fit} --calibrate {on}"));
        assert!(
            number(&calibrated, "/test/coverage95") > 0.9 && number(&calibrated, "/n") == 600.0
        );
        assert_eq!(on.is_empty(), calibrated["test"]["rmse"] == plain["test"]["rmse"]);
    }
}

#[test]
fn every_predictor_runs_and_joint_output_matches_the_marginals() {
    let sandbox = Sandbox::new();
    sandbox.ok("fit wave.csv --target y -m 9 -o m");
    for predictor in ["sod", "sor", "dtc", "fitc", "fic", "pitc", "bcm", "augmented"] {
        assert!(
            number(
                &sandbox
                    .json(&format!("evaluate m new.csv --predictor {predictor} --train wave.csv")),
                "/smse"
            ) < 0.2,
            "{predictor}"
        );
    }
    sandbox.fails("predict m new.csv --predictor bcm", 2, &["--train"]);
    let (joint, covariance) =
        (sandbox.predict("m new.csv --samples 2 --covariance c.npy"), sandbox.array("c.npy"));
    assert_close(
        &joint.iter().map(|row| row[..2].to_vec()).collect::<Vec<_>>(),
        &sandbox.predict("m new.csv"),
        1e-9,
    );
    assert_eq!((joint[0].len(), covariance.len()), (4, 30));
    assert_eq!(joint, sandbox.predict("m new.csv --samples 2"));
}

#[test]
fn free_inputs_improve_vectors_and_refuse_molecules() {
    let sandbox = Sandbox::new();
    let [fixed, free] = ["", "--free-inputs"].map(|flag| {
        sandbox.json(&format!("fit wave.csv --target y -m 6 --test new.csv -o m {flag}"))
    });
    assert!(number(&free, "/objective/value") < number(&fixed, "/objective/value"));
    assert_eq!(sandbox.json("evaluate m new.csv")["rmse"], free["test"]["rmse"]);
    sandbox.fails("fit esol.csv --target logs -m 5 --free-inputs", 2, &["differentiable"]);
}

#[test]
fn units_and_threads_change_nothing() {
    let sandbox = Sandbox::new();
    let rows = numbers(&sandbox.read("wave.csv"));
    sandbox.write(
        "units.csv",
        lines("a,b,y", 0..120, |i| {
            format!("{},{},{}", 1.7e9 + 86400.0 * rows[i][0], 1e-9 * rows[i][1], 1e9 * rows[i][2])
        }),
    );
    sandbox.ok("fit wave.csv --target y -m 8 -o one --threads 1");
    sandbox.ok("fit wave.csv --target y -m 8 -o three --threads 3");
    sandbox.ok("fit units.csv --target y -m 8 -o units");
    assert_eq!(sandbox.predict("one wave.csv"), sandbox.predict("three wave.csv"));
    let rescaled: Vec<Vec<f64>> = sandbox
        .predict("units units.csv")
        .iter()
        .map(|row| vec![row[0] / 1e9, row[1] / 1e9])
        .collect();
    assert_close(&rescaled, &sandbox.predict("one wave.csv"), 1e-4);
}

#[test]
fn a_quick_signal_is_not_taken_for_noise() {
    let sandbox = Sandbox::new();
    let row = |i: usize| {
        format!("{},{}", 1_700_000_000 + 60 * i, (i as f64 / 8.0).sin() + 0.3 * noise(i, 0))
    };
    sandbox.write("series.csv", lines("time,y", 0..900, row));
    for size in ["100", "all"] {
        assert!(
            number(
                &sandbox.json(&format!("fit series.csv --target y -m {size} --holdout 0.2")),
                "/test/smse"
            ) < 0.05
        );
    }
}

#[test]
fn starting_values_in_the_wrong_units_are_left_behind() {
    let sandbox = Sandbox::new();
    for (scale, start) in [(1e9, "--noise 0.01"), (1e-9, "--kernel rbf(variance=1)")] {
        let row =
            |i: usize| format!("{i},{}", scale * ((i as f64 / 20.0).sin() + 0.3 * noise(i, 0)));
        sandbox.write("scaled.csv", lines("x,y", 0..200, row));
        for size in ["20", "all"] {
            let value = |start| {
                number(
                    &sandbox.json(&format!("fit scaled.csv --target y -m {size} {start}")),
                    "/objective/value",
                )
            };
            assert!(
                value(start) < value("") + 1.0,
                "{start}, m = {size}: {} and {}",
                value(start),
                value("")
            );
        }
    }
    sandbox.fails(
        "fit scaled.csv --target y --kernel rbf(variance=1,lengthscale=40) --fixed",
        1,
        &["noise variance is too small"],
    );
}

#[test]
fn the_committee_machine_takes_a_sorted_grid_at_low_noise() {
    let sandbox = Sandbox::new();
    let row = |x: f64| format!("{x},{}", x.sin());
    sandbox.write("clean.csv", lines("x,y", 0..300, |i| row(10.0 * noise(i, 0))));
    sandbox.write("grid.csv", lines("x,y", 0..300, |i| row(i as f64 / 30.0)));
    sandbox.ok("fit clean.csv --target y -m 40 -o m");
    assert!(
        number(&sandbox.json("evaluate m grid.csv --predictor bcm --train clean.csv"), "/smse")
            < 1e-4
    );
}

#[test]
fn a_matrix_in_single_precision_fits_with_its_diagonal_raised() {
    let sandbox = Sandbox::new();
    sandbox.ok("kernel wave.csv --target y --kernel rbf(lengthscale=3) -o K.npy");
    let rounded = |row: Vec<f64>| row.into_iter().map(|value| f64::from(value as f32)).collect();
    sandbox.write_array(
        "single.npy",
        &sandbox.array("K.npy").into_iter().map(rounded).collect::<Vec<_>>(),
    );
    let [double, single] = ["K", "single"].map(|name| {
        sandbox.json(&format!(
            "fit wave.csv --target y -m 60 --method random --holdout 0.2 --kernel precomputed({name}.npy)"
        ))
    });
    assert_eq!([&double, &single].map(|fit| number(fit, "/raised_diagonal")), [0.0, 1e-5]);
    assert!(number(&single, "/test/smse") < 2.0 * number(&double, "/test/smse"));
}
