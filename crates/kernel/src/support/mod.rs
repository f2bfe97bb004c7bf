//! Primitives shared by the crates of this workspace. Not part of the stable interface.

mod scratch;
mod simd;

use faer::{Accum, MatMut, MatRef, Par};
pub use scratch::Scratch;
pub(crate) use simd::widest;
pub use simd::{axpy, dot, exp_in_place, limit_lanes, vectorized};

/// Column `j` of a column-major matrix.
#[inline(always)]
pub fn column(matrix: MatRef<'_, f64>, j: usize) -> &[f64] {
    if matrix.nrows() == 0 {
        return &[];
    }
    matrix.col(j).try_as_col_major().expect("matrices are column-major").as_slice()
}

/// Column `j` of a column-major matrix.
#[inline(always)]
pub fn column_mut(matrix: MatMut<'_, f64>, j: usize) -> &mut [f64] {
    if matrix.nrows() == 0 {
        return &mut [];
    }
    matrix.col_mut(j).try_as_col_major_mut().expect("matrices are column-major").as_slice_mut()
}

/// `out = a b`, on the calling thread.
pub fn set_product(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    faer::linalg::matmul::matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}

/// `out += scale a b`, on the calling thread.
pub fn add_product(out: MatMut<'_, f64>, scale: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    faer::linalg::matmul::matmul(out, Accum::Add, a, b, scale, Par::Seq);
}

/// `out += scale other`.
pub fn add_scaled(mut out: MatMut<'_, f64>, scale: f64, other: MatRef<'_, f64>) {
    for j in 0..out.ncols() {
        axpy(column_mut(out.as_mut(), j), scale, column(other, j));
    }
}

/// Σᵢⱼ aᵢⱼ bᵢⱼ.
pub fn contract(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> f64 {
    (0..a.ncols()).map(|j| dot(column(a, j), column(b, j))).sum()
}

/// `out ∘= other`, entry by entry.
pub fn multiply_entries(mut out: MatMut<'_, f64>, other: MatRef<'_, f64>) {
    vectorized(
        #[inline(always)]
        || {
            for j in 0..out.ncols() {
                let entries = column_mut(out.as_mut(), j).iter_mut();
                entries.zip(column(other, j)).for_each(|(entry, by)| *entry *= by);
            }
        },
    );
}

/// `out *= scale`.
pub fn scale_entries(mut out: MatMut<'_, f64>, scale: f64) {
    vectorized(
        #[inline(always)]
        || {
            for j in 0..out.ncols() {
                column_mut(out.as_mut(), j).iter_mut().for_each(|entry| *entry *= scale);
            }
        },
    );
}

/// Fills a column-major matrix from a function that adds up row `i` in a zeroed buffer.
///
/// Eight rows are gathered before they are stored, so that each store is a whole cache line.
#[inline(always)]
pub(crate) fn fill_by_rows(mut out: MatMut<'_, f64>, mut add_row: impl FnMut(usize, &mut [f64])) {
    const BATCH: usize = 8;
    let mut batch = Scratch::new(out.ncols(), BATCH);
    for start in (0..out.nrows()).step_by(BATCH) {
        let count = BATCH.min(out.nrows() - start);
        for i in 0..count {
            let row = column_mut(batch.as_mut(), i);
            row.fill(0.0);
            add_row(start + i, row);
        }
        let rows: [&[f64]; BATCH] = std::array::from_fn(|i| column(batch.as_ref(), i));
        for j in 0..out.ncols() {
            let line = &mut column_mut(out.as_mut(), j)[start..start + count];
            match <&mut [f64; BATCH]>::try_from(&mut *line) {
                Ok(whole) => *whole = rows.map(|row| row[j]),
                Err(_) => line.iter_mut().zip(rows).for_each(|(entry, row)| *entry = row[j]),
            }
        }
    }
}
