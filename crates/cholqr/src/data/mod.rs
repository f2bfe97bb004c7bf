//! A file read for a kernel: its records, targets, and the split into training and test rows.

mod load;
mod options;
mod roles;

use std::path::Path;

use cholqr_formats::Table;
use cholqr_hybrid::Observations;
use cholqr_lowrank::Gram;
use cholqr_select::Rng;
pub(crate) use load::{id_of, open_table};
pub use options::DataOptions;
use rand::SeedableRng;
use rand::seq::SliceRandom;
pub(crate) use roles::{Role, Roles, resolve, spread};

use crate::recipe::{Recipe, Record, Tables};
use crate::{Error, Expression};

/// The usable rows of a file, in the form that a kernel reads.
///
/// Row numbers are always those of the file, counted from 0, whatever rows were left out.
pub struct Dataset {
    pub(crate) file: String,
    pub(crate) recipe: Recipe,
    pub(crate) tables: Tables,
    /// The rows in the file.
    pub(crate) total: usize,
    /// One entry per usable row.
    pub(crate) records: Vec<Record>,
    pub(crate) rows: Vec<usize>,
    pub(crate) ids: Option<(String, Vec<String>)>,
    pub(crate) targets: Vec<(String, Vec<f64>)>,
    pub(crate) known_noise: Option<(String, Vec<f64>)>,
    pub(crate) groups: Option<Vec<usize>>,
    is_test: Vec<bool>,
    notes: Vec<String>,
}

impl Dataset {
    /// Reads a file for `kernel`, or for the default kernel of its kind of input.
    pub fn load(
        path: impl AsRef<Path>,
        kernel: Option<&Expression>,
        options: &DataOptions,
    ) -> Result<Self, Error> {
        load::for_expression(path.as_ref(), kernel.cloned(), options)
    }

    /// Like [`Dataset::load`], for a table in memory.
    pub fn from_table(
        table: &Table,
        kernel: Option<&Expression>,
        options: &DataOptions,
    ) -> Result<Self, Error> {
        load::bound(table, &[], kernel.cloned(), options)
    }

    /// What was guessed, changed or left out, for the user to see.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The names of the targets.
    pub fn target_names(&self) -> Vec<&str> {
        self.targets.iter().map(|(name, _)| name.as_str()).collect()
    }

    /// The row number of each usable row, in order.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// The number of rows set aside for testing.
    pub fn test_count(&self) -> usize {
        self.is_test.iter().filter(|&&test| test).count()
    }

    /// Sets aside a random `fraction` of the rows for testing, in place of any others; whole
    /// groups, if there is a group column.
    pub fn hold_out(&mut self, fraction: f64, seed: u64) -> Result<(), Error> {
        if !(fraction > 0.0 && fraction < 1.0) {
            return Err(Error::setting("the fraction to hold out must lie between 0 and 1"));
        }
        let held = self.draw(&(0..self.records.len()).collect::<Vec<_>>(), fraction, seed)?;
        self.is_test.fill(false);
        held.into_iter().for_each(|at| self.is_test[at] = true);
        Ok(())
    }

    /// Adds the rows of another file as test rows. They are numbered on from this file's.
    pub fn add_test_file(
        &mut self,
        path: impl AsRef<Path>,
        options: &DataOptions,
    ) -> Result<(), Error> {
        if !self.tables.is_empty() {
            return Err(Error::setting(
                "a precomputed matrix has no rows of another file\nhelp: hold out rows of this one, or evaluate with --block",
            ));
        }
        let (table, joined) = open_table(path.as_ref(), options, &self.recipe.schema.columns())?;
        let targets = self.target_names().into_iter().map(String::from).collect();
        let options = DataOptions {
            targets,
            split_column: None,
            group_column: None,
            columns: Vec::new(),
            ignore: Vec::new(),
            categories: Vec::new(),
            ..options.clone()
        };
        let roles = Roles::guess(&table, &options, &joined)?;
        let test =
            Self::of_table(&table, &roles, (self.recipe.clone(), Tables::default()), &options)?;
        let (count, total) = (test.records.len(), self.total);
        self.ids.iter_mut().for_each(|(_, ids)| ids.extend((0..count).map(|at| test.id(at))));
        self.groups.iter_mut().for_each(|groups| groups.extend(total..total + count));
        let columns = self.targets.iter_mut().chain(&mut self.known_noise);
        columns
            .zip(test.targets.iter().chain(&test.known_noise))
            .for_each(|(own, more)| own.1.extend(&more.1));
        self.rows.extend(test.rows.iter().map(|row| total + row));
        self.is_test.resize(self.rows.len(), true);
        self.records.extend(test.records);
        self.notes.extend(test.notes);
        self.total += test.total;
        Ok(())
    }

    /// About `fraction` of `among`, sorted, and never none or all.
    pub(crate) fn draw(
        &self,
        among: &[usize],
        fraction: f64,
        seed: u64,
    ) -> Result<Vec<usize>, Error> {
        let (label, mut sorted) =
            (|at: &usize| self.groups.as_ref().map_or(*at, |groups| groups[*at]), among.to_vec());
        sorted.sort_by_key(label);
        let mut units: Vec<&[usize]> = sorted.chunk_by(|a, b| label(a) == label(b)).collect();
        if units.len() < 2 {
            return Err(Error::data(format!(
                "{}: holding out needs at least two rows or groups",
                self.file
            )));
        }
        units.shuffle(&mut Rng::seed_from_u64(seed));
        let (wanted, mut held) =
            (((fraction * among.len() as f64).round() as usize).max(1), Vec::new());
        for unit in &units[1..] {
            if held.len() < wanted {
                held.extend(*unit);
            }
        }
        held.sort_unstable();
        Ok(held)
    }

    /// About the memory that the rows take, with the program and the allocator's own.
    pub(crate) fn bytes(&self) -> u64 {
        const PROGRAM: usize = 20_000_000;
        const PER_ROW: usize = 96;
        let ids = self.ids.iter().flat_map(|(_, ids)| ids).map(|id| 48 + id.len());
        let rows =
            self.records.iter().map(|record| PER_ROW + 8 * self.targets.len() + record.bytes());
        (PROGRAM + rows.chain(ids).sum::<usize>()) as u64
    }

    /// The places of the test rows, or of the training rows.
    pub(crate) fn part(&self, test: bool) -> Vec<usize> {
        (0..self.records.len()).filter(|&at| self.is_test[at] == test).collect()
    }

    pub(crate) fn records_at(&self, places: &[usize]) -> Vec<&Record> {
        places.iter().map(|&at| &self.records[at]).collect()
    }

    /// The id at a place; the row number if the file has no ids.
    pub(crate) fn id(&self, at: usize) -> String {
        self.ids.as_ref().map_or_else(|| self.rows[at].to_string(), |(_, ids)| ids[at].clone())
    }

    pub(crate) fn observations(&self, places: &[usize]) -> Result<Observations, Error> {
        let pick = |values: &[f64]| places.iter().map(|&at| values[at]).collect::<Vec<f64>>();
        if self.targets.is_empty() {
            return Ok(Observations::none(places.len()));
        }
        let mut observations =
            Observations::several(self.targets.iter().map(|(_, values)| pick(values)).collect())?;
        if let Some((_, variances)) = &self.known_noise {
            observations = observations.with_known_noise(pick(variances))?;
        }
        if let Some(groups) = &self.groups {
            observations =
                observations.with_blocks(places.iter().map(|&at| groups[at]).collect())?;
        }
        Ok(observations)
    }

    /// Hands each row of the kernel matrix of all usable rows to `take`, in order, and returns
    /// the expression with every value filled in. A variance that is left out is 1.
    pub fn kernel_matrix<E: From<Error>>(
        &self,
        mut take: impl FnMut(&[f64]) -> Result<(), E>,
    ) -> Result<Expression, E> {
        let all: Vec<usize> = (0..self.records.len()).collect();
        let records = self.records_at(&all);
        let recipe = self.recipe.started(&self.tables, &records, None)?;
        let gram = Gram::new(recipe.kernel(&self.tables)?, &records);
        for columns in all.chunks(256) {
            let block = gram.columns(columns).map_err(|error| Error::Fit(error.into()))?.at(&all);
            (0..columns.len()).try_for_each(|j| take(block.col_as_slice(j)))?;
        }
        Ok(recipe.expression)
    }

    /// Each training row's only input and first target, if the input is one number.
    #[doc(hidden)]
    pub fn as_curve(&self) -> Option<Vec<(f64, f64)>> {
        let targets = &self.targets.first()?.1;
        let point = |at: usize| match (&*self.records[at].numbers, &*self.records[at].parts) {
            (&[x], []) => Some((x, targets[at])),
            _ => None,
        };
        self.part(false).into_iter().map(point).collect()
    }
}
