//! Every kernel conforms, and has the value that its formula says.

use cholqr_kernel::sequence::{Aligned, Sequence, Substitution, gapped_pairs, mismatch, spectrum};
use cholqr_kernel::*;
use faer::Mat;
use rand::RngExt;

use crate::dense::{assert_close, assert_near, cross};
use crate::fixtures::{points, refs, rng};

const PROFILES: [Profile; 4] =
    [Profile::Rbf, Profile::Matern12, Profile::Matern32, Profile::Matern52];
const OVERLAPS: [Overlap; 3] = [Overlap::Product, Overlap::Minimum, Overlap::HarmonicMean];

/// Counts with many zeros, a duplicate and two empty rows.
fn counts() -> Vec<Vec<f64>> {
    let thin = |row: Vec<f64>| {
        row.iter().enumerate().map(|(t, x)| (x - 0.14 * t as f64).max(0.0)).collect()
    };
    let mut rows: Vec<Vec<f64>> = points(45, 21, 1).into_iter().map(thin).collect();
    rows.extend([rows[3].clone(), vec![0.0; 21], vec![0.0; 21]]);
    rows
}

fn similarities<T: Counts + ?Sized>() -> Vec<Similarity<T>> {
    let finishes = |overlap| {
        [Similarity::raw(overlap), Similarity::cosine(overlap), Similarity::gaussian(overlap, 2.5)]
    };
    OVERLAPS.into_iter().flat_map(finishes).chain([Similarity::min_max()]).collect()
}

fn mixture() -> Sum<[f64]> {
    let tail = |kernel| Projected::new(kernel, |x: &[f64]| &x[1..]).at_coordinate(1);
    let product =
        Product::new(Scaled::new(0.7, Linear::new(&[1.0, 2.0, 0.5]).centred(&[1.0, 1.5, 0.0])))
            .times(tail(Stationary::new(Profile::Matern32, &[1.2, 0.8])));
    Sum::new(product)
        .plus(tail(Stationary::grouped(Profile::Rbf, [(0.9, 2)])))
        .plus(Scaled::new(0.3, Constant::default()))
}

#[test]
fn vector_kernels_conform() {
    let mut points = points(37, 3, 0);
    points.push(points[2].clone());
    for profile in PROFILES {
        check_kernel(&Scaled::new(1.7, Stationary::new(profile, &[0.6, 1.0, 2.0])), &refs(&points))
            .unwrap();
    }
    check_kernel(&mixture(), &refs(&points)).unwrap();
}

#[test]
fn stationary_values_follow_their_formulas() {
    let (r, root3, root5) = (5.0f64.sqrt(), 15.0f64.sqrt(), 5.0f64);
    let want = [
        (-2.5f64).exp(),
        (-r).exp(),
        (1.0 + root3) * (-root3).exp(),
        (1.0 + root5 + 25.0 / 3.0) * (-root5).exp(),
    ];
    for (profile, want) in PROFILES.into_iter().zip(want) {
        assert_near(
            "value",
            Stationary::new(profile, &[1.0, 2.0]).eval(&[0.0, 1.0], &[1.0, 5.0]),
            want,
            1e-15,
        );
    }
}

#[test]
fn timestamps_lose_no_digits() {
    let points: Vec<Vec<f64>> = (0..20).map(|i| vec![1.7e9 + f64::from(i)]).collect();
    check_kernel(&Stationary::new(Profile::Rbf, &[3.3]), &refs(&points)).unwrap();
}

#[test]
fn input_gradients_match_differences() {
    let (rows, columns) = (points(9, 3, 2), points(4, 3, 3));
    let adjoint = Mat::from_fn(9, 4, |i, j| ((i + 3 * j) as f64).cos());
    let kernels =
        PROFILES.map(|profile| AnyKernel::new(Stationary::new(profile, &[0.6, 1.0, 2.0])));
    for kernel in kernels.into_iter().chain([AnyKernel::new(mixture())]) {
        assert!(kernel.is_differentiable());
        let (mut logs, mut got) = (kernel.parameters(), Mat::zeros(3, 4));
        let gradient = Gradient::new(&mut logs, Some(got.as_mut()));
        kernel.columns(&refs(&columns)).backward(&refs(&rows), adjoint.as_ref(), gradient);
        let at = |t: usize, j: usize, step: f64| {
            let mut moved = columns[j].clone();
            moved[t] += step;
            (0..9).map(|i| adjoint[(i, j)] * kernel.eval(&rows[i], &moved)).sum::<f64>()
        };
        assert_close(
            "inputs",
            &got,
            &Mat::from_fn(3, 4, |t, j| (at(t, j, 1e-6) - at(t, j, -1e-6)) / 2e-6),
            1e-8,
        );
    }
}

#[test]
fn count_kernels_conform_and_sparse_equals_dense() {
    let dense = counts();
    let sparse: Vec<Features> =
        dense.iter().map(|row| (0..).zip(row.iter().copied()).collect()).collect();
    let (dense, sparse) = (refs(&dense), sparse.iter().collect::<Vec<_>>());
    for (on_dense, on_sparse) in similarities::<[f64]>().into_iter().zip(similarities::<Features>())
    {
        check_kernel(&on_dense, &dense).unwrap();
        check_kernel(&on_sparse, &sparse).unwrap();
        assert_close(
            "storage",
            &cross(&on_sparse, &sparse, &sparse),
            &cross(&on_dense, &dense, &dense),
            1e-14,
        );
    }
}

#[test]
fn count_values_follow_their_formulas() {
    let (a, b) = (&[1.0, 0.0, 3.0][..], &[2.0, 0.0, 1.0][..]);
    assert_eq!(Similarity::raw(Overlap::Minimum).eval(a, b), 2.0);
    assert_eq!(Similarity::min_max().eval(a, b), 0.4);
    let chi_squared: f64 = 1.0 / 3.0 + 4.0 / 4.0;
    assert_near(
        "chi2",
        Similarity::gaussian(Overlap::HarmonicMean, 2.0).eval(a, b),
        (-chi_squared / 8.0).exp(),
        1e-15,
    );
}

#[test]
fn weighted_sums_and_tables_conform() {
    let counts = counts();
    let group = |from: usize| {
        Projected::new(Similarity::raw(Overlap::Minimum), move |x: &[f64]| &x[from..from + 7])
    };
    let cameras = Sum::new(Scaled::new(0.5, group(0)))
        .plus(Scaled::new(2.0, group(7)))
        .plus(Scaled::new(1.0, group(14)));
    let product = Product::new(cameras.clone()).times(Similarity::min_max());
    assert!(cameras.is_weighted_sum() && product.is_weighted_sum() && !mixture().is_weighted_sum());
    check_kernel(&cameras, &refs(&counts)).unwrap();
    check_kernel(&product, &refs(&counts)).unwrap();
    let table = Scaled::new(2.0, Precomputed::new(|i: usize, j: usize| i.min(j) as f64));
    check_kernel(&table, &[&1, &4, &2, &0, &7]).unwrap();
}

#[test]
fn the_check_names_each_fault() {
    let fault = |entries: fn(usize, usize) -> f64| {
        check_kernel(&Precomputed::new(entries), &[&0, &1, &2]).unwrap_err().property().to_owned()
    };
    assert_eq!(fault(|i, j| f64::from(i <= j)), "symmetry");
    assert_eq!(fault(|i, j| f64::from(i != j)), "positive semidefiniteness");
    assert_eq!(fault(|_, _| f64::NAN), "finite values");

    #[derive(Clone)]
    struct Forgetful(f64);
    impl Kernel for Forgetful {
        type Input = usize;
        fn eval(&self, _: &usize, _: &usize) -> f64 {
            self.0.exp()
        }
        fn parameters(&self) -> Vec<f64> {
            vec![self.0]
        }
        fn set_parameters(&mut self, logs: &[f64]) {
            self.0 = logs[0];
        }
        fn diagonal_backward(&self, _: &[&usize], _: &[f64], _: &mut [f64]) {}
    }
    assert_eq!(
        check_kernel(&Forgetful(0.0), &[&0, &1]).unwrap_err().property(),
        "gradient of the diagonal"
    );
}

fn variants() -> Vec<Sequence> {
    let mut rng = rng(4);
    let mut variant = |length: usize| {
        let letter = |p: usize| {
            if p.is_multiple_of(3) { 'K' } else { b"ACGTUWYX-"[rng.random_range(0..9)] as char }
        };
        Sequence::parse(&(0..length).map(letter).collect::<String>()).unwrap()
    };
    (0..30).map(|i| variant(if i == 7 { 2 } else { 9 })).collect()
}

#[test]
fn sequence_kernels_conform() {
    let (variants, weights) = (variants(), [0.3, 0.1, 0.5, 1.0, 0.2, 0.05, 0.7, 0.4, 0.6]);
    for matrix in [Substitution::Identity, Substitution::Blosum62, Substitution::Nucleotide] {
        check_kernel(&Aligned::new(matrix, &weights), &variants.iter().collect::<Vec<_>>())
            .unwrap();
    }
    let extractors: [fn(&Sequence) -> Features; 3] =
        [|s| spectrum(s, 3), |s| mismatch(s, 3), |s| gapped_pairs(s, 1, 2)];
    for extract in extractors {
        let features: Vec<Features> = variants.iter().map(extract).collect();
        check_kernel(&Similarity::cosine(Overlap::Product), &features.iter().collect::<Vec<_>>())
            .unwrap();
    }
}

#[test]
fn sequence_values_follow_their_formulas() {
    let s = |text| Sequence::parse(text).unwrap();
    let dot = |a: Features, b: Features| Similarity::raw(Overlap::Product).eval(&a, &b);
    assert_eq!(dot(spectrum(&s("ACACA"), 2), spectrum(&s("c-aT*"), 2)), 2.0);
    assert_eq!(dot(mismatch(&s("ACGT"), 3), mismatch(&s("ACGA"), 3)), 3.0 + 1.0);
    assert_eq!(dot(gapped_pairs(&s("ACG"), 1, 1), gapped_pairs(&s("ATG"), 1, 1)), 1.0);
    let aligned = |matrix, a, b| -Aligned::new(matrix, &[1.0, 2.0]).eval(&s(a), &s(b)).ln();
    assert_near("hamming", aligned(Substitution::Identity, "AC", "AD"), 2.0, 1e-14);
    assert_near("bases", aligned(Substitution::Nucleotide, "AU", "GT"), 0.5, 1e-14);
    assert!(
        aligned(Substitution::Blosum62, "I", "V") < 0.2 * aligned(Substitution::Blosum62, "I", "D")
    );
    assert_eq!(Sequence::parse("AC1"), Err(InputError::NotAResidue { found: '1', position: 3 }));
}

#[test]
fn bursts_a_year_apart_lose_no_digits() {
    let burst = |gap: f64| -> Vec<Vec<f64>> {
        (0..30)
            .map(|i| vec![1.7e9 + f64::from(i % 3) * gap + f64::from(i) / 8.0, f64::from(i).sin()])
            .collect()
    };
    for profile in [Profile::Rbf, Profile::Matern52] {
        let kernel = Stationary::new(profile, &[2.3, 1.1]);
        // Either gap leaves the bursts unrelated, and only the smaller is within one frame's reach.
        let [near, far] = [200.0, 3e7].map(|gap| {
            let points = burst(gap);
            let (items, adjoint) =
                (refs(&points), faer::Mat::from_fn(30, 30, |i, j| ((i * 7 + j) as f64).cos()));
            check_kernel(&kernel, &items).unwrap();
            let (mut logs, mut all) = ([0.0; 2], faer::Mat::zeros(2, 31));
            let total = kernel.columns(&items).backward(
                &items,
                adjoint.as_ref(),
                Gradient::new(&mut logs, Some(all.as_mut())),
            );
            (all[(0, 30)], all[(1, 30)]) = (logs[0], logs[1] + total);
            all
        });
        crate::dense::assert_close("gradients", &far, &near, 1e-10);
    }
}
