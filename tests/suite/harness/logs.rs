//! Everything that any test logs, at `DEBUG` and above.

use std::sync::{Mutex, Once};

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

static LOG: Mutex<Vec<u8>> = Mutex::new(Vec::new());

struct Writer;

impl std::io::Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        LOG.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// The subscriber is global, because a worker's tasks do not inherit a scoped one.
pub(crate) fn capture() {
    static START: Once = Once::new();
    START.call_once(|| {
        let targets =
            Targets::new().with_default(LevelFilter::DEBUG).with_target("sqlx", LevelFilter::WARN);
        let lines = tracing_subscriber::fmt::layer().with_ansi(false).with_writer(|| Writer);
        tracing_subscriber::registry().with(lines).with(targets).init();
    });
}

pub(crate) fn lines_with(text: &str) -> Vec<String> {
    String::from_utf8_lossy(&LOG.lock().unwrap())
        .lines()
        .filter(|line| line.contains(text))
        .map(Into::into)
        .collect()
}
