//! A model file with any body under a true checksum. One that opens must be safe to use.
#![no_main]

use cholqr::{DataOptions, Model, Predictor};
use cholqr_fuzz::{MIXED, read};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((header, body)) = bytes.split_at_checked(24) else { return };
    let (length, checksum) = (body.len() as u64, crc32fast::hash(body));
    let file = [&header[..12], &length.to_le_bytes(), &checksum.to_le_bytes(), body].concat();
    let Ok(mut model) = Model::read_from(&file[..]) else { return };
    let (table, options) = (read("mixed.csv", MIXED.as_bytes()).unwrap(), DataOptions::default());
    let _ = (model.term_weights(), model.inducing_rows(), model.inducing_positions());
    for forecaster in Predictor::ALL.iter().flat_map(|&way| model.forecaster(Some(way), None)) {
        let _ = forecaster.predict_table(&table, &options);
        let _ = forecaster.predict_jointly(&table, &options, 0);
    }
    if let Ok(data) = model.dataset_from_table(&table, &options) {
        let _ = (model.features(&data), model.update(&data));
    }
});
