//! Algebra on the small matrices, of size m or B. Not part of the stable interface.
//!
//! Work is split among threads by shape alone, so results do not depend on their number.

pub use cholqr_kernel::support::{
    Scratch, add_product, add_scaled, axpy, column, column_mut, contract, dot, scale_entries,
    set_product, vectorized,
};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{triangular_inverse, triangular_solve};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// Multiplications below which a second thread costs more than it saves.
const SPLIT_WORK: usize = 1 << 21;
/// Columns in a step of a triangular product.
const STAIR: usize = 48;

/// A slice as a matrix of one column.
pub fn as_column(values: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

/// A slice as a matrix of one column.
pub fn as_column_mut(values: &mut [f64]) -> MatMut<'_, f64> {
    let rows = values.len();
    MatMut::from_column_major_slice_mut(values, rows, 1)
}

/// `out += scale a b`, on several threads when it is large.
pub fn accumulate(out: MatMut<'_, f64>, scale: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    let (rows, columns) = out.shape();
    if rows * columns * a.ncols() < SPLIT_WORK || rows.max(columns) < 192 {
        add_product(out, scale, a, b);
    } else if rows > columns {
        let half = (rows / 2).next_multiple_of(24);
        let ((top, bottom), (a_top, a_bottom)) = (out.split_at_row_mut(half), a.split_at_row(half));
        rayon::join(|| accumulate(top, scale, a_top, b), || accumulate(bottom, scale, a_bottom, b));
    } else {
        let half = (columns / 2).next_multiple_of(4);
        let ((left, right), (b_left, b_right)) = (out.split_at_col_mut(half), b.split_at_col(half));
        rayon::join(|| accumulate(left, scale, a, b_left), || accumulate(right, scale, a, b_right));
    }
}

/// a b.
pub fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    accumulate(out.as_mut(), 1.0, a, b);
    out
}

/// aᵀ b.
pub fn inner(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    product(a.transpose(), b)
}

/// Adds the lower triangle of `scale` aᵀ b to `out`, at half the cost of the whole.
pub fn add_lower_inner(out: MatMut<'_, f64>, scale: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    use BlockStructure::{Rectangular, TriangularLower};
    let a = a.transpose();
    triangular::matmul(
        out,
        TriangularLower,
        Accum::Add,
        a,
        Rectangular,
        b,
        Rectangular,
        scale,
        Par::Seq,
    );
}

/// Copies the lower triangle onto the upper.
pub fn mirror_lower(mut matrix: MatMut<'_, f64>) {
    const BLOCK: usize = 16;
    let n = matrix.nrows();
    for first in (0..n).step_by(BLOCK) {
        for i in first + 1..n {
            for j in first..i.min(first + BLOCK) {
                matrix[(j, i)] = matrix[(i, j)];
            }
        }
    }
}

/// aᵀ b, when that is known to be symmetric.
pub fn symmetric_inner(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.ncols(), b.ncols());
    add_lower_inner(out.as_mut(), 1.0, a, b);
    mirror_lower(out.as_mut());
    out
}

/// `out = a u` for an upper triangular u whose zeros are stored.
pub fn set_upper_product(mut out: MatMut<'_, f64>, a: MatRef<'_, f64>, u: MatRef<'_, f64>) {
    for start in (0..u.ncols()).step_by(STAIR) {
        let end = u.ncols().min(start + STAIR);
        let block = out.as_mut().get_mut(.., start..end);
        set_product(block, a.get(.., ..end), u.get(..end, start..end));
    }
}

/// `out = a l` for a lower triangular l whose zeros are stored.
pub fn set_lower_product(mut out: MatMut<'_, f64>, a: MatRef<'_, f64>, l: MatRef<'_, f64>) {
    for start in (0..l.ncols()).step_by(STAIR) {
        let end = l.ncols().min(start + STAIR);
        let block = out.as_mut().get_mut(.., start..end);
        set_product(block, a.get(.., start..), l.get(start.., start..end));
    }
}

/// `matrix + shift I`.
pub fn shifted(matrix: MatRef<'_, f64>, shift: f64) -> Mat<f64> {
    let mut out = matrix.to_owned();
    (0..out.nrows()).for_each(|i| out[(i, i)] += shift);
    out
}

/// The lower Cholesky factor, or the index of the pivot that failed.
pub fn cholesky(mut matrix: Mat<f64>) -> Result<Mat<f64>, usize> {
    cholesky_in_blocks(matrix.as_mut())?;
    for j in 0..matrix.ncols() {
        matrix.col_as_slice_mut(j)[..j].fill(0.0);
        if !matrix[(j, j)].is_finite() {
            return Err(j);
        }
    }
    Ok(matrix)
}

fn cholesky_in_blocks(matrix: MatMut<'_, f64>) -> Result<(), usize> {
    let n = matrix.nrows();
    if n <= 512 {
        let mut buffer =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut buffer);
        return cholesky_in_place(matrix, Default::default(), Par::Seq, stack, Default::default())
            .map(drop)
            .map_err(|LltError::NonPositivePivot { index }| index);
    }
    let half = (n / 2).next_multiple_of(24);
    let (mut head, _, mut side, tail) = matrix.split_at_mut(half, half);
    cholesky_in_blocks(head.as_mut())?;
    solve_lower(head.as_ref(), side.as_mut().transpose_mut());
    let mut tail = tail;
    accumulate_lower(tail.as_mut(), -1.0, side.as_ref().transpose());
    cholesky_in_blocks(tail).map_err(|index| half + index)
}

/// Adds the lower triangle of `scale` aᵀ a to `out`, on several threads when it is large.
pub fn accumulate_lower(out: MatMut<'_, f64>, scale: f64, a: MatRef<'_, f64>) {
    if out.nrows() <= 256 {
        return add_lower_inner(out, scale, a, a);
    }
    let half = (out.nrows() / 2).next_multiple_of(24);
    let ((head, _, side, tail), (left, right)) =
        (out.split_at_mut(half, half), a.split_at_col(half));
    rayon::join(
        || accumulate(side, scale, right.transpose(), left),
        || {
            rayon::join(
                || accumulate_lower(head, scale, left),
                || accumulate_lower(tail, scale, right),
            )
        },
    );
}

/// Replaces `rhs` by `lower`⁻¹ `rhs`.
pub fn solve_lower(lower: MatRef<'_, f64>, rhs: MatMut<'_, f64>) {
    let (rows, columns) = rhs.shape();
    if columns < 192 || rows * rows * columns < 2 * SPLIT_WORK {
        return triangular_solve::solve_lower_triangular_in_place(lower, rhs, Par::Seq);
    }
    let (left, right) = rhs.split_at_col_mut((columns / 2).next_multiple_of(8));
    rayon::join(|| solve_lower(lower, left), || solve_lower(lower, right));
}

/// `lower`⁻¹ `rhs`.
pub fn solved(lower: MatRef<'_, f64>, rhs: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = rhs.to_owned();
    solve_lower(lower, out.as_mut());
    out
}

/// `lower`⁻ᵀ `rhs`.
pub fn solved_transposed(lower: MatRef<'_, f64>, rhs: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = rhs.to_owned();
    triangular_solve::solve_upper_triangular_in_place(lower.transpose(), out.as_mut(), Par::Seq);
    out
}

/// The inverse of a lower triangular matrix.
pub fn inverse_lower(lower: MatRef<'_, f64>) -> Mat<f64> {
    fn invert(out: MatMut<'_, f64>, lower: MatRef<'_, f64>) {
        if lower.nrows() <= 256 {
            return triangular_inverse::invert_lower_triangular(out, lower, Par::Seq);
        }
        let half = (lower.nrows() / 2).next_multiple_of(24);
        let (mut head, _, mut side, tail) = out.split_at_mut(half, half);
        let (first, _, below, last) = lower.split_at(half, half);
        rayon::join(
            || {
                invert(head.as_mut(), first);
                set_lower_product(side.as_mut(), below, head.as_ref());
            },
            || invert(tail, last),
        );
        scale_entries(side.as_mut(), -1.0);
        solve_lower(last, side);
    }
    let mut out = Mat::zeros(lower.nrows(), lower.nrows());
    invert(out.as_mut(), lower);
    out
}

/// lᵀ l for a lower triangular l, at a third of the cost of a full product.
pub fn lower_gram(lower: MatRef<'_, f64>) -> Mat<f64> {
    fn add(out: MatMut<'_, f64>, lower: MatRef<'_, f64>) {
        if lower.nrows() <= 128 {
            return add_lower_inner(out, 1.0, lower, lower);
        }
        let half = (lower.nrows() / 2).next_multiple_of(24);
        let (mut head, _, side, tail) = out.split_at_mut(half, half);
        let (first, _, below, last) = lower.split_at(half, half);
        rayon::join(
            || {
                add(head.as_mut(), first);
                accumulate_lower(head, 1.0, below);
            },
            || {
                set_lower_product(side.transpose_mut(), below.transpose(), last);
                add(tail, last);
            },
        );
    }
    let mut out = Mat::zeros(lower.nrows(), lower.nrows());
    add(out.as_mut(), lower);
    mirror_lower(out.as_mut());
    out
}

/// log det(l lᵀ).
pub fn log_determinant(lower: MatRef<'_, f64>) -> f64 {
    2.0 * (0..lower.nrows()).map(|i| lower[(i, i)].abs().ln()).sum::<f64>()
}

/// The sum of the diagonal.
pub fn trace(matrix: MatRef<'_, f64>) -> f64 {
    (0..matrix.nrows()).map(|i| matrix[(i, i)]).sum()
}

/// The given columns, in order.
pub fn pick_columns(matrix: MatRef<'_, f64>, columns: &[usize]) -> Mat<f64> {
    let mut out = Mat::zeros(matrix.nrows(), columns.len());
    columns.iter().enumerate().for_each(|(to, &from)| out.col_mut(to).copy_from(matrix.col(from)));
    out
}

/// The given rows and the same columns.
pub fn pick_square(matrix: MatRef<'_, f64>, indices: &[usize]) -> Mat<f64> {
    Mat::from_fn(indices.len(), indices.len(), |i, j| matrix[(indices[i], indices[j])])
}

/// Adds `scale` Σⱼ aᵢⱼ bᵢⱼ to each `out[i]`.
pub fn add_row_dots(out: &mut [f64], scale: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    vectorized(
        #[inline(always)]
        || {
            for j in 0..a.ncols() {
                let entries = out.iter_mut().zip(column(a, j)).zip(column(b, j));
                entries.for_each(|((sum, a), b)| *sum += scale * a * b);
            }
        },
    );
}

/// diag(`weights`) `matrix`.
pub fn scaled_rows(matrix: MatRef<'_, f64>, weights: &[f64]) -> Scratch {
    let mut out = Scratch::new(matrix.nrows(), matrix.ncols());
    vectorized(
        #[inline(always)]
        || {
            for j in 0..matrix.ncols() {
                let entries = column_mut(out.as_mut(), j).iter_mut().zip(column(matrix, j));
                entries.zip(weights).for_each(|((out, entry), weight)| *out = entry * weight);
            }
        },
    );
    out
}
