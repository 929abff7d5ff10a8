use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use enact::{Error, Result, Secret};
use tokio::sync::Semaphore;

pub(crate) async fn hash(password: &Secret) -> Result<String> {
    let password = password.clone();
    let hash =
        off_the_runtime(move || Argon2::default().hash_password(password.expose().as_bytes()))
            .await?;
    Ok(hash.map_err(Error::internal)?.to_string())
}

/// With no hash it takes as long as with one, so that timing does not tell who has an account.
pub(crate) async fn verify(password: &Secret, stored: Option<String>) -> Result<bool> {
    let Some(stored) = stored else { return hash(password).await.map(|_| false) };
    let password = password.clone();
    off_the_runtime(move || {
        Argon2::default().verify_password(password.expose().as_bytes(), &*stored).is_ok()
    })
    .await
}

async fn off_the_runtime<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    // Each hash takes 19 MiB.
    static AT_ONCE: Semaphore = Semaphore::const_new(8);
    let turn = AT_ONCE.acquire().await.map_err(Error::internal)?;
    tokio::task::spawn_blocking(move || (work(), turn).0).await.map_err(Error::internal)
}
