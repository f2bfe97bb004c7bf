//! A kernel on a type of your own: `cargo run --release --example custom_kernel`.

use cholqr::kernel::{Scaled, check_kernel};
use cholqr::{FitConfig, Kernel, Regressor};

/// A stretch of a chromosome.
#[derive(Clone)]
struct Region {
    start: f64,
    end: f64,
}

/// Two regions covary by the length that they share.
#[derive(Clone)]
struct SharedLength;

impl Kernel for SharedLength {
    type Input = Region;

    fn eval(&self, a: &Region, b: &Region) -> f64 {
        (a.end.min(b.end) - a.start.max(b.start)).max(0.0)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let region = |i: u32| Region {
        start: f64::from(i * 37 % 900),
        end: f64::from(i * 37 % 900 + 40 + i % 60),
    };
    let regions: Vec<Region> = (0..2000).map(region).collect();
    let signal = |region: &Region| (region.end / 80.0).sin() - (region.start / 80.0).sin();
    let targets: Vec<f64> = regions.iter().map(signal).collect();

    let kernel = Scaled::new(0.01, SharedLength);
    check_kernel(&kernel, &regions.iter().take(40).collect::<Vec<_>>())?;
    let model =
        Regressor::fit(&kernel, &regions, &targets, &FitConfig::builder().points(64).build()?)?;

    let new = [Region { start: 300.0, end: 370.0 }];
    let prediction = model.predict(&new)?;
    println!(
        "{:.2} ± {:.2}, truly {:.2}",
        prediction.mean(0, 0),
        prediction.sd(0, 0),
        signal(&new[0])
    );
    Ok(())
}
