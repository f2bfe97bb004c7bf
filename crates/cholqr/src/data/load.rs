//! Reading a whole file into a [`Dataset`], with a note of everything guessed or left out.

use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use cholqr_formats::{ReadError, ReadOptions, Reader, Table};
use rayon::prelude::*;

use super::{DataOptions, Dataset, Role, Roles};
use crate::expression::Value;
use crate::recipe::{Recipe, Record, Tables};
use crate::{Error, Expression};

/// The table with its targets file joined, and the names that the join added. A table in which
/// the targets' ids, or the `expected` columns, run the other way is transposed.
pub(crate) fn open_table(
    path: &Path,
    options: &DataOptions,
    expected: &[&str],
) -> Result<(Table, Vec<String>), Error> {
    let mut table = Reader::open(path, &options.read)?.read_all()?.oriented_for(expected)?;
    let Some(targets) = &options.targets_file else { return Ok((table, Vec::new())) };
    let mut read = ReadOptions::default();
    (read.encoding, read.decimal) = (options.read.encoding.clone(), options.read.decimal);
    let (targets, id) = (Reader::open(targets, &read)?.read_all()?, options.id_column.as_deref());
    if table.has_samples_as_columns(&targets, id)? {
        table = table.transposed()?;
    }
    let joined = table.join(&targets, id)?;
    Ok((table, joined))
}

/// A row's id, or its number if there is no id column.
pub(crate) fn id_of(table: &Table, row: usize, column: Option<usize>) -> String {
    column.map_or_else(
        || (table.first_row() + row).to_string(),
        |column| table.text(row, column).into_owned(),
    )
}

pub(super) fn for_expression(
    path: &Path,
    mut kernel: Option<Expression>,
    options: &DataOptions,
) -> Result<Dataset, Error> {
    // A bare `precomputed` says that the file is the matrix, so the targets file is the table.
    let calls = kernel.iter_mut().flat_map(|kernel| kernel.0.calls_mut());
    let bare: Vec<_> =
        calls.filter(|call| call.name == "precomputed" && call.word("file").is_none()).collect();
    let (table, joined) = match options.targets_file.as_ref().filter(|_| !bare.is_empty()) {
        Some(targets) => {
            bare.into_iter()
                .for_each(|call| call.set("file", Value::Words(vec![path.display().to_string()])));
            let table = Reader::open(targets, &options.read)?.read_all()?;
            let id = table.id_column()?;
            let names = (0..table.width())
                .filter(|&at| Some(at) != id)
                .map(|at| table.name(at).to_owned())
                .collect();
            (table, names)
        }
        None => open_table(path, options, &[])?,
    };
    bound(&table, &joined, kernel, options)
}

/// `joined` names the columns of a targets file.
pub(super) fn bound(
    table: &Table,
    joined: &[String],
    kernel: Option<Expression>,
    options: &DataOptions,
) -> Result<Dataset, Error> {
    if table.rows() == 0 {
        return Err(Error::data(format!("{}: it has no rows", table.file())));
    }
    let roles = Roles::guess(table, options, joined)?;
    let expression = kernel.map_or_else(|| roles.default_kernel(table)?.parse(), Ok)?;
    let tables = Tables::square(&expression, table.rows(), &options.matrices)?;
    let recipe = Recipe::bind(expression, table, &roles, options.keep_salts)?;
    let guesses = guesses(table, &roles, &recipe);
    let mut dataset = Dataset::of_table(table, &roles, (recipe, tables), options)?;
    dataset.notes.splice(0..0, guesses);
    Ok(dataset)
}

fn listed(names: &[&str]) -> String {
    match names {
        [first, second, .., last] if names.len() > 8 => {
            format!("{first}, {second}, … {last} ({} columns)", names.len())
        }
        _ => names.join(", "),
    }
}

fn guesses(table: &Table, roles: &Roles, recipe: &Recipe) -> Vec<String> {
    let (used, mut notes, mut kinds) = (recipe.schema.columns(), Vec::new(), Vec::new());
    let words = [
        (Role::Graph, "molecules or graphs"),
        (Role::Sequence, "sequences"),
        (Role::Bits, "bit strings"),
        (Role::Sparse, "sparse vectors"),
        (Role::Number, "numbers"),
        (Role::Category, "categories"),
        (Role::Text, "text"),
    ];
    let contents: Vec<_> = used
        .iter()
        .filter_map(|&name| Some((name, table.find(name).ok()??)))
        .map(|(name, at)| (name, at, roles.content(table, at)))
        .collect();
    for (role, word) in words {
        let names: Vec<&str> =
            contents.iter().filter(|content| content.2 == role).map(|content| content.0).collect();
        kinds.extend((!names.is_empty()).then(|| format!("{word} in {}", listed(&names))));
    }
    kinds.extend(roles.id.map(|id| {
        format!(
            "ids in {}",
            Some(table.name(id)).filter(|name| !name.is_empty()).unwrap_or("the first column")
        )
    }));
    notes.extend((!kinds.is_empty()).then(|| format!("reading {}", kinds.join("; "))));
    for &(name, column, _) in contents.iter().filter(|content| content.2 == Role::Category) {
        let mut first_spelling = HashMap::new();
        let texts = (0..table.rows()).map(|row| table.text(row, column));
        let mut spellings = texts.map(|text| {
            (
                first_spelling
                    .entry(text.trim_end_matches('.').to_lowercase())
                    .or_insert(text.clone())
                    .clone(),
                text,
            )
        });
        notes.extend(
            spellings
                .find(|(first, text)| first != text)
                .map(|(a, b)| format!("in {name}, {a:?} and {b:?} are different categories")),
        );
    }
    for &(name, column, _) in contents.iter().filter(|content| content.2 == Role::Graph) {
        let mut spaced =
            (0..table.rows()).map(|row| table.text(row, column)).filter(|text| text.contains(' '));
        notes.extend(spaced.next().map(|first| {
            format!(
                "in {name}, {} cells such as {first:?} are read only up to their first space",
                1 + spaced.count()
            )
        }));
    }
    let unused = roles.left_out(table, &used);
    notes.extend((!unused.is_empty()).then(|| {
        format!("not used: {}; --kernel and --columns choose the inputs", listed(&unused))
    }));
    if roles.split.is_none()
        && table.find("split").is_ok_and(|split| split.is_some())
        && !used.contains(&"split")
    {
        notes.push(
            "the column split is not used; --split-column split sets its test rows aside".into(),
        );
    }
    notes
}

/// All that is read from one usable row.
struct Row {
    record: Record,
    stripped: bool,
    is_test: bool,
}

fn is_test(table: &Table, row: usize, column: usize) -> Result<bool, ReadError> {
    match table.text(row, column).to_lowercase().as_str() {
        "train" | "training" => Ok(false),
        "test" | "testing" | "val" | "valid" | "validation" | "holdout" => Ok(true),
        _ => Err(table.cell_error(row, column, "neither train nor test")),
    }
}

impl Dataset {
    pub(crate) fn of_table(
        table: &Table,
        roles: &Roles,
        (recipe, tables): (Recipe, Tables),
        options: &DataOptions,
    ) -> Result<Self, Error> {
        let mut extractor = recipe.schema.extractor(table, options)?;
        extractor.first_index = if tables.for_new_rows { Tables::FIRST_NEW } else { 0 };
        // `None` for a row with no target.
        let read = |row: usize| {
            table.check_row(row)?;
            let known = roles.targets.iter().try_fold(roles.targets.is_empty(), |any, &at| {
                Ok::<_, ReadError>(table.number(row, at)?.is_some() || any)
            })?;
            if !known {
                return Ok(None);
            }
            if let Some(at) = roles.noise
                && table.number(row, at)?.is_none_or(|variance| variance < 0.0)
            {
                return Err(table.cell_error(
                    row,
                    at,
                    "the known noise variance is missing or negative",
                ));
            }
            let (record, stripped) = extractor.record(row)?;
            Ok(Some(Row {
                record,
                stripped,
                is_test: roles.split.map_or(Ok(false), |at| is_test(table, row, at))?,
            }))
        };
        // The first error ends the reading, so no later row is worth its cost.
        let first_error = AtomicUsize::new(usize::MAX);
        let read = |row: usize| match options.skip_invalid
            || row < first_error.load(Ordering::Relaxed)
        {
            true => read(row).inspect_err(|_| _ = first_error.fetch_min(row, Ordering::Relaxed)),
            false => Ok(None),
        };
        let (mut records, mut rows, mut is_test) =
            (Vec::with_capacity(table.rows()), Vec::new(), Vec::new());
        let (mut blank, mut stripped, mut invalid) = (0, 0, Vec::new());
        for start in (0..table.rows()).step_by(1 << 14) {
            let batch: Vec<Result<Option<Row>, ReadError>> =
                (start..table.rows().min(start + (1 << 14))).into_par_iter().map(read).collect();
            for (row, outcome) in (start..).zip(batch) {
                match outcome {
                    Ok(Some(made)) => {
                        stripped += usize::from(made.stripped);
                        records.push(made.record);
                        rows.push(row);
                        is_test.push(made.is_test);
                    }
                    Ok(None) => blank += 1,
                    Err(error) if options.skip_invalid => invalid.push(error.summary()),
                    Err(error) => {
                        return Err(error
                            .help("--skip-invalid leaves out every row that cannot be read")
                            .into());
                    }
                }
            }
        }

        let (file, mut notes) = (table.file().to_owned(), table.notes().to_vec());
        notes.extend(
            (blank > 0).then(|| format!("{file}: {blank} rows have no target and are left out")),
        );
        notes.extend((stripped > 0).then(|| format!("{file}: {stripped} molecules are cut to their largest fragment; --keep-salts keeps them whole")));
        notes
            .extend((!invalid.is_empty()).then(|| {
                format!("{file}: {} rows cannot be read and are left out", invalid.len())
            }));
        notes.extend(invalid.into_iter().take(10));
        if !is_test.contains(&false) && (roles.split.is_none() || rows.is_empty()) {
            return Err(Error::data(
                [format!("{file}: no row is left to use")]
                    .into_iter()
                    .chain(notes)
                    .collect::<Vec<_>>()
                    .join("\n"),
            ));
        }
        let numbers = |at: usize| {
            (
                table.name(at).to_owned(),
                rows.iter()
                    .map(|&row| table.number(row, at).ok().flatten().unwrap_or(f64::NAN))
                    .collect(),
            )
        };
        let mut labels = HashMap::new();
        let mut label = |row: usize, at: usize| {
            let next = labels.len();
            *labels.entry(table.text(row, at)).or_insert(next)
        };
        Ok(Self {
            ids: roles.id.map(|at| {
                (
                    table.name(at).to_owned(),
                    rows.iter().map(|&row| id_of(table, row, Some(at))).collect(),
                )
            }),
            targets: roles.targets.iter().copied().map(numbers).collect(),
            known_noise: roles.noise.map(numbers),
            groups: roles.group.map(|at| rows.iter().map(|&row| label(row, at)).collect()),
            total: table.rows(),
            file,
            recipe,
            tables,
            records,
            rows,
            is_test,
            notes,
        })
    }
}
