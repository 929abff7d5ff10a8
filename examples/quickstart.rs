//! A refused form, a rollback that leaves no job, and a sign-up whose job a worker then runs.
//!
//! It uses SQLite in memory. With `--features postgres`, it uses the empty database at `DATABASE_URL`.

use enact::prelude::*;
#[cfg(feature = "postgres")]
use sqlx::Postgres as Db;
#[cfg(not(feature = "postgres"))]
use sqlx::Sqlite as Db;

#[derive(Debug, Clone, Record)]
#[record(table = "users")]
struct User {
    id: i64,
    email: String,
    welcomed: Option<bool>,
}

#[derive(Form)]
#[form(record = User)]
struct SignUpForm {
    #[form(trim, lowercase)]
    #[validate(email)]
    email: String,
}

#[interaction]
async fn sign_up(seats: i64, form: &Valid<SignUpForm>, tx: &mut Tx<Db>) -> Result<User> {
    let user = tx.insert(form.to_insert()).await?;
    tx.enqueue(Welcome { user_id: user.id })?;
    let users: i64 = sqlx::query_scalar("SELECT COUNT(*) FROM users").fetch_one(tx.conn()).await?;
    if users > seats {
        return Err(Error::conflict("no seat is left"));
    }
    Ok(user)
}

#[job(name = "welcome")]
async fn welcome(user_id: i64, tx: &mut Tx<Db>) -> JobResult {
    let mut user = tx.lock(User::ID, user_id).await?.edit();
    user.welcomed = Some(true);
    println!("worker:      welcomed {}", tx.update(user).await?.email);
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

    let refused = SignUp { seats: 1 }.run(&ctx, Input::json(r#"{"email": "ana"}"#)).await;
    println!("refused:     {}", refused.unwrap_err());

    let input = Input::urlencoded("email=+Ana%40Example.com");
    let failed = SignUp { seats: 0 }.run(&ctx, &input).await;
    let jobs: i64 =
        sqlx::query_scalar("SELECT COUNT(*) FROM enact_jobs").fetch_one(ctx.pool()).await?;
    println!("rolled back: {}; {jobs} jobs are stored", failed.unwrap_err());

    let user = SignUp { seats: 1 }.run(&ctx, &input).await?;
    println!("committed:   user {} and their job", user.id);

    Worker::new(&enact).job(welcome).until_empty().run().await?;
    assert_eq!((jobs, enact.find(User::ID, user.id).await?.welcomed), (0, Some(true)));
    Ok(())
}
