//! What the database's catalog says about one table.

use serde::Deserialize;

/// A table that does not exist has no columns.
#[derive(Debug, Default, PartialEq, Deserialize)]
pub(crate) struct Facts {
    pub(crate) schema: Option<String>,
    pub(crate) columns: Vec<ColumnFacts>,
    pub(crate) unique: Vec<UniqueIndex>,
    /// Those of one column.
    foreign_keys: Vec<ForeignKeyFacts>,
    pub(crate) is_view: bool,
    /// Whether a foreign key leads here, so that inserts elsewhere lock its rows.
    pub(crate) is_referred_to: bool,
    pub(crate) has_policies: bool,
    /// Whether a write that repeats a unique value deletes the row that had it.
    #[serde(default)]
    pub(crate) replaces_rows: bool,
    /// Whether an update that would store what is there reaches no row.
    #[serde(default)]
    pub(crate) skips_idle_updates: bool,
    /// Whether new rows can conflict in a way that their values and the unique indexes do not show.
    #[serde(default)]
    pub(crate) has_unseen_conflicts: bool,
    /// Whether a repeated value can go unnoticed until the commit.
    #[serde(default)]
    pub(crate) defers_conflicts: bool,
    #[serde(default)]
    pub(crate) refers_to_itself: bool,
    has_triggers: bool,
    /// Whether a check or a default calls a function of the application's, which may read any table.
    #[serde(default)]
    calls_functions: bool,
    /// SQL in which all columns that have a check, or a domain for their type, are named.
    checks: String,
    names_ignore_case: bool,
}

#[derive(Debug, PartialEq, Deserialize)]
pub(crate) struct ColumnFacts {
    pub(crate) name: String,
    /// As SQL, without a length or a precision.
    pub(crate) sql_type: String,
    /// The same with its length, and for a domain the type that it is made from.
    #[serde(default)]
    pub(crate) declared_type: String,
    /// As SQL, where the database has to be told it.
    pub(crate) collation: Option<String>,
    /// Whether two spellings of a text can be equal here.
    pub(crate) is_lenient: bool,
    pub(crate) is_generated: bool,
    /// A trigger on PostgreSQL reads a virtual generated column as null.
    #[serde(default)]
    pub(crate) is_hidden_from_triggers: bool,
    /// Whether an insert fails unless it gives a value.
    pub(crate) needs_value: bool,
    /// As SQL.
    pub(crate) default: Option<String>,
    /// The digits that a timestamp keeps of a second, if it is declared with a number of them.
    pub(crate) time_digits: Option<u16>,
}

#[derive(Debug, PartialEq, Deserialize)]
pub(crate) struct UniqueIndex {
    pub(crate) name: String,
    /// `None` for an expression.
    pub(crate) columns: Vec<Option<String>>,
    /// SQL in which those expressions stand.
    pub(crate) definition: Option<String>,
    pub(crate) is_primary: bool,
    pub(crate) is_partial: bool,
    /// Whether a null is a repeat of another.
    #[serde(default)]
    pub(crate) nulls_repeat: bool,
    /// Whether only values that are written alike are equal in it.
    #[serde(default)]
    pub(crate) is_plain: bool,
}

#[derive(Debug, PartialEq, Deserialize)]
struct ForeignKeyFacts {
    column: String,
    parent_table: String,
    /// `None` for the primary key.
    parent_column: Option<String>,
    /// Whether the database checks it after every statement.
    is_immediate: bool,
    acts_on_delete: bool,
}

impl Facts {
    fn same_name(&self, a: &str, b: &str) -> bool {
        a == b || (self.names_ignore_case && a.eq_ignore_ascii_case(b))
    }

    pub(crate) fn column(&self, name: &str) -> Option<&ColumnFacts> {
        self.columns.iter().find(|column| self.same_name(&column.name, name))
    }

    pub(crate) fn is_generated(&self, column: &str) -> bool {
        self.column(column).is_some_and(|column| column.is_generated)
    }

    pub(crate) fn is_lenient(&self, column: &str) -> bool {
        self.column(column).is_some_and(|column| column.is_lenient)
    }

    /// Whether reading or writing its rows runs no code of the application's.
    pub(crate) fn is_inert(&self) -> bool {
        !(self.is_view || self.has_policies || self.has_triggers || self.calls_functions)
    }

    /// Whether the database may refuse some values of `column`.
    pub(crate) fn constrains(&self, column: &str) -> bool {
        let checks = self.checks.to_lowercase();
        let is_constrained = |name: &str| {
            let mut indexed = self.unique.iter().flat_map(|index| self.columns_of(index));
            checks.contains(&name.to_lowercase())
                || indexed.any(|indexed| self.same_name(indexed, name))
                || self.foreign_keys.iter().any(|key| self.same_name(&key.column, name))
        };
        // A generated column may be made from it.
        is_constrained(column) || self.columns.iter().any(|other| other.is_generated)
    }

    /// Whether no two rows can agree in all of `columns`.
    pub(crate) fn proves_unique(&self, columns: &[&str]) -> bool {
        self.unique.iter().any(|index| !index.is_partial && self.is_within(index, columns))
    }

    pub(crate) fn unique_indexes_on(&self, columns: &[&str]) -> impl Iterator<Item = &UniqueIndex> {
        let same_size = self.unique.iter().filter(|index| index.columns.len() == columns.len());
        same_size.filter(|index| self.is_within(index, columns))
    }

    fn is_within(&self, index: &UniqueIndex, columns: &[&str]) -> bool {
        let is_given = |name: &String| columns.iter().any(|given| self.same_name(given, name));
        index.columns.iter().all(|name| name.as_ref().is_some_and(is_given))
    }

    /// The columns of an index, and those that its expressions mention.
    pub(crate) fn columns_of<'a>(&'a self, index: &'a UniqueIndex) -> Vec<&'a str> {
        let definition = index
            .definition
            .as_deref()
            .filter(|_| index.columns.contains(&None))
            .unwrap_or_default();
        let words = definition.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
        let mentioned =
            words.filter_map(|word| self.column(word)).map(|column| column.name.as_str());
        index.columns.iter().flatten().map(String::as_str).chain(mentioned).collect()
    }

    pub(crate) fn primary_key(&self) -> Option<Vec<&str>> {
        let index = self.unique.iter().find(|index| index.is_primary)?;
        Some(index.columns.iter().flatten().map(String::as_str).collect())
    }

    /// The table and the column that the database checks `column` against.
    pub(crate) fn parent_of(&self, column: &str) -> Option<(&str, Option<&str>)> {
        let key = self
            .foreign_keys
            .iter()
            .find(|key| key.is_immediate && self.same_name(&key.column, column))?;
        Some((&key.parent_table, key.parent_column.as_deref()))
    }

    /// Whether `column` can never refer to a row of `parent` that is not there.
    pub(crate) fn enforces(&self, column: &str, parent: &str, parent_column: &str) -> bool {
        self.keys_to(column, parent).any(|key| {
            key.is_immediate
                && key.parent_column.as_ref().is_none_or(|name| self.same_name(name, parent_column))
        })
    }

    /// The column of `parent` that `column` refers to, if that is not the one called `expected`.
    pub(crate) fn refers_elsewhere(
        &self,
        column: &str,
        parent: (&str, &Self),
        expected: &str,
    ) -> Option<String> {
        let primary = parent.1.primary_key().map(|columns| columns.concat());
        let targets = self
            .keys_to(column, parent.0)
            .filter_map(|key| key.parent_column.clone().or(primary.clone()));
        let mut targets = Vec::from_iter(targets);
        if targets.iter().any(|target| self.same_name(target, expected)) {
            None
        } else {
            targets.pop()
        }
    }

    pub(crate) fn refers_to(&self, column: &str, parent: &str) -> bool {
        self.keys_to(column, parent).next().is_some()
    }

    fn keys_to(&self, column: &str, parent: &str) -> impl Iterator<Item = &ForeignKeyFacts> {
        let parent = parent.rsplit('.').next().unwrap_or(parent);
        let keys = self.foreign_keys.iter();
        keys.filter(move |key| {
            self.same_name(&key.column, column) && self.same_name(&key.parent_table, parent)
        })
    }

    /// The columns through which the database deletes or changes rows by itself.
    pub(crate) fn acting_on_delete(&self) -> impl Iterator<Item = &str> {
        self.foreign_keys.iter().filter(|key| key.acts_on_delete).map(|key| &*key.column)
    }
}
