//! What an application gives its interactions beside the database.

use std::any::{Any, TypeId, type_name};
use std::collections::HashMap;
use std::sync::Arc;

use crate::error::{Error, Result};

/// One of each type. Each is an `Arc<S>` inside another, since `S` may be a trait object.
#[derive(Clone, Default)]
pub(super) struct Services(HashMap<TypeId, (&'static str, Arc<dyn Any + Send + Sync>)>);

impl Services {
    pub(super) fn set<S: ?Sized + Send + Sync + 'static>(&mut self, service: Arc<S>) {
        self.0.insert(TypeId::of::<S>(), (type_name::<S>(), Arc::new(service)));
    }

    pub(super) fn get<S: ?Sized + 'static>(&self) -> Result<Arc<S>> {
        let service =
            self.0.get(&TypeId::of::<S>()).and_then(|(_, service)| service.downcast_ref());
        service.cloned().ok_or_else(|| self.lacks(type_name::<S>()))
    }

    fn lacks(&self, wanted: &str) -> Error {
        let mut known = Vec::from_iter(self.0.values().map(|(name, _)| format!("`{name}`")));
        known.sort();
        let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        Error::misuse(format!(
            "there is no service of the type `{wanted}`; `Builder::service` was given {known}"
        ))
    }
}
