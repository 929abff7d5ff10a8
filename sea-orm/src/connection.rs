//! SeaORM's connection and transaction traits, on a run's transaction.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

use enact::{Tx, async_trait};
use sea_orm::{
    AccessMode, ConnectionTrait, DbBackend, DbErr, ExecResult, IsolationLevel, QueryResult,
    Statement, TransactionError, TransactionOptions, TransactionSession, TransactionTrait,
};

use crate::Backend;
use crate::error::misuse;
use crate::loan::{Level, Loan};

mod sealed {
    pub trait Sealed {}
    impl<Db: crate::Backend> Sealed for enact::Tx<Db> {}
}

/// Lends a run's transaction to SeaORM.
pub trait SeaTx<Db: Backend>: sealed::Sealed {
    /// A connection for SeaORM's queries. It is to them what [`Tx::conn`] is to sqlx's.
    #[track_caller]
    fn sea(&mut self) -> Sea<'_, Db>;
}

impl<Db: Backend> SeaTx<Db> for Tx<Db> {
    fn sea(&mut self) -> Sea<'_, Db> {
        Sea { loan: Arc::new(Loan::new(self.conn())), level: None }
    }
}

/// A run's transaction as a SeaORM connection. A transaction that is begun on it is a savepoint.
///
/// After a statement has failed it refuses further ones, unless that was in a savepoint which has been rolled back.
pub struct Sea<'t, Db: Backend> {
    loan: Arc<Loan<'t, Db>>,
    level: Level,
}

/// What `begin()` gives on a [`Sea`]. Dropping it rolls it back.
#[must_use = "it is rolled back unless it is committed"]
pub struct SeaSavepoint<'t, Db: Backend>(Sea<'t, Db>);

impl<Db: Backend> Drop for SeaSavepoint<'_, Db> {
    fn drop(&mut self) {
        self.0.loan.abandon(self.0.level);
    }
}

#[async_trait]
impl<Db: Backend> TransactionSession for SeaSavepoint<'_, Db> {
    async fn commit(self) -> Result<(), DbErr> {
        self.0.loan.release(self.0.level).await
    }

    async fn rollback(self) -> Result<(), DbErr> {
        self.0.loan.roll_back(self.0.level).await
    }
}

type Work<'c, T, E> = Pin<Box<dyn Future<Output = Result<T, E>> + Send + 'c>>;

/// `$inner` leads from `self` to its `Sea`.
macro_rules! connection {
    ($name:ident $(. $inner:tt)?) => {
        impl<Db: Backend> fmt::Debug for $name<'_, Db> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }

        #[async_trait]
        impl<Db: Backend> ConnectionTrait for $name<'_, Db> {
            fn get_database_backend(&self) -> DbBackend {
                Db::BACKEND
            }

            async fn execute_raw(&self, statement: Statement) -> Result<ExecResult, DbErr> {
                let mut line = self$(.$inner)?.start().await?;
                let outcome = Db::sea_execute(line.conn, statement).await;
                line.finish(outcome)
            }

            async fn execute_unprepared(&self, sql: &str) -> Result<ExecResult, DbErr> {
                let mut line = self$(.$inner)?.start().await?;
                let outcome = Db::sea_script(line.conn, sql).await;
                line.finish(outcome)
            }

            async fn query_one_raw(&self, statement: Statement) -> Result<Option<QueryResult>, DbErr> {
                let mut line = self$(.$inner)?.start().await?;
                let outcome = Db::sea_first(line.conn, statement).await;
                line.finish(outcome)
            }

            async fn query_all_raw(&self, statement: Statement) -> Result<Vec<QueryResult>, DbErr> {
                let mut line = self$(.$inner)?.start().await?;
                let outcome = Db::sea_all(line.conn, statement).await;
                line.finish(outcome)
            }
        }

        #[async_trait]
        impl<'t, Db: Backend> TransactionTrait for $name<'t, Db> {
            type Transaction = SeaSavepoint<'t, Db>;

            async fn begin(&self) -> Result<Self::Transaction, DbErr> {
                self$(.$inner)?.savepoint(None, None).await
            }

            async fn begin_with_config(
                &self,
                isolation: Option<IsolationLevel>,
                access: Option<AccessMode>,
            ) -> Result<Self::Transaction, DbErr> {
                self$(.$inner)?.savepoint(isolation, access).await
            }

            async fn begin_with_options(&self, options: TransactionOptions) -> Result<Self::Transaction, DbErr> {
                self.begin_with_config(options.isolation_level, options.access_mode).await
            }

            async fn transaction<F, T, E>(&self, work: F) -> Result<T, TransactionError<E>>
            where
                F: for<'c> FnOnce(&'c Self::Transaction) -> Work<'c, T, E> + Send,
                T: Send,
                E: fmt::Display + fmt::Debug + Send,
            {
                self.transaction_with_config(work, None, None).await
            }

            async fn transaction_with_config<F, T, E>(
                &self,
                work: F,
                isolation: Option<IsolationLevel>,
                access: Option<AccessMode>,
            ) -> Result<T, TransactionError<E>>
            where
                F: for<'c> FnOnce(&'c Self::Transaction) -> Work<'c, T, E> + Send,
                T: Send,
                E: fmt::Display + fmt::Debug + Send,
            {
                let savepoint = self.begin_with_config(isolation, access).await?;
                let output = work(&savepoint).await.map_err(TransactionError::Transaction)?;
                savepoint.commit().await?;
                Ok(output)
            }
        }
    };
}

connection!(Sea);
connection!(SeaSavepoint.0);

impl<'t, Db: Backend> Sea<'t, Db> {
    async fn start(&self) -> Result<tokio::sync::MutexGuard<'_, crate::loan::Line<'t, Db>>, DbErr> {
        self.loan.start(self.level).await
    }

    async fn savepoint(
        &self,
        isolation: Option<IsolationLevel>,
        access: Option<AccessMode>,
    ) -> Result<SeaSavepoint<'t, Db>, DbErr> {
        if isolation.is_some() || access == Some(AccessMode::ReadOnly) {
            return Err(misuse(
                "a SeaORM transaction inside a run is a savepoint, which cannot be read-only or have an isolation \
                 level; give the interaction its `isolation`",
            ));
        }
        let level = Some(self.loan.begin(self.level).await?);
        Ok(SeaSavepoint(Self { loan: self.loan.clone(), level }))
    }
}
