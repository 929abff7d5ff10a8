//! A file that was sent with a form.

mod media;
#[cfg(feature = "axum")]
pub(crate) mod spool;

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use bytes::Bytes;
use sha2::{Digest, Sha256};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio_util::either::Either;

use crate::error::{Error, Result};

/// In bytes, as most file systems have it.
const LONGEST_NAME: usize = 255;

/// A file that was sent with a form. Clones share its content, which is removed with the last of them.
///
/// ```
/// use enact::form::Upload;
/// use enact::{Form, Valid};
///
/// #[derive(Debug, Form)]
/// struct Avatar {
///     #[form(max_bytes = 5 * 1024 * 1024, content_type = ["image/png", "image/jpeg"])]
///     image: Upload,
/// }
///
/// let image = Upload::new("me.png", "only text");
/// assert_eq!(image.content_type(), "text/plain");
/// assert!(Valid::new(Avatar { image }).is_err());
/// ```
#[derive(Clone)]
pub struct Upload(Arc<File>);

struct File {
    name: String,
    size: u64,
    content_type: &'static str,
    digest: [u8; 32],
    content: Content,
}

enum Content {
    InMemory(Bytes),
    #[cfg(feature = "axum")]
    OnDisk(tempfile::TempPath),
}

impl Upload {
    /// A file for a form that is built in code.
    pub fn new(file_name: &str, content: impl Into<Bytes>) -> Self {
        let content = content.into();
        Self(Arc::new(File {
            name: plain_name(file_name),
            size: content.len() as u64,
            content_type: media::type_of(&content),
            digest: Sha256::digest(&content).into(),
            content: Content::InMemory(content),
        }))
    }

    /// What the client calls it, without folders and control characters. It can be empty, and two files
    /// can share it, so show it to people and store the file under a name of your own.
    pub fn file_name(&self) -> &str {
        &self.0.name
    }

    /// Its length in bytes.
    pub fn size(&self) -> u64 {
        self.0.size
    }

    /// Its type as its first bytes show it, whatever the client said. Text in no known format is
    /// `text/plain`, and anything else that is unknown is `application/octet-stream`.
    pub fn content_type(&self) -> &'static str {
        self.0.content_type
    }

    /// Reads it from its start.
    pub async fn reader(&self) -> Result<impl AsyncRead + Send + Unpin + use<>> {
        let reader: Either<_, tokio::fs::File> = match &self.0.content {
            Content::InMemory(bytes) => Either::Left(io::Cursor::new(bytes.clone())),
            #[cfg(feature = "axum")]
            Content::OnDisk(path) => {
                Either::Right(tokio::fs::File::open(path).await.map_err(Error::internal)?)
            }
        };
        Ok(reader)
    }

    /// All of it, in memory.
    pub async fn bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(self.size().try_into().unwrap_or_default());
        self.reader().await?.read_to_end(&mut bytes).await.map_err(Error::internal)?;
        Ok(bytes)
    }

    /// Copies it to a file at `path`, which it creates or replaces, and waits until that is on the disk.
    pub async fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut content = tokio::io::BufReader::with_capacity(256 * 1024, self.reader().await?);
        let copy = async {
            let mut file = tokio::fs::File::create(&path).await?;
            tokio::io::copy_buf(&mut content, &mut file).await?;
            file.sync_all().await
        };
        copy.await.map_err(|error| Error::internal(format!("could not save an upload: {error}")))
    }

    pub(super) fn digest(&self) -> &[u8; 32] {
        &self.0.digest
    }
}

/// Clients on Windows have sent whole paths, and a colon there would name a drive or a stream.
fn plain_name(sent: &str) -> String {
    let last = sent.rsplit(['/', '\\']).next().unwrap_or_default();
    let is_a_drive = last.as_bytes().get(1) == Some(&b':')
        && last.starts_with(|sign: char| sign.is_ascii_alphabetic());
    let name = last[if is_a_drive { 2 } else { 0 }..].replace(char::is_control, "");
    match &*name {
        "." | ".." => String::new(),
        name => name[..name.floor_char_boundary(LONGEST_NAME)].to_owned(),
    }
}

impl PartialEq for Upload {
    fn eq(&self, other: &Self) -> bool {
        (self.file_name(), self.digest()) == (other.file_name(), other.digest())
    }
}

impl Eq for Upload {}

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upload")
            .field("size", &self.size())
            .field("content_type", &self.content_type())
            .finish_non_exhaustive()
    }
}
