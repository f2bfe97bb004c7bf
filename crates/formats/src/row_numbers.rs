//! Lists of row numbers: one a line, or the first column of what `cholqr select` writes.

use std::path::Path;

use crate::ReadError;
use crate::error::quoted;
use crate::lines::{self, Lines};

/// Reads at least one row number, counted from 0.
pub fn read_row_numbers(path: impl AsRef<Path>) -> Result<Vec<usize>, ReadError> {
    let file = path.as_ref().display().to_string();
    let (mut lines, mut rows) = (
        Lines::new(&file, lines::unzipped(&file, lines::open(path.as_ref())?)?, None)?,
        Vec::new(),
    );
    let mut is_table = false;
    while let Some((line, text)) = lines.next_content()? {
        let first = text.split([',', ';', '\t']).next().unwrap_or("").trim().trim_matches('"');
        if rows.is_empty() && first.eq_ignore_ascii_case("row") {
            is_table = true;
            continue;
        }
        // NumPy writes whole numbers as 1.000e+00.
        let number = (if is_table { first } else { text.trim() })
            .parse()
            .ok()
            .filter(|row: &f64| *row >= 0.0 && row.fract() == 0.0);
        let refusal = || {
            lines
                .error(line, format!("{} is not a row number", quoted(&text)))
                .help("write one whole number a line, counting from 0")
        };
        rows.push(number.ok_or_else(refusal)? as usize);
    }
    if rows.is_empty() { Err(ReadError::layout(&file, "it has no row numbers")) } else { Ok(rows) }
}
