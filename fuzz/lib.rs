//! What the fuzz targets share. Any error is fine; a panic, a hang or a huge allocation is not.

use std::io::Cursor;

use cholqr::formats::{ReadOptions, Reader, Table};
use cholqr::{DataOptions, Dataset, Expression};

/// Rows with every kind of text column.
pub const MIXED: &str = "id,smiles,sequence,a,b,c,kind,y\n\
    p,CCO,ACDE,1,0,2,u,1\nq,c1ccccc1,ACKK,0,3,1,v,2\nr,CCN,GCDE,2,2,0,u,4\ns,C,ACDG,5,1,1,v,3\n";

/// The table, if `bytes` are one; `name` suggests the format.
pub fn read(name: &str, bytes: &[u8]) -> Option<Table> {
    Reader::new(name, Cursor::new(bytes.to_vec()), &ReadOptions::default()).ok()?.read_all().ok()
}

/// Binds a kernel to the table and computes its matrix.
pub fn exercise(table: &Table, kernel: Option<&Expression>) {
    let mut options = DataOptions::default();
    options.skip_invalid = true;
    if let Ok(data) = Dataset::from_table(table, kernel, &options) {
        let _ = data.kernel_matrix(|_| Ok::<_, cholqr::Error>(()));
    }
}
