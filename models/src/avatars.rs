use std::io::ErrorKind;
use std::path::PathBuf;

use enact::form::Upload;
use enact::{Error, Result};

use crate::Token;

/// The folder of users' pictures, which the server and the workers share.
#[derive(Debug, Clone)]
pub struct Avatars(PathBuf);

impl Avatars {
    /// `AVATAR_DIR`, or `avatars` in the working directory.
    pub fn from_env() -> Self {
        Self(std::env::var_os("AVATAR_DIR").unwrap_or("avatars".into()).into())
    }

    /// A name that no file has had, ending in `png` or `jpeg`. The client has no say in it.
    pub fn new_name(image: &Upload) -> Result<String> {
        let format = image.content_type().trim_start_matches("image/");
        Ok(format!("{}.{format}", Token::generate()?.expose()))
    }

    pub fn content_type(name: &str) -> String {
        format!("image/{}", name.rsplit('.').next().unwrap_or_default())
    }

    pub async fn save(&self, name: &str, image: &Upload) -> Result<()> {
        tokio::fs::create_dir_all(&self.0).await.map_err(Error::internal)?;
        image.save(self.0.join(name)).await
    }

    pub async fn read(&self, name: &str) -> Result<Vec<u8>> {
        tokio::fs::read(self.0.join(name)).await.map_err(Error::internal)
    }

    pub async fn remove(&self, name: &str) -> Result<()> {
        match tokio::fs::remove_file(self.0.join(name)).await {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::internal(error)),
            _ => Ok(()),
        }
    }
}
