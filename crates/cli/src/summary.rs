//! A model and its scores in words, for the terminal and for reports.

use cholqr::{Model, Scores};

use crate::progress::printable;

/// `value` to so many significant digits.
pub fn rounded(value: f64, digits: i32) -> String {
    let size = if value == 0.0 { 0 } else { value.abs().log10().floor() as i32 };
    match size {
        _ if !value.is_finite() => "undefined".into(),
        -4..9 => format!("{value:.*}", (digits - 1 - size).max(0) as usize),
        _ => format!("{value:.*e}", digits as usize - 1),
    }
}

fn listed(names: &[impl AsRef<str>]) -> String {
    let shown = names.iter().take(8).map(AsRef::as_ref).collect::<Vec<_>>().join(", ");
    if names.len() > 8 { format!("{shown}, … ({} in all)", names.len()) } else { shown }
}

pub fn score_facts(model: &Model, all: &[Scores]) -> Vec<(String, String)> {
    let fact = |(name, scores): (&String, &Scores)| {
        let [rmse, smse, snlp] =
            [scores.rmse, scores.smse, scores.snlp].map(|value| rounded(value, 3));
        let covered = format!("{:.1}% within the 95% intervals", 100.0 * scores.coverage95);
        (
            if all.len() == 1 { "test".into() } else { format!("test {name}") },
            format!("{} rows: RMSE {rmse}, SMSE {smse}, SNLP {snlp}, {covered}", scores.n),
        )
    };
    model.target_names().iter().zip(all).map(fact).collect()
}

pub fn model_facts(model: &Model) -> Vec<(String, String)> {
    let (summary, inputs) = (model.summary(), model.input_names());
    let size = match (model.is_exact(), summary.free_inputs) {
        (true, _) => "the exact GP".into(),
        (_, moved) => format!(
            "{} inducing {} by {}",
            model.inducing_rows().len(),
            if moved { "inputs, moved from rows chosen" } else { "rows, chosen" },
            summary.method
        ),
    };
    let source = if inputs.is_empty() { "a precomputed kernel".into() } else { listed(&inputs) };
    let mut facts = vec![
        ("data", format!("{} rows: {} from {source}", model.rows(), listed(model.target_names()))),
        ("model", size),
    ];
    facts.extend(summary.size_reason.clone().map(|reason| ("size", reason)));
    facts.extend([
        ("kernel", format!("{:.3}", model.kernel())),
        ("noise", format!("variance {}", rounded(model.noise(), 3))),
    ]);
    let updated = if summary.rows == model.rows() {
        String::new()
    } else {
        format!(", on the {} rows before any update", summary.rows)
    };
    facts.push((
        "objective",
        format!("{}, F = {}{updated}", summary.objective, rounded(summary.value, 6)),
    ));
    if !model.is_exact() {
        let [lower, upper] =
            [summary.bounds.lower, summary.bounds.upper].map(|value| rounded(value, 6));
        facts.push(("bounds", format!("the exact log likelihood lies from {lower} to {upper}")));
    }
    if let Some([(a, b), ..]) = model.calibration() {
        facts.push((
            "calibrated",
            format!(
                "noise and spread × {}, unexplained variance × {}",
                rounded(*a, 3),
                rounded(*b, 3)
            ),
        ));
    }
    facts.extend(summary.recomputed.then(|| {
        ("memory", "too little to store the factor, so it was recomputed tile by tile".into())
    }));
    facts.extend((summary.raised_diagonal > 0.0).then(|| {
        (
            "rounding",
            format!(
                "the matrix is indefinite, so its diagonal was raised by {:e} of itself",
                summary.raised_diagonal
            ),
        )
    }));
    let work = if model.is_exact() {
        String::new()
    } else {
        format!(", {} epochs and {} swaps", summary.epochs, summary.swaps)
    };
    let proof = if summary.swap_optimal { "; no single swap gains" } else { "" };
    facts.push((
        "stop",
        format!(
            "{} after {} s{work}{proof}",
            summary.stop.replace('_', " "),
            rounded(summary.seconds, 2)
        ),
    ));
    facts.into_iter().map(|(name, fact)| (name.into(), fact)).collect()
}

pub fn weight_facts(model: &Model) -> Vec<(String, String)> {
    let mut weights = model.term_weights();
    weights.sort_by(|a, b| b.share.total_cmp(&a.share));
    let fact = |(at, term): (usize, &cholqr::TermWeight)| {
        (
            if at == 0 { "weights" } else { "" }.into(),
            format!("{:5.1}%  {}", 100.0 * term.share, term.name),
        )
    };
    weights.iter().enumerate().map(fact).filter(|_| weights.len() > 1).collect()
}

pub fn as_text(facts: &[(String, String)]) -> String {
    let width = facts.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    printable(
        &facts.iter().map(|(name, fact)| format!("{name:width$}  {fact}\n")).collect::<String>(),
    )
}

pub fn describe(model: &Model, test: Option<&[Scores]>) -> String {
    as_text(
        &[model_facts(model), weight_facts(model), score_facts(model, test.unwrap_or_default())]
            .concat(),
    )
}
