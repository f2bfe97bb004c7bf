//! The model file. This is the only module that knows bincode.
//!
//! | bytes | content                                                   |
//! |-------|-----------------------------------------------------------|
//! | 8     | `\x89CHOLQR\n`                                            |
//! | 4     | the format version, little-endian                         |
//! | 8     | the length of the body, little-endian                     |
//! | 4     | the CRC-32 of the body, little-endian                     |
//! | rest  | the body: `Body` in bincode 2's standard configuration    |
//!
//! A change to `Body`, to any type inside it, or to a feature's hash is a new version, and needs a
//! migration from the old one and a file in `fixtures/models`.

use std::io::{Read, Write};
use std::path::Path;

use cholqr_formats::Output;
use cholqr_hybrid::{Posterior, PosteriorState};
use serde::{Deserialize, Serialize};

use super::{Model, Summary};
use crate::recipe::{Recipe, Record, Schema, Tables};
use crate::{Bounds, Error};

const MAGIC: &[u8; 8] = b"\x89CHOLQR\n";
const VERSION: u32 = 1;
const HEADER: usize = 24;

#[derive(Serialize, Deserialize)]
struct Body {
    expression: String,
    schema: Schema,
    inducing: Vec<Record>,
    origins: Vec<(usize, String)>,
    posterior: PosteriorState,
    targets: Vec<String>,
    id_column: Option<String>,
    noise_column: Option<String>,
    data_rows: usize,
    term_variances: Vec<f64>,
    /// Objective, method and stop.
    names: [String; 3],
    /// F, the lower and upper bound, the unexplained share, and seconds.
    figures: [f64; 5],
    /// Rows, epochs, candidates and swaps.
    counts: [usize; 4],
    kernel_evaluations: u64,
    swap_optimal: bool,
    free_inputs: bool,
    recomputed: bool,
    size_reason: Option<String>,
}

impl Body {
    fn of(model: &Model) -> Self {
        let summary = model.summary.clone();
        Self {
            expression: model.recipe.expression.to_string(),
            schema: model.recipe.schema.clone(),
            inducing: model.inducing.clone(),
            origins: model.origins.clone(),
            posterior: (&model.posterior).into(),
            targets: model.targets.clone(),
            id_column: model.id_column.clone(),
            noise_column: model.noise_column.clone(),
            data_rows: model.data_rows,
            term_variances: model.term_variances.clone(),
            names: [summary.objective, summary.method, summary.stop],
            figures: [
                summary.value,
                summary.bounds.lower,
                summary.bounds.upper,
                summary.unexplained,
                summary.seconds,
            ],
            counts: [summary.rows, summary.epochs, summary.candidates, summary.swaps],
            kernel_evaluations: summary.kernel_evaluations,
            swap_optimal: summary.swap_optimal,
            free_inputs: summary.free_inputs,
            recomputed: summary.recomputed,
            size_reason: summary.size_reason,
        }
    }

    /// `None` if the parts do not fit together.
    fn into_model(self) -> Option<Model> {
        let Self {
            inducing,
            origins,
            targets,
            id_column,
            noise_column,
            data_rows,
            term_variances,
            kernel_evaluations,
            swap_optimal,
            free_inputs,
            recomputed,
            size_reason,
            ..
        } = self;
        let ([objective, method, stop], [value, lower, upper, unexplained, seconds]) =
            (self.names, self.figures);
        let ([rows, epochs, candidates, swaps], bounds) = (self.counts, Bounds::new(lower, upper));
        let summary = Summary {
            rows,
            objective,
            value,
            bounds,
            unexplained,
            method,
            stop,
            swap_optimal,
            free_inputs,
            recomputed,
            size_reason,
            epochs,
            candidates,
            swaps,
            kernel_evaluations,
            seconds,
        };
        let (recipe, posterior) = (
            Recipe { expression: self.expression.parse().ok()?, schema: self.schema },
            Posterior::try_from(self.posterior).ok()?,
        );
        let sound = [inducing.len(), origins.len()] == [posterior.rank(); 2]
            && targets.len() == posterior.target_moments().len()
            && data_rows < Tables::FIRST_NEW
            && recipe.is_sound()
            && inducing.iter().all(|record| recipe.schema.fits(record));
        sound.then_some(Model {
            recipe,
            inducing,
            origins,
            posterior,
            targets,
            id_column,
            noise_column,
            data_rows,
            term_variances,
            summary,
        })
    }
}

impl Model {
    /// Writes the model's file to `out`.
    pub fn write_to(&self, mut out: impl Write) -> std::io::Result<()> {
        let body = bincode::serde::encode_to_vec(Body::of(self), bincode::config::standard())
            .map_err(std::io::Error::other)?;
        out.write_all(
            &[
                &MAGIC[..],
                &VERSION.to_le_bytes(),
                &(body.len() as u64).to_le_bytes(),
                &crc32fast::hash(&body).to_le_bytes(),
            ]
            .concat(),
        )?;
        out.write_all(&body)
    }

    /// Saves the model. A file of that name is replaced only once the new one is whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let written = Output::create(&path)
            .and_then(|mut out| self.write_to(&mut out).and_then(|()| out.finish()));
        written.map_err(|error| Error::ModelFile {
            file: path.as_ref().display().to_string(),
            cause: format!("cannot be written: {error}"),
        })
    }

    /// Opens a saved model. A file that is cut short, altered or of a later format is refused.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let file = std::fs::File::open(&path).map_err(|error| format!("cannot be read: {error}"));
        file.and_then(read)
            .map_err(|cause| Error::ModelFile { file: path.as_ref().display().to_string(), cause })
    }
}

fn read(mut file: impl Read) -> Result<Model, String> {
    let damaged =
        |how: &str| format!("the model file is {how}\nhelp: copy it again, or fit the model again");
    let mut take = |count: u64| {
        let mut bytes = Vec::new();
        file.by_ref()
            .take(count)
            .read_to_end(&mut bytes)
            .map(|_| bytes)
            .map_err(|error| format!("cannot be read: {error}"))
    };
    let header = take(HEADER as u64)?;
    if !header.starts_with(MAGIC) {
        return Err("it is not a cholqr model\nhelp: the model comes first, then the data".into());
    }
    let field = |from: usize, to: usize| {
        header
            .get(from..to)
            .map(|bytes| bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
    };
    let ((version, length), checksum) =
        field(8, 12).zip(field(12, 20)).zip(field(20, 24)).ok_or(damaged("cut short"))?;
    if version != u64::from(VERSION) {
        return Err(format!(
            "the model has format {version}, and this release reads format {VERSION}\nhelp: upgrade cholqr"
        ));
    }
    let body = take(length.saturating_add(1))?;
    if (body.len() as u64) < length {
        return Err(damaged("cut short"));
    } else if body.len() as u64 > length || u64::from(crc32fast::hash(&body)) != checksum {
        return Err(damaged("damaged: its checksum does not match"));
    }
    // bincode allocates a text's stated length at once, and counts a packed number as 8 bytes. Its
    // limit must be a constant, so the smallest of a few that covers this body is taken.
    let decoded = match body.len() >> 20 {
        0..4 => decode::<{ 1 << 26 }>(&body),
        4..64 => decode::<{ 1 << 30 }>(&body),
        _ => decode::<{ usize::MAX >> 1 }>(&body),
    };
    decoded.and_then(Body::into_model).ok_or(damaged("inconsistent"))
}

fn decode<const LIMIT: usize>(bytes: &[u8]) -> Option<Body> {
    let (body, used) =
        bincode::serde::decode_from_slice(bytes, bincode::config::standard().with_limit::<LIMIT>())
            .ok()?;
    (used == bytes.len()).then_some(body)
}
