use std::fmt;

use super::Entry;
use crate::actor::Actor;
use crate::change::{Action, Subject};

/// Puts an entry into words. Override any part; the defaults are those of [`English`].
///
/// A sentence names fields and never their values. It is plain text: escape it for a page.
///
/// ```
/// use enact::audit::Wording;
///
/// struct Site;
///
/// impl Wording for Site {
///     fn field(&self, _kind: &str, name: &str) -> String {
///         name.trim_end_matches("_hash").replace('_', " ")
///     }
/// }
/// # fn show(entry: &enact::audit::Entry) -> String { Site.sentence(entry) }
/// ```
pub trait Wording {
    /// Who acted.
    fn actor(&self, actor: Option<&Actor>) -> String {
        actor.map_or_else(|| "someone".to_owned(), Actor::to_string)
    }

    /// What was acted on. The default makes a table's name singular by dropping a plain final `s`.
    fn subject(&self, subject: &Subject) -> String {
        let kind = &*subject.kind;
        let irregular = ["ss", "us", "is", "ies", "sses", "xes", "ches", "shes", "uses"]
            .iter()
            .any(|ending| kind.ends_with(ending));
        let kind = kind.strip_suffix('s').filter(|_| !irregular).unwrap_or(kind);
        format!("{} {}", kind.replace('_', " "), subject.id)
    }

    /// A field of a subject of `kind`.
    fn field(&self, _kind: &str, name: &str) -> String {
        name.replace('_', " ")
    }

    /// The whole sentence, such as `Ana changed email and password of user 7`.
    fn sentence(&self, entry: &Entry) -> String {
        let (actor, subject) = (self.actor(entry.actor.as_ref()), self.subject(&entry.subject));
        let fields: Vec<_> =
            entry.changes.keys().map(|name| self.field(&entry.subject.kind, name)).collect();
        let verb = match (&entry.action, &fields[..]) {
            (Action::Create, _) => "created".to_owned(),
            (Action::Destroy, _) => "deleted".to_owned(),
            (Action::SoftDelete, _) => "soft-deleted".to_owned(),
            (Action::Restore, _) => "restored".to_owned(),
            (Action::Other(name), _) => format!("did {} on", name.replace('_', " ")),
            (Action::Update, []) => "commented on".to_owned(),
            (Action::Update, [only]) => format!("changed {only} of"),
            (Action::Update, [others @ .., last]) => {
                format!("changed {} and {last} of", others.join(", "))
            }
        };
        format!("{actor} {verb} {subject}")
    }
}

/// The default [`Wording`], which an [`Entry`] displays with.
#[derive(Debug, Clone, Copy, Default)]
pub struct English;

impl Wording for English {}

impl fmt::Display for Entry {
    /// Stays on one line, whatever an actor is called.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&English.sentence(self).replace(char::is_control, " "))
    }
}
