//! Guessing what each column is, and which kernel suits the inputs.

use std::collections::HashSet;

use cholqr_formats::{Kind, ReadError, ReadErrorKind, Table};

use super::DataOptions;

/// A column of text is a category if it has at most this many values, each twice on average.
const MOST_GUESSED_LEVELS: usize = 64;
/// From this many columns, counts or shares are a histogram and not a vector.
const FEWEST_BINS: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Graph,
    Sequence,
    Bits,
    Sparse,
    Number,
    Category,
    /// Text that is none of these.
    Text,
    Empty,
    /// Not an input, by the user's word or because it has another use.
    Reserved,
}

/// Up to a thousand of `rows` row numbers, evenly spread.
pub(crate) fn spread(rows: usize) -> impl Iterator<Item = usize> + Clone {
    (0..rows).step_by(rows.div_ceil(1000).max(1))
}

/// The columns that a list of names, comma-joined names and ranges stands for.
pub(crate) fn resolve(table: &Table, entries: &[String]) -> Result<Vec<usize>, ReadError> {
    let (mut columns, mut seen) = (Vec::new(), HashSet::new());
    for entry in entries {
        let parts: Vec<&str> =
            if table.find(entry)?.is_some() { vec![entry] } else { entry.split(',').collect() };
        for part in parts {
            let (first, last) = match part.split_once(':') {
                Some((first, last)) if table.find(part)?.is_none() => {
                    (table.require(first)?, table.require(last)?)
                }
                _ => table.require(part).map(|at| (at, at))?,
            };
            columns.extend((first.min(last)..=first.max(last)).filter(|&at| seen.insert(at)));
        }
    }
    Ok(columns)
}

pub(crate) struct Roles {
    roles: Vec<Role>,
    pub targets: Vec<usize>,
    pub id: Option<usize>,
    pub noise: Option<usize>,
    pub group: Option<usize>,
    pub split: Option<usize>,
}

fn by_content(table: &Table, column: usize) -> Role {
    let rows: Vec<usize> = match table.kind(column) {
        Kind::Graphs => return Role::Graph,
        Kind::Sparse => return Role::Sparse,
        _ => (0..table.rows()).filter(|&row| !table.is_missing(row, column)).take(500).collect(),
    };
    let most = |test: &dyn Fn(usize) -> bool| {
        2 * rows.iter().filter(|&&row| test(row)).count() > rows.len()
    };
    let is_bits = |row| {
        Some(table.text(row, column)).is_some_and(|text| {
            text.len() >= 16 && text.bytes().all(|bit| bit == b'0' || bit == b'1')
        })
    };
    let name = table.name(column).to_lowercase();
    if rows.is_empty() {
        Role::Empty
    } else if table.kind(column) == Kind::Text && most(&is_bits) {
        Role::Bits
    } else if most(&|row| table.is_number(row, column)) {
        Role::Number
    } else if name.contains("smiles") {
        Role::Graph
    } else if name == "seq" || name.ends_with("sequence") {
        Role::Sequence
    } else if most(&|row| table.looks_numeric(row, column)) {
        // Numbers with units or signs of currency: reading them names the first, which a guess would not.
        Role::Number
    } else {
        let levels =
            spread(table.rows()).map(|row| table.text(row, column)).collect::<HashSet<_>>().len();
        if levels <= MOST_GUESSED_LEVELS && 2 * levels <= table.rows() {
            Role::Category
        } else {
            Role::Text
        }
    }
}

/// Molecules or sequences in a column whose name does not say so.
fn structure(table: &Table, column: usize) -> Option<Role> {
    let all = |test: &dyn Fn(usize) -> bool| (0..table.rows().min(20)).all(test);
    let letters = |row| {
        table.text(row, column).len() >= 6
            && table
                .text(row, column)
                .bytes()
                .all(|c| c.is_ascii_uppercase() || c == b'-' || c == b'*')
    };
    if all(&letters) {
        Some(Role::Sequence)
    } else {
        all(&|row| table.graph(row, column, true).is_ok()).then_some(Role::Graph)
    }
}

impl Roles {
    /// `joined` names the columns of a targets file, which are not inputs.
    pub fn guess(
        table: &Table,
        options: &DataOptions,
        joined: &[String],
    ) -> Result<Self, ReadError> {
        let named =
            |name: &Option<String>| name.as_ref().map(|name| table.require(name)).transpose();
        let targets = resolve(
            table,
            if options.targets.is_empty() && joined.len() == 1 { joined } else { &options.targets },
        )?;
        let (noise, group, split) = (
            named(&options.noise_column)?,
            named(&options.group_column)?,
            named(&options.split_column)?,
        );
        let mut id = named(&options.id_column)?.or(table.id_column()?);
        let mut roles: Vec<Role> = (0..table.width()).map(|at| by_content(table, at)).collect();

        let (only, unused_split) = (
            resolve(table, &options.columns)?,
            table.find("split")?.filter(|&at| roles[at] != Role::Number),
        );
        let others = (0..table.width()).filter(|at| {
            table.name(*at).is_empty() || joined.iter().any(|name| name == table.name(*at))
        });
        let unwanted: Vec<usize> = match only.is_empty() {
            true => others
                .chain(id)
                .chain(table.find("id")?)
                .chain(unused_split)
                .chain(group)
                .chain(table.find("qid")?)
                .collect(),
            false => (0..table.width()).filter(|at| !only.contains(at)).collect(),
        };
        resolve(table, &options.categories)?.into_iter().for_each(|at| roles[at] = Role::Category);
        let ignored = resolve(table, &options.ignore)?;
        unwanted
            .iter()
            .chain(&ignored)
            .chain(&targets)
            .chain(&noise)
            .chain(&split)
            .for_each(|&at| roles[at] = Role::Reserved);
        for (name, role) in
            [(&options.smiles_column, Role::Graph), (&options.sequence_column, Role::Sequence)]
        {
            if let Some(at) = named(name)? {
                roles.iter_mut().filter(|own| **own == role).for_each(|own| *own = Role::Reserved);
                roles[at] = role;
            }
        }
        if roles.iter().all(|role| matches!(role, Role::Text | Role::Empty | Role::Reserved)) {
            let found = (0..roles.len())
                .filter(|&at| roles[at] == Role::Text)
                .find_map(|at| Some((at, structure(table, at)?)));
            found.into_iter().for_each(|(at, role)| roles[at] = role);
        }
        id = id.or(roles.iter().position(|&role| role == Role::Text));
        Ok(Self { roles, targets, id, noise, group, split })
    }

    /// The inputs that have one of these roles, in the order of the table.
    pub fn with(&self, wanted: &[Role]) -> Vec<usize> {
        (0..self.roles.len()).filter(|&at| wanted.contains(&self.roles[at])).collect()
    }

    /// What a column holds, even if it is not an input by default.
    pub fn content(&self, table: &Table, column: usize) -> Role {
        Some(self.roles[column])
            .filter(|&role| role != Role::Reserved)
            .unwrap_or_else(|| by_content(table, column))
    }

    /// The expression for inputs of these kinds; docs/kernels.md has the errors behind each choice.
    pub fn default_kernel(&self, table: &Table) -> Result<&'static str, ReadError> {
        let first = |role| self.with(&[role]).first().copied();
        let aligned = |column| {
            let mut lengths = (0..table.rows())
                .filter_map(|row| Some(table.sequence(row, column).ok()?.symbols().len()));
            lengths.next().is_some_and(|length| lengths.all(|other| other == length))
        };
        let numbers = self.with(&[Role::Number]);
        Ok(match (first(Role::Graph), first(Role::Sequence), first(Role::Sparse)) {
            (Some(_), Some(_), _) => "tanimoto(radius=2) * (spectrum(k=3) + constant)",
            (Some(_), ..) => "tanimoto(radius=2) + vertex_histogram(similarity=minmax)",
            (_, Some(column), _) if aligned(column) => "substitution",
            (_, Some(_), _) => "composition",
            (.., Some(column)) => {
                let entries = || {
                    spread(table.rows()).flat_map(|row| {
                        table.sparse(row, column).map_or(&[][..], |row| row.entries())
                    })
                };
                let wide =
                    entries().map(|entry| entry.0).collect::<HashSet<_>>().len() >= FEWEST_BINS;
                let signed = (0..table.rows())
                    .flat_map(|row| table.sparse(row, column))
                    .any(|row| row.entries().iter().any(|entry| entry.1 < 0.0));
                if wide && !signed { "minmax" } else { "rbf" }
            }
            _ if first(Role::Bits).is_some() => "minmax",
            _ if numbers.is_empty() && first(Role::Category).is_none() => {
                let help = "name them with --smiles-column, --sequence-column or --categories, or see --header-line and --separator";
                return Err(ReadError::new(
                    ReadErrorKind::Column,
                    table.file(),
                    "no column holds numbers, molecules, sequences or graphs to predict from",
                )
                .help(help));
            }
            _ if first(Role::Category).is_some() => "rbf",
            _ => histogram_kernel(table, &numbers).unwrap_or("rbf"),
        })
    }

    /// Columns that look like inputs, or like nothing, and that are not among those `used`.
    pub fn left_out<'a>(&self, table: &'a Table, used: &[&str]) -> Vec<&'a str> {
        let used: HashSet<&str> = used.iter().copied().collect();
        let idle = (0..self.roles.len())
            .filter(|&at| self.roles[at] != Role::Reserved && Some(at) != self.id);
        idle.map(|at| table.name(at)).filter(|name| !used.contains(name)).collect()
    }
}

/// The kernel for columns that are bits, counts, or shares of one total.
fn histogram_kernel(table: &Table, columns: &[usize]) -> Option<&'static str> {
    if columns.len() < FEWEST_BINS {
        return None;
    }
    let (mut largest, mut whole, mut zeros, mut totals) = (0.0f64, true, 0, Vec::new());
    for row in 0..table.rows() {
        let Some(values) =
            columns.iter().map(|&at| table.number(row, at).ok()?).collect::<Option<Vec<f64>>>()
        else {
            continue;
        };
        if values.iter().any(|&value| value < 0.0) {
            return None;
        }
        (largest, whole) = (
            values.iter().fold(largest, |a, &b| a.max(b)),
            whole && values.iter().all(|value| value.fract() == 0.0),
        );
        zeros += values.iter().filter(|&&value| value == 0.0).count();
        totals.push(values.iter().sum::<f64>());
    }
    let one_total = totals.iter().all(|total| (total - totals[0]).abs() <= 0.01 * totals[0]);
    match (whole, one_total) {
        (true, _) if largest <= 1.0 || 4 * zeros > totals.len() * columns.len() => Some("minmax"),
        (_, true) => Some("chi2"),
        _ => None,
    }
}
