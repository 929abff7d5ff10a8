//! The few calls that need to know which database it is.

/// A database that both enact and SeaORM work on.
pub trait Backend: enact::Database + sealed::Statements {}

pub(crate) mod sealed {
    use sea_orm::{DbBackend, ExecResult, QueryResult, Statement};

    #[enact::async_trait]
    pub trait Statements: sqlx::Database {
        const BACKEND: DbBackend;

        async fn sea_execute(
            conn: &mut Self::Connection,
            statement: Statement,
        ) -> sqlx::Result<ExecResult>;

        async fn sea_script(conn: &mut Self::Connection, sql: &str) -> sqlx::Result<ExecResult>;

        async fn sea_first(
            conn: &mut Self::Connection,
            statement: Statement,
        ) -> sqlx::Result<Option<QueryResult>>;

        async fn sea_all(
            conn: &mut Self::Connection,
            statement: Statement,
        ) -> sqlx::Result<Vec<QueryResult>>;
    }
}

#[cfg(any(feature = "postgres", feature = "sqlite"))]
mod drivers {
    use sea_orm::{DbBackend, ExecResult, QueryResult, Statement, Values};
    use sea_query_sqlx::SqlxValues;
    use sqlx::query::Query;
    use sqlx::{AssertSqlSafe, IntoArguments};

    fn query<Db: sqlx::Database>(statement: Statement) -> Query<'static, Db, SqlxValues>
    where
        SqlxValues: IntoArguments<Db>,
    {
        let values = statement.values.unwrap_or(Values(Vec::new()));
        sqlx::query_with(AssertSqlSafe(statement.sql), SqlxValues(values))
    }

    macro_rules! backend {
        ($name:ident) => {
            impl super::Backend for sqlx::$name {}

            #[enact::async_trait]
            impl super::sealed::Statements for sqlx::$name {
                const BACKEND: DbBackend = DbBackend::$name;

                async fn sea_execute(
                    conn: &mut Self::Connection,
                    statement: Statement,
                ) -> sqlx::Result<ExecResult> {
                    Ok(query::<Self>(statement).execute(conn).await?.into())
                }

                async fn sea_script(
                    conn: &mut Self::Connection,
                    sql: &str,
                ) -> sqlx::Result<ExecResult> {
                    Ok(sqlx::raw_sql(AssertSqlSafe(sql)).execute(conn).await?.into())
                }

                async fn sea_first(
                    conn: &mut Self::Connection,
                    statement: Statement,
                ) -> sqlx::Result<Option<QueryResult>> {
                    Ok(query::<Self>(statement).fetch_optional(conn).await?.map(Into::into))
                }

                async fn sea_all(
                    conn: &mut Self::Connection,
                    statement: Statement,
                ) -> sqlx::Result<Vec<QueryResult>> {
                    let rows = query::<Self>(statement).fetch_all(conn).await?;
                    Ok(rows.into_iter().map(Into::into).collect())
                }
            }
        };
    }

    #[cfg(feature = "postgres")]
    backend!(Postgres);
    #[cfg(feature = "sqlite")]
    backend!(Sqlite);
}
