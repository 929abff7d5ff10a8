//! Holds docs/tutorial.md to this package: its code is these files, and its commands print what it shows.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

const PAGE: &str = include_str!("../../docs/tutorial.md");

struct Block {
    /// The text since the block before it.
    lead: &'static str,
    language: &'static str,
    code: &'static str,
}

fn blocks() -> Vec<Block> {
    let parts = Vec::from_iter(PAGE.split("```"));
    let block = |pair: &[&'static str]| {
        let (language, code) = pair[1].split_once('\n').unwrap();
        Block { lead: pair[0], language, code }
    };
    parts.chunks_exact(2).map(block).collect()
}

#[test]
fn the_page_s_code_is_this_package() {
    let mut files = BTreeMap::<_, Vec<_>>::new();
    for block in blocks().iter().filter(|block| ["rust", "sql", "toml"].contains(&block.language)) {
        let last_quoted = block.lead.rsplit('`').nth(1).unwrap();
        files.entry(last_quoted).or_default().push(block.code);
    }
    assert_eq!(files.len(), 6);
    for (path, parts) in files {
        let (shown, stored) = (parts.join("\n"), std::fs::read_to_string(path).unwrap());
        match path {
            "Cargo.toml" => assert!(stored.ends_with(&shown.replace("../enact", ".."))),
            _ => assert_eq!(shown, stored, "{path}"),
        }
    }
}

struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

/// A time is the only part of the output that differs from one run to the next.
fn without_times(output: &str) -> String {
    let is_a_time = |word: &&str| word.starts_with("20") && word.contains(':');
    output.split_inclusive([' ', '\n']).filter(|word| !is_a_time(word)).collect()
}

#[test]
fn the_page_s_commands_print_what_it_shows() {
    let folder = tempfile::tempdir().unwrap();
    let mut server = Command::new(env!("CARGO_BIN_EXE_board-server"));
    server.current_dir(&folder).env("ADDRESS", "127.0.0.1:0").stdout(Stdio::piped());
    let (mut server, mut greeting) = (Server(server.spawn().unwrap()), String::new());
    BufReader::new(server.0.stdout.as_mut().unwrap()).read_line(&mut greeting).unwrap();
    let address = greeting.trim().strip_prefix("listening on ").unwrap();

    let consoles = blocks().into_iter().filter(|block| block.language == "console");
    let steps = Vec::from_iter(consoles.flat_map(|block| block.code.split("$ ").skip(1)));
    assert_eq!(steps.len(), 9);
    for (command, shown) in steps.iter().map(|step| step.split_once('\n').unwrap()) {
        let line = command
            .replace("127.0.0.1:3000", address)
            .replace("cargo run -q --bin board-worker --", "\"$WORKER\"");
        let output = Command::new("sh")
            .args(["-c", &line])
            .current_dir(&folder)
            .env("WORKER", env!("CARGO_BIN_EXE_board-worker"))
            .env("no_proxy", "*")
            .output()
            .unwrap();
        assert!(output.status.success(), "{command}: {output:?}");
        let printed = String::from_utf8(output.stdout).unwrap();
        assert_eq!(without_times(&printed), without_times(shown), "{command}");
    }
}
