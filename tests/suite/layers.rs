//! The shape that docs/architecture.md describes.

use std::path::{Path, PathBuf};

const LAYERS: [&[&str]; 6] = [
    &["actor", "change", "error", "form"],
    &["store"],
    &["audit", "cache", "derived", "job", "record", "rules"],
    &["context", "tx"],
    &["interaction", "worker"],
    &["axum", "cli", "dashboard", "testing"],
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

/// Each line of the library's code, with its file and its top module.
fn code() -> Vec<(PathBuf, String, String)> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut lines = Vec::new();
    for file in files(&source)
        .into_iter()
        .filter(|file| file.extension().unwrap() == "rs" && !file.ends_with("lib.rs"))
    {
        let module = file
            .strip_prefix(&source)
            .unwrap()
            .iter()
            .next()
            .unwrap()
            .to_str()
            .unwrap()
            .trim_end_matches(".rs")
            .to_owned();
        let text = std::fs::read_to_string(&file).unwrap();
        lines.extend(
            text.lines()
                .filter(|line| !line.trim_start().starts_with("//"))
                .map(|line| (file.clone(), module.clone(), line.to_owned())),
        );
    }
    assert!(lines.len() > 1000);
    lines
}

#[test]
fn imports_go_only_down() {
    let import = regex::Regex::new(r"\bcrate::(\w+|\{[\w, ]*\})").unwrap();
    for (file, module, line) in code() {
        for used in import.captures_iter(&line) {
            for used in used[1].trim_matches(['{', '}']).split(", ") {
                assert!(layer(used) <= layer(&module), "{}: {line}", file.display());
            }
        }
    }
}

#[test]
fn sql_is_only_in_the_store() {
    let sql = regex::Regex::new(r"\b(SELECT|INSERT INTO|UPDATE|DELETE FROM) ").unwrap();
    for (file, module, line) in code() {
        assert!(module == "store" || !sql.is_match(&line), "{}: {line}", file.display());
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
    for page in pages.chain([root.join("README.md")]) {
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
