//! Compiles each file under `mistakes`, and compares its errors with the `.stderr` file beside it.
//! `ENACT_RECORD_ERRORS=1` writes those files instead.
//!
//! trybuild does this in a target folder of its own, where it builds every dependency again.
//! Here cargo builds one more target of the workspace, whose dependencies are there already.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use similar::TextDiff;

#[test]
fn each_mistake_in_an_attribute_gives_one_error_at_its_token() {
    assert_errors_as_recorded("ours");
}

#[rustversion::attr(
    not(stable(1.95)),
    ignore = "the compiler words these, and they were recorded with 1.95"
)]
#[test]
fn each_wrong_type_gives_one_error_that_names_the_fix() {
    assert_errors_as_recorded("rustc");
}

fn assert_errors_as_recorded(folder: &str) {
    let mistakes = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/mistakes");
    let sources: Vec<_> = fs::read_dir(mistakes.join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "rs"))
        .collect();
    assert!(!sources.is_empty(), "{folder} has no mistakes");

    for source in sources {
        let errors = errors_of(source.strip_prefix(&mistakes).unwrap());
        let record = source.with_extension("stderr");
        if std::env::var_os("ENACT_RECORD_ERRORS").is_some() {
            fs::write(&record, &errors).unwrap();
        }
        let recorded = fs::read_to_string(&record).unwrap();
        let difference = TextDiff::from_lines(&recorded, &errors).unified_diff().to_string();
        assert!(errors == recorded, "{} differs:\n{difference}", record.display());
    }
}

fn errors_of(source: &Path) -> String {
    let output = Command::new(env!("CARGO"))
        .args(["test", "--workspace", "--no-run", "--test", "mistakes", "--message-format=json"])
        .env("ENACT_MISTAKES", source)
        .output()
        .unwrap();
    let mut errors: Vec<_> = serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter::<Value>()
        .map(Result::unwrap)
        .filter(|line| line["target"]["name"] == "mistakes" && line["message"]["level"] == "error")
        .map(|line| line["message"].clone())
        .collect();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(!errors.is_empty(), "{} gave no error:\n{complaint}", source.display());

    // The macros of an included file are expanded from the last to the first.
    errors.sort_by_key(position);
    let texts = errors.iter().map(|error| stable_part(error["rendered"].as_str().unwrap()));
    texts.collect::<Vec<_>>().join("\n")
}

fn position(error: &Value) -> Option<u64> {
    let primary = error["spans"].as_array()?.iter().find(|span| span["is_primary"] == true)?;
    primary["byte_start"].as_u64()
}

/// Leaves out what changes with unrelated edits to the library: its quoted lines, the width that
/// their numbers give the margin, and the count of a trait's other implementations.
fn stable_part(error: &str) -> String {
    let mut kept = String::new();
    let mut in_library = false;
    for line in error.trim_end().lines().map(str::trim_start) {
        let after_number = line.trim_start_matches(|c: char| c.is_ascii_digit());
        let number = &line[..line.len() - after_number.len()];
        let after_number = after_number.trim_start();

        let aligned = if line.starts_with("--> ") || line.starts_with("::: ") {
            in_library = !line.contains("tests/mistakes/");
            format!("   {line}\n")
        } else if !number.is_empty() || line.starts_with('|') || line.starts_with("...") {
            format!("{number:>3} {after_number}\n")
        } else {
            in_library = false;
            format!("{line}\n")
        };
        let counts_others = line.starts_with("and ") && line.ends_with(" others");
        if !in_library && !counts_others {
            kept.push_str(&aligned);
        }
    }
    kept
}
