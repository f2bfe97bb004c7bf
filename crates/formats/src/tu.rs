//! Folders of graphs in the TU Dortmund layout (Morris et al. 2020).
//!
//! The columns are `id`, `graph`, `label` from `*_graph_labels.txt`, and `attribute` (or
//! `attribute1`, …) from `*_graph_attributes.txt`.

use std::path::Path;

use cholqr_kernel::graph::Graph;
use cholqr_kernel::hash;

use crate::error::quoted;
use crate::lines::{self, Lines};
use crate::table::{Cells, Column};
use crate::{ReadError, ReadOptions, Table};

/// One file of the folder: its name and its lines that are not blank.
struct Part {
    file: String,
    lines: Vec<(u64, String)>,
}

impl Part {
    fn read(folder: &Path, ending: &str, options: &ReadOptions) -> Result<Option<Self>, ReadError> {
        let name = folder.display().to_string();
        let entries = std::fs::read_dir(folder).map_err(|error| ReadError::io(&name, &error))?;
        let wanted = |name: String| {
            !name.starts_with('.')
                && name
                    .trim_end_matches(".gz")
                    .ends_with(&format!("_{}.txt", ending.to_lowercase()))
        };
        let paths: Vec<_> = entries
            .flatten()
            .filter(|entry| wanted(entry.file_name().to_string_lossy().to_lowercase()))
            .collect();
        let path = match &paths[..] {
            [] => return Ok(None),
            [only] => only.path(),
            _ => {
                return Err(ReadError::layout(
                    &name,
                    format!("several files end in _{ending}.txt"),
                )
                .help("keep one set in a folder"));
            }
        };
        let file = path.display().to_string();
        let mut lines = Lines::new(
            &file,
            lines::unzipped(&file, lines::open(&path)?)?,
            options.encoding.as_deref(),
        )?;
        Ok(Some(Self {
            lines: std::iter::from_fn(|| lines.next_content().transpose())
                .collect::<Result<_, _>>()?,
            file,
        }))
    }

    fn error(&self, at: usize, cause: &str) -> ReadError {
        ReadError::layout(&self.file, format!("{} {cause}", quoted(&self.lines[at].1)))
            .at(self.lines[at].0)
    }

    /// The `N` numbers from 1 to `most` on a line, each less one.
    fn indices<const N: usize>(&self, at: usize, most: usize) -> Result<[usize; N], ReadError> {
        let fields =
            self.lines[at].1.split([',', ';', ' ', '\t']).filter(|field| !field.is_empty());
        let numbers: Option<Vec<usize>> = fields
            .map(|field| {
                field.parse().ok().filter(|n| (1..=most).contains(n)).map(|n: usize| n - 1)
            })
            .collect();
        numbers
            .and_then(|numbers| numbers.try_into().ok())
            .ok_or_else(|| self.error(at, &format!("is not {N} whole number(s) from 1 to {most}")))
    }

    fn with_length(self, count: usize, what: &str) -> Result<Self, ReadError> {
        match self.lines.len() {
            length if length == count => Ok(self),
            length => Err(ReadError::layout(
                &self.file,
                format!("it has {length} lines for {count} {what}"),
            )),
        }
    }
}

pub(crate) fn read(folder: &Path, options: &ReadOptions) -> Result<Table, ReadError> {
    let name = folder.display().to_string();
    let needed = |ending: &str| {
        let missing = || {
            ReadError::layout(&name, format!("the folder has no file *_{ending}.txt"))
                .help("give a data file, or a folder of TU graphs")
        };
        Part::read(folder, ending, options)?.ok_or_else(missing)
    };
    let optional = |ending: &str, count: usize, what: &str| {
        Part::read(folder, ending, options)?.map(|part| part.with_length(count, what)).transpose()
    };
    let (arcs, owners) = (needed("A")?, needed("graph_indicator")?);
    let (node_labels, edge_labels) = (
        optional("node_labels", owners.lines.len(), "nodes")?,
        optional("edge_labels", arcs.lines.len(), "edges")?,
    );
    let label = |part: &Option<Part>, at: usize| {
        hash::text(part.as_ref().map_or("", |part| part.lines[at].1.trim()))
    };

    let (mut graphs, mut places) = (Vec::<(Vec<u64>, Vec<_>)>::new(), Vec::new());
    for node in 0..owners.lines.len() {
        let [graph] = owners.indices(node, owners.lines.len())?;
        graphs.resize_with(graphs.len().max(graph + 1), Default::default);
        places.push((graph, graphs[graph].0.len()));
        graphs[graph].0.push(label(&node_labels, node));
    }
    for at in 0..arcs.lines.len() {
        let [(graph, a), (other, b)] = arcs.indices(at, places.len())?.map(|node| places[node]);
        if graph != other {
            return Err(arcs.error(at, "joins nodes of two graphs"));
        }
        graphs[graph].1.push((a, b, label(&edge_labels, at)));
    }

    let count = graphs.len();
    let graphs = graphs
        .into_iter()
        .map(|(labels, edges)| Graph::new(labels, edges).map_err(|error| error.to_string()));
    let ids = Cells::Text((1..=count).map(|id| id.to_string()).collect());
    let mut columns =
        vec![Column::new("id", ids), Column::new("graph", Cells::Graphs(graphs.collect()))];
    for (ending, stem) in [("graph_labels", "label"), ("graph_attributes", "attribute")] {
        let Some(part) = optional(ending, count, "graphs")? else { continue };
        let rows: Vec<Vec<&str>> =
            part.lines.iter().map(|(_, text)| text.split(',').collect()).collect();
        let width = rows.first().map_or(0, Vec::len);
        if let Some(at) = rows.iter().position(|row| row.len() != width) {
            return Err(
                part.error(at, &format!("does not have {width} values like the first line"))
            );
        }
        for k in 0..width {
            let name = if width == 1 { stem.to_owned() } else { format!("{stem}{}", k + 1) };
            columns.push(Column::new(&name, Cells::Text(rows.iter().map(|row| row[k]).collect())));
        }
    }
    let notes = node_labels.is_none().then(|| {
        format!("{name}: there is no *_node_labels.txt, so all nodes are alike; attributes of nodes are not used")
    });
    Ok(Table { notes: notes.into_iter().collect(), ..Table::new(&name, columns, vec![0; count]) })
}
