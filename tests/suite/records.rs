use chrono::{TimeDelta, Timelike, Utc};
use enact::change::Action;

use crate::harness::notes::Echo;
use crate::harness::people::*;
use crate::harness::*;

#[tokio::test]
async fn a_row_is_inserted_found_updated_and_deleted() {
    let db = database(SCHEMA).await;
    let user = add_user(&db, "a").await;
    assert_eq!((&*user.country, &user.prefs, user.created_at), ("PT", &json!({}), user.updated_at));
    let moved = save(&db, &user, |user| user.country = "ES".into()).await;
    assert!(moved.updated_at > user.updated_at && moved.created_at == user.created_at);
    commit(&db, async |tx| {
        assert_eq!(tx.find(User::EMAIL, "a").await?, moved);
        tx.delete(&user).await?;
        assert!(matches!(tx.delete(&user).await, Err(Error::NotFound)));
        assert!(matches!(tx.update(user.clone().edit()).await, Err(Error::NotFound)));
        assert_eq!(
            codes(tx.find(User::ID, user.id).await.on_not_found("user_id")),
            ["user_id:not_found"]
        );
        Ok(())
    })
    .await;
    assert_eq!(count(&db, "users").await, 0);
}

#[tokio::test]
async fn a_stale_copy_writes_only_its_own_edit_and_reports_the_real_old_value() {
    let db = database(SCHEMA).await;
    let stale = add_user(&db, "a").await;
    save(&db, &stale, |user| (user.country, user.region) = ("ES".into(), Some("Galicia".into())))
        .await;
    commit(&db, async |tx| {
        let user = tx.update(edited(&stale, |user| user.country = "FR".into())).await?;
        let change = tx.changes().of(&user).unwrap();
        assert_eq!((change.fields(), user.region.as_deref()), (vec!["country"], Some("Galicia")));
        assert_eq!(change.get(User::COUNTRY), Some((Some(&"ES".into()), Some(&"FR".into()))));
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn when_the_country_changes_the_region_is_cleared() {
    let db = database(SCHEMA).await;
    let user =
        save(&db, &add_user(&db, "a").await, |user| user.region = Some("Norte".into())).await;
    for (country, region) in [("PT", Some("Norte")), ("ES", None)] {
        let mut draft = edited(&user, |user| user.country = country.into());
        if draft.change().has(User::COUNTRY) {
            draft.region = None;
        }
        assert_eq!(
            commit(&db, async move |tx| tx.update(draft).await).await.region.as_deref(),
            region
        );
    }
}

#[tokio::test]
async fn a_job_is_enqueued_only_if_more_than_the_ping_changed_and_nanoseconds_are_no_change() {
    let db = database(SCHEMA).await;
    let user = add_user(&db, "a").await;
    let time = Utc::now().with_nanosecond(123_456_001).unwrap();
    let update = async |user: &User, time, email: &str| {
        commit(&db, async |tx| {
            let user = tx
                .update(edited(user, |user| {
                    (user.last_pinged_at, user.email) = (Some(time), email.into())
                }))
                .await?;
            if tx
                .changes()
                .of(&user)
                .is_some_and(|change| change.has_other_than(User::LAST_PINGED_AT))
            {
                tx.enqueue(Echo(user.email.clone()))?;
            }
            Ok((user, tx.changes().len()))
        })
        .await
    };
    let (pinged, changes) = update(&user, time, "a").await;
    assert_eq!(changes, 1);
    assert_eq!(update(&pinged, time + TimeDelta::nanoseconds(998), "a").await, (pinged.clone(), 0));
    assert_eq!(count(&db, "enact_jobs").await, 0);
    update(&pinged, time, "b").await;
    assert_eq!(count(&db, "enact_jobs").await, 1);
}

#[tokio::test]
async fn an_update_that_changes_nothing_writes_nothing() {
    let db = database(SCHEMA).await;
    let user = add_user(&db, "a").await;
    let refuse = match POSTGRES {
        true => "ALTER TABLE users ADD CHECK (FALSE) NOT VALID",
        false => {
            "CREATE TRIGGER refuse BEFORE UPDATE ON users BEGIN SELECT RAISE(ABORT, 'no'); END"
        }
    };
    execute(&db, refuse).await;
    assert_eq!(save(&db, &user, |user| user.email = "a".into()).await, user);
    let ctx = db.context();
    let changed = ctx.transaction("test", async |tx| {
        tx.update(edited(&user, |user| user.email = "b".into())).await
    });
    assert!(matches!(changed.await, Err(Error::Database(_))));
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_value_that_the_database_rounds_back_moves_no_stamp() {
    let db =
        database(&SCHEMA.replace("last_pinged_at TIMESTAMPTZ", "last_pinged_at TIMESTAMPTZ(0)"))
            .await;
    let time = Utc::now().with_nanosecond(0).unwrap();
    let user = save(&db, &add_user(&db, "a").await, |user| user.last_pinged_at = Some(time)).await;
    assert_eq!(
        save(&db, &user, |user| user.last_pinged_at = Some(time + TimeDelta::milliseconds(5)))
            .await,
        user
    );
}

#[tokio::test]
async fn many_saves_through_any_copies_are_one_net_change() {
    let db = database(SCHEMA).await;
    let (a, b) = (add_user(&db, "a").await, add_user(&db, "b").await);
    commit(&db, async |tx| {
        let second_copy = tx.find(User::ID, a.id).await?;
        let first = tx.update(edited(&a, |user| user.country = "ES".into())).await?;
        tx.update(edited(&second_copy, |user| user.email = "a2".into())).await?;
        tx.update(edited(&first, |user| user.country = "FR".into())).await?;

        let away = tx.update(edited(&b, |user| user.country = "ES".into())).await?;
        tx.update(edited(&away, |user| user.country = "PT".into())).await?;

        let new = tx.insert(NewUser { email: "c" }).await?;
        tx.update(edited(&new, |user| user.email = "c2".into())).await?;
        let brief = tx.insert(NewUser { email: "d" }).await?;
        tx.delete(&brief).await?;

        let undone =
            tx.savepoint(async |tx| tx.delete(&b).await.and(Err::<(), _>(Error::Forbidden)));
        undone.await.unwrap_err();

        let [updated, created] = &tx.changes().in_table(User::table())[..] else {
            panic!("{:?}", tx.changes())
        };
        assert_eq!(
            (updated.action(), updated.fields(), updated.before()),
            (Action::Update, vec!["email", "country"], Some(&a))
        );
        assert_eq!(
            (created.action(), created.get(User::EMAIL)),
            (Action::Create, Some((None, Some(&"c2".into()))))
        );
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn an_edit_is_inspected_and_undone_before_saving_down_to_the_json_path() {
    let db = database(SCHEMA).await;
    let user = save(&db, &add_user(&db, "a").await, |user| {
        user.prefs = json!({ "tags": ["x"], "theme": { "dark": false } })
    })
    .await;
    let mut draft = user.clone().edit();
    draft.email.push('!');
    draft.prefs["tags"].as_array_mut().unwrap().push("y".into());
    draft.prefs["theme"]["dark"] = true.into();
    assert_eq!((draft.change().fields(), &*draft.original().email), (vec!["email", "prefs"], "a"));
    draft.undo(User::EMAIL);

    let saved = draft.clone();
    let stored = commit(&db, async move |tx| {
        tx.update(saved).await.map(|user| tx.changes().of(&user).unwrap())
    })
    .await;
    for change in [draft.change(), stored] {
        assert_eq!(
            (change.fields(), change.paths(User::PREFS)),
            (vec!["prefs"], vec!["/tags/1".into(), "/theme/dark".into()])
        );
        assert_eq!(change.get_path(User::PREFS, "/theme/dark"), Some((json!(false), json!(true))));
        assert_eq!(change.get_path(User::PREFS, "/tags/0"), None);
    }
    draft.undo_all();
    assert!(!draft.is_changed());
}

#[tokio::test]
async fn replacing_links_gives_what_was_added_and_removed() {
    let db = database(SCHEMA).await;
    let (book, _) = (
        add_book(&db).await,
        [add_user(&db, "a").await, add_user(&db, "b").await, add_user(&db, "c").await],
    );
    commit(&db, async |tx| tx.replace_links(AUTHORS, &book, [1, 2, 2]).await).await;
    commit(&db, async |tx| {
        let change = tx.replace_links(AUTHORS, &book, [3]).await?;
        assert_eq!((change.added, change.removed), (vec![3], vec![1, 2]));
        tx.replace_links(AUTHORS, &book, [2, 3]).await?;
        let net = tx.changes().links(AUTHORS, &book);
        assert_eq!((net.added, net.removed), (vec![3], vec![1]));
        Ok(())
    })
    .await;

    let ctx = db.context();
    let unknown = ctx.transaction("test", async |tx| {
        tx.replace_links(AUTHORS, &book, [99]).await.on_foreign_key("authors")
    });
    assert_eq!(codes(unknown.await), ["authors:reference"]);
    let emptied = ctx.transaction("test", async |tx| {
        tx.replace_links(AUTHORS, &book, Vec::<i64>::new()).await?;
        Err::<(), _>(Error::invalid("authors", "empty", "must not be empty"))
    });
    assert_eq!(codes(emptied.await), ["authors:empty"]);
    assert_eq!(
        column::<i64>(&db, "SELECT user_id FROM book_authors ORDER BY user_id").await,
        [2, 3]
    );
}

#[tokio::test]
async fn a_stale_lock_version_is_a_conflict() {
    let db = database(SCHEMA).await;
    let (book, ctx) = (add_book(&db).await, db.context());
    let newer = save(&db, &book, |book| book.title = "Second".into()).await;
    assert_eq!((book.lock_version, newer.lock_version), (0, 1));
    // The version may come from the copy, or from a hidden field of the page that was edited.
    for stale in [
        edited(&book, |book| book.title = "Third".into()),
        edited(&newer, |book| (book.title, book.lock_version) = ("Third".into(), 0)),
    ] {
        assert!(matches!(
            ctx.transaction("test", async move |tx| tx.update(stale).await).await,
            Err(Error::Conflict(_))
        ));
    }
    assert!(matches!(
        ctx.transaction("test", async |tx| tx.delete(&book).await).await,
        Err(Error::Conflict(_))
    ));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lock_holds_until_the_commit() {
    let db = database(SCHEMA).await;
    let (id, pools) = (add_user(&db, "a").await.id, [db.clone(), reopen(db.url()).await]);
    let append = in_parallel(20, |index| {
        let db = pools[index % 2].clone();
        async move {
            commit(&db, async move |tx| {
                let user = tx.lock(User::ID, id).await?;
                tx.update(edited(&user, |user| user.email.push('a'))).await
            })
            .await
        }
    });
    append.await;
    assert_eq!(texts(&db, "SELECT email FROM users").await, ["a".repeat(21)]);
}

#[tokio::test(flavor = "multi_thread")]
async fn twenty_parallel_find_or_inserts_leave_one_row_and_one_create() {
    let db = database(SCHEMA).await;
    let pools = [db.clone(), reopen(db.url()).await];
    let found = in_parallel(20, |index| {
        let db = pools[index % 2].clone();
        async move {
            commit(&db, async |tx| {
                tx.find_or_insert(Team::NAME, NewTeam { name: "red" }).await?;
                Ok((
                    tx.find_or_insert(Team::NAME, NewTeam { name: "red" }).await?.id,
                    tx.changes().len(),
                ))
            })
            .await
        }
    });
    let (ids, creates): (Vec<_>, Vec<_>) = found.await.into_iter().unzip();
    assert_eq!(
        (&ids[..], creates.iter().sum::<usize>(), count(&db, "teams").await),
        (&[ids[0]; 20][..], 1, 1)
    );
}

#[tokio::test]
async fn the_rows_that_own_sql_changed_are_reported_in_one_call() {
    let db = database(SCHEMA).await;
    let _ = [add_user(&db, "a").await, add_user(&db, "b").await, add_user(&db, "c").await];
    commit(&db, async |tx| {
        let before = tx.lock_all(User::COUNTRY, "PT").await?;
        let update = sqlx::query_as("UPDATE users SET email = 'A' WHERE email = 'a' RETURNING *");
        let after = update.fetch_all(tx.conn()).await?;
        tx.report_updated(before, after)?;
        let delete = sqlx::query_as::<_, User>("DELETE FROM users WHERE email = 'c' RETURNING *");
        let deleted = delete.fetch_all(tx.conn()).await?;
        tx.report_deleted(deleted)?;
        let insert =
            sqlx::query_as::<_, Team>("INSERT INTO teams (name) VALUES ('red') RETURNING *");
        let inserted = insert.fetch_all(tx.conn()).await?;
        tx.report_inserted(inserted)?;
        assert_eq!(
            format!("{:?}", tx.changes()),
            r#"["update users 1", "destroy users 3", "create teams 1"]"#
        );
        Ok(())
    })
    .await;
}

struct Rename;

#[async_trait]
impl Interaction<Db> for Rename {
    type Form = ();
    type Output = User;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<User> {
        let mut user = tx.find(User::ID, 1).await?.edit();
        user.email = "new".into();
        tx.update(user).await
    }
}

#[tokio::test]
async fn a_dry_run_returns_the_changes() {
    let db = database(SCHEMA).await;
    let user = add_user(&db, "a").await;
    assert_eq!(
        Rename.dry_run(&db.context(), ()).await.changes.of(&user).unwrap().fields(),
        ["email"]
    );
    assert_eq!(texts(&db, "SELECT email FROM users").await, ["a"]);
}

#[tokio::test]
async fn a_key_cannot_be_edited_and_a_failed_write_cannot_be_ignored() {
    let db = database(SCHEMA).await;
    let (user, ctx) = (add_user(&db, "a").await, db.context());
    assert_misuse(
        ctx.transaction("test", async |tx| tx.update(edited(&user, |user| user.id = 9)).await)
            .await,
        "users.id cannot be edited",
    );
    assert_misuse(
        ctx.transaction("test", async |tx| Ok(tx.insert(NewUser { email: "a" }).await.ok())).await,
        "a write failed",
    );
}

#[tokio::test]
async fn a_reported_update_of_a_row_that_was_not_locked_cannot_commit() {
    let db = database(SCHEMA).await;
    add_user(&db, "a").await;
    let ctx = db.context();
    let run = ctx.transaction("raw", async |tx| {
        let update = sqlx::query_as::<_, User>("UPDATE users SET email = 'A' RETURNING *");
        let after = update.fetch_all(tx.conn()).await?;
        assert!(matches!(tx.report_updated([], after), Err(Error::Conflict(_))));
        Ok(())
    });
    assert_misuse(run.await, "nothing was committed");
}

#[tokio::test]
async fn none_finds_the_rows_that_hold_null() {
    #[derive(Insert)]
    #[insert(User)]
    struct Member {
        team_id: Option<i64>,
        email: &'static str,
    }
    let db = database(SCHEMA).await;
    let ana = add_user(&db, "ana").await;
    commit(&db, async |tx| {
        assert_eq!(tx.find(User::TEAM_ID, None).await?.id, ana.id);
        assert_eq!(tx.lock_all(User::TEAM_ID, None).await?.len(), 1);
        let again = Member { team_id: None, email: "ana" };
        assert_eq!(tx.find_or_insert((User::TEAM_ID, User::EMAIL), again).await?.id, ana.id);
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn a_row_that_was_just_locked_is_not_read_again() {
    let db = database(SCHEMA).await;
    let user = add_user(&db, "a").await;
    commit(&db, async |tx| {
        let locked = tx.lock(User::ID, user.id).await?;
        tx.find(User::EMAIL, "nobody").await.optional()?;
        let draft = edited(&locked, |user| user.country = "ES".into());
        assert_eq!(logs::statements(tx.update(draft)).await, 1);
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn a_locked_row_is_read_again_after_anything_that_may_have_changed_it() {
    let db = database(SCHEMA).await;
    let id = add_user(&db, "a").await.id;
    for way in ["sql", "update", "savepoint"] {
        execute(&db, "UPDATE users SET country = 'PT'").await;
        commit(&db, async |tx| {
            let mut locked = tx.lock(User::ID, id).await?;
            match way {
                "sql" => {
                    sqlx::query("UPDATE users SET country = 'ES'").execute(tx.conn()).await?;
                }
                "update" => {
                    drop(tx.update(edited(&locked, |user| user.country = "ES".into())).await?)
                }
                _ => {
                    let undone = tx.savepoint(async |tx| {
                        tx.update(edited(&locked, |user| user.country = "FR".into())).await?;
                        locked = tx.lock(User::ID, id).await?;
                        Err::<(), _>(Error::Forbidden)
                    });
                    undone.await.unwrap_err();
                }
            }
            // An update that changes nothing returns the row as it takes it to be.
            let country = tx.update(locked.edit()).await?.country;
            assert_eq!(country, if way == "savepoint" { "PT" } else { "ES" }, "{way}");
            Ok(())
        })
        .await;
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, sqlx::Decode)]
struct Even(i64);

impl sqlx::Type<Db> for Even {
    fn type_info() -> <Db as sqlx::Database>::TypeInfo {
        <i64 as sqlx::Type<Db>>::type_info()
    }
}

impl sqlx::Encode<'_, Db> for Even {
    fn encode_by_ref(
        &self,
        buffer: &mut <Db as sqlx::Database>::ArgumentBuffer,
    ) -> Result<sqlx::encode::IsNull, sqlx::error::BoxDynError> {
        if self.0 % 2 != 0 {
            return Err("it is odd".into());
        }
        sqlx::Encode::<Db>::encode_by_ref(&self.0, buffer)
    }
}

#[tokio::test]
async fn a_value_that_cannot_be_encoded_does_not_spoil_later_statements() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "pairs")]
    struct Pair {
        id: i64,
        first: i64,
        second: Even,
    }
    let db = database("CREATE TABLE pairs (id ID, first BIGINT, second BIGINT); INSERT INTO pairs VALUES (1, 0, 0), (2, 0, 0)").await;
    let pair = db.find(Pair::ID, 1).await.unwrap();
    let odd = edited(&pair, |pair| (pair.first, pair.second) = (7, Even(1)));
    attempt(&db, async move |tx| tx.update(odd).await).await.unwrap_err();
    save(&db, &pair, |pair| (pair.first, pair.second) = (7, Even(2))).await;
    assert_eq!(
        column::<i64>(&db, "SELECT first * 10 + second FROM pairs ORDER BY id").await,
        [72, 0]
    );
}
