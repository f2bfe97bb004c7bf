//! Any bytes, as a file whose format is told by its content.
#![no_main]

use cholqr_fuzz::{exercise, read};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(table) = read("data", bytes) else { return };
    exercise(&table, None);
    table.transposed().iter().for_each(|table| exercise(table, None));
});
