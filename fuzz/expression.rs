//! A kernel expression that parses prints to one that parses the same, and can be tried on data.
#![no_main]

use cholqr::Expression;
use cholqr_fuzz::{MIXED, exercise, read};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(kernel) = text.parse::<Expression>() else { return };
    let printed = kernel.to_string();
    assert_eq!(printed.parse::<Expression>().unwrap().to_string(), printed);
    // That kernel opens the file that it names.
    if !printed.contains("precomputed") {
        exercise(&read("mixed.csv", MIXED.as_bytes()).unwrap(), Some(&kernel));
    }
});
