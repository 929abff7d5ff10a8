/// Why input could not be read as a form at all.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unreadable {
    /// It is not what its content type says. The text names the cause.
    #[error("{0}")]
    Malformed(String),
    /// Its content type or character set is not one that forms read.
    #[error("{0}")]
    Unsupported(String),
    /// It has more bytes than the limit.
    #[error("the input is larger than the limit of {0} bytes")]
    TooLarge(usize),
    /// A list or an object has more entries than the limit.
    #[error("a list or object has more than the limit of {0} entries")]
    TooLong(usize),
    /// It nests deeper than the limit.
    #[error("the input nests deeper than the limit of {0} levels")]
    TooDeep(usize),
    /// It has more files than the limit.
    #[error("the input has more than the limit of {0} files")]
    TooManyFiles(usize),
}

impl Unreadable {
    /// As an HTTP client is told it.
    pub(crate) fn status_and_code(&self) -> (u16, &'static str) {
        match self {
            Self::Malformed(_) | Self::TooDeep(_) => (400, "malformed"),
            Self::Unsupported(_) => (415, "unsupported"),
            Self::TooLarge(_) | Self::TooLong(_) | Self::TooManyFiles(_) => (413, "too_large"),
        }
    }
}
