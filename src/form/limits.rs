use crate::error::Unreadable;

pub(super) const MOST_DEPTH: usize = 100;

/// How much input is read before it is refused.
///
/// ```
/// let limits = enact::form::Limits::default().body_bytes(64 * 1024).errors(20);
/// let input = enact::Input::json("{}").with_limits(limits);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limits {
    pub(crate) body_bytes: usize,
    pub(crate) depth: usize,
    pub(crate) list_length: usize,
    pub(crate) errors: usize,
    pub(crate) upload_bytes: usize,
    pub(crate) files: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 2 * 1024 * 1024,
            depth: 32,
            list_length: 10_000,
            errors: 100,
            upload_bytes: 16 * 1024 * 1024,
            files: 100,
        }
    }
}

impl Limits {
    /// The size of the body or query string, without any files in it. The default is 2 MiB.
    #[must_use]
    pub fn body_bytes(self, body_bytes: usize) -> Self {
        Self { body_bytes, ..self }
    }

    /// The size of all the files in one request. The default is 16 MiB.
    #[must_use]
    pub fn upload_bytes(self, upload_bytes: usize) -> Self {
        Self { upload_bytes, ..self }
    }

    /// The files in one request. The default is 100.
    #[must_use]
    pub fn files(self, files: usize) -> Self {
        Self { files, ..self }
    }

    /// How deep lists and objects may nest. The default is 32, and the most is 100, which keeps
    /// decoding well inside a thread's stack.
    #[must_use]
    pub fn depth(self, depth: usize) -> Self {
        Self { depth: depth.min(MOST_DEPTH), ..self }
    }

    /// The rows in one list, or the fields in one object. The default is 10,000. A browser's form may
    /// have four times as many groups of inputs in all.
    #[must_use]
    pub fn list_length(self, list_length: usize) -> Self {
        Self { list_length, ..self }
    }

    /// The errors reported before decoding stops with `too_many_errors`. The default is 100.
    #[must_use]
    pub fn errors(self, errors: usize) -> Self {
        Self { errors: errors.max(1), ..self }
    }

    /// The most that a multipart body may have beside its files. `body_bytes` counts its names and texts,
    /// and as much again is allowed for the headers and boundaries around them.
    #[cfg(feature = "axum")]
    pub(crate) fn multipart_text_bytes(&self) -> u64 {
        (self.body_bytes as u64).saturating_mul(2).saturating_add(64 * 1024)
    }

    pub(crate) fn check_files(&self, count: usize, bytes: u64) -> Result<(), Unreadable> {
        match (count > self.files, bytes > self.upload_bytes as u64) {
            (true, _) => Err(Unreadable::TooManyFiles(self.files)),
            (_, true) => Err(Unreadable::TooLarge(self.upload_bytes)),
            _ => Ok(()),
        }
    }
}
