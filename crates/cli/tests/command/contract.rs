//! The flags, their choices and the JSON fields equal their snapshot.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::sandbox::{Sandbox, fixture};

fn fields(path: &str, value: &Value) -> Vec<String> {
    match value {
        Value::Object(object) => {
            object.iter().flat_map(|(key, value)| fields(&format!("{path}.{key}"), value)).collect()
        }
        Value::Array(items) => {
            items.iter().flat_map(|item| fields(&format!("{path}[]"), item)).collect()
        }
        Value::Number(_) => vec![format!("{path}: number")],
        Value::String(_) => vec![format!("{path}: text")],
        Value::Bool(_) => vec![format!("{path}: flag")],
        Value::Null => vec![format!("{path}: null")],
    }
}

fn flags(sandbox: &Sandbox, command: &str) -> Vec<String> {
    let (help, mut lines) = (sandbox.ok(&format!("{command} -h")).out, Vec::new());
    for entry in help.replace("\n      --", "\n  --").split("\n  -").skip(1) {
        let name = format!("{command} -{}", entry.split("  ").next().unwrap().trim());
        let choices = entry.split_whitespace().collect::<Vec<_>>().join(" ");
        let choices = choices
            .split_once("[possible values: ")
            .map(|(_, rest)| rest.split(']').next().unwrap());
        lines.extend(
            choices
                .iter()
                .flat_map(|all| all.split(", "))
                .map(|choice| format!("{name} = {choice}")),
        );
        lines.push(name);
    }
    lines
}

#[test]
fn flags_and_json_fields_equal_their_snapshot() {
    let (sandbox, mut now) = (Sandbox::new(), BTreeSet::new());
    for command in [
        "fit",
        "predict",
        "evaluate",
        "select",
        "compare",
        "update",
        "kernel",
        "inspect",
        "completions",
    ] {
        now.extend(flags(&sandbox, command));
    }
    for arguments in [
        "fit wave.csv --target y --test new.csv --calibrate -o m",
        "evaluate m new.csv",
        "compare wave.csv --target y -m 4 --methods swap --repeats 1",
    ] {
        now.extend(fields(arguments.split(' ').next().unwrap(), &sandbox.json(arguments)));
    }
    let saved = std::fs::read_to_string(fixture("api/command.txt")).unwrap();
    let saved: BTreeSet<String> = saved.lines().map(String::from).collect();
    let [lost, new] = [&saved - &now, &now - &saved].map(|lines| Vec::from_iter(lines).join("\n"));
    assert!(lost.is_empty(), "users rely on these:\n{lost}");
    assert!(new.is_empty(), "if these are meant for good, add them to the snapshot:\n{new}");
}

#[test]
fn completions_name_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Sandbox::new().ok(&format!("completions {shell}")).out;
        assert!(script.contains("predict") && script.contains("free-inputs"), "{shell}");
    }
}
