use enact::audit::{Event, FieldChange};
use enact::change::{Action, Subject};

use super::*;
use crate::harness::notes::Echo;

#[tokio::test]
async fn creates_updates_and_destroys_hold_old_and_new_values_and_no_secret() {
    let db = audited(|audit| audit).await;
    let user = add_user(&db, "a").await;
    let user = save(&db, &user, |user| {
        (user.prefs, user.password_hash) = (json!({ "a": [1] }), "hunter2".into())
    })
    .await;
    commit(&db, async |tx| {
        tx.insert(NewTeam { name: "not audited" }).await.and(tx.delete(&user).await)
    })
    .await;
    let hidden = "password_hash:[[redacted],[redacted]]";
    assert_eq!(
        brief(&db).await,
        [
            format!(
                "1 create {{country:[null,PT],email:[null,a],last_pinged_at:[null,null],{hidden},prefs:[null,{{}}],region:[null,null],team_id:[null,null]}}"
            ),
            format!("2 update {{{hidden},prefs:[{{}},{{a:[1]}}]}}"),
            format!(
                "3 destroy {{country:[PT,null],email:[a,null],last_pinged_at:[null,null],{hidden},prefs:[{{a:[1]}},null],region:[null,null],team_id:[null,null]}}"
            ),
        ],
    );
    assert_eq!(count(&db, "enact_audit WHERE changes LIKE '%hunter2%'").await, 0);
}

struct AddUser;

#[async_trait]
impl Interaction<Db> for AddUser {
    type Form = ();
    type Output = u32;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<u32> {
        let (_, line) = (tx.insert(NewUser { email: "child" }).await?, line!());
        tx.audit_metadata("ticket", 7);
        Ok(line)
    }
}

#[tokio::test]
async fn an_entry_says_who_why_where_and_when_and_a_job_says_who_caused_it() {
    let db = audited(|audit| audit).await;
    let (actor, address) = (Actor::new("admin", 3), "192.0.2.1".parse().unwrap());
    let ctx = db
        .context()
        .with_actor(actor.clone())
        .with_request_id("r-1")
        .with_remote_addr(address)
        .with_audit_metadata("agent", "curl");
    let run = ctx.transaction("parent", async |tx| {
        let line = AddUser.run_in(tx, ()).await?;
        tx.insert(NewUser { email: "parent" }).await?;
        tx.audit_comment("asked by phone\0");
        tx.enqueue(Echo("job".into())).map(|()| line)
    });
    let line = run.await.unwrap();
    async fn add(job: Echo, tx: &mut Tx<Db>) -> Result<()> {
        tx.insert(NewUser { email: &job.0 }).await.map(drop)
    }
    run_until_empty(Worker::new(&db).job(add)).await;

    let [child, parent, job] = &found(&db, Search::all()).await[..] else { panic!() };
    assert_eq!(
        (child.interaction.as_deref(), child.source.clone()),
        (Some("AddUser"), Some(format!("{}:{line}", file!())))
    );
    assert_eq!(
        (json!(child.metadata), json!(parent.metadata)),
        (json!({ "agent": "curl", "ticket": 7 }), json!({ "agent": "curl" }))
    );
    assert_eq!(
        (child.comment.as_deref(), parent.interaction.as_deref()),
        (Some("asked by phone\u{fffd}"), Some("parent"))
    );
    assert_eq!((job.job.as_deref(), &job.interaction, &child.job), (Some("echo"), &None, &None));
    assert!(
        child.transaction_id == parent.transaction_id
            && job.transaction_id != parent.transaction_id
    );
    for entry in [child, parent, job] {
        assert_eq!(
            (entry.actor.as_ref(), entry.request_id.as_deref(), entry.remote_addr),
            (Some(&actor), Some("r-1"), Some(address))
        );
        assert!((chrono::Utc::now() - entry.created_at).num_minutes().abs() < 5);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn after_twenty_parallel_updates_versions_are_gapless_and_each_old_value_is_the_last_new_one()
{
    let db = audited(|audit| audit.only(User::EMAIL)).await;
    let stale = add_user(&db, "start").await;
    let outside = Subject::new("invoice", "in_1");
    let updates = in_parallel(20, |index| {
        let (db, draft, outside) =
            (db.clone(), edited(&stale, |user| user.email = index.to_string()), outside.clone());
        async move {
            commit(&db, async move |tx| tx.update(draft).await).await;
            commit(&db, async move |tx| {
                tx.audit(Event::new("view", outside.clone()))
                    .and(tx.audit(Event::new("pay", outside)))
            })
            .await;
        }
    });
    updates.await;
    let entries = found(&db, Search::of(stale.subject())).await;
    assert_eq!(Vec::from_iter(entries.iter().map(|entry| entry.version)), Vec::from_iter(1..=21));
    for pair in entries.windows(2) {
        let (FieldChange::Values(_, new), FieldChange::Values(old, _)) =
            (&pair[0].changes["email"], &pair[1].changes["email"])
        else {
            panic!()
        };
        assert_eq!(old, new);
    }
    assert_eq!(
        Vec::from_iter(found(&db, Search::of(outside)).await.iter().map(|entry| entry.version)),
        Vec::from_iter(1..=40)
    );
}

#[tokio::test]
async fn replaced_links_are_recorded_on_their_owner() {
    let db = audited(|audit| audit.enabled(false)).await;
    let (book, _) = (add_book(&db).await, [add_user(&db, "a").await, add_user(&db, "b").await]);
    for authors in [[1], [2], [2]] {
        commit(&db, async |tx| tx.replace_links(AUTHORS, &book, authors).await).await;
    }
    assert_eq!(
        brief(&db).await[1..],
        ["2 update {authors:{added:[1],removed:[]}}", "3 update {authors:{added:[2],removed:[1]}}"]
    );
    assert_eq!(found(&db, Search::of(Book::table().row(book.isbn))).await.len(), 3);
}

#[tokio::test]
async fn anything_serializable_can_be_audited_and_read_into_a_type_of_ones_own() {
    #[derive(Serialize)]
    struct Customer(&'static str);
    #[derive(Debug, PartialEq, Deserialize)]
    struct Mine {
        action: String,
        changes: std::collections::BTreeMap<String, [String; 2]>,
    }
    let db = audited(|audit| audit).await;
    let event =
        Event::new(Action::Update, Subject::new("stripe_customer", "cus_42")).secret("card");
    let event = event
        .change(&json!({ "card": "4242", "same": 1 }), &json!({ "card": "4444", "same": 1 }))
        .change(&Customer("a\0"), &Customer("b"));
    commit(&db, async |tx| {
        tx.savepoint(async |tx| tx.audit(event.clone()).and(Err::<(), _>(Error::Forbidden)))
            .await
            .unwrap_err();
        tx.audit(event.clone())
    })
    .await;
    let [entry] = &found(&db, Search::all()).await[..] else { panic!() };
    let changes = [("card", ["[redacted]"; 2]), ("value", ["a\0", "b"])]
        .map(|(name, values)| (name.into(), values.map(Into::into)));
    assert_eq!(
        entry.decode::<Mine>().unwrap(),
        Mine { action: "update".into(), changes: changes.into() }
    );
}

#[tokio::test]
async fn one_transaction_can_hold_more_entries_than_one_statement() {
    let db = audited(|audit| audit).await;
    let report = Subject::new("report", 1);
    commit(&db, async |tx| {
        (0..1100)
            .try_for_each(|page| tx.audit(Event::new("print", report.clone()).change(&(), &page)))
    })
    .await;
    let entries = found(&db, Search::of(report)).await;
    assert!(
        entries.len() == 1100
            && entries.iter().all(|entry| entry.changes["value"]
                == FieldChange::Values(json!(null), json!(entry.version - 1)))
    );
}

#[tokio::test]
async fn if_the_entry_cannot_be_written_nothing_is() {
    let db = audited(|audit| audit).await;
    execute(&db, "ALTER TABLE enact_audit RENAME TO elsewhere").await;
    assert!(matches!(AddUser.run(&db.context(), ()).await, Err(Error::Database(_))));
    assert_eq!(count(&db, "users").await, 0);
}

#[derive(Debug, Clone, Record)]
#[record(table = "users")]
struct UserName {
    id: i64,
    nickname: String,
}

#[tokio::test]
async fn a_record_that_does_not_fit_is_refused_at_start_up_and_cannot_write_past_the_rules() {
    let db = audited(|audit| audit).await;
    assert_misuse(
        Enact::builder(db.pool().clone()).rule(Audit::of(UserName::table())).open().await,
        "nickname",
    );
    let row = UserName { id: 1, nickname: String::new() };
    assert_misuse(
        db.context().transaction("test", async |tx| tx.delete(&row).await).await,
        "cannot be written through",
    );
}

#[tokio::test]
async fn many_entries_at_once_are_stored_as_few_are() {
    let db = audited(|audit| audit).await;
    let user = add_user(&db, "a").await;
    for events in [1, 6] {
        commit(&db, async |tx| {
            tx.audit_comment("a \"quoted\" {list},\\ NULL\0");
            (0..events).try_for_each(|_| tx.audit(Event::new(Action::Update, user.subject())))
        })
        .await;
    }
    let entries = history(&db, &user).await;
    assert_eq!(Vec::from_iter(entries.iter().map(|entry| entry.version)), [1, 2, 3, 4, 5, 6, 7, 8]);
    for entry in &entries[1..] {
        assert_eq!(entry.comment.as_deref(), Some("a \"quoted\" {list},\\ NULL\u{fffd}"));
        assert!(entry.created_at >= entries[0].created_at);
    }
    assert_eq!(count(&db, "enact_audit WHERE metadata IS NULL AND interaction = 'test'").await, 8);
}
