//! Criterion benchmarks at n = 10,000 and m = 256. An element is one floating-point operation, so
//! the throughput in Gelem/s is GFLOP/s.

use criterion::{Criterion, Throughput};

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let pool = rayon::ThreadPoolBuilder::new().build().unwrap();
    cholqr_benches::with_jobs(10_000, |jobs| {
        let mut group = criterion.benchmark_group("primitives");
        for mut job in jobs {
            group.throughput(Throughput::Elements(pool.install(&mut job.run) as u64));
            group.bench_function(job.name, |bencher| bencher.iter(|| pool.install(&mut job.run)));
        }
    });
    criterion.final_summary();
}
