use std::io::{self, Write};

use enact::{Error, Result};
use models::Token;

const FILE: &str = ".secret_key";

/// `SECRET_KEY`, or else a key that is made once and kept in the working directory.
pub(crate) fn load() -> Result<String> {
    if let Ok(key) = std::env::var("SECRET_KEY") {
        return Ok(key);
    }
    let new = Token::generate()?;
    let key = std::fs::read_to_string(FILE)
        .or_else(|_| create(new.expose()).and_then(|()| std::fs::read_to_string(FILE)));
    key.map_err(|error| {
        Error::internal(format!("set SECRET_KEY, as {FILE} cannot be used: {error}"))
    })
}

/// Of two processes that start together, the first one's key stays.
fn create(key: &str) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(".")?;
    file.write_all(key.as_bytes())?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(FILE) {
        Err(refusal) if refusal.error.kind() != io::ErrorKind::AlreadyExists => Err(refusal.error),
        _ => Ok(()),
    }
}
