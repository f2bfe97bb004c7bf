//! Files that appear whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// A file that is written aside and takes its name only on [`Output::finish`]. If it is dropped
/// before, whatever had that name stays as it was.
pub struct Output {
    file: BufWriter<File>,
    /// `None` for a device or a pipe, which is written directly.
    rename: Option<(TempPath, PathBuf)>,
}

impl Output {
    /// Fails at once if `path` cannot be written.
    pub fn create(path: impl AsRef<Path>) -> io::Result<Self> {
        let (path, existing) = (path.as_ref(), std::fs::metadata(path.as_ref()).ok());
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self { file: BufWriter::new(File::create(path)?), rename: None });
        }
        // Through a link, it is the file linked to that is replaced.
        let path = if existing.is_some() { path.canonicalize()? } else { path.to_owned() };
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let made = tempfile::Builder::new()
            .prefix(".cholqr")
            .make_in(folder, |aside| File::create_new(aside));
        let (file, aside) = made.map_err(|error| io::Error::from(error.kind()))?.into_parts();
        existing
            .into_iter()
            .try_for_each(|existing| file.set_permissions(existing.permissions()))?;
        Ok(Self { file: BufWriter::new(file), rename: Some((aside, path)) })
    }

    /// Puts the file on the disk and gives it its name.
    pub fn finish(mut self) -> io::Result<()> {
        self.file.flush()?;
        let Some((aside, path)) = self.rename else { return Ok(()) };
        self.file.get_ref().sync_all()?;
        aside.persist(path).map_err(|failure| failure.error)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
