//! Work matrices that each thread reuses, since fresh pages cost more than the sums made in them.

use std::cell::RefCell;

use faer::{MatMut, MatRef};

/// Entries in a cache line; columns start on one.
const LINE: usize = 8;
/// Larger buffers, and buffers beyond this count, go back to the allocator.
const MOST_ENTRIES_KEPT: usize = 1 << 21;
const MOST_BUFFERS_KEPT: usize = 24;

thread_local! {
    static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

/// A column-major work matrix.
pub struct Scratch {
    buffer: Vec<f64>,
    offset: usize,
    rows: usize,
    columns: usize,
    stride: usize,
}

impl Scratch {
    /// A matrix whose entries are left over from earlier work.
    pub fn new(rows: usize, columns: usize) -> Self {
        // An odd number of lines per column keeps a row from crowding into one cache set.
        let stride = (rows.div_ceil(LINE) | 1) * LINE;
        let needed = stride * columns + LINE;
        let reused = SPARE.with_borrow_mut(|spare| {
            let fitting = (0..spare.len()).filter(|&i| spare[i].len() >= needed);
            fitting.min_by_key(|&i| spare[i].len()).map(|i| spare.swap_remove(i))
        });
        let buffer = reused.unwrap_or_else(|| vec![0.0; needed]);
        let offset = buffer.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        Self { buffer, offset, rows, columns, stride }
    }

    /// A matrix of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut scratch = Self::new(rows, columns);
        scratch.buffer[scratch.offset..][..scratch.stride * columns].fill(0.0);
        scratch
    }

    /// A copy of `matrix`.
    pub fn copy_of(matrix: MatRef<'_, f64>) -> Self {
        let mut scratch = Self::new(matrix.nrows(), matrix.ncols());
        scratch.as_mut().copy_from(matrix);
        scratch
    }

    /// The matrix.
    #[inline(always)]
    pub fn as_ref(&self) -> MatRef<'_, f64> {
        let entries = &self.buffer[self.offset..];
        MatRef::from_column_major_slice_with_stride(entries, self.rows, self.columns, self.stride)
    }

    /// The matrix.
    #[inline(always)]
    pub fn as_mut(&mut self) -> MatMut<'_, f64> {
        let entries = &mut self.buffer[self.offset..][..self.stride * self.columns];
        MatMut::from_column_major_slice_mut(entries, self.stride, self.columns)
            .subrows_mut(0, self.rows)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let buffer = std::mem::take(&mut self.buffer);
        if buffer.len() > MOST_ENTRIES_KEPT {
            return;
        }
        // The list is gone while the thread shuts down; the buffer is then simply freed.
        let _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            spare.push(buffer);
            if spare.len() > MOST_BUFFERS_KEPT {
                let smallest = (0..spare.len()).min_by_key(|&i| spare[i].len());
                spare.swap_remove(smallest.unwrap_or(0));
            }
        });
    }
}
