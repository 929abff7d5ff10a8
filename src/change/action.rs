use std::fmt;

/// A kind of change. It is stored and serialized as its [name](Self::name).
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// The row was inserted.
    Create,
    /// Some of its fields changed.
    Update,
    /// It was deleted for good.
    Destroy,
    /// It was marked as deleted.
    SoftDelete,
    /// That mark was removed.
    Restore,
    /// An action of the application's own, in an [`Event`](crate::audit::Event).
    Other(String),
}

impl Action {
    /// `create`, `update`, `destroy`, `soft_delete`, `restore`, or the application's own name.
    pub fn name(&self) -> &str {
        match self {
            Self::Create => "create",
            Self::Update => "update",
            Self::Destroy => "destroy",
            Self::SoftDelete => "soft_delete",
            Self::Restore => "restore",
            Self::Other(name) => name,
        }
    }
}

impl From<&str> for Action {
    fn from(name: &str) -> Self {
        let known = [Self::Create, Self::Update, Self::Destroy, Self::SoftDelete, Self::Restore];
        known
            .into_iter()
            .find(|action| action.name() == name)
            .unwrap_or_else(|| Self::Other(name.to_owned()))
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl serde::Serialize for Action {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
