//! From each named kernel and the table's columns to a view and a form.

use std::collections::BTreeSet;

use cholqr_formats::{Kind, Table};

use super::view::{CountSource, Counts, GraphFeatures, Reading, View, Words};
use super::{Form, Leaf, Recipe, Schema};
use crate::data::{Role, Roles, resolve, spread};
use crate::expression::Call;
use crate::{Error, Expression};

const MOST_LEVELS: usize = 1000;
/// A sparse column with at most this many indices is an ordinary vector.
const MOST_INDICES: usize = 256;
/// Count columns are stored sparsely when fewer than one cell in this many is not 0.
const SPARSE_SHARE: usize = 6;

impl Recipe {
    pub fn bind(
        expression: Expression,
        table: &Table,
        roles: &Roles,
        keep_salts: bool,
    ) -> Result<Self, Error> {
        let mut schema =
            Schema { views: Vec::new(), leaves: Vec::new(), columns: Vec::new(), keep_salts };
        for call in expression.0.calls() {
            let named = call.words("columns").map(|names| resolve(table, names)).transpose()?;
            if let Some(&at) = named.iter().flatten().find(|&&at| roles.targets.contains(&at)) {
                return Err(Error::setting(format!(
                    "the target {:?} cannot also be an input",
                    table.name(at)
                )));
            }
            let (view, form) = Binder { table, roles, call, named }.bind()?;
            let view = view.map(|view| {
                schema.views.iter().position(|known| *known == view).unwrap_or_else(|| {
                    schema.views.push(view);
                    schema.views.len() - 1
                })
            });
            schema.leaves.push(Leaf { form, view });
        }
        let mut used: BTreeSet<&str> =
            schema.views.iter().flat_map(|view| &view.columns).map(String::as_str).collect();
        let names = (0..table.width()).map(|at| table.name(at));
        schema.columns = names.filter(|name| used.remove(name)).map(String::from).collect();
        Ok(Self { expression, schema })
    }
}

struct Binder<'a> {
    table: &'a Table,
    roles: &'a Roles,
    call: &'a Call,
    named: Option<Vec<usize>>,
}

type Bound = Result<(Option<View>, Form), Error>;

impl Binder<'_> {
    fn bind(&self) -> Bound {
        let count = |key: &str| self.call.count(key);
        match self.call.name {
            "constant" => Ok((None, Form::Constant)),
            "precomputed" => {
                Ok((Some(View { columns: Vec::new(), reading: Reading::Index }), Form::Precomputed))
            }
            "intersection" | "minmax" | "chi2" | "hellinger" => self.histogram(),
            "tanimoto" if self.is_fingerprint() => self.histogram(),
            "tanimoto" => self.graph(GraphFeatures::Environments(count("radius")), Form::MinMax),
            "vertex_histogram" => self.graph(GraphFeatures::Vertices, Form::CosineDot),
            "edge_histogram" => self.graph(GraphFeatures::Edges, Form::CosineDot),
            "shortest_path" => self.graph(GraphFeatures::ShortestPaths, Form::CosineDot),
            "wl" => self.graph(GraphFeatures::Subtrees(count("depth")), Form::CosineDot),
            "wl_assignment" => {
                self.graph(GraphFeatures::Subtrees(count("depth")), Form::CosineIntersection)
            }
            "paths" => self.graph(GraphFeatures::Paths(count("length")), Form::CosineDot),
            "walks" => self.graph(GraphFeatures::Walks(count("length")), Form::CosineDot),
            "graphlets" => self.graph(GraphFeatures::Graphlets(count("size")), Form::CosineDot),
            "nspdk" => self.graph(
                GraphFeatures::NeighbourhoodPairs(count("radius"), count("distance")),
                Form::CosineDot,
            ),
            "spectrum" => self.words(Words::Spectrum(count("k"))),
            "mismatch" => self.words(Words::Mismatch(count("k"))),
            "gapped" => self.words(Words::Gapped(count("k"), count("gap"))),
            "composition" => self.composition(),
            "hamming" | "substitution" => self.aligned(),
            _ => self.vector(),
        }
    }

    fn refuse(&self, cause: impl std::fmt::Display) -> Error {
        Error::data(format!("{}: the kernel {} {cause}", self.table.file(), self.call.name))
    }

    fn view(&self, columns: &[usize], reading: Reading) -> View {
        View {
            columns: columns.iter().map(|&at| self.table.name(at).to_owned()).collect(),
            reading,
        }
    }

    /// The columns named, or else those with the first of `choices` that any column has.
    fn columns(&self, choices: &[&[Role]], what: &str) -> Result<Vec<usize>, Error> {
        let guessed = || {
            choices.iter().map(|roles| self.roles.with(roles)).find(|columns| !columns.is_empty())
        };
        self.named.clone().or_else(guessed).ok_or_else(|| {
            self.refuse(format!(
                "needs {what}, and no column holds any\nhelp: name one, as in {}(columns=NAME)",
                self.call.name
            ))
        })
    }

    fn column(&self, role: Role, what: &str) -> Result<usize, Error> {
        match self.columns(&[&[role]], what)?[..] {
            [first, _, ..] if self.named.is_none() => Ok(first),
            [only] => Ok(only),
            _ => Err(self.refuse("takes one column")),
        }
    }

    fn is_fingerprint(&self) -> bool {
        let numeric = [Role::Number, Role::Bits, Role::Sparse];
        match &self.named {
            Some(columns) => {
                columns.iter().all(|&at| numeric.contains(&self.roles.content(self.table, at)))
            }
            None => {
                self.roles.with(&[Role::Graph]).is_empty() && !self.roles.with(&numeric).is_empty()
            }
        }
    }

    fn similarity(&self, default: Form) -> Form {
        match self.call.word("similarity") {
            Some("dot") => Form::CosineDot,
            Some("intersection") => Form::CosineIntersection,
            Some(_) => Form::MinMax,
            None => default,
        }
    }

    fn graph(&self, features: GraphFeatures, default: Form) -> Bound {
        let (column, counts) = (
            self.column(Role::Graph, "molecules or graphs")?,
            self.call.flag("counts").unwrap_or(true),
        );
        Ok((Some(self.view(&[column], Reading::Graph(features, counts))), self.similarity(default)))
    }

    fn words(&self, words: Words) -> Bound {
        let (column, counts) =
            (self.column(Role::Sequence, "sequences")?, self.call.flag("counts").unwrap_or(true));
        Ok((
            Some(self.view(&[column], Reading::Words(words, counts))),
            self.similarity(Form::CosineDot),
        ))
    }

    /// The letters that a column's sequences use.
    fn alphabet(&self, column: usize) -> Vec<u8> {
        let mut seen = [false; 256];
        (0..self.table.rows()).for_each(|row| {
            self.table
                .text(row, column)
                .bytes()
                .for_each(|byte| seen[usize::from(byte.to_ascii_uppercase())] = true)
        });
        (b'A'..=b'Z').filter(|&letter| seen[usize::from(letter)]).collect()
    }

    fn shared(&self, view: &View) -> Vec<usize> {
        if self.call.flag("ard") == Some(false) {
            view.width().into_iter().collect()
        } else {
            view.groups().unwrap_or_default()
        }
    }

    fn composition(&self) -> Bound {
        let (column, counts) =
            (self.column(Role::Sequence, "sequences")?, self.call.flag("counts").unwrap_or(false));
        let view =
            self.view(&[column], Reading::Composition { alphabet: self.alphabet(column), counts });
        let form = Form::Rbf(self.shared(&view));
        Ok((Some(view), form))
    }

    fn aligned(&self) -> Bound {
        let column = self.column(Role::Sequence, "sequences")?;
        let mut lengths: Vec<usize> = spread(self.table.rows())
            .filter_map(|row| Some(self.table.sequence(row, column).ok()?.symbols().len()))
            .collect();
        lengths.sort_unstable();
        let length =
            lengths.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).map_or(0, |same| same[0]);
        let form = match (self.call.name, self.call.word("matrix")) {
            ("hamming", _) => Form::Hamming,
            (_, Some("nucleotide")) => Form::Nucleotide,
            (_, None) if self.alphabet(column).iter().all(|letter| b"ACGTUN".contains(letter)) => {
                Form::Nucleotide
            }
            _ => Form::Blosum62,
        };
        Ok((Some(self.view(&[column], Reading::Aligned(length))), form))
    }

    /// How counts are stored in `columns`.
    fn source(&self, columns: &[usize], dense: bool) -> CountSource {
        let (table, rows) = (self.table, || spread(self.table.rows()).step_by(4));
        match (columns, self.roles.content(table, columns[0])) {
            ([_], Role::Sparse) => CountSource::Sparse,
            ([only], Role::Bits) => CountSource::Bits(
                rows()
                    .map(|row| table.text(row, *only).len())
                    .find(|&length| length > 2)
                    .unwrap_or(0),
            ),
            _ => {
                let filled = rows()
                    .flat_map(|row| {
                        columns.iter().filter(move |&&at| table.number(row, at) != Ok(Some(0.0)))
                    })
                    .count();
                let sparse = !dense && SPARSE_SHARE * filled < rows().count() * columns.len();
                if sparse { CountSource::SparseColumns } else { CountSource::DenseColumns }
            }
        }
    }

    fn histogram(&self) -> Bound {
        let (name, columns) = (
            self.call.name,
            self.columns(&[&[Role::Sparse], &[Role::Bits], &[Role::Number]], "counts")?,
        );
        let groups: Vec<usize> = match *self.call.numbers("groups").unwrap_or_default() {
            [count] => vec![columns.len() / count as usize; (count as usize).min(columns.len())],
            ref sizes => sizes.iter().map(|&size| size as usize).collect(),
        };
        let source = self.source(&columns, !groups.is_empty());
        if !groups.is_empty()
            && (groups.iter().sum::<usize>() != columns.len()
                || source != CountSource::DenseColumns)
        {
            return Err(self.refuse(format!(
                "has {} columns of numbers, which its groups do not cover exactly",
                columns.len()
            )));
        }
        let normalize = self.call.flag("normalize").unwrap_or(matches!(name, "chi2" | "hellinger"));
        let counts = Counts { source, signed: false, normalize, root: name == "hellinger" };
        let form = match name {
            "intersection" => Form::Intersection(groups),
            "chi2" => Form::GaussianChi2,
            "hellinger" => Form::Dot,
            _ if self.call.flag("counts") == Some(false) => {
                return Err(self.refuse("takes counts=false only on molecules and graphs"));
            }
            _ => self.similarity(Form::MinMax),
        };
        Ok((Some(self.view(&columns, Reading::Counts(counts))), form))
    }

    fn levels(&self, column: usize) -> Result<Option<Vec<String>>, Error> {
        if self.roles.content(self.table, column) == Role::Number {
            return Ok(None);
        }
        let known = (0..self.table.rows()).filter(|&row| !self.table.is_blank(row, column));
        let levels: BTreeSet<_> = known.map(|row| self.table.text(row, column)).collect();
        if levels.len() > MOST_LEVELS || self.table.kind(column) == Kind::Graphs {
            let name = self.table.name(column);
            return Err(self.refuse(format!("takes numbers and up to {MOST_LEVELS} categories, and the column {name:?} is neither")));
        }
        Ok(Some(levels.into_iter().map(Into::into).collect()))
    }

    fn vector(&self) -> Bound {
        let columns = self.columns(
            &[&[Role::Sparse], &[Role::Number, Role::Category], &[Role::Bits]],
            "numbers",
        )?;
        let source = self.source(&columns[..1], true);
        let mut indices = BTreeSet::new();
        for row in (0..self.table.rows()).filter(|_| source == CountSource::Sparse) {
            indices.extend(
                self.table
                    .sparse(row, columns[0])?
                    .entries()
                    .iter()
                    .map(|entry| entry.0)
                    .take(MOST_INDICES + 1),
            );
            if indices.len() > MOST_INDICES {
                break;
            }
        }
        let reading = match source {
            CountSource::Sparse if indices.len() <= MOST_INDICES => {
                Reading::Indexed(indices.into_iter().collect())
            }
            CountSource::Sparse | CountSource::Bits(_) if columns.len() == 1 => {
                let view = self.view(
                    &columns,
                    Reading::Counts(Counts { source, signed: true, normalize: false, root: false }),
                );
                return match self.call.name {
                    "rbf" => Ok((Some(view), Form::GaussianDot)),
                    "linear" => Ok((Some(view), Form::Dot)),
                    _ => {
                        Err(self
                            .refuse("needs dense vectors\nhelp: rbf and linear take sparse ones"))
                    }
                };
            }
            _ => Reading::Vector(
                columns.iter().map(|&at| self.levels(at)).collect::<Result<_, _>>()?,
            ),
        };
        let view = self.view(&columns, reading);
        let groups = self.shared(&view);
        let form = match self.call.name {
            "matern12" => Form::Matern12(groups),
            "matern32" => Form::Matern32(groups),
            "matern52" => Form::Matern52(groups),
            "linear" => Form::Linear(groups, vec![0.0; view.width().unwrap_or(0)]),
            _ => Form::Rbf(groups),
        };
        Ok((Some(view), form))
    }
}
