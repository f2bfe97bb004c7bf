//! Loops compiled for each instruction set (AVX-512, AVX2, NEON, scalar) and chosen at run time.

use std::sync::atomic::{AtomicUsize, Ordering};

use pulp::{Arch, Simd, WithSimd};

static MOST_LANES: AtomicUsize = AtomicUsize::new(usize::MAX);

/// Keeps the whole process to vectors of so many doubles, so that tests reach the narrower paths.
pub fn limit_lanes(lanes: usize) {
    MOST_LANES.store(lanes, Ordering::Relaxed);
}

#[inline(always)]
pub(crate) fn widest() -> Arch {
    match MOST_LANES.load(Ordering::Relaxed) {
        1 => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        4 => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    }
}

/// Runs `work` with the widest instruction set at hand. Mark the closure `#[inline(always)]`,
/// or it is compiled for the baseline only.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    widest().dispatch(work)
}

/// `y += scale x`.
#[inline]
pub fn axpy(y: &mut [f64], scale: f64, x: &[f64]) {
    vectorized(
        #[inline(always)]
        || y.iter_mut().zip(x).for_each(|(y, x)| *y += scale * x),
    );
}

/// Σ aᵢ bᵢ, added in the same order on every instruction set.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 16;
    vectorized(
        #[inline(always)]
        || {
            let ((a_blocks, a_rest), (b_blocks, b_rest)) =
                (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
            let mut sums = [0.0; LANES];
            for (a, b) in a_blocks.iter().zip(b_blocks) {
                for lane in 0..LANES {
                    sums[lane] += a[lane] * b[lane];
                }
            }
            let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
            sums.iter().sum::<f64>() + rest
        },
    )
}

/// Replaces each x by exp(`scale` x), for `scale` x ≤ 0, to about one unit in the last place.
///
/// Results under e⁻²⁰⁰ become 0: their squares and cubes would be subnormal, which is slow.
#[inline]
pub fn exp_in_place(values: &mut [f64], scale: f64) {
    widest().dispatch(Exp { values, scale });
}

struct Exp<'a> {
    values: &'a mut [f64],
    scale: f64,
}

impl WithSimd for Exp<'_> {
    type Output = ();

    /// exp(x) = 2ᵏ exp(r) with |r| ≤ ½ ln 2, and a Taylor polynomial in Estrin's order for exp(r).
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        const CUTOFF: f64 = -200.0;
        // Adding 1.5 · 2⁵² leaves the rounded k, plus the exponent bias, in the low bits.
        const ROUNDER: f64 = 6_755_399_441_055_744.0 + 1023.0;
        // ln 2 in two parts; k times the first is exact.
        const LN_2_HIGH: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
        const LN_2_LOW: f64 = f64::from_bits(0x3DEA_39EF_3579_3C76);
        const TAYLOR: [f64; 14] = {
            let (mut terms, mut k) = ([1.0; 14], 1);
            while k < 14 {
                terms[k] = terms[k - 1] / k as f64;
                k += 1;
            }
            terms
        };
        /// Without vector units `mul_add` would be a slow library call.
        #[inline(always)]
        fn fma<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
            if S::F64_LANES > 1 { a.mul_add(b, c) } else { a * b + c }
        }
        #[inline(always)]
        fn cubic<S: Simd>(from: usize, r: f64, r2: f64) -> f64 {
            let c = &TAYLOR[from..];
            fma::<S>(fma::<S>(c[3], r, c[2]), r2, fma::<S>(c[1], r, c[0]))
        }
        for value in self.values {
            let x = *value * self.scale;
            let shifted = fma::<S>(x, std::f64::consts::LOG2_E, ROUNDER);
            let k = shifted - ROUNDER;
            let r = fma::<S>(k, -LN_2_LOW, fma::<S>(k, -LN_2_HIGH, x));
            let r2 = r * r;
            let r4 = r2 * r2;
            let high = fma::<S>(cubic::<S>(10, r, r2), r4, cubic::<S>(6, r, r2));
            let tail = fma::<S>(high, r4, cubic::<S>(2, r, r2));
            let power = f64::from_bits(shifted.to_bits() << 52);
            let result = fma::<S>(fma::<S>(tail, r2, r), power, power);
            *value = if x < CUTOFF { 0.0 } else { result };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_matches_the_library_on_vector_and_scalar_paths() {
        let inputs: Vec<f64> = (0..20_001).map(|i| f64::from(i) * 0.009_973).collect();
        for arch in [Arch::new(), Arch::Scalar] {
            let mut values = inputs.clone();
            arch.dispatch(Exp { values: &mut values, scale: -1.0 });
            assert_eq!(values[0], 1.0);
            for (got, x) in values.iter().zip(&inputs) {
                assert!((got / (-x).exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "at {x}");
            }
        }
    }

    #[test]
    fn exp_flushes_tiny_results_and_keeps_nan() {
        let mut values = [201.0, 1e300, f64::INFINITY, f64::NAN];
        exp_in_place(&mut values, -1.0);
        assert_eq!(values[..3], [0.0; 3]);
        assert!(values[3].is_nan());
    }
}
