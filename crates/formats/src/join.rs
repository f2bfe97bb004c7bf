//! Joining a table of targets to a table of items.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use crate::error::quoted;
use crate::table::{Cells, Column};
use crate::{Kind, ReadError, ReadErrorKind, Table};

type Index<'a> = HashMap<Cow<'a, str>, Vec<usize>>;

impl Table {
    fn index(&self, column: usize) -> Index<'_> {
        let mut index = Index::new();
        (0..self.rows()).for_each(|row| index.entry(self.text(row, column)).or_default().push(row));
        index
    }

    /// The id column, or else the first, unless that is the only one or holds measurements.
    fn key_column(&self, name: Option<&str>) -> Result<Option<usize>, ReadError> {
        let named = name.map(|name| self.find(name)).transpose()?.flatten();
        let whole = |row: usize| !self.is_number(row, 0) || !self.text(row, 0).contains(['.', ',']);
        let first = self.width() > 1 && self.kind(0) == Kind::Text && (0..self.rows()).all(whole);
        Ok(named.or(self.id_column()?).or(first.then_some(0)))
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
        let (key, named) =
            (targets.key_column(id)?, id.map(|id| self.find(id)).transpose()?.flatten());
        // Without an id column of its own, this table is keyed by the column that both have.
        let shared = key.map(|key| self.find(targets.name(key))).transpose()?.flatten();
        let textual = (self.width() > 1
            && self.rows() > 0
            && self.kind(0) == Kind::Text
            && !self.is_number(0, 0))
        .then_some(0);
        let keys = named.or(self.id_column()?).or(shared).or(textual).zip(key);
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
                return Err(ReadError::new(ReadErrorKind::Column, &targets.file, cause)
                    .help("name the column of ids with --id-column"));
            }
        };
        self.notes.extend(targets.notes.iter().cloned().chain(note));
        let mut names = Vec::new();
        for (at, column) in targets
            .columns
            .iter()
            .enumerate()
            .filter(|(at, _)| Some(*at) != keys.map(|keys| keys.1))
        {
            let cells = Cells::Text(
                partners
                    .iter()
                    .map(|row| row.map_or("".into(), |row| targets.text(row, at)))
                    .collect(),
            );
            // Arrays have no names of their own, and must not displace one another's columns.
            let name = if targets.kind(at) == Kind::Numbers {
                column.name.replace("column", "target")
            } else {
                column.name.clone()
            };
            self.columns.retain(|old| old.name != name);
            self.columns.push(Column { name: name.clone(), cells, decimal: column.decimal });
            names.push(name);
        }
        if let Some((own, _)) = keys
            && self.columns.iter().all(|column| !column.name.eq_ignore_ascii_case("id"))
            && own < self.columns.len()
        {
            self.columns.push(Column { name: "id".into(), ..self.columns[own].clone() });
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
        let (mine, theirs, mut partners) =
            (self.index(own), targets.index(key), vec![None; self.rows()]);
        let mut used = HashSet::new();
        for row in 0..self.rows() {
            let id = self.text(row, own);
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
            return Err(ReadError::new(ReadErrorKind::Column, &targets.file, cause)
                .help("name the column of ids with --id-column"));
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
