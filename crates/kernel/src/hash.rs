//! The 64-bit hash behind every feature name. Saved models hold these hashes, so it never changes.
//!
//! - `mix` is the output function of SplitMix64 (Steele, Lea and Flood 2014).
//! - `chain(h, x) = mix(rotate_left(h, 23) + 0x9E3779B97F4A7C15 ⊕ mix(x))`, the sum taken first.
//! - A text is chained byte by byte, starting from its length.
//!
//! Among 10⁷ distinct features, two collide with probability 3 · 10⁻⁶.

pub(crate) fn mix(x: u64) -> u64 {
    let x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

/// The hash of a list that ends in `next`, from the hash of the list before it.
pub fn chain(before: u64, next: u64) -> u64 {
    mix(before.rotate_left(23).wrapping_add(0x9E37_79B9_7F4A_7C15) ^ mix(next))
}

/// The hash of a list of numbers, in order.
pub fn list(values: impl IntoIterator<Item = u64>) -> u64 {
    values.into_iter().fold(0, chain)
}

/// The hash of a text, such as a node label.
pub fn text(text: &str) -> u64 {
    text.bytes().map(u64::from).fold(text.len() as u64, chain)
}
