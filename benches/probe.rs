//! Measurements inside the libraries, for the scripts: `probe WHAT FILE` prints numbers.

use std::hint::black_box;
use std::time::Instant;

use cholqr::formats::{ReadOptions, Reader, Table};
use cholqr_hybrid::{Objective, Observations, evaluate};
use cholqr_kernel::graph::atom_environments;
use cholqr_kernel::{Profile, Scaled, Similarity, Stationary};
use cholqr_lowrank::dense::{Scratch, as_column};
use cholqr_lowrank::tiles::{for_each, tile_ranges};
use cholqr_lowrank::{Factor, Gram, Weighting};
use cholqr_select::{CholQr, Criterion, Gain, InformationPivots, Penalty, Rng};
use rand::SeedableRng;
use rand::seq::index;
use rayon::prelude::*;

const RANK: usize = 256;

fn open(file: &str) -> Reader {
    Reader::open(file, &ReadOptions::default()).unwrap()
}

/// The inputs, and the last column as target.
fn vectors(file: &str) -> (Vec<Vec<f64>>, Vec<f64>) {
    let table = open(file).read_all().unwrap();
    let (number, last) = (|row, at| table.number(row, at).unwrap().unwrap(), table.width() - 1);
    (0..table.rows())
        .map(|row| ((0..last).map(|at| number(row, at)).collect(), number(row, last)))
        .unzip()
}

fn least_seconds(mut work: impl FnMut()) -> f64 {
    let once = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..12).map(once).fold(f64::INFINITY, f64::min)
}

/// Seconds for F and its gradient with the first rows as the set, and F.
fn gradient(file: &str) {
    let (points, y) = vectors(file);
    let items: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
    let (data, set, mut value) = (Observations::new(&y).unwrap(), Vec::from_iter(0..RANK), 0.0);
    let gram = || {
        Gram::new(
            Scaled::new(1.5, Stationary::new(Profile::Rbf, &vec![2.0; items[0].len()])),
            &items,
        )
    };
    let mut factor = Factor::empty(&gram(), RANK).unwrap();
    let seconds = least_seconds(|| {
        value = evaluate((&gram(), &mut factor), &set, &data, (Objective::Variational, 0.05), 0)
            .unwrap()
            .value
    });
    println!("{seconds} {value}");
}

fn molecule(table: &Table, row: usize) -> cholqr_kernel::graph::Graph {
    table.graph(row, table.require("smiles").unwrap(), false).unwrap().0
}

/// Pairs a second of all molecules against the first, with the index built each time.
fn tanimoto(file: &str) {
    let table = open(file).read_all().unwrap();
    let rows = (0..table.rows()).into_par_iter();
    let features: Vec<_> = rows.map(|row| atom_environments(&molecule(&table, row), 2)).collect();
    let (items, set): (Vec<_>, _) = (features.iter().collect(), Vec::from_iter(0..RANK));
    let gram = Gram::new(Similarity::min_max(), &items);
    let seconds = least_seconds(|| {
        let block = gram.columns(&set).unwrap();
        for_each(tile_ranges(items.len()), |rows| {
            block.fill(rows.clone(), Scratch::new(rows.len(), RANK).as_mut())
        });
    });
    println!("{}", (items.len() * RANK) as f64 / seconds);
}

/// Turns each SMILES into a molecule, and does nothing with it.
fn parse(file: &str) {
    let mut reader = open(file);
    while let Some(table) = reader.read(1 << 15).ok().filter(|table| table.rows() > 0) {
        (0..table.rows()).into_par_iter().for_each(|row| drop(black_box(molecule(&table, row))));
    }
}

/// Each candidate's exact gain and its estimate from 10 information pivots, for a random set of 5.
fn gains(file: &str) {
    let (points, y) = vectors(file);
    let (items, mean): (Vec<&[f64]>, _) =
        (points.iter().map(Vec::as_slice).collect(), y.iter().sum::<f64>() / y.len() as f64);
    let gram = Gram::new(Scaled::new(0.7, Stationary::new(Profile::Rbf, &[0.6])), &items);
    let centred: Vec<f64> = y.iter().map(|y| y - mean).collect();
    let criterion = Criterion::new(
        y.len(),
        0.08,
        vec![Weighting::new(None, as_column(&centred))],
        Penalty::Variational,
    );
    let drawn = index::sample(&mut Rng::seed_from_u64(0), y.len(), 15).into_vec();
    let mut factor = Factor::build(&gram, &drawn[..5]).unwrap();
    factor.reserve(6);
    let qr = CholQr::new(&factor, &criterion).unwrap();
    let scores = InformationPivots::new(&gram, &factor, &qr, &drawn[5..]).unwrap().scores(
        &criterion,
        &qr,
        Gain::total,
    );
    for (row, estimate) in scores.iter().enumerate() {
        qr.consider(&gram, &factor, row)
            .iter()
            .for_each(|exact| println!("{} {estimate}", exact.gain(&criterion).total()));
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let job = match arguments.get(1).map(String::as_str) {
        Some("gradient") => gradient,
        Some("tanimoto") => tanimoto,
        Some("parse") => parse,
        Some("gains") => gains,
        _ => panic!("give gradient, tanimoto, parse or gains, and a file"),
    };
    cholqr::with_threads(None, || job(&arguments[2])).unwrap();
}
