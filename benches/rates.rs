//! Each operation at n = 100,000 and m = 256, as a share of this machine's square matrix-product
//! rate in the same run, on one thread and on two. Prints a Markdown table.

use std::time::Instant;

use cholqr_benches::{Job, with_jobs};
use faer::Mat;

const SQUARE: usize = 2016;
const REPEATS: usize = 15;

fn main() {
    let pools =
        [1, 2].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    let (matrix, mut out) =
        (Mat::from_fn(SQUARE, SQUARE, |i, j| ((i * j) as f64).sin()), Mat::zeros(SQUARE, SQUARE));
    with_jobs(100_000, |jobs| {
        let product = || {
            cholqr_lowrank::dense::accumulate(out.as_mut(), 1.0, matrix.as_ref(), matrix.as_ref())
        };
        let mut all = vec![Job::new("square product", 2.0 * (SQUARE as f64).powi(3), product)];
        all.extend(jobs.into_iter().map(|job| Job { run: job.run, ..job }));
        // Repeats are interleaved and the best is kept, since other load only ever slows a run.
        let mut rates = vec![[(0.0f64, 0.0); 2]; all.len()];
        for _ in 0..REPEATS {
            for (job, rates) in all.iter_mut().zip(&mut rates) {
                for (pool, rate) in pools.iter().zip(rates) {
                    let start = Instant::now();
                    let (flops, seconds) =
                        (pool.install(&mut job.run), start.elapsed().as_secs_f64());
                    if flops / seconds / 1e9 > rate.0 {
                        *rate = (flops / seconds / 1e9, seconds);
                    }
                }
            }
        }
        println!(
            "| operation | ms | GFLOP/s | share of the square product | two threads over one |\n| --- | --- | --- | --- | --- |"
        );
        for (job, [(one, _), (two, seconds)]) in all.iter().zip(&rates) {
            println!(
                "| {} | {:.0} | {two:.1} | {:.0}% | {:.2} |",
                job.name,
                1e3 * seconds,
                100.0 * two / rates[0][1].0,
                two / one
            );
        }
    });
}
