use crate::harness::*;

const SCHEMA: &str = "
    CREATE TABLE teams (id ID, name TEXT);
    CREATE TABLE users (
        id ID,
        email TEXT NOT NULL UNIQUE,
        nick TEXT,
        age BIGINT CONSTRAINT adult CHECK (age >= 18),
        team_id BIGINT REFERENCES teams (id) ON DELETE RESTRICT
    );
    CREATE UNIQUE INDEX users_nick ON users (lower(nick));
    INSERT INTO teams (name) VALUES ('red');
    INSERT INTO users (email, nick, team_id) VALUES ('private@example.com', 'Ana', 1);
";

const SAME_EMAIL: &str = "INSERT INTO users (email) VALUES ('private@example.com')";
const SAME_NICK: &str = "INSERT INTO users (email, nick) VALUES ('b', 'ANA')";
const NO_EMAIL: &str = "INSERT INTO users (nick) VALUES ('private')";
const TOO_YOUNG: &str = "INSERT INTO users (email, age) VALUES ('private', 3)";
const NO_TEAM: &str = "INSERT INTO users (email, team_id) VALUES ('b', 9)";

#[tokio::test]
async fn each_kind_of_violation_becomes_a_field_error_in_one_call() {
    let db = database(SCHEMA).await;
    let run = async |sql: &'static str| {
        let result = sqlx::query(sql).execute(db.pool()).await;
        codes(result.on_unique("a").on_not_null("b").on_check("c").on_foreign_key("d"))
    };
    assert_eq!(run(SAME_EMAIL).await, ["a:taken"]);
    assert_eq!(run(SAME_NICK).await, ["a:taken"]);
    assert_eq!(run(NO_EMAIL).await, ["b:required"]);
    assert_eq!(run(TOO_YOUNG).await, ["c:invalid"]);
    assert_eq!(run(NO_TEAM).await, ["d:reference"]);
    assert_eq!(run("DELETE FROM teams").await, ["d:reference"]);
}

#[tokio::test]
async fn a_constraint_is_told_from_others_by_column_expression_index_or_check_name() {
    let db = database(SCHEMA).await;
    let run = async |sql: &'static str| {
        let result = sqlx::query(sql).execute(db.pool()).await;
        result
            .on_constraint("users_nick", "nick")
            .on_constraint("email", "email")
            .on_constraint("adult", "age")
    };
    assert_eq!(codes(run(SAME_EMAIL).await), ["email:taken"]);
    assert_eq!(codes(run(SAME_NICK).await), ["nick:taken"]);
    assert_eq!(codes(run(NO_EMAIL).await), ["email:required"]);
    assert_eq!(codes(run(TOO_YOUNG).await), ["age:invalid"]);
    assert!(matches!(run(NO_TEAM).await, Err(Error::Database(_))));
}

#[tokio::test]
async fn a_database_error_names_its_cause_and_never_a_value() {
    let db = database(SCHEMA).await;
    let bad_value = if POSTGRES {
        "SELECT 'private'::text::uuid"
    } else {
        "SELECT json_extract('{}', 'private')"
    };
    let mut cases = vec![
        (SAME_EMAIL, "email"),
        (NO_EMAIL, "email"),
        (TOO_YOUNG, "adult"),
        (bad_value, "withheld"),
    ];
    if POSTGRES {
        cases.extend([
            ("SELECT to_tsquery('private &')", "withheld"),
            ("SELECT '$.a private'::text::jsonpath", "withheld"),
            ("DO $$ BEGIN RAISE 'private' USING ERRCODE = 'check_violation'; END $$", "withheld"),
        ]);
    } else {
        execute(&db, "CREATE VIRTUAL TABLE pages USING fts5(body)").await;
        cases.push(("SELECT * FROM pages WHERE pages MATCH 'private:x'", "no such column"));
    }
    for (sql, cause) in cases {
        let error = Error::from(sqlx::query(sql).execute(db.pool()).await.unwrap_err());
        let shown = format!("{error} {error:?} {:?}", std::error::Error::source(&error));
        assert!(shown.contains(cause) && !shown.contains("private"), "{shown}");
    }
}

#[tokio::test]
async fn a_unique_violation_never_lands_on_another_unique_field() {
    let more = "ALTER TABLE users ADD COLUMN user_name TEXT; UPDATE users SET user_name = 'ana';
        CREATE UNIQUE INDEX handles ON users (team_id, user_name)";
    let db = database(&format!("{SCHEMA} {more}")).await;
    let same_name = "INSERT INTO users (email, team_id, user_name) VALUES ('b', 1, 'ana')";
    let run = async |sql: &'static str, place: fn(Result<()>) -> Result<()>| {
        let insert = async move |tx: &mut Tx<Db>| {
            place(sqlx::query(sql).execute(tx.conn()).await.map(drop).map_err(Error::from))
        };
        let recovered = commit(&db, async |tx| Ok(codes(tx.savepoint(insert).await))).await;
        assert_eq!(recovered, codes(attempt(&db, insert).await));
        recovered.concat()
    };
    assert_eq!(run(SAME_EMAIL, |result| result.on_unique("email")).await, "email:taken");
    assert_eq!(run(same_name, |result| result.on_unique("email")).await, "user_name:taken");
    assert_eq!(run(SAME_NICK, |result| result.on_unique("email")).await, "nick:taken");
    assert_eq!(run(SAME_EMAIL, |result| result.on_unique("nick")).await, "email:taken");
    assert_eq!(run(SAME_NICK, |result| result.on_unique("nick")).await, "nick:taken");
    assert_eq!(run(SAME_EMAIL, |result| result.on_unique("login")).await, "login:taken");
    assert_eq!(run(SAME_NICK, |result| result.on_unique("age")).await, "age:taken");
    assert_eq!(
        run(same_name, |result| result.on_unique("email").on_unique("userName")).await,
        "userName:taken"
    );
    assert_eq!(
        run(SAME_NICK, |result| result.on_unique("email").on_constraint("users_nick", "alias"))
            .await,
        "alias:taken"
    );
    assert_eq!(
        run(SAME_NICK, |result| result.on_unique("email").errors_under("owner")).await,
        "owner.nick:taken"
    );
}
