//! Names and lists in SQL.

use crate::store::Database;

/// A name from the program's source, as an identifier. A dot separates a schema from its table.
pub(crate) fn quoted<Db: Database>(name: &str) -> String {
    let quote = Db::DIALECT.quote();
    let mut text = String::with_capacity(name.len() + 2);
    text.push(quote);
    for letter in name.chars() {
        match letter {
            '.' => text.extend([quote, '.', quote]),
            _ if letter == quote => text.extend([quote, quote]),
            _ => text.push(letter),
        }
    }
    text.push(quote);
    text
}

pub(crate) fn list(items: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    use std::fmt::Write;
    let mut text = String::new();
    for item in items {
        let _ = write!(text, "{}{item}", if text.is_empty() { "" } else { ", " });
    }
    text
}
