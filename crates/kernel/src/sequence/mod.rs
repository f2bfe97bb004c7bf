//! Protein, DNA and RNA sequences: their features, and kernels on aligned variants.
//!
//! ```
//! use cholqr_kernel::sequence::{Sequence, spectrum};
//!
//! let gapped = Sequence::parse("ac-gacg*")?;
//! let counts: Vec<f64> = spectrum(&gapped, 3).entries().iter().map(|entry| entry.1).collect();
//! assert_eq!(counts.iter().sum::<f64>(), 4.0); // ACG twice, CGA, GAC
//! # Ok::<(), cholqr_kernel::InputError>(())
//! ```

mod aligned;
mod kmers;
mod substitution;

pub use aligned::Aligned;
pub use kmers::{gapped_pairs, mismatch, spectrum};
use serde::{Deserialize, Serialize};
pub use substitution::Substitution;

use crate::InputError;

/// The most residues in a sequence.
pub const MOST_RESIDUES: usize = 10_000_000;

/// Upper-case letters and gaps.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sequence(Box<[u8]>);

impl Sequence {
    /// Reads letters of either case. White space and a final `*` are dropped; `-`, `.` and any
    /// other `*` become gaps, which only aligned kernels see.
    pub fn parse(text: &str) -> Result<Self, InputError> {
        let mut symbols = Vec::with_capacity(text.len().min(MOST_RESIDUES));
        let written = text.trim_end().trim_end_matches('*').chars();
        for found in written.filter(|c| !c.is_whitespace()) {
            if symbols.len() == MOST_RESIDUES {
                return Err(InputError::TooLarge { what: "residues", limit: MOST_RESIDUES });
            }
            symbols.push(match found {
                '-' | '.' | '*' => b'-',
                _ if found.is_ascii_alphabetic() => found.to_ascii_uppercase() as u8,
                _ => return Err(InputError::NotAResidue { found, position: symbols.len() + 1 }),
            });
        }
        Ok(Self(symbols.into()))
    }

    /// Letters and gaps, by position in the alignment.
    pub fn symbols(&self) -> &[u8] {
        &self.0
    }

    /// The letters without the gaps.
    pub fn residues(&self) -> impl Iterator<Item = u8> {
        self.0.iter().copied().filter(u8::is_ascii_uppercase)
    }
}
