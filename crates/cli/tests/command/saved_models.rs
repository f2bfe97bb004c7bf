//! Models saved under each format still open, and predict as they did.

use crate::sandbox::{Sandbox, assert_close, fixture, numbers};

#[test]
fn saved_models_give_their_recorded_predictions() {
    let (sandbox, mut count) = (Sandbox::new(), 0);
    for version in std::fs::read_dir(fixture("models")).unwrap().map(|entry| entry.unwrap().path())
    {
        let models = std::fs::read_dir(&version).unwrap().map(|entry| entry.unwrap().path());
        for model in
            models.filter(|path| path.extension().is_some_and(|extension| extension == "cholqr"))
        {
            let got = sandbox.predict(&format!(
                "'{}' '{}'",
                model.display(),
                version.join("rows.csv").display()
            ));
            assert_close(
                &got,
                &numbers(&std::fs::read_to_string(model.with_extension("csv")).unwrap()),
                1e-8,
            );
            count += 1;
        }
    }
    assert!(count >= 5);
}
