//! Any bytes as graphs or molecules, under every graph kernel.
#![no_main]

use cholqr_fuzz::{exercise, read};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let kernel = "graph14".parse().unwrap();
    for table in ["data.jsonl", "data.smi", "data.sdf"].iter().filter_map(|name| read(name, bytes))
    {
        exercise(&table, Some(&kernel));
    }
});
