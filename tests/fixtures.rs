//! Seeded problems.

use cholqr_kernel::graph::Graph;
use cholqr_kernel::{Kernel, Profile, Scaled, Stationary};
use cholqr_select::Rng;
use faer::Mat;
use rand::{RngExt, SeedableRng};

pub type Smooth = Scaled<Stationary>;

pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

pub fn points(n: usize, dimension: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut rng = rng(seed);
    (0..n).map(|_| (0..dimension).map(|_| rng.random_range(0.0..3.0)).collect()).collect()
}

pub fn refs(points: &[Vec<f64>]) -> Vec<&[f64]> {
    points.iter().map(Vec::as_slice).collect()
}

/// Points in three dimensions, a kernel that keeps cond(K[I, I]) under about 1e5, and a target.
pub struct Problem {
    pub points: Vec<Vec<f64>>,
    pub kernel: Smooth,
    pub y: Vec<f64>,
}

impl Problem {
    pub fn new(n: usize, seed: u64) -> Self {
        let (points, mut rng) = (points(n, 3, seed), rng(seed + 1000));
        let target = |x: &Vec<f64>| 2.0 + (2.0 * x[0]).sin() * x[1] + rng.random_range(-0.3..0.3);
        let kernel = Scaled::new(1.3, Stationary::new(Profile::Rbf, &[0.7, 0.9, 1.1]));
        Self { y: points.iter().map(target).collect(), points, kernel }
    }

    pub fn items(&self) -> Vec<&[f64]> {
        refs(&self.points)
    }

    pub fn matrix(&self) -> Mat<f64> {
        crate::dense::cross(&self.kernel, &self.items(), &self.items())
    }

    /// The target less its mean.
    pub fn centred(&self) -> Mat<f64> {
        let mean = self.y.iter().sum::<f64>() / self.y.len() as f64;
        Mat::from_fn(self.y.len(), 1, |i, _| self.y[i] - mean)
    }

    pub fn kernel_at(&self, logs: &[f64]) -> Smooth {
        let mut kernel = self.kernel.clone();
        kernel.set_parameters(logs);
        kernel
    }
}

pub type Edges = Vec<(usize, usize, u64)>;

pub fn random_graph(nodes: usize, density: f64, rng: &mut Rng) -> (Vec<u64>, Edges) {
    let labels = (0..nodes).map(|_| rng.random_range(0..3)).collect();
    let mut edges = Vec::new();
    for (a, b) in (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))) {
        if rng.random_bool(density) {
            edges.push((a, b, rng.random_range(0..2)));
        }
    }
    (labels, edges)
}

/// Random graphs, with a duplicate, a single node, an empty graph and one without edges.
pub fn graphs() -> Vec<Graph> {
    let mut rng = rng(5);
    let mut parts: Vec<_> = (0..26).map(|i| random_graph(3 + i % 7, 0.35, &mut rng)).collect();
    parts.extend([parts[4].clone(), (vec![1], vec![]), (vec![], vec![]), (vec![0, 1, 2], vec![])]);
    parts.into_iter().map(|(labels, edges)| Graph::new(labels, edges).unwrap()).collect()
}
