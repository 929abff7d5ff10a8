//! A refused form, a rollback that leaves no job, and a sign-up whose job a worker then runs.
//!
//! It uses SQLite in memory. With `--features postgres`, it uses the empty database at `DATABASE_URL`.

use enact::prelude::*;
use serde::{Deserialize, Serialize};
#[cfg(feature = "postgres")]
use sqlx::Postgres as Db;
#[cfg(not(feature = "postgres"))]
use sqlx::Sqlite as Db;

#[derive(Form)]
struct SignUpForm {
    #[form(trim, lowercase)]
    #[validate(email)]
    email: String,
}

struct SignUp {
    seats: i64,
}

#[async_trait]
impl Interaction<Db> for SignUp {
    type Form = SignUpForm;
    type Output = i64;

    async fn execute(&self, form: &Valid<SignUpForm>, tx: &mut Tx<Db>) -> Result<i64> {
        let insert = sqlx::query_scalar("INSERT INTO users (email) VALUES ($1) RETURNING id");
        let user_id =
            insert.bind(&form.email).fetch_one(tx.conn()).await.on_unique(SignUpForm::EMAIL)?;
        tx.enqueue(Welcome { user_id })?;
        let users = sqlx::query_scalar("SELECT COUNT(*) FROM users");
        if self.seats < users.fetch_one(tx.conn()).await? {
            return Err(Error::conflict("no seat is left"));
        }
        Ok(user_id)
    }
}

#[derive(Serialize, Deserialize)]
struct Welcome {
    user_id: i64,
}

impl Job for Welcome {
    const NAME: &str = "welcome";
}

async fn welcome(job: Welcome, tx: &mut Tx<Db>) -> JobResult {
    let update =
        sqlx::query_scalar("UPDATE users SET welcomed = TRUE WHERE id = $1 RETURNING email");
    let email: String = update.bind(job.user_id).fetch_one(tx.conn()).await?;
    println!("worker:      welcomed {email}");
    Ok(())
}

async fn open() -> Result<Enact<Db>> {
    let (url, table) = if cfg!(feature = "postgres") {
        (
            std::env::var("DATABASE_URL").expect("DATABASE_URL names an empty database"),
            "CREATE TABLE users (id BIGSERIAL PRIMARY KEY, email TEXT UNIQUE, welcomed BOOLEAN)",
        )
    } else {
        (
            "sqlite::memory:".to_owned(),
            "CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT UNIQUE, welcomed BOOLEAN)",
        )
    };
    let pool = enact::connect(&url).await?;
    sqlx::query(table).execute(&pool).await?;
    Enact::open(pool).await
}

#[tokio::main]
async fn main() -> Result<()> {
    let enact = open().await?;
    let ctx = enact.context();
    let count = |sql| sqlx::query_scalar(sql).fetch_one(ctx.pool());

    let refused = SignUp { seats: 1 }.run(&ctx, Input::json(r#"{"email": "ana"}"#)).await;
    println!("refused:     {}", refused.unwrap_err());

    let input = Input::urlencoded("email=+Ana%40Example.com");
    let failed = SignUp { seats: 0 }.run(&ctx, &input).await;
    let jobs: i64 = count("SELECT COUNT(*) FROM enact_jobs").await?;
    println!("rolled back: {}; {jobs} jobs are stored", failed.unwrap_err());

    let user_id = SignUp { seats: 1 }.run(&ctx, &input).await?;
    println!("committed:   user {user_id} and their job");

    Worker::new(&enact).job(welcome).until_empty().run().await?;
    assert_eq!((jobs, count("SELECT COUNT(*) FROM users WHERE welcomed").await?), (0, 1));
    Ok(())
}
