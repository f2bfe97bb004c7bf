//! Models and checkpoints saved under each format still open, and give what they gave.

use std::path::{Path, PathBuf};

use crate::sandbox::{Sandbox, assert_close, fixture, number, numbers};

fn listing(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// A copy of the files of each format, with their names.
fn formats() -> impl Iterator<Item = (Sandbox, Vec<String>)> {
    listing(&fixture("models")).into_iter().map(|folder| {
        let (sandbox, mut names) = (Sandbox::new(), Vec::new());
        for path in listing(&folder) {
            let name = path.file_name().unwrap().to_str().unwrap();
            std::fs::copy(&path, sandbox.path(name)).unwrap();
            names.push(name.into());
        }
        (sandbox, names)
    })
}

#[test]
fn saved_models_give_their_recorded_predictions() {
    let mut count = 0;
    for (sandbox, names) in formats() {
        for name in names.iter().filter_map(|name| name.strip_suffix(".cholqr")) {
            let blocks = if name == "precomputed" {
                "--block block.npy --diagonal diagonal.npy"
            } else {
                ""
            };
            let got = sandbox.predict(&format!("{name}.cholqr rows.csv {blocks}"));
            assert_close(&got, &numbers(&sandbox.read(&format!("{name}.csv"))), 1e-8);
            count += 1;
        }
    }
    assert!(count >= 11);
}

#[test]
fn saved_checkpoints_lead_to_their_recorded_objectives() {
    let mut count = 0;
    for (sandbox, _) in formats() {
        for line in sandbox.read("checkpoints.txt").lines() {
            let [name, value, options] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            assert!(sandbox.path(name).exists());
            let got = number(
                &sandbox.json(&format!("fit rows.csv {options} --resume {name}")),
                "/objective/value",
            );
            // Another processor rounds otherwise, and may then stop an epoch sooner or later.
            assert_close(&[vec![got]], &[vec![value.parse().unwrap()]], 1e-3);
            count += 1;
        }
    }
    assert!(count >= 4);
}
