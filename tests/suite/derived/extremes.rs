use enact::derived::Extreme;

use super::*;

#[derive(Clone, Record)]
#[record(table = "lots")]
struct Lot {
    id: i64,
    #[record(derived)]
    lowest: Option<i64>,
    #[record(derived)]
    best: Option<i64>,
    #[record(derived)]
    last_bidder: Option<String>,
}

#[derive(Clone, Record)]
#[record(table = "bids")]
struct Bid {
    id: i64,
    lot_id: i64,
    cents: Option<i64>,
    bidder: String,
    at: i64,
    #[record(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Insert)]
#[insert(Bid)]
struct NewBid {
    lot_id: i64,
    cents: Option<i64>,
    bidder: &'static str,
    at: i64,
}

#[tokio::test]
async fn the_least_the_greatest_and_the_latest_follow_every_kind_of_change() {
    let schema = "CREATE TABLE lots (id ID, lowest BIGINT, best BIGINT, last_bidder TEXT);
        CREATE TABLE bids (id ID, lot_id BIGINT REFERENCES lots, cents BIGINT, bidder TEXT, at BIGINT, deleted_at TIMESTAMPTZ);
        INSERT INTO lots (best) VALUES (NULL), (NULL)";
    let db = database_with(schema, |rules| {
        rules
            .rule(Extreme::min(Lot::LOWEST, Bid::LOT_ID, Bid::CENTS))
            .rule(
                Extreme::max(Lot::BEST, Bid::LOT_ID, Bid::CENTS).when(|bid| bid.bidder != "shill"),
            )
            .rule(Extreme::latest(Lot::LAST_BIDDER, Bid::LOT_ID, Bid::BIDDER, Bid::AT))
    })
    .await;
    let lots = "SELECT COALESCE(lowest, 0) || ' ' || COALESCE(best, 0) || ' ' || COALESCE(last_bidder, '-') FROM lots ORDER BY id";
    let bid = |cents, bidder, at| NewBid { lot_id: 1, cents, bidder, at };
    let (ana, ben) =
        (create(&db, bid(Some(5), "ana", 2)).await, create(&db, bid(Some(9), "ben", 2)).await);
    commit(&db, async |tx| {
        for cents in 100..120 {
            tx.insert(bid(Some(cents), "shill", 1)).await?;
        }
        tx.insert(bid(None, "eva", 0)).await
    })
    .await;
    assert_eq!(texts(&db, lots).await, ["5 9 ben", "0 0 -"]);
    commit(&db, async |tx| tx.soft_delete(&ben).await).await;
    assert_eq!(texts(&db, lots).await, ["5 5 ana", "0 0 -"]);
    let ana = save(&db, &ana, |bid| bid.lot_id = 2).await;
    assert_eq!(texts(&db, lots).await, ["100 0 shill", "5 5 ana"]);
    let ana = save(&db, &ana, |bid| bid.bidder = "shill".into()).await;
    assert_eq!(texts(&db, lots).await[1], "5 0 shill");
    destroy(&db, &ana).await.unwrap();
    assert_eq!(
        (texts(&db, lots).await.remove(1), db.check_derived(|_| {}).await.unwrap().drifted),
        ("0 0 -".into(), 0)
    );
}
