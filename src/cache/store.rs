use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use crate::error::Result;

/// moka evicts only after some dozens of writes, which for values of this size would be far over the limit.
const LARGE: usize = 16 * 1024;

/// Where cached values are kept. Implement it to share them between processes, as in Redis.
///
/// The value under a key never changes, so a store may drop any entry at any time, and should bound
/// its size. Its errors are logged and count as misses. Give each database its own key space.
#[async_trait]
pub trait CacheStore: Send + Sync + 'static {
    /// The value under `key`.
    async fn get(&self, key: &str) -> Result<Option<Arc<[u8]>>>;

    /// Keeps `value` under `key`.
    async fn put(&self, key: &str, value: Arc<[u8]>) -> Result<()>;
}

/// The default store: a `moka` cache in this process, of 64 MiB, whose entries last an hour.
#[derive(Clone)]
pub struct MemoryStore(moka::sync::Cache<String, Arc<[u8]>>);

impl MemoryStore {
    /// A store of about `bytes`, whose entries last for `lifetime`.
    pub fn new(bytes: u64, lifetime: Duration) -> Self {
        const OVERHEAD: usize = 200;
        const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 60 * 60);
        let weight = |key: &String, value: &Arc<[u8]>| {
            u32::try_from(key.len() + value.len() + OVERHEAD).unwrap_or(u32::MAX)
        };
        // The default policy favours keys that were often read, and those are the outdated versions.
        let cache =
            moka::sync::Cache::builder().eviction_policy(moka::policy::EvictionPolicy::lru());
        Self(cache.max_capacity(bytes).weigher(weight).time_to_live(lifetime.min(LONGEST)).build())
    }
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self::new(64 * 1024 * 1024, Duration::from_secs(60 * 60))
    }
}

#[async_trait]
impl CacheStore for MemoryStore {
    async fn get(&self, key: &str) -> Result<Option<Arc<[u8]>>> {
        Ok(self.0.get(key))
    }

    async fn put(&self, key: &str, value: Arc<[u8]>) -> Result<()> {
        let is_large = value.len() >= LARGE;
        self.0.insert(key.to_owned(), value);
        if is_large {
            self.0.run_pending_tasks();
        }
        Ok(())
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStore").field("entries", &self.0.entry_count()).finish()
    }
}
