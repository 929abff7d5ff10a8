//! The same tests on both databases. PostgreSQL's need `DATABASE_URL`.

#[path = "../../examples/from_hooks/entities.rs"]
mod entities;
mod shop;

macro_rules! on {
    ($folder:ident, $db:ident) => {
        #[path = "."]
        #[allow(clippy::duplicate_mod)]
        mod $folder {
            use crate::entities;

            type Db = sqlx::$db;

            #[path = "../../examples/from_hooks/after.rs"]
            mod after;
            mod errors;
            mod harness;
            mod models;
            mod queries;
            mod savepoints;
        }
    };
}

on!(postgres, Postgres);
on!(sqlite, Sqlite);
