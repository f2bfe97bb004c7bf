//! JSON Lines. `nodes` and `edges` make a graph, and every other plain value is a column.
//!
//! `nodes` is a count, a list of labels, or a list of `{"id", "label"}`. `edges` (or `links`) is a
//! list of `[a, b]`, `[a, b, label]` or `{"source", "target", "label"}`.

use std::collections::HashMap;

use cholqr_kernel::graph::{Graph, MOST_NODES};
use cholqr_kernel::hash;
use serde_json::{Map, Value};

use crate::ReadError;
use crate::error::quoted;
use crate::lines::Lines;
use crate::tagged::Record;

/// The key, in any letter case.
fn get<'a>(object: &'a Map<String, Value>, key: &str) -> Option<&'a Value> {
    object.iter().find(|(own, _)| own.trim().eq_ignore_ascii_case(key)).map(|(_, value)| value)
}

/// 1, 1.0 and "1" are one label.
fn text(value: Option<&Value>) -> String {
    match value {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => text.trim().into(),
        Some(Value::Number(number)) if number.is_f64() => {
            number.as_f64().unwrap_or(f64::NAN).to_string()
        }
        Some(other) => other.to_string(),
    }
}

fn graph(nodes: &Value, edges: Option<&Value>) -> Result<Graph, String> {
    let unlabelled =
        nodes.as_u64().map(|count| vec![Value::Null; count.min(MOST_NODES as u64 + 1) as usize]);
    let nodes =
        unlabelled.as_ref().or(nodes.as_array()).ok_or("nodes must be a count or a list")?;
    let (mut labels, mut places) = (Vec::new(), HashMap::new());
    for (at, node) in nodes.iter().enumerate() {
        let (id, label) = node
            .as_object()
            .map_or((None, Some(node)), |node| (get(node, "id"), get(node, "label")));
        let id = id.map_or(at.to_string(), |id| text(Some(id)));
        if places.insert(id.clone(), at).is_some() {
            return Err(format!("two nodes have the id {}", quoted(&id)));
        }
        labels.push(hash::text(&text(label)));
    }
    let edge = |edge: &Value| {
        let [a, b, label] = match edge {
            Value::Array(parts) if (2..=3).contains(&parts.len()) => {
                [0, 1, 2].map(|at| parts.get(at))
            }
            Value::Object(parts) => ["source", "target", "label"].map(|key| get(parts, key)),
            _ => {
                return Err(format!(
                    "the edge {} is not [a, b] or [a, b, label]",
                    quoted(&edge.to_string())
                ));
            }
        };
        let place = |end| {
            places
                .get(&text(end))
                .copied()
                .ok_or(format!("the edge {edge} ends at no node; nodes count from 0"))
        };
        Ok((place(a)?, place(b)?, hash::text(&text(label))))
    };
    let edges = edges
        .ok_or("the record has no edges; write [] for none")?
        .as_array()
        .ok_or("edges must be a list")?;
    Graph::new(labels, edges.iter().map(edge).collect::<Result<Vec<_>, _>>()?)
        .map_err(|error| error.to_string())
}

fn key_in_place_of_label(nodes: &Value) -> Option<&String> {
    let node = nodes.get(0)?.as_object().filter(|node| get(node, "label").is_none())?;
    node.keys().find(|key| !key.eq_ignore_ascii_case("id"))
}

pub(crate) fn parse_graph(json: &str) -> Result<Graph, String> {
    let object: Map<String, Value> =
        serde_json::from_str(json).map_err(|error| error.to_string())?;
    graph(get(&object, "nodes").ok_or("the graph has no nodes")?, get(&object, "edges"))
}

pub(crate) fn record(lines: &mut Lines) -> Result<Option<Record>, ReadError> {
    let Some((line, written)) = lines.next_content()? else { return Ok(None) };
    // An array with one object on each line is read too.
    let written = written.trim().trim_start_matches('[').trim_end_matches([']', ',']).trim();
    if written.is_empty() || written.starts_with("//") {
        return Ok(Some(Record { skipped: true, ..Record::at(line) }));
    }
    let mut record = Record::at(line);
    // Python writes a missing value as a bare NaN, which is not JSON.
    let parsed = serde_json::from_str(written).or_else(|error| {
        serde_json::from_str(&written.replace(": NaN", ": null").replace(":NaN", ":null"))
            .map_err(|_| error)
    });
    match parsed {
        Ok(Value::Object(object)) => {
            let edges = get(&object, "edges").or(get(&object, "links"));
            record.graph = get(&object, "nodes").map(|nodes| graph(nodes, edges));
            if let Some(key) = get(&object, "nodes").and_then(key_in_place_of_label) {
                let note = format!(
                    "{}: nodes have no \"label\", so they are all alike; {} is not used",
                    lines.file,
                    quoted(key)
                );
                if lines.notes.len() < 8 && !lines.notes.contains(&note) {
                    lines.notes.push(note);
                }
            }
            if get(&object, "directed") == Some(&Value::Bool(true)) {
                record.fault =
                    Some("the graph is directed, and the kernels take undirected graphs".into());
            }
            let plain = object.iter().filter(|(key, value)| {
                !value.is_array() && !value.is_object() && !key.eq_ignore_ascii_case("nodes")
            });
            plain.for_each(|(key, value)| record.add(key, &text(Some(value))));
        }
        Ok(_) => record.fault = Some(format!("{} is not one JSON object", quoted(written))),
        Err(error) => {
            record.fault = Some(format!(
                "{} is not one JSON object on one line (at column {})",
                quoted(written),
                error.column()
            ))
        }
    }
    Ok(Some(record))
}
