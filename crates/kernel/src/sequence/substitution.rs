//! Squared distances between residues.
//!
//! Each residue is a point in a Euclidean space, so exp(−w d²) is positive semidefinite for every
//! weight w, which a substitution matrix used directly is not.

/// The letters A to Z, then the gap.
pub(super) const SYMBOLS: usize = 27;

pub(super) type Distances = [[f64; SYMBOLS]; SYMBOLS];

pub(super) fn index(symbol: u8) -> usize {
    usize::from(symbol.wrapping_sub(b'A')).min(SYMBOLS - 1)
}

/// How unlike two residues are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Substitution {
    /// All changes count 1: the Hamming distance.
    Identity,
    /// Amino acids are their rows of BLOSUM62, scaled to unit length.
    Blosum62,
    /// Transitions count ½ and transversions 1; U is T.
    Nucleotide,
}

impl Substitution {
    /// ½ |u − v|² for the unit vectors of two symbols. One that the matrix lacks has its own axis.
    pub(super) fn distances(self) -> Distances {
        let points: [_; SYMBOLS] = std::array::from_fn(|symbol| {
            let point = self.point(symbol);
            let length = point.iter().map(|x| x * x).sum::<f64>().sqrt();
            point.map(|x| x / length)
        });
        points.map(|u| points.map(|v| u.iter().zip(v).map(|(u, v)| 0.5 * (u - v).powi(2)).sum()))
    }

    fn point(self, symbol: usize) -> [f64; 2 * SYMBOLS] {
        let mut point = [0.0; 2 * SYMBOLS];
        let among = |letters: &[u8]| letters.iter().position(|&letter| index(letter) == symbol);
        match (self, among(AMINO_ACIDS), among(b"AGCTU")) {
            (Self::Blosum62, Some(row), _) => {
                point.iter_mut().zip(BLOSUM62[row]).for_each(|(x, score)| *x = f64::from(score));
            }
            (Self::Nucleotide, _, Some(base)) => {
                let base = base.min(3);
                (point[base], point[4 + base / 2]) = (1.0, 1.0);
            }
            _ => point[SYMBOLS + symbol] = 1.0,
        }
        point
    }
}

const AMINO_ACIDS: &[u8] = b"ACDEFGHIKLMNPQRSTVWY";

/// Henikoff and Henikoff 1992, in the order of [`AMINO_ACIDS`].
const BLOSUM62: [[i8; 20]; 20] = [
    [4, 0, -2, -1, -2, 0, -2, -1, -1, -1, -1, -2, -1, -1, -1, 1, 0, 0, -3, -2],
    [0, 9, -3, -4, -2, -3, -3, -1, -3, -1, -1, -3, -3, -3, -3, -1, -1, -1, -2, -2],
    [-2, -3, 6, 2, -3, -1, -1, -3, -1, -4, -3, 1, -1, 0, -2, 0, -1, -3, -4, -3],
    [-1, -4, 2, 5, -3, -2, 0, -3, 1, -3, -2, 0, -1, 2, 0, 0, -1, -2, -3, -2],
    [-2, -2, -3, -3, 6, -3, -1, 0, -3, 0, 0, -3, -4, -3, -3, -2, -2, -1, 1, 3],
    [0, -3, -1, -2, -3, 6, -2, -4, -2, -4, -3, 0, -2, -2, -2, 0, -2, -3, -2, -3],
    [-2, -3, -1, 0, -1, -2, 8, -3, -1, -3, -2, 1, -2, 0, 0, -1, -2, -3, -2, 2],
    [-1, -1, -3, -3, 0, -4, -3, 4, -3, 2, 1, -3, -3, -3, -3, -2, -1, 3, -3, -1],
    [-1, -3, -1, 1, -3, -2, -1, -3, 5, -2, -1, 0, -1, 1, 2, 0, -1, -2, -3, -2],
    [-1, -1, -4, -3, 0, -4, -3, 2, -2, 4, 2, -3, -3, -2, -2, -2, -1, 1, -2, -1],
    [-1, -1, -3, -2, 0, -3, -2, 1, -1, 2, 5, -2, -2, 0, -1, -1, -1, 1, -1, -1],
    [-2, -3, 1, 0, -3, 0, 1, -3, 0, -3, -2, 6, -2, 0, 0, 1, 0, -3, -4, -2],
    [-1, -3, -1, -1, -4, -2, -2, -3, -1, -3, -2, -2, 7, -1, -2, -1, -1, -2, -4, -3],
    [-1, -3, 0, 2, -3, -2, 0, -3, 1, -2, 0, 0, -1, 5, 1, 0, -1, -2, -2, -1],
    [-1, -3, -2, 0, -3, -2, 0, -3, 2, -2, -1, 0, -2, 1, 5, -1, -1, -3, -3, -2],
    [1, -1, 0, 0, -2, 0, -1, -2, 0, -2, -1, 1, -1, 0, -1, 4, 1, -2, -3, -2],
    [0, -1, -1, -1, -2, -2, -2, -1, -1, -1, -1, 0, -1, -1, -1, 1, 5, 0, -2, -2],
    [0, -1, -3, -2, -1, -3, -3, 3, -2, 1, 1, -3, -2, -2, -3, -2, 0, 4, -3, -1],
    [-3, -2, -4, -3, 1, -2, -2, -3, -3, -2, -1, -4, -4, -2, -3, -3, -2, -3, 11, 2],
    [-2, -2, -3, -2, 3, -3, 2, -1, -2, -1, -1, -2, -3, -1, -2, -2, -2, -1, 2, 7],
];
