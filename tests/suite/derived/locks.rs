//! Writers that take no locks of their own meet no deadlock.

use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::future::join_all;

use super::links::{ARTICLES, Article, TAGS, Tag, both_sides, tagged};
use super::*;

/// Runs eight writers ten times each, and checks that none had to be tried again.
async fn assert_no_retry(db: &Enact<Db>, work: impl AsyncFn(&mut Tx<Db>, i64, i64) -> Result<()>) {
    let writer = async |writer| {
        for round in 0..10 {
            commit(db, async |tx| work(tx, writer, round).await).await;
        }
    };
    let (_, retries) = logs::retries(join_all((1..=8).map(writer))).await;
    assert_eq!(Vec::from_iter(retries), []);
    assert_eq!(db.check_derived(|_| {}).await.unwrap().examples, []);
}

#[tokio::test]
async fn writers_give_one_tag_to_different_articles_from_either_side() {
    let db = tagged(both_sides).await;
    assert_no_retry(&db, async |tx, writer, round| {
        let article = tx.find(Article::ID, writer).await?;
        tx.replace_links(TAGS, &article, [1 + round % 2]).await.map(drop)
    })
    .await;

    let cross = async |writer: i64| {
        commit(&db, async |tx| {
            let (article, tag) = (tx.find(Article::ID, 1).await?, tx.find(Tag::ID, 1).await?);
            match writer % 2 {
                0 => tx.replace_links(TAGS, &article, [1 + writer % 4 / 2]).await.map(drop),
                _ => tx.replace_links(ARTICLES, &tag, [1 + writer % 3]).await.map(drop),
            }
        })
        .await
    };
    let (_, retries) = logs::retries(join_all((0..40).map(cross))).await;
    assert_eq!(
        (retries.get("deadlock"), db.check_derived(|_| {}).await.unwrap().drifted),
        (None, 0)
    );
}

#[tokio::test]
async fn a_direct_and_a_second_level_counter_do_not_cross_whatever_their_table_is_called() {
    #[derive(Clone, Record)]
    #[record(table = "boards")]
    struct Author {
        id: i64,
        #[record(derived, column = "comments_count")]
        received: i64,
        #[record(derived)]
        written: i64,
    }
    let schema = format!(
        "{FORUM} ALTER TABLE boards ADD written BIGINT NOT NULL DEFAULT 0;
         INSERT INTO boards (name) VALUES ('a'), ('b'); INSERT INTO posts (board_id) VALUES (1), (2)"
    );
    // A comment's votes stand in for its author here.
    let db = database_with(&schema, |rules| {
        rules
            .rule(Counter::count(Author::WRITTEN, Comment::VOTES))
            .rule(Counter::count(Post::COMMENTS_COUNT, Comment::POST_ID))
            .rule(Counter::sum(Author::RECEIVED, Post::BOARD_ID, Post::COMMENTS_COUNT))
    })
    .await;
    assert_no_retry(&db, async |tx, writer, _| {
        tx.insert(NewComment { post_id: 1 + writer % 2, votes: 2 - writer % 2 }).await.map(drop)
    })
    .await;
}

#[tokio::test]
async fn a_cascade_and_edits_of_its_children_do_not_cross() {
    let db = forum().await;
    for _ in 0..8 {
        comment(&db, 1, 0).await;
    }
    let post = post(&db, 1).await;
    assert_no_retry(&db, async |tx, writer, round| {
        let comment = tx.find(Comment::ID, writer).await.optional()?;
        match (writer, comment) {
            (1, _) if round % 2 == 0 => tx.soft_delete(&post).await.map(drop),
            (1, _) => tx.restore(&post).await.map(drop),
            (_, Some(comment)) => {
                tx.update(edited(&comment, |comment| comment.votes = round)).await.map(drop)
            }
            _ => Ok(()),
        }
    })
    .await;
}

#[tokio::test]
async fn a_run_that_needs_a_held_row_out_of_order_gives_way_even_if_it_ignores_that() {
    let (db, runs) = (forum().await, AtomicUsize::new(0));
    let (holds_board, holds_post) = (tokio::sync::Notify::new(), tokio::sync::Notify::new());
    let from_the_top = commit(&db, async |tx| {
        tx.lock(Board::ID, 1).await?;
        if runs.fetch_add(1, Ordering::SeqCst) == 0 {
            holds_board.notify_one();
            holds_post.notified().await;
        }
        tx.insert(NewComment { post_id: 1, votes: 1 }).await?;
        drop(tx.savepoint(async |tx| tx.settle().await).await);
        Ok(())
    });
    let from_the_bottom = commit(&db, async |tx| {
        holds_board.notified().await;
        tx.lock(Post::ID, 1).await?;
        holds_post.notify_one();
        tx.insert(NewComment { post_id: 1, votes: 1 }).await
    });
    let (_, retries) = logs::retries(async { tokio::join!(from_the_top, from_the_bottom) }).await;
    assert_eq!(Vec::from_iter(retries), [("lock_order".into(), 1)]);
    assert_eq!(totals(&db).await, "2/0/2/1 0/0/0/0 2 0");
}

#[tokio::test]
async fn a_second_update_of_a_row_does_not_wait_out_of_order_for_a_parent_that_is_being_deleted() {
    let schema = format!(
        "{FORUM} INSERT INTO boards (name) VALUES ('a'); INSERT INTO posts (board_id) VALUES (1)"
    );
    let inherited = "SELECT LENGTH(name) FROM boards WHERE boards.id = posts.board_id";
    let db = database_with(&schema, |rules| {
        rules
            .rule(
                Computed::by_sql(Post::TOP_VOTES, inherited)
                    .watch_parent(Post::BOARD_ID, Board::NAME),
            )
            .rule(Counter::count(Post::COMMENTS_COUNT, Comment::POST_ID))
    })
    .await;
    let mut deleter = db.pool().begin().await.unwrap();
    sqlx::query("SELECT FROM boards FOR UPDATE").execute(&mut *deleter).await.unwrap();
    let twice = commit(&db, async |tx| {
        tx.insert(NewComment { post_id: 1, votes: 1 }).await?;
        tx.settle().await?;
        tx.insert(NewComment { post_id: 1, votes: 1 }).await.map(drop)
    });
    let goes_on_to_the_children = async {
        let waiting =
            "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        wait_for_count(&db, waiting, 1).await;
        let children = sqlx::query("SELECT FROM posts FOR NO KEY UPDATE NOWAIT");
        children.execute(&mut *deleter).await.unwrap();
        deleter.commit().await.unwrap();
    };
    tokio::join!(twice, goes_on_to_the_children);
    assert_eq!(count(&db, "posts WHERE comments_count = 2").await, 1);
}

struct Replace(tokio::sync::Barrier, AtomicUsize);

#[async_trait]
impl Interaction<Db> for &Replace {
    type Form = ();
    type Output = ();
    const ISOLATION: enact::Isolation = enact::Isolation::RepeatableRead;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<()> {
        tx.find(Post::ID, 1).await?;
        if self.1.fetch_add(1, Ordering::SeqCst) == 0 {
            self.0.wait().await;
            self.0.wait().await;
        }
        sqlx::query("INSERT INTO boards (id, name) VALUES (2, 'new')").execute(tx.conn()).await?;
        tx.find(Board::ID, 2).await.map(drop)
    }
}

#[tokio::test]
async fn a_snapshot_that_shows_a_deleted_row_beside_its_successor_is_retried() {
    let (db, replace) = (forum().await, Replace(tokio::sync::Barrier::new(2), AtomicUsize::new(0)));
    let rival = async {
        replace.0.wait().await;
        execute(&db, "DELETE FROM boards WHERE id = 2").await;
        replace.0.wait().await;
    };
    let ctx = db.context();
    tokio::join!((&replace).run(&ctx, ()), rival).0.unwrap();
    assert_eq!((replace.1.into_inner(), count(&db, "boards WHERE name = 'new'").await), (2, 1));
}

struct FromTheTop(tokio::sync::Barrier, AtomicUsize);

#[async_trait]
impl Interaction<Db> for &FromTheTop {
    type Form = ();
    type Output = String;
    const ISOLATION: enact::Isolation = enact::Isolation::RepeatableRead;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<String> {
        sqlx::query("SET LOCAL lock_timeout = '20s'").execute(tx.conn()).await?;
        tx.lock(Board::ID, 1).await?;
        if self.1.fetch_add(1, Ordering::SeqCst) == 0 {
            self.0.wait().await;
            self.0.wait().await;
        }
        let comment = tx.lock(Comment::ID, 1).await?;
        tx.update(edited(&comment, |comment| comment.votes += 1)).await?;
        tx.settle().await?;
        Ok(sqlx::query_scalar("SHOW lock_timeout").fetch_one(tx.conn()).await?)
    }
}

#[tokio::test]
async fn a_run_does_not_wait_out_of_order_for_a_newer_version_of_a_row() {
    let (db, run) = (forum().await, FromTheTop(tokio::sync::Barrier::new(2), AtomicUsize::new(0)));
    comment(&db, 1, 0).await;
    let rivals = async {
        run.0.wait().await;
        let (mut inserter, mut writer) = (db.pool().begin().await?, db.pool().begin().await?);
        sqlx::query("SELECT FROM posts FOR KEY SHARE").execute(&mut *inserter).await?;
        execute(&db, "UPDATE posts SET votes = votes").await;
        sqlx::query("SELECT FROM posts FOR NO KEY UPDATE").execute(&mut *writer).await?;
        run.0.wait().await;
        sqlx::query("SELECT FROM boards FOR NO KEY UPDATE").execute(&mut *writer).await?;
        writer.commit().await.and(inserter.commit().await)
    };
    let ctx = db.context();
    let ((timeout, rivals), retries) =
        logs::retries(async { tokio::join!((&run).run(&ctx, ()), rivals) }).await;
    rivals.unwrap();
    assert_eq!(Vec::from_iter(retries), [("lock_order".into(), 1)]);
    assert_eq!(timeout.unwrap(), "20s");

    // With no rival, the lock that is tried is had.
    assert_eq!((&run).run(&ctx, ()).await.unwrap(), "20s");
    assert_eq!(totals(&db).await, "1/0/2/2 0/0/0/0 1 0");
}

#[tokio::test]
async fn a_delete_that_waits_for_a_new_child_lets_the_row_s_writers_pass() {
    let db = forum().await;
    let (post, waiting) = (
        post(&db, 1).await,
        "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
    );
    let hold = async |lock: &'static str| {
        let mut holder = db.pool().begin().await.unwrap();
        sqlx::query(lock).execute(&mut *holder).await.unwrap();
        holder
    };
    let write = "SELECT FROM posts WHERE id = 1 FOR NO KEY UPDATE";
    let (inserter, first_writer) =
        (hold("SELECT FROM posts WHERE id = 1 FOR KEY SHARE").await, hold(write).await);
    let others = async {
        let has_asked =
            "pg_stat_activity WHERE datname = current_database() AND query LIKE '%FROM \"posts\"%'
            AND xact_start IS NOT NULL AND pid <> pg_backend_pid()";
        wait_for_count(&db, has_asked, 1).await;
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        let (second_writer, ()) =
            tokio::join!(tokio::time::timeout(DEADLINE, hold(write)), async {
                eventually("it waits", async || count(&db, waiting).await > 0).await;
                first_writer.commit().await.unwrap();
            });
        second_writer.unwrap().commit().await.and(inserter.commit().await).unwrap();
    };
    tokio::join!(destroy(&db, &post), others).0.unwrap();
    assert_eq!(count(&db, "posts WHERE id = 1").await, 0);
}

#[tokio::test]
async fn rows_that_are_deleted_and_inserted_again_without_a_foreign_key_meet_no_deadlock() {
    #[derive(Insert)]
    #[insert(Post)]
    struct NextPost {
        id: i64,
        board_id: i64,
    }

    #[derive(Insert)]
    #[insert(Board)]
    struct NextBoard {
        id: i64,
        name: &'static str,
    }

    async fn write(tx: &mut Tx<Db>, kind: u8, id: i64, board_id: i64) -> Result<()> {
        if let (0 | 1, Some(post)) = (kind, tx.find(Post::ID, id).await.optional()?) {
            tx.delete(&post).await?;
        }
        if let (3 | 4, Some(board)) = (kind, tx.find(Board::ID, id).await.optional()?) {
            tx.delete(&board).await?;
        }
        match kind {
            0 | 3 => Ok(()),
            1 | 2 => tx.insert(NextPost { id, board_id }).await.map(drop),
            4 | 5 => tx.insert(NextBoard { id, name: "next" }).await.map(drop),
            _ => tx.insert(NewComment { post_id: id, votes: 1 }).await.map(drop),
        }
    }

    let schema = FORUM.replace(" REFERENCES boards (id)", "").replace(" REFERENCES posts (id)", "");
    let counters = |rules: Builder<Db>| {
        rules.rule(Counter::count(Post::COMMENTS_COUNT, Comment::POST_ID)).rule(Counter::sum(
            Board::COMMENTS_COUNT,
            Post::BOARD_ID,
            Post::COMMENTS_COUNT,
        ))
    };
    for rules in [counters, forum_rules] {
        let db = database_with(&schema, rules).await;
        let writer = async |seed| {
            let (mut random, mut committed) = (fastrand::Rng::with_seed(seed), 0);
            for _ in 0..30 {
                let (kind, id, board_id) = (random.u8(0..8), random.i64(1..=2), random.i64(1..=2));
                // A rival may have been first to take the key, or to delete the row.
                let outcome = attempt(&db, async |tx| write(tx, kind, id, board_id).await).await;
                committed += usize::from(outcome.is_ok());
            }
            committed
        };
        let (committed, retries) = logs::retries(join_all((0..8).map(writer))).await;
        assert_eq!(retries.get("deadlock"), None);
        assert_eq!(db.check_derived(|_| {}).await.unwrap().examples, []);
        assert!(committed.iter().sum::<usize>() > 80, "{committed:?}");
    }
}
