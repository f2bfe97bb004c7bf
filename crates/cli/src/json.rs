//! The JSON that scripts read. A number that is not finite is `null`.

use cholqr::{Model, Scores};
use serde_json::{Map, Value, json};

pub fn scores(scores: &Scores) -> Value {
    json!({"n": scores.n, "rmse": scores.rmse, "smse": scores.smse, "snlp": scores.snlp, "coverage95": scores.coverage95})
}

/// Each target's scores under its name.
pub fn scores_by_target(model: &Model, all: &[Scores]) -> Value {
    model.target_names().iter().cloned().zip(all.iter().map(scores)).collect::<Map<_, _>>().into()
}

pub fn model(model: &Model, test: Option<&[Scores]>) -> Value {
    let (summary, (rows, ids)): (_, (Vec<usize>, Vec<&str>)) =
        (model.summary(), model.inducing_rows().into_iter().unzip());
    let weights = model
        .term_weights()
        .into_iter()
        .map(|term| json!({"term": term.name, "variance": term.variance, "share": term.share}));
    let calibration = model.calibration().map(|all| {
        all.iter()
            .map(|(a, b)| json!({"noise_and_spread": a, "unexplained": b}))
            .collect::<Vec<_>>()
    });
    let mut object = json!({
        "n": model.rows(),
        "m": rows.len(),
        "objective": {"name": summary.objective, "value": summary.value, "rows": summary.rows},
        "log_likelihood": {"lower": summary.bounds.lower, "upper": summary.bounds.upper},
        "unexplained": summary.unexplained,
        "kernel": model.kernel().to_string(),
        "weights": weights.collect::<Vec<_>>(),
        "noise": model.noise(),
        "calibration": calibration,
        "inputs": model.input_names(),
        "targets": model.target_names(),
        "method": summary.method,
        "free_inputs": summary.free_inputs,
        "recomputed": summary.recomputed,
        "raised_diagonal": summary.raised_diagonal,
        "size_reason": summary.size_reason,
        "stop": summary.stop,
        "swap_optimal": summary.swap_optimal,
        "epochs": summary.epochs,
        "candidates": summary.candidates,
        "swaps": summary.swaps,
        "kernel_evaluations": summary.kernel_evaluations,
        "seconds": summary.seconds,
        "inducing_rows": rows,
        "inducing_ids": ids,
    });
    if let Some(all @ [first, ..]) = test {
        (object["test"], object["test_by_target"]) = (scores(first), scores_by_target(model, all));
    }
    object
}
