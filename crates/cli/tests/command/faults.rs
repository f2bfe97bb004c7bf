//! Signals, kills, full disks and closed pipes.

use std::process::Child;
use std::time::Duration;

use serde_json::Value;

use crate::sandbox::{Ran, Sandbox, lines, number, wave};

const FIT: &str = "fit big.csv --target y -m 60 --kernel matern12 --tolerance 0";

fn with_big_table() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("big.csv", lines("id,a,b,y", 0..6000, wave));
    sandbox
}

/// Waits until the checkpoint differs from `old`, or the command has ended.
fn await_checkpoint(sandbox: &Sandbox, child: &mut Child, old: Option<Vec<u8>>) {
    while std::fs::read(sandbox.path("state")).ok() == old && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn ctrl_c_and_sigterm_save_the_best_model_so_far() {
    for (signal, status) in [("INT", 130), ("TERM", 143)] {
        let sandbox = with_big_table();
        let mut child = sandbox.spawn("fit big.csv --target y -m 300 --kernel matern12 --tolerance 0 --checkpoint state -o m --json");
        await_checkpoint(&sandbox, &mut child, None);
        sandbox.shell(&format!("kill -{signal} {}", child.id()));
        let ran = Ran::of(child);
        assert_eq!(ran.status, status, "{}", ran.err);
        assert_eq!(serde_json::from_str::<Value>(&ran.out).unwrap()["stop"], "cancelled");
        assert!(number(&sandbox.json("evaluate m new.csv"), "/smse") < 0.05);
    }
}

#[test]
fn a_fit_that_is_killed_again_and_again_reaches_the_unbroken_result() {
    let (sandbox, mut kills) = (with_big_table(), 0);
    let (want, resumed) = (
        sandbox.json(&format!("{FIT} --epochs 20")),
        format!("{FIT} --epochs 20 --checkpoint state --resume -o m"),
    );
    for pause in [0, 3, 11, 0, 29] {
        let (old, mut child) = (std::fs::read(sandbox.path("state")).ok(), sandbox.spawn(&resumed));
        await_checkpoint(&sandbox, &mut child, old);
        std::thread::sleep(Duration::from_millis(pause));
        child.kill().unwrap();
        kills += usize::from(Ran::of(child).status == -1);
    }
    let got = sandbox.json(&format!("{resumed} --threads 1"));
    assert!(kills > 0);
    for field in ["objective", "kernel", "noise", "inducing_rows", "epochs", "swaps", "stop"] {
        assert_eq!(got[field], want[field], "{field}");
    }
}

#[test]
fn a_checkpoint_refuses_other_data_settings_and_damage() {
    let (sandbox, fit) = (Sandbox::new(), "fit wave.csv --target y -m 9 --resume state");
    sandbox.ok(fit);
    sandbox.fails(&format!("{fit} --seed 1"), 1, &["state: ", "other settings", "seed=0"]);
    sandbox.write("wave.csv", sandbox.read("wave.csv").replacen("\nr7,", "\nr7,1", 1));
    sandbox.fails(fit, 1, &["the data have changed"]);
    sandbox.write("state", &std::fs::read(sandbox.path("state")).unwrap()[..60]);
    sandbox.fails(fit, 1, &["cut short"]);
    sandbox.fails("fit wave.csv --target y --checkpoint nowhere/state", 1, &["cannot be written"]);
    sandbox.fails("fit wave.csv --target y --resume", 2, &["--checkpoint"]);
}

#[test]
fn a_full_disk_leaves_every_file_as_it_was() {
    let sandbox = Sandbox::new();
    sandbox.ok("fit wave.csv --target y -m 30 -o m");
    sandbox.write("old", "old");
    let listing = || sandbox.shell("ls -A; cksum m old").out;
    let before = listing();
    for arguments in [
        "fit wave.csv --target y -m 30 -o old",
        "fit wave.csv --target y -m 30 --checkpoint old",
        "fit wave.csv --target y -m 30 --report old",
        "predict m wave.csv -o old",
        "kernel wave.csv -o old",
        "update m new.csv",
    ] {
        // A limit of one block on the size of files fails a write as a full disk does.
        let ran = sandbox.shell(&format!("trap '' XFSZ; ulimit -f 1; cholqr {arguments}"));
        assert!(
            ran.status == 1 && ran.err.contains("cannot be written"),
            "{arguments}: {}",
            ran.err
        );
        assert_eq!(listing(), before, "{arguments}");
    }
}

#[test]
fn an_output_that_cannot_be_written_is_reported_before_the_data_are_read() {
    let sandbox = Sandbox::new();
    for output in ["-o nowhere/m", "-o .", "-o folder/", "--report wave.csv/page.html"] {
        sandbox.fails(&format!("fit absent.csv --target y {output}"), 1, &["cannot be written"]);
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let sandbox = with_big_table();
    sandbox.ok("fit wave.csv --target y -m 9 -o m");
    for arguments in
        ["predict m big.csv", "kernel wave.csv -q --kernel constant", "completions bash"]
    {
        let mut child = sandbox.spawn(arguments);
        drop(child.stdout.take());
        let ran = Ran::of(child);
        assert!(ran.status == 0 && !ran.err.contains("error"), "{arguments}: {}", ran.err);
    }
}
