//! A PostgreSQL role for one test. Roles belong to the server, so each gets a name of its own.

use super::*;

pub(crate) struct Role {
    pub(crate) name: String,
}

impl Role {
    /// It can log in, and use every table in `public`.
    pub(crate) async fn create(db: &Enact<Db>, password: &str) -> Self {
        let name = format!("enact_test_{}", uuid::Uuid::new_v4().simple());
        execute(db, &format!("CREATE ROLE {name} LOGIN PASSWORD '{password}'")).await;
        execute(db, &format!("GRANT ALL ON ALL TABLES IN SCHEMA public TO {name}")).await;
        Self { name }
    }

    pub(crate) async fn remove(self, db: &Enact<Db>) {
        execute(db, &format!("DROP OWNED BY {0}; DROP ROLE {0}", self.name)).await;
    }
}
