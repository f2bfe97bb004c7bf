//! The libraries' stable interface equals its snapshot: all that is public and not hidden.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use quote::ToTokens;
use syn::{Attribute, Fields, ImplItem, Item, TraitItem, Type, UseTree, Visibility};

fn text(tokens: impl ToTokens) -> String {
    let spaced = tokens.to_token_stream().to_string().replace('\n', " ");
    let pairs = [
        (" :: ", "::"),
        (" : ", ": "),
        (" ,", ","),
        ("& ", "&"),
        (" <", "<"),
        ("< ", "<"),
        (" >", ">"),
        (" (", "("),
        (",)", ")"),
    ];
    pairs
        .iter()
        .fold(spaced, |text, (loose, tight)| text.replace(loose, tight))
        .replace("->(", "-> (")
}

fn is_hidden(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| text(&attribute.meta) == "doc(hidden)")
}

fn is_shown(visibility: &Visibility, attributes: &[Attribute]) -> bool {
    matches!(visibility, Visibility::Public(_)) && !is_hidden(attributes)
}

fn items(file: &Path) -> Vec<Item> {
    syn::parse_file(&std::fs::read_to_string(file).unwrap()).unwrap().items
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

fn leaves(tree: &UseTree) -> Vec<String> {
    match tree {
        UseTree::Path(path) => leaves(&path.tree),
        UseTree::Group(group) => group.items.iter().flat_map(leaves).collect(),
        UseTree::Rename(renamed) => vec![renamed.rename.to_string()],
        other => vec![text(other)],
    }
}

fn declared(item: &Item) -> Option<(String, &Visibility, &[Attribute])> {
    let (name, visibility, attributes) = match item {
        Item::Const(item) => (&item.ident, &item.vis, &item.attrs),
        Item::Enum(item) => (&item.ident, &item.vis, &item.attrs),
        Item::Fn(item) => (&item.sig.ident, &item.vis, &item.attrs),
        Item::Struct(item) => (&item.ident, &item.vis, &item.attrs),
        Item::Trait(item) => (&item.ident, &item.vis, &item.attrs),
        Item::Type(item) => (&item.ident, &item.vis, &item.attrs),
        _ => return None,
    };
    Some((name.to_string(), visibility, attributes))
}

/// The paths that can be named from outside, starting at a public module's file.
fn exports(file: &Path, prefix: &str) -> Vec<String> {
    let within = |item: Item| match &item {
        Item::Use(used) if is_shown(&used.vis, &used.attrs) => leaves(&used.tree),
        Item::Mod(module) if is_shown(&module.vis, &module.attrs) => {
            let (name, folder) =
                (module.ident.to_string(), file.with_file_name(module.ident.to_string()));
            exports(
                &if folder.is_dir() { folder.join("mod.rs") } else { folder.with_extension("rs") },
                &name,
            )
        }
        _ => declared(&item)
            .filter(|own| is_shown(own.1, own.2))
            .map(|own| own.0)
            .into_iter()
            .collect(),
    };
    items(file).into_iter().flat_map(within).map(|name| format!("{prefix}::{name}")).collect()
}

fn fields(fields: &Fields, all: bool) -> Vec<String> {
    let shown = fields.iter().filter(|field| all || is_shown(&field.vis, &field.attrs));
    shown.map(|field| format!("{}: {}", text(&field.ident), text(&field.ty))).collect()
}

fn members(item: &Item) -> Vec<String> {
    match item {
        Item::Const(item) => vec![text(&item.ty)],
        Item::Fn(item) => vec![text(&item.sig)],
        Item::Type(item) => vec![text(&item.ty)],
        Item::Struct(item) => fields(&item.fields, false),
        Item::Enum(item) => item
            .variants
            .iter()
            .map(|variant| format!("{} {:?}", variant.ident, fields(&variant.fields, true)))
            .collect(),
        Item::Trait(item) => {
            let member = |member: &TraitItem| match member {
                TraitItem::Fn(method) if is_hidden(&method.attrs) => None,
                TraitItem::Fn(method) => {
                    Some(text(&method.sig) + if method.default.is_some() { " {..}" } else { ";" })
                }
                TraitItem::Type(own) => Some(format!("type {}: {}", own.ident, text(&own.bounds))),
                _ => None,
            };
            item.items.iter().filter_map(member).collect()
        }
        Item::Impl(item) => {
            let member = |member: &ImplItem| match member {
                ImplItem::Fn(method) if is_shown(&method.vis, &method.attrs) => {
                    Some(text(&method.sig))
                }
                ImplItem::Const(own) if is_shown(&own.vis, &own.attrs) => {
                    Some(format!("const {}", own.ident))
                }
                _ => None,
            };
            let implemented = item.trait_.iter().map(|(_, path, _)| format!("impl {}", text(path)));
            // That trait is private.
            let implemented = implemented.filter(|line| line != "impl Batches");
            item.items.iter().filter_map(member).chain(implemented).collect()
        }
        _ => Vec::new(),
    }
}

fn interface(root: &Path, name: &str) -> Vec<String> {
    let folder = root.join("crates").join(name).join("src");
    let mut lines = exports(&folder.join("lib.rs"), name);
    let known: BTreeSet<String> =
        lines.iter().filter_map(|path| Some(path.rsplit_once(':')?.1.into())).collect();
    for item in sources(&folder).iter().flat_map(|file| items(file)) {
        let (owner, marks) = match (&item, declared(&item)) {
            (Item::Impl(block), _) => match &*block.self_ty {
                Type::Path(own) => (text(&own.path.segments[0].ident), Vec::new()),
                _ => continue,
            },
            (_, Some((owner, visibility, attributes))) if is_shown(visibility, attributes) => {
                let marks = attributes.iter().map(|attribute| text(&attribute.meta));
                (
                    owner,
                    marks
                        .filter(|mark| mark.starts_with("derive") || mark == "non_exhaustive")
                        .collect(),
                )
            }
            _ => continue,
        };
        if known.contains(&owner) {
            lines.extend(
                members(&item)
                    .iter()
                    .chain(&marks)
                    .map(|member| format!("{name} {owner} {member}")),
            );
        }
    }
    lines
}

#[test]
fn the_rust_interface_equals_its_snapshot() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let crates = ["kernel", "lowrank", "select", "hybrid", "formats", "cholqr"];
    let now: BTreeSet<String> = crates.iter().flat_map(|name| interface(&root, name)).collect();
    let saved = std::fs::read_to_string(root.join("fixtures/api/rust.txt")).unwrap();
    let saved: BTreeSet<String> = saved.lines().map(String::from).collect();
    let [lost, new] = [&saved - &now, &now - &saved].map(|lines| Vec::from_iter(lines).join("\n"));
    assert!(lost.is_empty(), "users rely on these:\n{lost}");
    assert!(new.is_empty(), "if these are meant for good, add them to the snapshot:\n{new}");
}
