//! The shape that docs/architecture.md describes.

use std::path::{Path, PathBuf};

use crate::harness::imports::{Imports, Module};

const LAYERS: [&[&str]; 6] = [
    &["actor", "change", "error", "form", "tenant"],
    &["store"],
    &["audit", "cache", "capture", "derived", "job", "record", "rules"],
    &["context", "tx"],
    &["interaction", "worker"],
    &["axum", "cli", "console", "dashboard", "openapi", "testing"],
];

fn layer(module: &str) -> usize {
    LAYERS
        .iter()
        .position(|layer| layer.contains(&module))
        .unwrap_or_else(|| panic!("`{module}` is in no layer"))
}

fn files(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// Each of the library's modules, with its code and without its comments.
fn sources() -> Vec<(Module, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let source = |file: PathBuf| {
        let path = file.strip_prefix(&root).unwrap().with_extension("");
        let steps = path.iter().map(|step| step.to_str().unwrap().to_owned());
        let text = std::fs::read_to_string(&file).unwrap();
        let code = Vec::from_iter(text.lines().filter(|line| !line.trim_start().starts_with("//")));
        (steps.filter(|step| step != "mod" && step != "lib").collect(), code.join("\n"))
    };
    files(&root).into_iter().filter(|file| file.extension().unwrap() == "rs").map(source).collect()
}

/// Each line of code below the crate's root, with its module.
fn lines() -> Vec<(Module, String)> {
    let mut lines = Vec::new();
    for (module, code) in sources().into_iter().filter(|(module, _)| !module.is_empty()) {
        lines.extend(code.lines().map(|line| (module.clone(), line.to_owned())));
    }
    assert!(lines.len() > 1000);
    lines
}

#[test]
fn imports_go_only_down() {
    let import = regex::Regex::new(r"\bcrate::(\w+|\{[\w, ]*\})").unwrap();
    for (module, line) in lines() {
        for used in import.captures_iter(&line) {
            for used in used[1].trim_matches(['{', '}']).split(", ") {
                assert!(layer(used) <= layer(&module[0]), "{module:?}: {line}");
            }
        }
    }
}

#[test]
fn no_modules_import_one_another_in_a_circle() {
    // `Record` has methods that return a `Table` and a `Draft`, which are generic over a `Record`.
    let one_api = ["change/draft", "change/field", "change/row", "change/typed"];
    assert_eq!(Vec::from_iter(Imports::read(sources()).in_circles()), one_api);
}

#[test]
fn a_circle_is_found_through_folders_braces_and_exports() {
    let sources = [
        ("", "pub use b::Thing;"),
        ("a", "mod inner;"),
        ("a/inner", "use crate::{Thing, d::{Other}};"),
        ("b", "pub struct Thing(super::c::Part);"),
        ("c", "use crate::a;"),
        ("d", "pub struct Other;"),
    ];
    let module = |path: &str| path.split_terminator('/').map(String::from).collect();
    let imports = Imports::read(sources.map(|(path, code)| (module(path), code.to_owned())));
    assert_eq!(Vec::from_iter(imports.in_circles()), ["a", "b", "c"]);
}

#[test]
fn sql_is_only_in_the_store() {
    let sql = regex::Regex::new(r"\b(SELECT|INSERT INTO|UPDATE|DELETE FROM) ").unwrap();
    for (module, line) in lines() {
        assert!(module[0] == "store" || !sql.is_match(&line), "{module:?}: {line}");
    }
}

#[test]
fn every_link_in_the_manual_leads_somewhere_and_every_named_test_exists() {
    let (root, link) = (
        Path::new(env!("CARGO_MANIFEST_DIR")),
        regex::Regex::new(r"\[([^\]]*)\]\(([^)#:]+)(#[\w-]+)?\)").unwrap(),
    );
    let pages =
        files(&root.join("docs")).into_iter().filter(|file| file.extension().unwrap() == "md");
    for page in
        pages.chain(["README.md", "CHANGELOG.md", "examples/README.md"].map(|page| root.join(page)))
    {
        for found in link.captures_iter(&std::fs::read_to_string(&page).unwrap()) {
            let target = page.with_file_name(&found[2]);
            assert!(target.exists(), "{}: {}", page.display(), &found[0]);
            if found[2].contains("tests/") && found[1].starts_with('`') && found[2].ends_with(".rs")
            {
                let test = format!("fn {}(", found[1].trim_matches('`'));
                assert!(
                    std::fs::read_to_string(target).unwrap().contains(&test),
                    "{}: {}",
                    page.display(),
                    &found[0]
                );
            }
        }
    }
}
