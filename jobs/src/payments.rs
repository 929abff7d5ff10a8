use std::path::PathBuf;

use enact::JobError;

/// Stands where a payment provider's client would. No money moves: a charge is a file.
pub struct Payments(PathBuf);

impl Payments {
    /// `CHARGE_DIR`, or `charges` in the working directory.
    pub fn from_env() -> Self {
        Self(std::env::var_os("CHARGE_DIR").unwrap_or("charges".into()).into())
    }

    /// Returns the charge's id. As with a real provider, repeating a `key` charges nothing more.
    pub(crate) async fn charge(&self, key: &str, cents: i64) -> Result<String, JobError> {
        enact::ensure_no_transaction("charging a card")?;
        if cents == 0 {
            return Err(JobError::park("there is nothing to charge"));
        }
        tokio::fs::create_dir_all(&self.0).await?;
        tokio::fs::write(self.0.join(key), cents.to_string()).await?;
        Ok(key.to_owned())
    }
}
