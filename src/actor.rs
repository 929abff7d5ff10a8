use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Who is acting: something with a kind and an id, such as user 7, or just a name.
///
/// ```
/// use enact::Actor;
///
/// let user = Actor::new("user", 7);
/// assert_eq!(user.id_of("user"), Some(7_i64));
/// assert_eq!(Actor::named("nightly import").to_string(), "nightly import");
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Actor {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) kind: Option<Cow<'static, str>>,
    pub(crate) id: String,
}

impl Actor {
    /// The actor of `kind` with `id`.
    pub fn new(kind: impl Into<Cow<'static, str>>, id: impl fmt::Display) -> Self {
        Self { kind: Some(kind.into()), id: id.to_string() }
    }

    /// An actor that has only a name, such as a script.
    pub fn named(name: impl Into<String>) -> Self {
        Self { kind: None, id: name.into() }
    }

    /// Its kind, unless it has only a name.
    pub fn kind(&self) -> Option<&str> {
        self.kind.as_deref()
    }

    /// Its id, or its name.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Whether it is the actor of `kind` with `id`, as in `actor.is("user", post.author_id)`.
    pub fn is(&self, kind: &str, id: impl fmt::Display) -> bool {
        self.kind() == Some(kind) && self.id == id.to_string()
    }

    /// Its id as a `T`, if it is of `kind`.
    pub fn id_of<T: FromStr>(&self, kind: &str) -> Option<T> {
        self.id.parse().ok().filter(|_| self.kind() == Some(kind))
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            Some(kind) => write!(f, "{kind} {}", self.id),
            None => f.write_str(&self.id),
        }
    }
}
