//! Counts of short words. A sequence shorter than the word has no features.

use super::Sequence;
use crate::Features;
use crate::features::Tally;
use crate::hash::list;

fn letters(sequence: &Sequence) -> Vec<u64> {
    sequence.residues().map(u64::from).collect()
}

/// Counts of all words of `k` letters (Leslie, Eskin and Noble 2002). Cost: O(k · length).
pub fn spectrum(sequence: &Sequence, k: usize) -> Features {
    letters(sequence).windows(k.max(1)).map(|word| (list(word.iter().copied()), 1.0)).collect()
}

/// Counts of words of `k` letters with one letter masked, so that two words score k if equal and 1
/// if they differ in one place (the wildcard form of Leslie and Kuang 2004). Cost: O(k² · length).
pub fn mismatch(sequence: &Sequence, k: usize) -> Features {
    let mut tally = Tally::default();
    for word in letters(sequence).windows(k.max(1)) {
        for masked in 0..word.len() {
            let shown = word.iter().enumerate().map(|(at, &l)| if at == masked { 0 } else { l });
            tally.count(list(shown));
        }
    }
    tally.finish()
}

/// Counts of pairs of `k`-letter words with 0 to `gap` letters between them, by gap
/// (the gappy pair features of Kuksa, Huang and Pavlovic 2008). Cost: O((k + gap) · length).
pub fn gapped_pairs(sequence: &Sequence, k: usize, gap: usize) -> Features {
    let (k, letters, mut tally) = (k.max(1), letters(sequence), Tally::default());
    let words: Vec<u64> = letters.windows(k).map(|word| list(word.iter().copied())).collect();
    for (at, &first) in words.iter().enumerate() {
        for (between, &second) in words.iter().skip(at + k).take(gap + 1).enumerate() {
            tally.count(list([first, between as u64, second]));
        }
    }
    tally.finish()
}
