//! A [`Model`] of rows that other processes hold, over any transport of bytes. It serves the Python
//! package, whose two sides are one release. Not part of the stable interface.

use cholqr_formats::Table;
pub use cholqr_hybrid::shards::sample_rows;
use cholqr_hybrid::shards::{self, Cluster, Reply, Request, fit_sharded};
use cholqr_kernel::AnyKernel;

use super::Model;
use crate::container::{decode, encode};
use crate::data::Roles;
use crate::recipe::{Recipe, Record, Schema, Tables};
use crate::{DataOptions, Dataset, Error, FitConfig, Observer, with_threads};

/// Puts a request to each of the listed shards, and returns their replies in order.
pub type Transport<'a> = dyn FnMut(&[u8], &[usize]) -> Result<Vec<Vec<u8>>, String> + Send + 'a;

const GARBLED: &str = "a message cannot be read; the workers need the driver's release of cholqr";

fn encoded(value: &impl serde::Serialize) -> Result<Vec<u8>, Error> {
    encode(value).map_err(|error| Error::data(error.to_string()))
}

/// How a shard must read its rows to match the driver's `sample`.
pub fn plan(sample: &Dataset, config: &FitConfig) -> Result<Vec<u8>, Error> {
    let recipe = sample.started(config)?;
    encoded(&(env!("CARGO_PKG_VERSION"), recipe.expression.to_string(), recipe.schema))
}

/// Some of the rows, with their part of the factor.
pub struct Shard(shards::Shard<AnyKernel<Record>, Record>);

impl Shard {
    /// Reads `table` by the driver's [`plan`].
    pub fn new(plan: &[u8], table: &Table, options: &DataOptions) -> Result<Self, Error> {
        let plan = decode::<(String, String, Schema)>(plan)
            .filter(|plan| plan.0 == env!("CARGO_PKG_VERSION"));
        let (_, expression, schema) = plan.ok_or(Error::data(GARBLED))?;
        let (recipe, roles) = (
            Recipe { expression: expression.parse()?, schema },
            Roles::guess(table, options, &[])?,
        );
        let data = Dataset::of_table(table, &roles, (recipe, Tables::default()), options)?;
        let (kernel, observations) =
            (data.recipe.kernel(&data.tables)?, data.observations(&data.part(false))?);
        Ok(Self(shards::Shard::new(kernel, data.records, observations)?))
    }

    /// The reply to a request.
    pub fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>, Error> {
        encoded(&self.0.answer(&decode(request).ok_or(Error::data(GARBLED))?))
    }
}

struct Encoding<'a, 't> {
    records: &'a [&'a Record],
    shards: usize,
    transport: &'a mut Transport<'t>,
}

impl Cluster for Encoding<'_, '_> {
    fn shards(&self) -> usize {
        self.shards
    }

    fn ask(&mut self, request: Request<usize>, shards: &[usize]) -> Result<Vec<Reply>, String> {
        let request =
            encode(&request.with_items(self.records)).map_err(|error| error.to_string())?;
        (self.transport)(&request, shards)?
            .iter()
            .map(|reply| decode(reply).ok_or(GARBLED.into()))
            .collect()
    }
}

/// Fits all rows of so many shards. `sample` holds a random part of them, whose row numbers in the
/// whole are `rows`, in ascending order.
pub fn fit(
    (mut sample, rows): (Dataset, &[usize]),
    config: &FitConfig,
    (shards, transport): (usize, &mut Transport),
    observer: &mut dyn Observer,
) -> Result<Model, Error> {
    if rows.len() != sample.total || !sample.tables.is_empty() {
        return Err(Error::setting(
            "shards need a number for each row of the sample, and a kernel that is not precomputed",
        ));
    }
    sample.rows.iter_mut().for_each(|row| *row = rows[*row]);
    with_threads(config.threads(), || {
        let (recipe, places) = (sample.started(config)?, sample.part(false));
        let (records, observations) = (sample.records_at(&places), sample.observations(&places)?);
        let (kernel, local) = (recipe.kernel(&sample.tables)?, sample.localised(config, &places)?);
        let mut cluster = Encoding { records: &records, shards, transport };
        let fit = fit_sharded(&kernel, (&records, &observations), &local, &mut cluster, observer);
        let fit = fit.map_err(|error| sample.relocated(error, &places))?;
        let model = Model::of_fit((&sample, &places), &recipe, config, fit, None);
        Ok(Model { data_rows: model.rows(), ..model })
    })?
}
