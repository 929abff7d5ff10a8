use std::sync::{Arc, Mutex};

use enact::cache::{CacheStore, Cached, MemoryStore, Source};
use enact::change::Subject;

use super::*;

/// Which subjects were computed.
#[derive(Clone, Default)]
struct Computations(Arc<Mutex<Vec<String>>>);

impl Computations {
    fn note(&self, subject: Subject) {
        self.0.lock().unwrap().push(subject.to_string());
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

#[derive(Serialize)]
struct GoodInPost(i64, #[serde(skip)] Computations);

#[async_trait]
impl Cached<Db> for GoodInPost {
    type Value = i64;
    const NAME: &str = "good_in_post";

    fn subject(&self) -> Subject {
        Post::table().row(self.0)
    }

    async fn compute(&self, source: &mut Source<'_, Db>) -> Result<i64> {
        self.1.note(self.subject());
        Ok(sqlx::query_scalar("SELECT COUNT(*) FROM comments WHERE post_id = $1 AND votes >= 5")
            .bind(self.0)
            .fetch_one(source.conn())
            .await?)
    }
}

#[derive(Serialize)]
struct GoodInBoard(i64, #[serde(skip)] Computations);

#[async_trait]
impl Cached<Db> for GoodInBoard {
    type Value = i64;
    const NAME: &str = "good_in_board";

    fn subject(&self) -> Subject {
        Board::table().row(self.0)
    }

    async fn compute(&self, source: &mut Source<'_, Db>) -> Result<i64> {
        self.1.note(self.subject());
        let mut good = 0;
        for id in sqlx::query_scalar("SELECT id FROM posts WHERE board_id = $1")
            .bind(self.0)
            .fetch_all(source.conn())
            .await?
        {
            good += source.fetch(&GoodInPost(id, self.1.clone())).await?;
        }
        Ok(good)
    }
}

#[tokio::test]
async fn after_one_vote_one_post_and_its_parent_are_recomputed_and_another_process_sees_it_at_once()
{
    let (db, computed) = (forum_with(10, |builder| builder).await, Computations::default());
    let reader =
        forum_rules(Enact::builder(enact::connect(db.url()).await.unwrap())).open().await.unwrap();
    let (_, almost) = (comment(&db, 1, 9).await, comment(&db, 7, 4).await);
    let read =
        async || (reader.fetch(&GoodInBoard(1, computed.clone())).await.unwrap(), computed.take());
    assert_eq!(read().await.1.len(), 11);
    assert_eq!(read().await, (1, vec![]));
    for (votes, good) in [(5, 2), (4, 1), (5, 2)] {
        let row = commit(&db, async |tx| tx.find(Comment::ID, almost.id).await).await;
        save(&db, &row, |comment| comment.votes = votes).await;
        assert_eq!(read().await, (good, vec!["boards 1".into(), "posts 7".into()]));
    }
    save(&db, &post(&db, 7).await, |post| post.board_id = Some(2)).await;
    assert_eq!(read().await, (1, vec!["boards 1".into()]));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_value_is_computed_once_however_many_ask() {
    let (db, computed) = (forum_with(10, |builder| builder).await, Computations::default());
    let readers = in_parallel(100, |index| {
        let (db, computed) = (db.clone(), computed.clone());
        async move {
            match index % 3 {
                0 => db.fetch(&GoodInPost(1 + index as i64 % 10, computed)).await.unwrap(),
                _ => db.fetch(&GoodInBoard(1, computed)).await.unwrap(),
            }
        }
    });
    assert_eq!((readers.await, computed.take().len()), (vec![0; 100], 11));
}

#[tokio::test]
async fn a_value_computed_in_a_transaction_that_rolls_back_is_never_served() {
    let (db, computed) = (forum().await, Computations::default());
    assert_eq!(db.fetch(&GoodInBoard(1, computed.clone())).await.unwrap(), 0);
    let ctx = db.context();
    let run = ctx.transaction("undone", async |tx| {
        tx.insert(NewComment { post_id: 1, votes: 9 }).await?;
        assert_eq!(tx.fetch(&GoodInBoard(1, computed.clone())).await?, 1);
        Err::<(), _>(Error::Forbidden)
    });
    run.await.unwrap_err();
    assert_eq!(db.fetch(&GoodInBoard(1, computed.clone())).await.unwrap(), 0);
    comment(&db, 1, 0).await;
    assert_eq!(db.fetch(&GoodInBoard(1, computed)).await.unwrap(), 0);
}

struct Broken;

#[async_trait]
impl CacheStore for Broken {
    async fn get(&self, _: &str) -> Result<Option<Arc<[u8]>>> {
        Err(Error::internal("down"))
    }

    async fn put(&self, _: &str, _: Arc<[u8]>) -> Result<()> {
        Err(Error::internal("down"))
    }
}

#[tokio::test]
async fn a_burst_of_large_values_stays_within_the_store_s_size() {
    const MIB: usize = 1024 * 1024;
    let store = MemoryStore::new(4 * MIB as u64, std::time::Duration::from_secs(60));
    let mut kept = 0;
    for key in 0..20 {
        store.put(&key.to_string(), vec![0; MIB].into()).await.unwrap();
    }
    for key in 0..20 {
        kept += usize::from(store.get(&key.to_string()).await.unwrap().is_some());
    }
    assert_eq!(kept, 3);
}

#[tokio::test]
async fn a_store_can_be_shared_and_one_that_is_down_only_costs_time() {
    let (store, computed) = (MemoryStore::default(), Computations::default());
    let db = forum_with(1, |builder| builder.cache_store(store.clone())).await;
    let builder = || forum_rules(Enact::builder(db.pool().clone()));
    let (sharing, broken) = (
        builder().cache_store(store).open().await.unwrap(),
        builder().cache_store(Broken).open().await.unwrap(),
    );
    for (enact, computes) in [(&*db, 1), (&sharing, 0), (&broken, 1), (&broken, 1)] {
        assert_eq!(
            (enact.fetch(&GoodInPost(1, computed.clone())).await.unwrap(), computed.take().len()),
            (0, computes)
        );
    }
    assert_misuse(reopen(db.url()).await.fetch(&GoodInPost(1, computed)).await, "no `Touch` rule");
}

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "parts")]
#[insert(Part)]
struct Part {
    id: i64,
    parent_id: Option<i64>,
    cost: i64,
}

#[derive(Serialize)]
struct Cost(i64, #[serde(skip)] Computations);

#[async_trait]
impl Cached<Db> for Cost {
    type Value = i64;
    const NAME: &str = "cost";

    fn subject(&self) -> Subject {
        Part::table().row(self.0)
    }

    async fn compute(&self, source: &mut Source<'_, Db>) -> Result<i64> {
        self.1.note(self.subject());
        let mut cost = sqlx::query_scalar("SELECT cost FROM parts WHERE id = $1")
            .bind(self.0)
            .fetch_one(source.conn())
            .await?;
        for id in sqlx::query_scalar("SELECT id FROM parts WHERE parent_id = $1 ORDER BY id")
            .bind(self.0)
            .fetch_all(source.conn())
            .await?
        {
            cost += source.fetch(&Cost(id, self.1.clone())).await?;
        }
        Ok(cost)
    }
}

/// Parts 1, 2 and so on, each costing 1, under the given parents.
async fn parts(parents: impl IntoIterator<Item = Option<i64>>) -> (TestDb<Db>, Vec<Part>) {
    let touch = Touch::of(Part::table()).parent(Part::table(), Part::PARENT_ID);
    let db =
        database_with("CREATE TABLE parts (id ID, parent_id BIGINT, cost BIGINT)", |builder| {
            builder.rule(touch)
        })
        .await;
    let parts: Vec<_> =
        (1..).zip(parents).map(|(id, parent_id)| Part { id, parent_id, cost: 1 }).collect();
    commit(&db, async |tx| {
        for part in &parts {
            tx.insert(part.clone()).await?;
        }
        Ok(())
    })
    .await;
    (db, parts)
}

#[tokio::test]
async fn a_change_in_a_tree_invalidates_its_ancestors_only_and_a_cycle_is_an_error() {
    let ((db, parts), computed) =
        (parts([None, Some(1), Some(1), Some(2), Some(3)]).await, Computations::default());
    let cost = async |id| db.fetch(&Cost(id, computed.clone())).await;
    assert_eq!((cost(1).await.unwrap(), computed.take().len()), (5, 5));
    save(&db, &parts[3], |part| part.cost = 11).await;
    assert_eq!(
        (cost(1).await.unwrap(), computed.take()),
        (15, ["parts 1", "parts 2", "parts 4"].map(String::from).into())
    );

    let ctx = db.context();
    let knot = ctx.transaction("knot", async |tx| {
        tx.update(edited(&parts[0], |part| part.parent_id = Some(4))).await
    });
    assert_eq!(
        knot.await.unwrap_err().to_string(),
        "conflict: a row of parts would be its own ancestor"
    );

    execute(&db, "INSERT INTO parts (id, parent_id, cost) VALUES (8, 9, 1), (9, 8, 1)").await;
    let both =
        tokio::time::timeout(DEADLINE, async { tokio::join!(cost(8), cost(9)) }).await.unwrap();
    assert!(matches!(both, (Err(Error::Conflict(_)), Err(Error::Conflict(_)))), "{both:?}");
    save(&db, &Part { id: 8, parent_id: Some(9), cost: 1 }, |part| part.parent_id = None).await;
    assert_eq!(cost(8).await.unwrap(), 2);
}

#[tokio::test]
async fn a_touch_goes_up_a_tree_of_any_depth_and_values_nest_to_their_limit() {
    let ((db, parts), computed) =
        (parts((0..600).map(|id| Some(id).filter(|&id| id > 0))).await, Computations::default());
    assert!(matches!(db.fetch(&Cost(1, computed.clone())).await, Err(Error::Conflict(_))));
    let versions = async || {
        column::<i64>(&db, "SELECT version FROM enact_versions WHERE subject_id = '1'").await
    };
    let before = versions().await;
    save(&db, &parts[599], |part| part.cost = 2).await;
    assert_ne!(versions().await, before);
    assert_eq!(db.fetch(&Cost(473, computed)).await.unwrap(), 129);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_that_races_with_the_move_of_its_ancestor_reaches_the_new_root() {
    let ((db, parts), computed) =
        (parts([None, None, Some(1), Some(3)]).await, Computations::default());
    for round in 2..40 {
        let root = 1 + (round + 1) % 2;
        let moved = async {
            save(&db, &Part { parent_id: None, ..parts[2].clone() }, |part| {
                part.parent_id = Some(root)
            })
            .await;
            db.fetch(&Cost(root, computed.clone())).await.unwrap();
        };
        tokio::join!(moved, save(&db, &parts[3], |part| part.cost = round));
        assert_eq!(db.fetch(&Cost(root, computed.clone())).await.unwrap(), 2 + round);
    }
}
