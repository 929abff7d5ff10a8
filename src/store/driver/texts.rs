//! The texts of common statements, which each thread builds once.

use std::cell::RefCell;
use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

const MOST_TEXTS: usize = 512;

thread_local! {
    static TEXTS: RefCell<HashMap<Vec<u8>, Arc<str>>> = RefCell::default();
}

/// Keeps all that it is given, so that two forms never have one key.
struct Key(Vec<u8>);

impl Hasher for Key {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        0
    }
}

/// `form` must hold all that the text depends on.
pub(super) fn remembered(form: impl Hash, build: impl FnOnce() -> String) -> Arc<str> {
    let mut key = Key(Vec::with_capacity(512));
    form.hash(&mut key);
    if let Some(text) = TEXTS.with_borrow(|texts| texts.get(&key.0).cloned()) {
        return text;
    }
    let text = Arc::<str>::from(build());
    TEXTS.with_borrow_mut(|texts| {
        if texts.len() >= MOST_TEXTS {
            texts.clear();
        }
        texts.insert(key.0, text.clone());
    });
    text
}
