//! Takes in a file as it arrives: in memory while it is small, and then in a temporary file.

use std::io;
use std::path::Path;
use std::sync::Arc;

use sha2::{Digest, Sha256};
use tempfile::TempPath;
use tokio::io::{AsyncWriteExt, BufWriter};

use super::{Content, File, Upload, media, plain_name};

const MOST_IN_MEMORY: usize = 64 * 1024;
const WRITTEN_AT_ONCE: usize = 256 * 1024;

/// Dropping it removes what it has written.
#[derive(Default)]
pub(crate) struct Spool {
    /// All of a small file, and the start of a large one.
    head: Vec<u8>,
    size: u64,
    digest: Sha256,
    on_disk: Option<(BufWriter<tokio::fs::File>, TempPath)>,
}

impl Spool {
    pub(crate) async fn write(&mut self, bytes: &[u8], directory: &Path) -> io::Result<()> {
        if self.on_disk.is_none() && self.head.len() + bytes.len() > MOST_IN_MEMORY {
            let (file, path) = create_in(directory).await?.into_parts();
            let mut file =
                BufWriter::with_capacity(WRITTEN_AT_ONCE, tokio::fs::File::from_std(file));
            file.write_all(&self.head).await?;
            self.on_disk = Some((file, path));
        }
        if let Some((file, _)) = &mut self.on_disk {
            file.write_all(bytes).await?;
        }
        self.head.extend_from_slice(&bytes[..bytes.len().min(MOST_IN_MEMORY - self.head.len())]);
        self.size += bytes.len() as u64;
        self.digest.update(bytes);
        Ok(())
    }

    pub(crate) async fn finish(self, file_name: &str) -> io::Result<Upload> {
        let content_type = media::type_of(&self.head);
        let content = match self.on_disk {
            Some((mut file, path)) => file.flush().await.map(|()| Content::OnDisk(path))?,
            None => Content::InMemory(self.head.into()),
        };
        let (name, digest) = (plain_name(file_name), self.digest.finalize().into());
        Ok(Upload(Arc::new(File { name, size: self.size, content_type, digest, content })))
    }
}

async fn create_in(directory: &Path) -> io::Result<tempfile::NamedTempFile> {
    let directory = directory.to_owned();
    tokio::task::spawn_blocking(|| {
        tempfile::Builder::new().prefix("enact-upload-").tempfile_in(directory)
    })
    .await?
}
