//! NumPy arrays of one or two dimensions, in either order and of any plain number type.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Deref;
use std::path::Path;

use npyz::{DType, NpyHeader, Order};

use crate::names::numbered;
use crate::reader::Batches;
use crate::table::{Cells, Column};
use crate::{ReadError, Table, lines};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

type Decode = fn(&[u8]) -> f64;

/// An array of numbers; one of one dimension is a single column.
pub struct Matrix {
    file: String,
    bytes: Box<dyn Deref<Target = [u8]> + Send + Sync>,
    start: usize,
    shape: (usize, usize),
    by_rows: bool,
    /// The bytes in a value, and their meaning.
    size: usize,
    decode: Decode,
}

/// IEEE 754 binary16. An infinity is as unusable as NaN.
fn half(bits: u16) -> f64 {
    let (sign, fraction) = (if bits >> 15 == 1 { -1.0 } else { 1.0 }, f64::from(bits & 1023));
    match i32::from(bits >> 10 & 31) {
        0 => sign * fraction * 2f64.powi(-24),
        31 => f64::NAN,
        exponent => sign * (1024.0 + fraction) * 2f64.powi(exponent - 25),
    }
}

fn decoder(code: &str) -> Option<(usize, Decode)> {
    macro_rules! by_code {
        ($($name:literal => $type:ty),*) => {
            match code.split_at_checked(1)? {
                (">", "f2") => Some((2, |b| b.first_chunk().map_or(f64::NAN, |b| half(u16::from_be_bytes(*b))))),
                (_, "f2") => Some((2, |b| b.first_chunk().map_or(f64::NAN, |b| half(u16::from_le_bytes(*b))))),
                $(
                    (">", $name) => Some((size_of::<$type>(), |b| b.first_chunk().map_or(f64::NAN, |b| <$type>::from_be_bytes(*b) as f64))),
                    (_, $name) => Some((size_of::<$type>(), |b| b.first_chunk().map_or(f64::NAN, |b| <$type>::from_le_bytes(*b) as f64))),
                )*
                _ => None,
            }
        };
    }
    by_code!("f8" => f64, "f4" => f32, "i8" => i64, "i4" => i32, "i2" => i16, "i1" => i8, "u8" => u64, "u4" => u32, "u2" => u16, "u1" => u8, "b1" => u8)
}

impl Matrix {
    /// Maps a file into memory, so that only the entries used are read; a gzipped file is unpacked
    /// whole. The file must not be changed while the matrix is in use.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let file = File::open(path).map_err(|error| ReadError::io(&name, &error))?;
        // SAFETY: the map is read-only and is only ever read as bytes, with bounds checks. It is
        // unsound only if another process changes the file meanwhile, which the doc above forbids.
        // The gain: a fit touches the columns that it asks for, and not n² entries.
        #[allow(unsafe_code)]
        let mapped = unsafe { memmap2::Mmap::map(&file) };
        match mapped {
            Ok(mapped) if mapped.starts_with(MAGIC) => Self::new(&name, Box::new(mapped)),
            _ => Self::read(&name, lines::unzipped(&name, Box::new(file))?.1),
        }
    }

    pub(crate) fn read(name: &str, mut bytes: impl Read) -> Result<Self, ReadError> {
        let mut all = Vec::new();
        bytes.read_to_end(&mut all).map_err(|error| ReadError::io(name, &error))?;
        Self::new(name, Box::new(all))
    }

    fn new(
        name: &str,
        bytes: Box<dyn Deref<Target = [u8]> + Send + Sync>,
    ) -> Result<Self, ReadError> {
        let refuse = |cause: String| {
            ReadError::layout(name, cause).help("save a matrix of numbers with numpy.save")
        };
        // Later versions of the format give the header's length in four bytes, which are not to be trusted.
        if bytes.get(6).is_some_and(|&version| version > 1) && bytes.get(10..12) != Some(&[0, 0]) {
            return Err(refuse("its header is too long".into()));
        }
        let mut rest = &bytes[..];
        let header = NpyHeader::from_reader(&mut rest)
            .map_err(|error| refuse(format!("it is not a NumPy array: {error}")))?;
        let plain =
            if let DType::Plain(code) = header.dtype() { decoder(&code.to_string()) } else { None };
        let (size, decode) = plain
            .ok_or_else(|| refuse(format!("its values are of type {}", header.dtype().descr())))?;
        let (rows, columns) = match *header.shape() {
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            ref shape => return Err(refuse(format!("it has {} dimensions", shape.len()))),
        };
        let needed = rows.checked_mul(columns).and_then(|count| count.checked_mul(size as u64));
        if needed.is_none_or(|needed| needed == 0 || needed > rest.len() as u64) {
            return Err(refuse(format!(
                "it is empty or cut short: {} bytes for {rows} × {columns} values",
                rest.len()
            )));
        }
        let (start, shape, by_rows) = (
            bytes.len() - rest.len(),
            (rows as usize, columns as usize),
            header.order() == Order::C,
        );
        Ok(Self { file: name.into(), bytes, start, shape, by_rows, size, decode })
    }

    /// The name of the file.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// (rows, columns).
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// Whether the entries of a row lie together.
    pub fn is_row_major(&self) -> bool {
        self.by_rows
    }

    /// An entry, or NaN outside the matrix.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        let (rows, columns) = self.shape;
        if row >= rows || column >= columns {
            return f64::NAN;
        }
        let at = if self.by_rows { row * columns + column } else { column * rows + row };
        (self.decode)(&self.bytes[self.start + at * self.size..])
    }

    pub(crate) fn into_rows(self) -> Rows {
        Rows { matrix: self, next: 0 }
    }
}

pub(crate) struct Rows {
    matrix: Matrix,
    next: usize,
}

impl Batches for Rows {
    fn read(&mut self, rows: usize) -> Result<Table, ReadError> {
        let range = self.next..self.next.saturating_add(rows).min(self.matrix.shape.0);
        self.next = range.end;
        let column = |j| {
            Column::new(
                &numbered(j),
                Cells::Numbers(range.clone().map(|i| self.matrix.get(i, j)).collect()),
            )
        };
        Ok(Table::new(
            &self.matrix.file,
            (0..self.matrix.shape.1).map(column).collect(),
            vec![0; range.len()],
        ))
    }
}

/// Begins a matrix whose values follow row by row, as little-endian doubles, so that they can be
/// written as they are computed.
pub fn write_npy_header(mut out: impl Write, (rows, columns): (usize, usize)) -> io::Result<()> {
    let description =
        format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    // Version 1.0, and 118 more bytes, so that the values start on a multiple of 64.
    out.write_all(&[MAGIC, &[1, 0, 118, 0], format!("{description:117}\n").as_bytes()].concat())
}
