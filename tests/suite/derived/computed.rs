use std::sync::atomic::{AtomicUsize, Ordering};

use enact::change::Link;
use sqlx::types::Json;

use super::*;

type Connection = <Db as sqlx::Database>::Connection;

const SHOP: &str = "
    CREATE TABLE orders (
        id ID, locked BOOLEAN NOT NULL DEFAULT FALSE, weight BIGINT NOT NULL DEFAULT 0, goods BIGINT NOT NULL DEFAULT 0,
        shipping BIGINT NOT NULL DEFAULT 0, total BIGINT NOT NULL DEFAULT 0
    );
    CREATE TABLE lines (id ID, order_id BIGINT, name TEXT NOT NULL DEFAULT '', weight BIGINT NOT NULL, cents BIGINT NOT NULL);
    CREATE TABLE coupons (id ID, order_id BIGINT NOT NULL, cents BIGINT NOT NULL);
    CREATE TABLE quoted (order_id BIGINT NOT NULL REFERENCES orders (id), line_id BIGINT NOT NULL REFERENCES lines (id));
";

#[derive(Debug, Clone, Record)]
#[record(table = "orders")]
struct Order {
    id: i64,
    locked: bool,
    #[record(derived)]
    weight: i64,
    #[record(derived)]
    goods: i64,
    #[record(derived)]
    shipping: i64,
    #[record(derived)]
    total: i64,
}

#[derive(Debug, Clone, Record)]
#[record(table = "lines")]
struct Line {
    id: i64,
    order_id: Option<i64>,
    name: String,
    weight: i64,
    cents: i64,
}

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "coupons")]
#[insert(Coupon)]
struct Coupon {
    id: i64,
    order_id: i64,
    cents: i64,
}

#[derive(Insert)]
#[insert(Order)]
struct NewOrder {}

#[derive(Insert)]
#[insert(Line)]
struct NewLine {
    order_id: Option<i64>,
    weight: i64,
    cents: i64,
}

async fn total(order: Order, conn: &mut Connection) -> Result<i64> {
    let best =
        sqlx::query_scalar("SELECT COALESCE(MAX(cents), 0) FROM coupons WHERE order_id = $1")
            .bind(order.id);
    let best: i64 = best.fetch_one(conn).await?;
    Ok(order.goods + order.shipping - best)
}

async fn orders(db: &Enact<Db>) -> Vec<String> {
    texts(
        db,
        "SELECT weight || ' ' || goods || ' ' || shipping || ' ' || total FROM orders ORDER BY id",
    )
    .await
}

async fn shop(deferred: bool) -> TestDb<Db> {
    let shipping =
        Computed::from_row(Order::SHIPPING, |order| 100 + order.weight * 2).watch(Order::WEIGHT);
    database_with(SHOP, |builder| {
        builder
            .rule(
                Computed::by_query(Order::TOTAL, total)
                    .watch((Order::GOODS, Order::SHIPPING))
                    .watch_children(Coupon::ORDER_ID, Coupon::CENTS),
            )
            .rule(if deferred { shipping.deferred() } else { shipping })
            .rule(Counter::sum(Order::WEIGHT, Line::ORDER_ID, Line::WEIGHT))
            .rule(Counter::sum_by(Order::GOODS, Line::ORDER_ID, |line| line.cents))
    })
    .await
}

#[tokio::test]
async fn weight_feeds_shipping_which_feeds_the_total_in_one_write() {
    let db = shop(false).await;
    let order_id = commit(&db, async |tx| tx.insert(NewOrder {}).await).await.id;
    assert_eq!(orders(&db).await, ["0 0 100 100"]);
    count_writes(&db, "UPDATE ON orders").await;
    let line = commit(&db, async |tx| {
        tx.insert(Coupon { id: 1, order_id, cents: 30 }).await?;
        tx.insert(Coupon { id: 2, order_id, cents: 50 }).await?;
        tx.insert(NewLine { order_id: Some(order_id), weight: 5, cents: 1000 }).await?;
        tx.insert(NewLine { order_id: Some(order_id), weight: 10, cents: 500 }).await
    })
    .await;
    assert_eq!(
        (orders(&db).await, count(&db, "writes").await),
        (vec!["15 1500 130 1580".into()], 1)
    );
    save(&db, &line, |line| line.weight = 20).await;
    assert_eq!(orders(&db).await, ["25 1500 150 1600"]);
    commit(&db, async |tx| tx.delete(&line).await).await;
    assert_eq!(orders(&db).await, ["5 1000 110 1060"]);
}

#[tokio::test]
async fn a_deferred_column_is_computed_by_one_job_and_feeds_the_next() {
    let db = shop(true).await;
    let order_id = Some(commit(&db, async |tx| tx.insert(NewOrder {}).await).await.id);
    for _ in 0..3 {
        commit(&db, async |tx| tx.insert(NewLine { order_id, weight: 5, cents: 10 }).await).await;
    }
    assert_eq!((orders(&db).await, count(&db, "enact_jobs").await), (vec!["15 30 0 30".into()], 1));
    run_until_empty(Worker::new(&db)).await;
    assert_eq!(orders(&db).await, ["15 30 130 160"]);
}

const QUOTED: Link<Order, Line> = Link::new("lines", "quoted", "order_id", "line_id");

async fn quotes(runs: &'static AtomicUsize) -> (TestDb<Db>, [Order; 2], [Line; 2]) {
    async fn values(quotes: Vec<Order>, conn: &mut Connection) -> Result<Vec<i64>> {
        let rows: Vec<(i64, i64)> =
            sqlx::query_as("SELECT quoted.order_id, cents FROM quoted JOIN lines ON id = line_id")
                .fetch_all(conn)
                .await?;
        Ok(quotes
            .iter()
            .map(|quote| rows.iter().filter(|row| row.0 == quote.id).map(|row| row.1).sum())
            .collect())
    }
    let weight = "SELECT CAST(COALESCE(SUM(lines.weight), 0) AS BIGINT) FROM quoted JOIN lines ON lines.id = line_id WHERE quoted.order_id = orders.id";
    let rules = [
        Computed::by_sql(Order::WEIGHT, weight).watch_linked(QUOTED, Line::WEIGHT),
        Computed::by_batch(Order::GOODS, values).watch_linked(QUOTED, Line::CENTS),
    ];
    let skip =
        move |quote: &Order| runs.fetch_add(1, Ordering::SeqCst) < usize::MAX && quote.locked;
    let db = database_with(SHOP, |builder| {
        rules
            .into_iter()
            .fold(builder, |builder, rule| builder.rule(rule.watch(Order::LOCKED).unless(skip)))
    })
    .await;
    let line = |weight, cents| NewLine { order_id: None, weight, cents };
    let quotes =
        commit(&db, async |tx| Ok([tx.insert(NewOrder {}).await?, tx.insert(NewOrder {}).await?]))
            .await;
    let lines =
        commit(&db, async |tx| Ok([tx.insert(line(1, 10)).await?, tx.insert(line(2, 20)).await?]))
            .await;
    (db, quotes, lines)
}

#[tokio::test]
async fn an_item_in_several_quotes_updates_the_unlocked_ones_and_only_for_a_watched_field() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let (db, [a, b], [shared, own]) = quotes(&RUNS).await;
    commit(&db, async |tx| {
        tx.replace_links(QUOTED, &a, [shared.id, own.id])
            .await
            .and(tx.replace_links(QUOTED, &b, [shared.id]).await)
    })
    .await;
    assert_eq!(orders(&db).await, ["3 30 0 0", "1 10 0 0"]);

    let before = RUNS.load(Ordering::SeqCst);
    save(&db, &shared, |line| line.name = "renamed".into()).await;
    assert_eq!(RUNS.load(Ordering::SeqCst), before);
    save(&db, &shared, |line| line.weight = 5).await;
    assert_eq!(
        (orders(&db).await, RUNS.load(Ordering::SeqCst)),
        (vec!["7 30 0 0".into(), "5 10 0 0".into()], before + 2)
    );

    let locked = save(&db, &b, |quote| quote.locked = true).await;
    commit(&db, async |tx| tx.delete(&shared).await).await;
    assert_eq!(orders(&db).await, ["2 20 0 0", "5 10 0 0"]);
    save(&db, &locked, |quote| quote.locked = false).await;
    assert_eq!(orders(&db).await, ["2 20 0 0", "0 0 0 0"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn linking_an_item_while_it_changes_misses_neither() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let (db, [quote, _], [line, _]) = quotes(&RUNS).await;
    for weight in 10..50 {
        commit(&db, async |tx| tx.replace_links(QUOTED, &quote, Vec::<i64>::new()).await).await;
        tokio::join!(
            commit(&db, async |tx| tx.replace_links(QUOTED, &quote, [line.id]).await),
            save(&db, &line, |line| line.weight = weight)
        );
        assert_eq!(orders(&db).await[0], format!("{weight} 10 0 0"));
    }
}

#[derive(Debug, Clone, Record)]
#[record(table = "conversations")]
struct Conversation {
    id: i64,
    #[record(derived)]
    messages_count: i64,
    #[record(derived)]
    last_post: Option<i64>,
    #[record(derived)]
    last_student_post: Option<i64>,
    #[record(derived)]
    answered: bool,
    #[record(derived)]
    participants: Json<Vec<String>>,
}

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "messages")]
#[insert(Message)]
struct Message {
    id: i64,
    conversation_id: i64,
    author: String,
}

#[tokio::test]
async fn many_messages_make_one_write_to_their_conversation() {
    async fn participants(
        conversation: Conversation,
        conn: &mut Connection,
    ) -> Result<Json<Vec<String>>> {
        let authors = sqlx::query_scalar(
            "SELECT DISTINCT author FROM messages WHERE conversation_id = $1 ORDER BY author",
        );
        Ok(Json(authors.bind(conversation.id).fetch_all(conn).await?))
    }
    let schema = "
        CREATE TABLE conversations (
            id ID, messages_count BIGINT DEFAULT 0, last_post BIGINT, last_student_post BIGINT, answered BOOLEAN DEFAULT FALSE, participants JSONB DEFAULT '[]'
        );
        CREATE TABLE messages (id ID, conversation_id BIGINT, author TEXT);
        INSERT INTO conversations DEFAULT VALUES";
    let of_messages = [
        Computed::by_sql(
            Conversation::LAST_POST,
            "SELECT MAX(id) FROM messages WHERE conversation_id = conversations.id",
        ),
        Computed::by_sql(
            Conversation::LAST_STUDENT_POST,
            "SELECT MAX(id) FROM messages WHERE conversation_id = conversations.id AND author <> 'tutor'",
        ),
        Computed::by_query(Conversation::PARTICIPANTS, participants),
    ];
    let answered =
        Computed::from_row(Conversation::ANSWERED, |row| row.last_post > row.last_student_post);
    let db = database_with(schema, |builder| {
        let builder =
            builder.rule(Counter::count(Conversation::MESSAGES_COUNT, Message::CONVERSATION_ID));
        let builder = builder
            .rule(answered.watch((Conversation::LAST_POST, Conversation::LAST_STUDENT_POST)));
        of_messages.into_iter().fold(builder, |builder, rule| {
            builder.rule(rule.watch_children(Message::CONVERSATION_ID, Message::AUTHOR))
        })
    })
    .await;
    count_writes(&db, "UPDATE ON conversations").await;
    commit(&db, async |tx| {
        for (id, author) in (1..).zip(["ben", "ana", "ben", "tutor"]) {
            tx.insert(Message { id, conversation_id: 1, author: author.into() }).await?;
        }
        Ok(())
    })
    .await;
    let row = commit(&db, async |tx| tx.find(Conversation::ID, 1).await).await;
    assert_eq!(
        (row.messages_count, row.last_post, row.last_student_post, row.answered),
        (4, Some(4), Some(3), true)
    );
    assert_eq!(
        (row.participants.join(" "), count(&db, "writes").await),
        ("ana ben tutor".into(), 1)
    );
}

#[tokio::test]
async fn a_link_that_is_changed_from_its_other_side_counts_too() {
    const QUOTED_IN: Link<Line, Order> = Link::new("quotes", "quoted", "line_id", "order_id");
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let (db, [a, b], [line, _]) = quotes(&RUNS).await;
    commit(&db, async |tx| tx.replace_links(QUOTED_IN, &line, [a.id]).await).await;
    assert_eq!(orders(&db).await, ["1 10 0 0", "0 0 0 0"]);
    commit(&db, async |tx| tx.replace_links(QUOTED_IN, &line, [b.id]).await).await;
    assert_eq!(orders(&db).await, ["0 0 0 0", "1 10 0 0"]);
}
