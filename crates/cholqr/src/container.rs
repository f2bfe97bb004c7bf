//! The frame of model and checkpoint files. This is the only module that knows bincode.
//!
//! | bytes | content                                         |
//! |-------|-------------------------------------------------|
//! | 8     | the magic bytes of the kind of file             |
//! | 4     | the format version, little-endian               |
//! | 8     | the length of the body, little-endian           |
//! | 4     | the CRC-32 of the body, little-endian           |
//! | rest  | the body, in bincode 2's standard configuration |
//!
//! A change to a body, to any type inside it, or to a feature's hash is a new version, and needs a
//! migration from the old one and a file in `fixtures/models`.

use std::io::{self, Read, Write};
use std::path::Path;

use cholqr_formats::Output;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Error;

const HEADER: usize = 24;

/// A kind of file.
pub(crate) struct Container {
    pub noun: &'static str,
    pub magic: &'static [u8; 8],
    pub version: u32,
    /// What to do about a file of another kind.
    pub mistaken: &'static str,
}

pub(crate) fn encode(value: &impl Serialize) -> io::Result<Vec<u8>> {
    bincode::serde::encode_to_vec(value, bincode::config::standard()).map_err(io::Error::other)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    fn within<T: DeserializeOwned, const LIMIT: usize>(bytes: &[u8]) -> Option<T> {
        let config = bincode::config::standard().with_limit::<LIMIT>();
        let (body, used) = bincode::serde::decode_from_slice(bytes, config).ok()?;
        (used == bytes.len()).then_some(body)
    }
    // bincode allocates a text's stated length at once, and counts a packed number as 8 bytes. Its
    // limit must be a constant, so the smallest of a few that covers this body is taken.
    match bytes.len() >> 20 {
        0..4 => within::<T, { 1 << 26 }>(bytes),
        4..64 => within::<T, { 1 << 30 }>(bytes),

        64..512 => within::<T, { (1usize << 30).saturating_mul(5) }>(bytes),
        _ => within::<T, { usize::MAX >> 1 }>(bytes),
    }
}

pub(crate) fn file_error(path: &Path, cause: String) -> Error {
    Error::SavedFile { file: path.display().to_string(), cause }
}

impl Container {
    pub fn write(&self, body: &impl Serialize, mut out: impl Write) -> io::Result<()> {
        let body = encode(body)?;
        let (length, checksum) = (body.len() as u64, crc32fast::hash(&body));
        let version = self.version.to_le_bytes();
        out.write_all(
            &[&self.magic[..], &version, &length.to_le_bytes(), &checksum.to_le_bytes()].concat(),
        )?;
        out.write_all(&body)
    }

    pub fn save(&self, body: &impl Serialize, path: &Path) -> Result<(), Error> {
        let written = Output::create(path)
            .and_then(|mut out| self.write(body, &mut out).and_then(|()| out.finish()));
        written.map_err(|error| file_error(path, format!("cannot be written: {error}")))
    }

    pub fn damaged(&self, how: &str) -> String {
        format!("the {} file is {how}\nhelp: copy it again, or fit the model again", self.noun)
    }

    pub fn read<T: DeserializeOwned>(&self, file: io::Result<impl Read>) -> Result<T, String> {
        let unreadable = |error: io::Error| format!("cannot be read: {error}");
        let (mut file, Self { noun, version, .. }) = (file.map_err(unreadable)?, self);
        let mut take = |count: u64| {
            let mut bytes = Vec::new();
            file.by_ref().take(count).read_to_end(&mut bytes).map(|_| bytes).map_err(unreadable)
        };
        let header = take(HEADER as u64)?;
        if !self.magic.starts_with(&header[..header.len().min(8)]) {
            return Err(format!("it is not a cholqr {noun}\nhelp: {}", self.mistaken));
        } else if header.len() < HEADER {
            return Err(self.damaged("cut short"));
        }
        let [found, length, checksum] = [8..12, 12..20, 20..24]
            .map(|at| header[at].iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)));
        if found != u64::from(*version) {
            return Err(format!(
                "the {noun} has format {found}, and this release reads format {version}\nhelp: upgrade cholqr"
            ));
        }
        let body = take(length.saturating_add(1))?;
        if (body.len() as u64) < length {
            return Err(self.damaged("cut short"));
        } else if body.len() as u64 > length || u64::from(crc32fast::hash(&body)) != checksum {
            return Err(self.damaged("damaged: its checksum does not match"));
        }
        decode(&body).ok_or(self.damaged("inconsistent"))
    }
}
