//! Every `sh` example in the README and docs runs, in the order of its page.

use crate::sandbox::{Sandbox, fixture};

#[test]
fn the_shell_examples_run() {
    let pages = std::fs::read_dir(fixture("../docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|page| page.extension().is_some_and(|extension| extension == "md"));
    let mut count = 0;
    for page in pages.chain([fixture("../README.md")]) {
        let (sandbox, text) = (Sandbox::new(), std::fs::read_to_string(&page).unwrap());
        std::os::unix::fs::symlink(fixture(""), sandbox.path("fixtures")).unwrap();
        for block in text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()) {
            let ran = sandbox.shell(block);
            assert_eq!(ran.status, 0, "{}:\n{block}\n{}", page.display(), ran.err);
            count += 1;
        }
    }
    assert!(count >= 8);
}
