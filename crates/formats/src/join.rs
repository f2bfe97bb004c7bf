//! Joining a table of targets to a table of items.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use crate::error::quoted;
use crate::names::numbered;
use crate::table::{Cells, Column};
use crate::{Kind, ReadError, ReadErrorKind, Table};

const HELP: &str = "name the column of ids with --id-column; a table whose header holds numbers needs --header-line, and perhaps --transpose";

type Index<'a> = HashMap<Cow<'a, str>, Vec<usize>>;

fn index<'a>(ids: impl Iterator<Item = Cow<'a, str>>) -> Index<'a> {
    let mut index = Index::new();
    ids.enumerate().for_each(|(row, id)| index.entry(id).or_default().push(row));
    index
}

impl Table {
    fn index(&self, column: usize) -> Index<'_> {
        index((0..self.rows()).map(|row| self.text(row, column)))
    }

    /// Whether the first column is unnamed and only counts the rows, as a data frame writes it.
    fn has_counter(&self) -> bool {
        let counts_from =
            |first: usize| (0..self.rows()).all(|row| self.text(row, 0).parse() == Ok(first + row));
        self.width() > 0 && self.name(0).is_empty() && (counts_from(0) || counts_from(1))
    }

    /// Whether a column holds names or whole numbers, and not measurements.
    fn could_be_key(&self, at: usize) -> bool {
        let whole =
            |row: usize| !self.is_number(row, at) || !self.text(row, at).contains(['.', ',']);
        self.kind(at) == Kind::Text && (0..self.rows()).all(whole)
    }

    /// The id column, or else the first after any counter, unless that is the only one or holds
    /// measurements.
    fn key_column(&self, name: Option<&str>) -> Result<Option<usize>, ReadError> {
        let (named, first) = (
            name.map(|name| self.find(name)).transpose()?.flatten(),
            usize::from(self.has_counter()),
        );
        let is_key =
            self.width() > first + 1 && (self.name(first).is_empty() || self.could_be_key(first));
        Ok(named.or(self.find("id")?).or(is_key.then_some(first)))
    }

    /// A row's id as `known` spells it: UniProt's `sp|P12345|NAME` also goes by its accession.
    fn id_among<'a>(&'a self, row: usize, column: usize, known: &Index) -> Cow<'a, str> {
        let id = self.text(row, column);
        let accession = id
            .split('|')
            .nth(1)
            .filter(|part| !known.contains_key(&id) && known.contains_key(*part));
        accession.map(|part| part.to_owned().into()).unwrap_or(id)
    }

    /// The (own, targets') columns to join by; `None` to go by position.
    fn keys(&self, targets: &Self, id: Option<&str>) -> Result<Option<(usize, usize)>, ReadError> {
        let key = targets.key_column(id)?;
        if let Some(pair) = id.map(|id| self.find(id)).transpose()?.flatten().zip(key) {
            return Ok(Some(pair));
        }
        let matches = |&(own, key): &(usize, usize)| {
            let known = targets.index(key);
            (0..self.rows())
                .filter(|&row| known.contains_key(&self.id_among(row, own, &known)))
                .count()
        };
        let shared = |key: usize| {
            let is_named = !targets.name(key).is_empty() && targets.name(key) != numbered(key);
            Some((self.find(targets.name(key)).ok()?.filter(|_| is_named)?, key))
        };
        let (own, several) =
            (self.key_column(None)?, targets.width() > 1 + usize::from(targets.has_counter()));
        let is_sure = |&at: &usize| {
            self.rows() > 0 && (self.id_column() == Ok(Some(at)) || !self.is_number(0, at))
        };
        let distinct = |&at: &usize| {
            several && targets.could_be_key(at) && 2 * targets.index(at).len() > targets.rows()
        };
        let sure: Vec<_> = (key.and_then(shared).into_iter())
            .chain(own.filter(is_sure).zip(key))
            .chain((0..targets.width()).filter(distinct).filter_map(shared))
            .collect();
        // Whole numbers under two names are ids only if nearly all of them match, one to one.
        let numbers = own.zip(key).filter(|pair| {
            self.index(pair.0).len() == self.rows() && 10 * matches(pair) >= 9 * self.rows()
        });
        let indices = self.id_column()?.zip(targets.id_column()?);
        Ok(sure
            .iter()
            .copied()
            .find(|pair| matches(pair) > 0)
            .or(numbers)
            .or(indices)
            .or(sure.first().copied()))
    }

    /// Whether the ids of `targets` are among this table's column names more than in its first
    /// column, as for a count table with samples as columns.
    #[doc(hidden)]
    pub fn has_samples_as_columns(
        &self,
        targets: &Self,
        id: Option<&str>,
    ) -> Result<bool, ReadError> {
        let Some(key) = targets.key_column(id)?.filter(|_| self.width() > 1) else {
            return Ok(false);
        };
        let (ids, own) = (targets.index(key), self.key_column(id)?.unwrap_or(0));
        let across = (1..self.width()).filter(|&at| ids.contains_key(self.name(at))).count();
        Ok(across > (0..self.rows()).filter(|&row| ids.contains_key(&self.text(row, own))).count())
    }

    /// Adds the columns of `targets`, which replace any of the same name, and returns their names.
    ///
    /// Rows are matched by id, or by position if either table has none. An id that repeats is
    /// paired in order if both tables repeat it equally.
    #[doc(hidden)]
    pub fn join(&mut self, targets: &Self, id: Option<&str>) -> Result<Vec<String>, ReadError> {
        (0..targets.rows()).try_for_each(|row| targets.check_row(row))?;
        let keys = self.keys(targets, id)?;
        let (partners, note) = match keys {
            Some((own, key)) => self.partners(own, targets, key)?,
            None if self.rows() == targets.rows() => (
                (0..self.rows()).map(Some).collect(),
                Some(format!("{}: rows are matched by position, for want of ids", targets.file)),
            ),
            None => {
                let cause = format!(
                    "it has {} rows and {} has {}, with no ids to match them by",
                    targets.rows(),
                    self.file,
                    self.rows()
                );
                return Err(ReadError::new(ReadErrorKind::Column, &targets.file, cause).help(HELP));
            }
        };
        self.notes.extend(targets.notes.iter().cloned().chain(note));
        if let Some((own, _)) = keys.filter(|&(own, _)| self.id_column() != Ok(Some(own))) {
            let key = Column { name: "id".into(), ..self.columns[own].clone() };
            // A key of numbers would be taken for an input.
            let is_number = id.is_none() && self.rows() > 0 && self.is_number(0, own);
            self.columns.extend(self.find("id")?.is_none().then_some(key));
            if is_number {
                self.columns.remove(own);
            }
        }
        let mut names = Vec::new();
        for (at, column) in targets.columns.iter().enumerate() {
            if keys.is_some_and(|keys| keys.1 == at) || (at == 0 && targets.has_counter()) {
                continue;
            }
            let cells =
                partners.iter().map(|row| row.map_or("".into(), |row| targets.text(row, at)));
            // Columns without names of their own must not displace one another.
            let name = if column.name == numbered(at) {
                format!("target{}", at + 1)
            } else {
                column.name.clone()
            };
            if self.columns.extract_if(.., |old| old.name == name).count() > 0 {
                self.notes.push(format!(
                    "{}: its column {} replaces that of {}",
                    targets.file,
                    quoted(&name),
                    self.file
                ));
            }
            self.columns.push(Column {
                name: name.clone(),
                cells: Cells::Text(cells.collect()),
                decimal: column.decimal,
            });
            names.push(name);
        }
        self.by_name = OnceLock::new();
        Ok(names)
    }

    fn partners(
        &self,
        own: usize,
        targets: &Self,
        key: usize,
    ) -> Result<(Vec<Option<usize>>, Option<String>), ReadError> {
        let (theirs, mut partners) = (targets.index(key), vec![None; self.rows()]);
        let mine = index((0..self.rows()).map(|row| self.id_among(row, own, &theirs)));
        let mut used = HashSet::new();
        for row in 0..self.rows() {
            let id = self.id_among(row, own, &theirs);
            let Some(others) = theirs.get(&id).filter(|_| mine[&id][0] == row) else { continue };
            if others.len() != mine[&id].len() {
                let cause = format!(
                    "the id {} occurs {} times here and {} times in {}",
                    quoted(&id),
                    mine[&id].len(),
                    others.len(),
                    targets.file
                );
                return Err(self
                    .row_error(row, cause)
                    .help("make the ids unique, or repeat this one equally in both files"));
            }
            mine[&id].iter().zip(others).for_each(|(&row, &other)| partners[row] = Some(other));
            used.extend(others.iter().copied());
        }
        if used.is_empty() && self.rows() > 0 && targets.rows() > 0 {
            let cause = format!(
                "none of its ids, such as {}, is in {}, which begins with {}",
                quoted(&targets.text(0, key)),
                self.file,
                quoted(&self.text(0, own))
            );
            return Err(ReadError::new(ReadErrorKind::Column, &targets.file, cause).help(HELP));
        }
        let spare = targets.rows() - used.len();
        Ok((
            partners,
            (spare > 0).then(|| {
                format!("{}: {spare} of its rows match no id in {}", targets.file, self.file)
            }),
        ))
    }
}
