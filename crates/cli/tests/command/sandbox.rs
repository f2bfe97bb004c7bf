//! A scratch folder with small data files, in which to run the command.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use cholqr::formats::{Matrix, write_npy_header};
use serde_json::Value;

pub struct Sandbox(tempfile::TempDir);

pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    /// The status is −1 after a death by signal.
    pub fn of(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code().unwrap_or(-1), out, err }
    }
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures").join(name)
}

/// A fixed number in [0, 1) for each pair of indices.
pub fn noise(row: usize, column: usize) -> f64 {
    (cholqr::kernel::hash::list([row as u64, column as u64]) >> 11) as f64 / (1u64 << 53) as f64
}

pub fn lines(
    header: &str,
    rows: impl IntoIterator<Item = usize>,
    row: impl Fn(usize) -> String,
) -> String {
    [header.to_owned()]
        .into_iter()
        .filter(|header| !header.is_empty())
        .chain(rows.into_iter().map(row))
        .map(|line| line + "\n")
        .collect()
}

pub fn wave(i: usize) -> String {
    let (a, b) = (6.0 * noise(i, 0), noise(i, 1));
    format!("r{i},{a},{b},{}", a.sin() + b + 0.2 * noise(i, 2))
}

impl Sandbox {
    /// With `wave.csv` (id, a, b, y), `new.csv` like it, and 150 molecules in `esol.csv`.
    pub fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write("wave.csv", lines("id,a,b,y", 0..120, wave));
        sandbox.write("new.csv", lines("id,a,b,y", 120..150, wave));
        let esol = std::fs::read_to_string(fixture("esol.csv")).unwrap();
        sandbox.write("esol.csv", esol.split_inclusive('\n').take(151).collect::<String>());
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write_array(&self, name: &str, rows: &[Vec<f64>]) {
        let mut bytes = Vec::new();
        write_npy_header(&mut bytes, (rows.len(), rows[0].len())).unwrap();
        bytes.extend(rows.concat().into_iter().flat_map(f64::to_le_bytes));
        self.write(name, bytes);
    }

    pub fn array(&self, name: &str) -> Vec<Vec<f64>> {
        let matrix = Matrix::open(self.path(name)).unwrap();
        (0..matrix.shape().0)
            .map(|i| (0..matrix.shape().1).map(|j| matrix.get(i, j)).collect())
            .collect()
    }

    /// Arguments are split at spaces, except between single quotes.
    pub fn spawn(&self, arguments: &str) -> Child {
        let words = arguments.split('\'').enumerate().flat_map(|(at, part)| {
            if at % 2 == 1 { vec![part] } else { part.split_whitespace().collect() }
        });
        self.start(Command::new(env!("CARGO_BIN_EXE_cholqr")).args(words))
    }

    fn start(&self, command: &mut Command) -> Child {
        let command = command.current_dir(self.0.path()).stdin(Stdio::piped());
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    pub fn piped(&self, arguments: &str, input: &str) -> Ran {
        let mut child = self.spawn(arguments);
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        Ran::of(child)
    }

    /// Runs a script that has the command on its path, up to its first failure.
    pub fn shell(&self, script: &str) -> Ran {
        let folder = Path::new(env!("CARGO_BIN_EXE_cholqr")).parent().unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        Ran::of(self.start(Command::new("sh").args(["-ec", script]).env("PATH", path)))
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Ran {
        let ran = self.piped(arguments, "");
        assert_eq!(ran.status, 0, "{arguments}: {}", ran.err);
        ran
    }

    #[track_caller]
    pub fn fails(&self, arguments: &str, status: i32, phrases: &[&str]) {
        let ran = self.piped(arguments, "");
        assert_eq!((ran.status, ran.out.as_str()), (status, ""), "{arguments}: {}", ran.err);
        phrases.iter().for_each(|phrase| {
            assert!(ran.err.contains(phrase), "{arguments}: no {phrase:?} in {}", ran.err)
        });
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json")).out).unwrap()
    }

    /// The numbers that `predict` writes after each id.
    #[track_caller]
    pub fn predict(&self, arguments: &str) -> Vec<Vec<f64>> {
        numbers(&self.ok(&format!("predict {arguments}")).out)
    }
}

pub fn numbers(csv: &str) -> Vec<Vec<f64>> {
    let row = |record: csv::StringRecord| {
        record.iter().skip(1).map(|cell| cell.parse().unwrap_or(f64::NAN)).collect()
    };
    csv::Reader::from_reader(csv.as_bytes()).into_records().map(Result::unwrap).map(row).collect()
}

#[track_caller]
pub fn number(value: &Value, pointer: &str) -> f64 {
    value
        .pointer(pointer)
        .and_then(Value::as_f64)
        .unwrap_or_else(|| panic!("no {pointer} in {value}"))
}

#[track_caller]
pub fn assert_close(got: &[Vec<f64>], want: &[Vec<f64>], tolerance: f64) {
    assert!(
        !got.is_empty() && got.iter().map(Vec::len).eq(want.iter().map(Vec::len)),
        "{got:?} is not shaped like {want:?}"
    );
    for (got, want) in got.concat().into_iter().zip(want.concat()) {
        assert!((got - want).abs() <= tolerance * (1.0 + want.abs()), "{got} is not {want}");
    }
}
