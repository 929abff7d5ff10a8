//! Rules on schemas and data that grew before them.

use enact::change::Link;

use super::*;

#[derive(Debug, Clone, Record)]
#[record(table = "parents")]
struct Parent {
    id: i64,
    #[record(derived)]
    total: i64,
    #[record(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Insert)]
#[insert(Parent)]
struct NewParent {
    id: i64,
}

#[derive(Debug, Clone, Record)]
#[record(table = "children")]
struct Child {
    id: i64,
    parent_id: i64,
    #[record(derived)]
    total: i64,
    #[record(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Insert)]
#[insert(Child)]
struct NewChild {
    id: i64,
    parent_id: i64,
}

fn schema(total: &str, reference: &str) -> String {
    let time = if POSTGRES { "TIMESTAMPTZ(0)" } else { "TEXT" };
    format!(
        "CREATE TABLE parents (id BIGINT PRIMARY KEY, code BIGINT UNIQUE, total {total}, deleted_at {time});
         CREATE TABLE children (id BIGINT PRIMARY KEY, parent_id {reference}, total BIGINT DEFAULT 0, deleted_at {time});"
    )
}

fn counted(rules: Builder<Db>) -> Builder<Db> {
    rules.rule(Counter::count(Parent::TOTAL, Child::PARENT_ID))
}

async fn totals(db: &Enact<Db>) -> Vec<i64> {
    column(db, "SELECT total FROM parents ORDER BY id").await
}

#[tokio::test]
async fn a_foreign_key_to_another_column_than_the_record_s_key_is_refused() {
    let db = database(&schema("BIGINT", "BIGINT REFERENCES parents (code)")).await;
    let builder = || Enact::builder(db.pool().clone());
    let cause = "children.parent_id refers to parents.code, but a rule takes it for parents.id";
    assert_misuse(counted(builder()).open().await, cause);
    assert_misuse(
        builder().rule(Dependent::cascade(Parent::table(), Child::PARENT_ID)).open().await,
        cause,
    );
}

#[tokio::test]
async fn a_narrower_foreign_key_and_a_default_that_is_not_zero_count_rightly() {
    let db =
        database_with(&schema("BIGINT DEFAULT 1", "INTEGER REFERENCES parents"), counted).await;
    for id in [1, 2] {
        create(&db, NewParent { id }).await;
    }
    create(&db, NewChild { id: 1, parent_id: 2 }).await;
    assert_eq!(totals(&db).await, [0, 1]);
}

#[tokio::test]
async fn totals_that_a_migration_left_null_are_reported_and_repaired() {
    let rows = "INSERT INTO parents (id) VALUES (1), (2); INSERT INTO children (id, parent_id) VALUES (1, 2)";
    let db = database_with(&(schema("BIGINT", "BIGINT") + rows), counted).await;
    if POSTGRES {
        assert_misuse(
            attempt(&db, async |tx| tx.find(Parent::ID, 1).await).await,
            "run `repair_derived`",
        );
    }
    assert_eq!(db.check_derived(|_| {}).await.unwrap().drifted, 2);
    db.repair_derived(|_| {}).await.unwrap();
    assert_eq!(totals(&db).await, [0, 1]);
}

#[tokio::test]
async fn a_repair_does_not_move_a_wrong_total_by_the_difference_of_another() {
    let rows = "INSERT INTO parents (id) VALUES (1); INSERT INTO children (id, parent_id, total) VALUES (1, 1, 5)";
    let db =
        database_with(&(schema("BIGINT DEFAULT 0 CHECK (total >= 0)", "BIGINT") + rows), |rules| {
            rules
                .rule(Computed::from_row(Child::TOTAL, |child| child.id).watch(Child::ID))
                .rule(Counter::sum(Parent::TOTAL, Child::PARENT_ID, Child::TOTAL))
        })
        .await;
    db.repair_derived(|_| {}).await.unwrap();
    assert_eq!(totals(&db).await, [1]);
}

#[tokio::test]
async fn a_child_that_was_soft_deleted_in_the_same_second_does_not_come_back_with_its_parent() {
    let cascade = Dependent::cascade(Parent::table(), Child::PARENT_ID);
    let db =
        database_with(&schema("BIGINT DEFAULT 0", "BIGINT"), |rules| rules.rule(cascade)).await;
    for id in 1..4 {
        let (parent, child) = (
            create(&db, NewParent { id }).await,
            create(&db, NewChild { id, parent_id: id }).await,
        );
        create(&db, NewChild { id: -id, parent_id: id }).await;
        commit(&db, async |tx| tx.soft_delete(&child).await.and(tx.soft_delete(&parent).await))
            .await;
        commit(&db, async |tx| tx.restore(&parent).await).await;
    }
    assert_eq!(
        column::<i64>(&db, "SELECT id FROM children WHERE deleted_at IS NULL ORDER BY id").await,
        [-3, -2, -1]
    );
}

#[tokio::test]
async fn an_action_on_delete_that_the_rules_would_not_see_is_warned_of() {
    logs::capture();
    let more = "ALTER TABLE children ADD sponsor_id BIGINT REFERENCES parents ON DELETE CASCADE";
    database_with(
        &(schema("BIGINT", "BIGINT REFERENCES parents ON DELETE CASCADE") + more),
        counted,
    )
    .await;
    assert!(logs::lines_with("children.sponsor_id has an ON DELETE")[0].contains("parents.total"));
    assert_eq!(logs::lines_with("children.parent_id has an ON DELETE").len(), 0);
}

#[tokio::test]
async fn a_row_that_is_counted_as_a_link_cannot_be_soft_deleted() {
    const PEERS: Link<Parent, Parent> = Link::new("peers", "children", "parent_id", "id");
    let db = database_with(&schema("BIGINT DEFAULT 0", "BIGINT"), |rules| {
        rules.rule(Counter::count_linked(Parent::TOTAL, PEERS))
    })
    .await;
    create(&db, NewParent { id: 1 }).await;
    let link = create(&db, NewChild { id: 1, parent_id: 1 }).await;
    assert_misuse(
        attempt(&db, async |tx| tx.soft_delete(&link).await).await,
        "cannot be soft-deleted",
    );
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn an_update_that_the_table_skips_as_redundant_is_no_conflict() {
    let skip = "CREATE TRIGGER skip BEFORE UPDATE ON parents FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
        CREATE FUNCTION cap() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.total = LEAST(NEW.total, 1); RETURN NEW; END';
        CREATE TRIGGER cap BEFORE UPDATE ON parents FOR EACH ROW EXECUTE FUNCTION cap()";
    let db = database_with(&(schema("BIGINT DEFAULT 0", "BIGINT") + skip), counted).await;
    create(&db, NewParent { id: 1 }).await;
    for id in 1..4 {
        create(&db, NewChild { id, parent_id: 1 }).await;
    }
    assert_eq!(totals(&db).await, [1]);
}

#[tokio::test]
async fn links_that_spell_a_key_otherwise_are_counted_and_removed() {
    #[derive(Clone, Record)]
    #[record(table = "labels")]
    struct Label {
        id: String,
        weight: i64,
        #[record(derived)]
        uses: i64,
    }
    const LABELS: Link<Parent, Label> = Link::new("labels", "labelled", "parent_id", "label_id");
    const USES: Link<Label, Parent> = Link::new("uses", "labelled", "label_id", "parent_id");
    for reference in [CASELESS, "TEXT"] {
        let more = format!(
            "{CASELESS_SETUP} CREATE TABLE labels (id {CASELESS} PRIMARY KEY, weight BIGINT, uses BIGINT);
             CREATE TABLE labelled (parent_id BIGINT, label_id {reference});
             INSERT INTO parents (id, total) VALUES (1, 10); INSERT INTO labels VALUES ('art', 10, 1);
             INSERT INTO labelled VALUES (1, 'Art'), (1, NULL)"
        );
        let db = database_with(&(schema("BIGINT", "BIGINT") + &more), |rules| {
            rules
                .rule(Counter::sum_linked(Parent::TOTAL, LABELS, Label::WEIGHT))
                .rule(Counter::count_linked(Label::USES, USES))
        })
        .await;
        assert_eq!(db.check_derived(|_| {}).await.unwrap().examples, []);
        let (parent, label) = commit(&db, async |tx| {
            Ok((tx.find(Parent::ID, 1).await?, tx.find(Label::ID, "art").await?))
        })
        .await;
        save(&db, &label, |label| label.weight = 15).await;
        commit(&db, async |tx| tx.replace_links(LABELS, &parent, ["ART".to_owned()]).await).await;
        assert_eq!((totals(&db).await, count(&db, "labelled").await), (vec![15], 2));
        commit(&db, async |tx| tx.replace_links(USES, &label, [0; 0]).await).await;
        assert_eq!((totals(&db).await, count(&db, "labels WHERE uses = 0").await), (vec![0], 1));
        assert_eq!(count(&db, "labelled WHERE label_id IS NOT NULL").await, 0);
    }
}

#[tokio::test]
async fn a_deleted_parent_stirs_the_children_that_spell_its_key_otherwise() {
    #[derive(Clone, Record)]
    #[record(table = "owners")]
    struct Owner {
        id: String,
        size: i64,
    }
    #[derive(Clone, Record)]
    #[record(table = "things")]
    struct Thing {
        id: i64,
        owner_id: String,
        #[record(derived)]
        size: Option<i64>,
    }
    for reference in [CASELESS, "TEXT"] {
        let schema = format!(
            "{CASELESS_SETUP} CREATE TABLE owners (id {CASELESS} PRIMARY KEY, size BIGINT);
             CREATE TABLE things (id BIGINT PRIMARY KEY, owner_id {reference}, size BIGINT);
             INSERT INTO owners VALUES ('art', 7); INSERT INTO things VALUES (1, 'ART', 7), (2, 'art', 7)"
        );
        let size = "SELECT size FROM owners WHERE LOWER(owners.id) = LOWER(owner_id)";
        let rule = Computed::by_sql(Thing::SIZE, size).watch_parent(Thing::OWNER_ID, Owner::SIZE);
        let db = database_with(&schema, |rules| rules.rule(rule)).await;
        destroy(&db, &Owner { id: "art".into(), size: 7 }).await.unwrap();
        assert_eq!(count(&db, "things WHERE size IS NULL").await, 2, "{reference}");
    }
}
