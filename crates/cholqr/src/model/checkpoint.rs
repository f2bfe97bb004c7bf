//! The checkpoint file: a fit in progress, with fingerprints of its data and settings.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use cholqr_formats::Output;
use cholqr_hybrid::{Checkpoint, Keeper};
use serde::{Deserialize, Serialize};

use super::{Calibration, ModelOptions};
use crate::container::{Container, encode, file_error};
use crate::{Dataset, Error, FitConfig, Observer, Progress};

const CHECKPOINT: Container = Container {
    noun: "checkpoint",
    magic: b"\x89CHOLQC\n",
    version: 1,
    mistaken: "name another file",
};
/// After a write, the fit works this many times as long before the next.
const WORK_PER_WRITE: u32 = 30;

#[derive(Serialize, Deserialize)]
struct Body {
    data: u32,
    settings: String,
    state: Checkpoint,
}

/// An observer that also keeps a fit's checkpoints in a file.
pub(super) struct CheckpointFile<'a> {
    observer: &'a mut dyn Observer,
    path: &'a Path,
    data: u32,
    settings: String,
    saved: Option<Checkpoint>,
    due: Instant,
    pub failure: Option<Error>,
}

impl Dataset {
    /// A checksum of all that a fit reads from the training rows.
    fn fingerprint(&self) -> Result<u32, Error> {
        let (mut sum, places) = (crc32fast::Hasher::new(), self.part(false));
        for places in places.chunks(1 << 12) {
            let pick =
                |(_, values): &(String, Vec<f64>)| places.iter().map(|&at| values[at]).collect();
            let columns: Vec<Vec<f64>> =
                self.targets.iter().chain(&self.known_noise).map(pick).collect();
            let labels = places
                .iter()
                .map(|&at| (self.rows[at], self.groups.as_ref().map(|groups| groups[at])));
            let bytes = encode(&(self.records_at(places), columns, labels.collect::<Vec<_>>()));
            sum.update(&bytes.map_err(|error| Error::data(error.to_string()))?);
        }
        self.tables.each_column(self.total, |column| {
            sum.update(&column.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())
        });
        Ok(sum.finalize())
    }
}

impl<'a> CheckpointFile<'a> {
    pub fn open(
        path: &'a Path,
        (data, config, options): (&Dataset, &FitConfig, &ModelOptions),
        observer: &'a mut dyn Observer,
    ) -> Result<Self, Error> {
        let refuse = |cause: String| file_error(path, cause);
        Output::create(path).map_err(|error| refuse(format!("cannot be written: {error}")))?;
        let (kernel, moved) = (&data.recipe.expression, options.free_inputs);
        let held = options.calibrate == Some(Calibration::Holdout);
        let settings = format!(
            "{}free-inputs={moved} calibrate-holdout={held} kernel={kernel}",
            config.signature()
        );
        let (data, mut saved) = (data.fingerprint()?, None);
        if options.resume && path.exists() {
            let body: Body = CHECKPOINT.read(std::fs::File::open(path)).map_err(refuse)?;
            let help = "help: restore them, or start again without --resume";
            if body.settings != settings {
                let was = body.settings;
                return Err(refuse(format!(
                    "the checkpoint was made with other settings: {was}\n{help}"
                )));
            } else if body.data != data {
                return Err(refuse(format!(
                    "the data have changed since the checkpoint was made\n{help}"
                )));
            }
            saved = Some(body.state);
        }
        Ok(Self { observer, path, data, settings, saved, due: Instant::now(), failure: None })
    }
}

impl Observer for CheckpointFile<'_> {
    fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        self.observer.observe(progress)
    }

    fn keeper(&mut self) -> Option<&mut dyn Keeper> {
        Some(self)
    }
}

impl Keeper for CheckpointFile<'_> {
    fn load(&mut self) -> Option<Checkpoint> {
        self.saved.take()
    }

    fn is_due(&self) -> bool {
        Instant::now() >= self.due
    }

    fn save(&mut self, state: Checkpoint) -> ControlFlow<()> {
        let (start, body) =
            (Instant::now(), Body { data: self.data, settings: self.settings.clone(), state });
        self.failure = CHECKPOINT.save(&body, self.path).err();
        self.due = Instant::now() + (start.elapsed() * WORK_PER_WRITE).min(Duration::from_secs(60));
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
