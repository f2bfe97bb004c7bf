//! Files that appear whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// A file that is written aside and takes its name only on [`Output::finish`]. If it is dropped
/// before, whatever had that name stays as it was.
pub struct Output {
    path: PathBuf,
    /// Made at the first write, so that a process killed before it leaves nothing behind.
    open: Option<Open>,
}

struct Open {
    file: BufWriter<File>,
    /// `None` for a device or a pipe, which is written directly.
    rename: Option<(TempPath, PathBuf)>,
}

impl Open {
    fn new(path: &Path) -> io::Result<Self> {
        let existing = std::fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self { file: BufWriter::new(File::create(path)?), rename: None });
        } else if path.to_string_lossy().ends_with(std::path::is_separator)
            || path.file_name().is_none()
        {
            return Err(io::ErrorKind::IsADirectory.into());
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
}

impl Output {
    /// Fails at once if `path` cannot be written.
    pub fn create(path: impl AsRef<Path>) -> io::Result<Self> {
        let open = Some(Open::new(path.as_ref())?).filter(|open| open.rename.is_none());
        Ok(Self { path: path.as_ref().into(), open })
    }

    fn opened(&mut self) -> io::Result<&mut Open> {
        match self.open {
            Some(ref mut open) => Ok(open),
            None => Ok(self.open.insert(Open::new(&self.path)?)),
        }
    }

    /// Puts the file on the disk and gives it its name.
    pub fn finish(mut self) -> io::Result<()> {
        let Open { file, rename } = self.opened()?;
        file.flush()?;
        let Some((aside, path)) = rename.take() else { return Ok(()) };
        file.get_ref().sync_all()?;
        aside.persist(path).map_err(|failure| failure.error)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.opened()?.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.opened()?.file.flush()
    }
}
