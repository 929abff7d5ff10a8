//! Lets one task compute a value while the others that want it wait.
//!
//! moka can do that for its own entries, but not for another store, and it would hang on a cycle.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::error::{Error, Result};

type Json = Arc<[u8]>;

#[derive(Default)]
pub(super) struct Flights(Mutex<HashMap<String, Flight>>);

struct Flight {
    result: watch::Receiver<Option<Json>>,
    /// The key that its task last waited for.
    needs: Option<String>,
}

/// The duty to compute a key. If it is dropped unfulfilled, a waiting task takes over.
pub(super) struct Lead<'a> {
    flights: &'a Flights,
    key: &'a str,
    result: watch::Sender<Option<Json>>,
}

pub(super) fn cycle(name: &str) -> Error {
    Error::conflict(format!("the cached value `{name}` depends on itself"))
}

impl Flights {
    /// `None` if another task has the lead.
    pub(super) fn lead<'a>(&'a self, key: &'a str) -> Option<Lead<'a>> {
        let mut flights = self.0.lock();
        if flights.contains_key(key) {
            return None;
        }
        let (result, receiver) = watch::channel(None);
        flights.insert(key.to_owned(), Flight { result: receiver, needs: None });
        Some(Lead { flights: self, key, result })
    }

    /// Waits for the task that is computing `key`. `None` if there is none, or it failed.
    /// `leading` are the keys that this task is computing.
    pub(super) async fn follow(
        &self,
        name: &str,
        key: &str,
        leading: &[String],
    ) -> Result<Option<Json>> {
        let mut result = {
            let mut flights = self.0.lock();
            let Some(result) = flights.get(key).map(|flight| flight.result.clone()) else {
                return Ok(None);
            };
            let mut awaited =
                std::iter::successors(Some(key), |key| flights.get(*key)?.needs.as_deref())
                    .take(flights.len() + 1);
            if awaited.any(|awaited| leading.iter().any(|own| own == awaited)) {
                return Err(cycle(name));
            }
            for own in leading {
                flights.entry(own.clone()).and_modify(|flight| flight.needs = Some(key.to_owned()));
            }
            result
        };
        Ok(result.wait_for(Option::is_some).await.ok().and_then(|json| json.clone()))
    }
}

impl Lead<'_> {
    pub(super) fn finish(self, json: Json) {
        self.result.send_replace(Some(json));
    }
}

impl Drop for Lead<'_> {
    fn drop(&mut self) {
        self.flights.0.lock().remove(self.key);
    }
}
