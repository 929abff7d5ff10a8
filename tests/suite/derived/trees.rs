//! Values that pass up and down a tree.

use super::*;

#[derive(Debug, Clone, Record)]
#[record(table = "nodes")]
pub(super) struct Node {
    pub(super) id: i64,
    parent_id: Option<i64>,
    name: String,
    #[record(derived)]
    descendants: i64,
    #[record(derived)]
    depth: i64,
    #[record(derived)]
    path: String,
}

#[derive(Clone, Insert)]
#[insert(Node)]
pub(super) struct NewNode {
    pub(super) parent_id: Option<i64>,
    pub(super) name: &'static str,
}

pub(super) async fn tree() -> TestDb<Db> {
    let schema = "CREATE TABLE nodes (
            id ID, parent_id BIGINT REFERENCES nodes, name TEXT DEFAULT '', descendants BIGINT DEFAULT 0,
            depth BIGINT DEFAULT 1, path TEXT DEFAULT ''
        );
        CREATE INDEX nodes_parent ON nodes (parent_id)";
    let depth = "SELECT above.depth + 1 FROM nodes above WHERE above.id = nodes.parent_id";
    let path = "COALESCE((SELECT above.path FROM nodes above WHERE above.id = nodes.parent_id), '') || name";
    database_with(schema, |rules| {
        rules
            .rule(Counter::sum_by(Node::DESCENDANTS, Node::PARENT_ID, |node| node.descendants + 1))
            .rule(Computed::by_sql(Node::DEPTH, depth).watch_parent(Node::PARENT_ID, Node::DEPTH))
            .rule(
                Computed::by_sql(Node::PATH, path)
                    .watch(Node::NAME)
                    .watch_parent(Node::PARENT_ID, Node::PATH),
            )
    })
    .await
}

#[tokio::test]
async fn a_move_and_a_rename_reach_all_below_and_above_and_a_circle_is_refused() {
    let db = tree().await;
    let mut nodes = Vec::new();
    for (parent_id, name) in
        [(None, "a"), (Some(1), "b"), (Some(2), "c"), (None, "x"), (Some(4), "y")]
    {
        nodes.push(create(&db, NewNode { parent_id, name }).await);
    }
    let state = async || {
        texts(&db, "SELECT path || depth || descendants FROM nodes ORDER BY id").await.join(" ")
    };
    assert_eq!(state().await, "a12 ab21 abc30 x11 xy20");
    save(&db, &nodes[1], |node| node.parent_id = Some(5)).await;
    save(&db, &nodes[3], |node| node.name = "z".into()).await;
    assert_eq!(state().await, "a10 zyb31 zybc40 z13 zy22");

    let circle = attempt(&db, async |tx| {
        tx.update(edited(&nodes[3], |node| node.parent_id = Some(3))).await
    });
    assert_eq!(
        circle.await.unwrap_err().to_string(),
        "conflict: a row of nodes would be its own ancestor"
    );
}

#[tokio::test]
async fn a_chain_of_two_thousand_is_counted_in_few_statements() {
    let db = tree().await;
    let chain = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000)
        INSERT INTO nodes (parent_id, descendants, depth) SELECT NULLIF(i - 1, 0), 2000 - i, i FROM n ORDER BY i";
    execute(&db, chain).await;
    let reply =
        attempt(&db, async |tx| tx.insert(NewNode { parent_id: Some(2000), name: "" }).await);
    let statements = logs::statements(reply).await;
    assert!(statements < 100, "{statements}");
    assert_eq!(count(&db, "nodes WHERE descendants = 2001 - id AND depth = id").await, 2001);
}

#[tokio::test]
async fn repair_fills_in_a_tree_whatever_the_order_of_its_keys() {
    let db = tree().await;
    let chain = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 30)
        INSERT INTO nodes (id, parent_id) SELECT i, NULLIF(i + 1, 31) FROM n";
    execute(&db, chain).await;
    db.repair_derived(|_| {}).await.unwrap();
    assert_eq!(count(&db, "nodes WHERE descendants = id - 1 AND depth = 31 - id").await, 30);
}

#[tokio::test]
async fn a_circle_is_refused_also_if_its_values_would_settle_or_are_deferred() {
    let db = tree().await;
    let top = create(&db, NewNode { parent_id: None, name: "a" }).await;
    create(&db, NewNode { parent_id: Some(top.id), name: "b" }).await;
    let rule = |sql| Computed::by_sql(Node::DEPTH, sql).watch_parent(Node::PARENT_ID, Node::DEPTH);
    let inherited = rule("SELECT above.depth FROM nodes above WHERE above.id = nodes.parent_id");
    let deferred =
        rule("SELECT above.depth + 1 FROM nodes above WHERE above.id = nodes.parent_id").deferred();
    for rule in [inherited, deferred] {
        let db = Enact::builder(db.pool().clone()).rule(rule).open().await.unwrap();
        let moved =
            attempt(&db, async |tx| tx.update(edited(&top, |node| node.parent_id = Some(2))).await);
        assert!(matches!(moved.await, Err(Error::Conflict(why)) if why.contains("own ancestor")));
    }
}
