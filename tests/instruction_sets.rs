//! Each vector path that this machine can run gives what the scalar path gives.

use std::path::Path;

use cholqr::formats::{Table, Values};
use cholqr::kernel::support::limit_lanes;
use cholqr::{DataOptions, Dataset, Error, FitConfig, Model, ModelOptions};

/// A kernel matrix, then the F and the predictions of a short fit, which has used the kernel's
/// gradient, the pair tables and the screening.
fn results(data: &Dataset) -> [Vec<f64>; 2] {
    let mut matrix = Vec::new();
    data.kernel_matrix(|row| {
        matrix.extend(row);
        Ok::<_, Error>(())
    })
    .unwrap();
    let config = FitConfig::builder().points(9).epochs(1).build().unwrap();
    let model = Model::fit(data, &config, &ModelOptions::default(), &mut ()).unwrap();
    let predictions = model.predict_test_rows(data).unwrap().against_observed(0).concat();
    [matrix, [vec![model.summary().value], predictions].concat()]
}

#[test]
fn every_path_equals_the_scalar_one() {
    let rows = || (0..701).map(|i| f64::from(i * i));
    let wave =
        |k: u32| Values::Numbers(rows().map(|i| 1.0 + (i * f64::from(k).sqrt()).sin()).collect());
    let letter =
        |i: f64, at: u32| b"ACDEFGHIKL"[(5.0 + 4.9 * (i * f64::from(at)).sin()) as usize] as char;
    let sequences =
        Values::Text(rows().map(|i| (1..9).map(|at| letter(i, at)).collect()).collect());
    let y = Values::Numbers(
        rows().map(|i| i.sin() + (i * 2f64.sqrt()).sin() + 0.3 * i.cos()).collect(),
    );
    let columns =
        [("a", wave(1)), ("b", wave(2)), ("c", wave(3)), ("sequence", sequences), ("logs", y)];
    let table =
        Table::from_columns("rows", 701, columns.map(|(name, values)| (name.into(), values)))
            .unwrap();
    let mut options = DataOptions::default();
    options.targets = vec!["logs".into()];
    let molecules = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/esol.csv");
    let sets = "rbf matern12 matern32 matern52+linear intersection minmax chi2 substitution*rbf spectrum(k=2)+rbf"
        .split(' ')
        .map(|kernel| (kernel, Dataset::from_table(&table, Some(&kernel.parse().unwrap()), &options)))
        .chain([("molecules", Dataset::load(molecules, None, &options))]);
    for (name, data) in sets {
        let data = data.unwrap();
        let [scalar, four, widest] = [1, 4, usize::MAX].map(|lanes| {
            limit_lanes(lanes);
            results(&data)
        });
        for vector in [four, widest] {
            // The fit's line searches magnify differences of rounding.
            for ((got, want), tolerance) in vector.iter().zip(&scalar).zip([1e-13, 1e-7]) {
                let error =
                    got.iter().zip(want).map(|(got, want)| (got - want).abs() / (1.0 + want.abs()));
                let error = error.max_by(f64::total_cmp).unwrap();
                assert!(error <= tolerance, "{name}: off by {error:e}");
            }
        }
    }
}
