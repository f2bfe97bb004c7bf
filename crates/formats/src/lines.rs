//! Bytes to lines: the one place that unzips, decodes, and knows the kinds of line end.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use crate::ReadError;
use crate::error::quoted;

/// The longest line, in bytes.
pub(crate) const LONGEST_LINE: usize = 64 << 20;

pub(crate) type Bytes = Box<dyn Read + Send>;

/// The first bytes, and a reader that still has them.
pub(crate) fn peek(file: &str, mut bytes: Bytes) -> Result<(Vec<u8>, Bytes), ReadError> {
    let mut head = Vec::new();
    bytes.by_ref().take(256).read_to_end(&mut head).map_err(|error| ReadError::io(file, &error))?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

/// Unzips if the content is gzip, whatever the name.
pub(crate) fn unzipped(file: &str, bytes: Bytes) -> Result<(Vec<u8>, Bytes), ReadError> {
    let (head, bytes) = peek(file, bytes)?;
    if head.starts_with(&[0x1F, 0x8B]) {
        peek(file, Box::new(MultiGzDecoder::new(bytes)))
    } else {
        Ok((head, bytes))
    }
}

pub(crate) fn open(path: &std::path::Path) -> Result<Bytes, ReadError> {
    let file = std::fs::File::open(path)
        .map_err(|error| ReadError::io(&path.display().to_string(), &error))?;
    Ok(Box::new(file))
}

/// Any encoding to UTF-8.
struct Transcoder {
    bytes: BufReader<Bytes>,
    decoder: Option<Decoder>,
    ready: Cursor<String>,
}

impl Read for Transcoder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { return Ok(0) };
            let chunk = self.bytes.fill_buf()?;
            let (mut text, last) = (String::with_capacity(3 * chunk.len() + 16), chunk.is_empty());
            let (_, used, faulty) = decoder.decode_to_string(chunk, &mut text, last);
            if faulty {
                return Err(io::Error::other(format!(
                    "it is not valid {}",
                    decoder.encoding().name()
                )));
            }
            self.bytes.consume(used);
            self.ready = Cursor::new(text);
            self.decoder.take_if(|_| last);
        }
        self.ready.read(out)
    }
}

/// Numbered lines of text, with a look ahead.
pub(crate) struct Lines {
    pub file: String,
    pub notes: Vec<String>,
    bytes: BufReader<Bytes>,
    ahead: VecDeque<(u64, String)>,
    count: u64,
    after_return: bool,
    guessed: bool,
}

impl Lines {
    /// `bytes` are already unzipped, and begin with `head`.
    pub fn new(
        file: &str,
        (head, mut bytes): (Vec<u8>, Bytes),
        label: Option<&str>,
    ) -> Result<Self, ReadError> {
        let refuse = |what: &str, help: &str| {
            Err(ReadError::layout(file, format!("it is {what}")).help(help))
        };
        let zeros =
            |offset: usize| head.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
        let encoding = match (&head[..], Encoding::for_bom(&head), label) {
            ([b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..], ..) => {
                return refuse(
                    "a workbook or a zip archive",
                    "save the sheet as CSV, or unpack it",
                );
            }
            (
                [0xFD, b'7', b'z', ..]
                | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..]
                | [0x28, 0xB5, 0x2F, 0xFD, ..],
                ..,
            ) => return refuse("compressed, but not by gzip", "unpack it, or pipe it in"),
            ([0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..], ..) => {
                return refuse("in the UTF-32 encoding", "save it as UTF-8");
            }
            (_, Some((marked, _)), _) => marked,
            (_, None, Some(label)) => Encoding::for_label(label.as_bytes()).ok_or_else(|| {
                ReadError::layout(file, format!("{} is not an encoding", quoted(label)))
                    .help("try windows-1251, shift_jis, gbk or euc-kr")
            })?,
            _ if 4 * zeros(1) > head.len() => UTF_16LE,
            _ if 4 * zeros(0) > head.len() => UTF_16BE,
            _ => UTF_8,
        };
        if encoding != UTF_8 {
            let decoder = Some(encoding.new_decoder_with_bom_removal());
            bytes = Box::new(Transcoder {
                bytes: BufReader::new(bytes),
                decoder,
                ready: Cursor::default(),
            });
        }
        let bytes = BufReader::with_capacity(1 << 16, bytes);
        Ok(Self {
            file: file.into(),
            notes: Vec::new(),
            bytes,
            ahead: VecDeque::new(),
            count: 0,
            after_return: false,
            guessed: false,
        })
    }

    pub fn error(&self, line: u64, cause: impl std::fmt::Display) -> ReadError {
        ReadError::layout(&self.file, cause).at(line)
    }

    fn read(&mut self) -> Result<Option<(u64, String)>, ReadError> {
        let mut line = Vec::new();
        loop {
            let chunk = self
                .bytes
                .fill_buf()
                .map_err(|error| ReadError::io(&self.file, &error).at(self.count + 1))?;
            if chunk.is_empty() && line.is_empty() {
                return Ok(None);
            }
            let skipped = usize::from(
                std::mem::take(&mut self.after_return) && chunk.first() == Some(&b'\n'),
            );
            let (end, exhausted) =
                (memchr::memchr2(b'\n', b'\r', &chunk[skipped..]), chunk.is_empty());
            let stop = end.map_or(chunk.len(), |end| skipped + end);
            line.extend_from_slice(&chunk[skipped..stop]);
            self.after_return = chunk.get(stop) == Some(&b'\r');
            self.bytes.consume(stop + usize::from(end.is_some()));
            if line.len() > LONGEST_LINE {
                return Err(self.error(
                    self.count + 1,
                    format!("the line is longer than {} MB", LONGEST_LINE >> 20),
                ));
            } else if end.is_some() || exhausted {
                break;
            }
        }
        self.count += 1;
        let mut text = String::from_utf8(line).or_else(|error| self.legacy(error.as_bytes()))?;
        // Joined files have a byte-order mark inside, and DOS ends one with Ctrl-Z.
        if text.starts_with(['\u{FEFF}', '\u{1A}']) {
            text = text.trim_start_matches(['\u{FEFF}', '\u{1A}']).into();
        }
        Ok(Some((self.count, text)))
    }

    /// Western text has a foreign letter here and there; other code pages have runs of them.
    fn legacy(&mut self, bytes: &[u8]) -> Result<String, ReadError> {
        // One stray byte does not make the rest of a line any less UTF-8.
        let stray = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum::<usize>() == 1;
        let western = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
        let text: String = match stray {
            true => bytes
                .utf8_chunks()
                .map(|chunk| chunk.valid().to_owned() + &western(chunk.invalid()))
                .collect(),
            false => western(bytes).into_owned(),
        };
        if (!stray && bytes.split(u8::is_ascii).any(|run| run.len() > 2))
            || text.contains(|c| ('\u{80}'..='\u{9F}').contains(&c))
        {
            let help = "name it with --encoding, such as windows-1251, shift_jis or gbk";
            return Err(self
                .error(self.count, "the text is not UTF-8, and its encoding is not marked")
                .help(help));
        } else if !std::mem::replace(&mut self.guessed, true) {
            let (file, line) = (&self.file, self.count);
            self.notes.push(format!("{file}: line {line} is not UTF-8, and is read as Windows-1252; --encoding names another encoding"));
        }
        Ok(text)
    }

    /// The next line and its number, from 1.
    pub fn next(&mut self) -> Result<Option<(u64, String)>, ReadError> {
        self.ahead.pop_front().map_or_else(|| self.read(), |line| Ok(Some(line)))
    }

    /// The next line that is not blank, a `#` comment or a code fence.
    pub fn next_content(&mut self) -> Result<Option<(u64, String)>, ReadError> {
        loop {
            match self.next()? {
                Some((_, text)) if is_aside(&text) => {}
                other => return Ok(other),
            }
        }
    }

    pub fn put_back(&mut self, line: (u64, String)) {
        self.ahead.push_front(line);
    }

    /// The lines to come, enough to judge the layout by.
    pub fn sample(&mut self) -> Result<&[(u64, String)], ReadError> {
        let mut size: usize = self.ahead.iter().map(|(_, text)| text.len()).sum();
        while self.ahead.len() < 1000 && (size < 1 << 20 || self.ahead.len() < 8) {
            let Some(line) = self.read()? else { break };
            size += line.1.len();
            self.ahead.push_back(line);
        }
        Ok(self.ahead.make_contiguous())
    }
}

/// Whether a line is blank, a `#` comment or a code fence.
pub(crate) fn is_aside(text: &str) -> bool {
    let text = text.trim_start();
    text.is_empty() || text.starts_with('#') || text.starts_with("```")
}
