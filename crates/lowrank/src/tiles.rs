//! Tall matrices kept as tiles of rows, and passes over them. Not part of the stable interface.

use std::ops::Range;

use faer::{Mat, MatMut, MatRef};
use rayon::prelude::*;

use crate::Rotation;
use crate::dense::{add_product, add_scaled, as_column, as_column_mut, axpy, column, column_mut};

/// Tiles are about this tall: a tile and its work space then fit a core's cache.
const TILE_ROWS: usize = 264;
/// A pass makes at most about this many partial sums, each over at least `FEWEST_TILES`.
const MOST_SUMS: usize = 64;
const FEWEST_TILES: usize = 5;

/// The rows in each tile but the last: an even number of tiles, of whole product blocks.
pub fn tile_height(rows: usize) -> usize {
    let tiles = rows.div_ceil(TILE_ROWS);
    let tiles = if tiles > 1 { tiles.next_multiple_of(2) } else { 1 };
    rows.div_ceil(tiles).max(1).next_multiple_of(24)
}

/// The rows of each tile.
pub fn tile_ranges(rows: usize) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
    let height = tile_height(rows);
    (0..rows).step_by(height).map(move |start| start..rows.min(start + height))
}

/// What a pass returns: something that partial results add up to.
pub trait Total: Send {
    /// Adds another partial result.
    fn absorb(&mut self, other: Self);
}

impl Total for () {
    fn absorb(&mut self, (): ()) {}
}

impl Total for f64 {
    fn absorb(&mut self, other: f64) {
        *self += other;
    }
}

impl Total for Mat<f64> {
    fn absorb(&mut self, other: Self) {
        add_scaled(self.as_mut(), 1.0, other.as_ref());
    }
}

impl<T: Total> Total for Vec<T> {
    fn absorb(&mut self, other: Self) {
        self.iter_mut().zip(other).for_each(|(total, part)| total.absorb(part));
    }
}

impl<A: Total, B: Total> Total for (A, B) {
    fn absorb(&mut self, other: Self) {
        self.0.absorb(other.0);
        self.1.absorb(other.1);
    }
}

/// Adds up `add` over `parts` in parallel, along a tree that depends only on their number.
pub fn sum_over<P: Send, T: Total>(
    parts: impl IntoIterator<Item = P>,
    zero: impl Fn() -> T + Sync,
    add: impl Fn(&mut T, P) + Sync,
) -> T {
    fn branch<P: Send, T: Total>(
        mut parts: Vec<P>,
        leaf: usize,
        zero: &(dyn Fn() -> T + Sync),
        add: &(dyn Fn(&mut T, P) + Sync),
    ) -> T {
        if parts.len() <= leaf {
            let mut total = zero();
            parts.into_iter().for_each(|part| add(&mut total, part));
            return total;
        }
        let later = parts.split_off(parts.len() / 2);
        let (mut total, rest) =
            rayon::join(|| branch(parts, leaf, zero, add), || branch(later, leaf, zero, add));
        total.absorb(rest);
        total
    }
    let parts: Vec<P> = parts.into_iter().collect();
    let leaf = FEWEST_TILES.min(parts.len().div_ceil(2)).max(parts.len().div_ceil(MOST_SUMS));
    branch(parts, leaf, &zero, &add)
}

/// Runs `work` on each of `parts` in parallel.
pub fn for_each<P: Send>(parts: impl IntoIterator<Item = P>, work: impl Fn(P) + Sync) {
    let parts: Vec<P> = parts.into_iter().collect();
    parts.into_par_iter().for_each(&work);
}

/// Cuts a vector of one entry per row along the tiles.
pub fn split<T>(values: &mut [T]) -> std::slice::ChunksMut<'_, T> {
    values.chunks_mut(tile_height(values.len()))
}

/// An n × width matrix with room to grow to a fixed number of columns.
#[derive(Debug, Clone)]
pub struct Tall {
    rows: usize,
    width: usize,
    capacity: usize,
    tiles: Vec<Mat<f64>>,
}

impl Tall {
    /// A matrix of `width` zero columns.
    pub fn new(rows: usize, width: usize, capacity: usize) -> Self {
        let ranges: Vec<_> = tile_ranges(rows).collect();
        let tiles = ranges.into_par_iter().map(|range| Mat::zeros(range.len(), capacity)).collect();
        Self { rows, width, capacity, tiles }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns in use.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The most columns that fit.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Changes the number of columns in use; those gained hold old values.
    pub fn set_width(&mut self, width: usize) {
        assert!(width <= self.capacity, "callers check the capacity");
        self.width = width;
    }

    /// Makes room for `capacity` columns.
    pub fn reserve(&mut self, capacity: usize) {
        if capacity > self.capacity {
            self.capacity = capacity;
            for_each(&mut self.tiles, |tile| tile.resize_with(tile.nrows(), capacity, |_, _| 0.0));
        }
    }

    /// The rows and entries of each tile.
    pub fn tiles(&self) -> impl Iterator<Item = (Range<usize>, MatRef<'_, f64>)> {
        tile_ranges(self.rows).zip(self.tiles.iter().map(|tile| tile.subcols(0, self.width)))
    }

    /// The rows and entries of each tile.
    pub fn tiles_mut(&mut self) -> impl Iterator<Item = (Range<usize>, MatMut<'_, f64>)> {
        let width = self.width;
        tile_ranges(self.rows)
            .zip(self.tiles.iter_mut().map(move |tile| tile.subcols_mut(0, width)))
    }

    /// The tile that starts at `rows.start`.
    pub fn tile(&self, rows: &Range<usize>) -> MatRef<'_, f64> {
        self.tiles[rows.start / tile_height(self.rows)].subcols(0, self.width)
    }

    /// The given rows, as the columns of a width × count matrix.
    pub fn gather(&self, rows: &[usize]) -> Mat<f64> {
        let (height, mut out) = (tile_height(self.rows), Mat::zeros(self.width, rows.len()));
        for (j, row) in rows.iter().enumerate() {
            let entries = self.tiles[row / height].row(row % height).iter();
            out.col_as_slice_mut(j).iter_mut().zip(entries).for_each(|(out, entry)| *out = *entry);
        }
        out
    }

    /// A copy of column `j`.
    pub fn column(&self, j: usize) -> Vec<f64> {
        self.tiles().map(|(_, tile)| column(tile, j)).collect::<Vec<_>>().concat()
    }

    /// Overwrites column `j`.
    pub fn set_column(&mut self, j: usize, values: &[f64]) {
        self.tiles_mut()
            .for_each(|(rows, tile)| column_mut(tile, j).copy_from_slice(&values[rows]));
    }

    /// Appends a column.
    pub fn push(&mut self, values: &[f64]) {
        self.set_width(self.width + 1);
        self.set_column(self.width - 1, values);
    }

    /// Aᵀ v.
    pub fn project(&self, v: &[f64]) -> Vec<f64> {
        let add = |total: &mut Vec<f64>, (rows, tile): (Range<usize>, MatRef<f64>)| {
            add_product(as_column_mut(total), 1.0, tile.transpose(), as_column(&v[rows]));
        };
        sum_over(self.tiles(), || vec![0.0; self.width], add)
    }

    /// `v −= A x`.
    pub fn subtract_from(&self, v: &mut [f64], x: &[f64]) {
        for_each(self.tiles().zip(split(v)), |((_, tile), v)| {
            add_product(as_column_mut(v), -1.0, tile, as_column(x));
        });
    }

    /// `A += u xᵀ`.
    pub fn add_outer(&mut self, u: &[f64], x: &[f64]) {
        for_each(self.tiles_mut(), |(rows, mut tile)| {
            for (j, &scale) in x.iter().enumerate() {
                axpy(column_mut(tile.as_mut(), j), scale, &u[rows.clone()]);
            }
        });
    }

    /// Applies rotations to the columns, all of them on one tile before the next.
    pub fn rotate(&mut self, rotations: &[Rotation]) {
        for_each(self.tiles_mut(), |(_, tile)| Rotation::apply_to_columns(rotations, tile));
    }

    /// The whole matrix in one piece.
    pub fn to_dense(&self) -> Mat<f64> {
        let mut out = Mat::zeros(self.rows, self.width);
        self.tiles().for_each(|(rows, tile)| out.get_mut(rows, ..).copy_from(tile));
        out
    }
}
