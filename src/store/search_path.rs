//! Where a connection looks for tables.

use serde::Deserialize;

use super::{Database, Query};
use crate::error::{Error, Result};

#[derive(Deserialize)]
pub(super) struct SearchPath {
    /// As it was set.
    setting: String,
    /// Those of its schemas that exist, and that the role may use.
    pub(super) schemas: Vec<String>,
    /// The schema in which it finds the library's tables.
    library: Option<String>,
}

impl SearchPath {
    /// `None` if the database has no such thing, or `condition` does not hold.
    pub(super) async fn read<Db: Database>(
        conn: &mut Db::Connection,
        condition: Option<&str>,
    ) -> Result<Option<Self>> {
        let Some(sql) = Db::DIALECT.search_path() else { return Ok(None) };
        let found = Query::<Db>::new().sql(sql).and(condition).fetch(conn, |row| row.text()).await;
        let json = found.map_err(Error::explained)?.pop();
        json.map(|json| serde_json::from_str(&json).map_err(Error::internal)).transpose()
    }

    /// Refuses a tenant's path on which its rows, jobs or entries would go astray.
    pub(super) fn check_against(&self, usual: &Self) -> Result<()> {
        let first = first_name(&self.setting);
        // PostgreSQL passes over a schema that is not there, and would use the tables of the next.
        if first != first_name(&usual.setting)
            && first != "$user"
            && self.schemas.first() != Some(&first)
        {
            return Err(Error::misuse(
                "the search path that `on_tenant` set starts with a schema that does not exist, or that \
                 this role may not use; create the tenant's schema first, and quote its name with `quote_ident`",
            ));
        }
        let ours = usual.library.as_deref().unwrap_or_default();
        match &self.library {
            found if *found == usual.library => Ok(()),
            None => Err(Error::misuse(format!(
                "the search path that `on_tenant` set hides the enact_ tables; add the schema {ours} to its end"
            ))),
            Some(_) => Err(Error::misuse(format!(
                "the search path that `on_tenant` set leads to enact_ tables other than those in {ours}, where no \
                 worker would find its jobs; drop them, or open an `Enact` of its own for that schema"
            ))),
        }
    }
}

/// The first name in a list, as PostgreSQL reads it.
fn first_name(list: &str) -> String {
    let list = list.trim_start();
    let Some(quoted) = list.strip_prefix('"') else {
        return list.split(',').next().unwrap_or_default().trim_end().to_ascii_lowercase();
    };
    // No name holds a NUL, so one can stand in for a doubled quote.
    quoted.replace("\"\"", "\0").split('"').next().unwrap_or_default().replace('\0', "\"")
}
