//! The application under test: its records, its rules, and how it runs a script.

use enact::audit::{Audit, Search};
use enact::capture::Capture;
use enact::change::Link;
use enact::derived::{Computed, Counter, Dependent, Extreme, Touch};
use enact::{Builder, Isolation, Stored};
use sqlx::{AssertSqlSafe, Connection, FromRow};

use super::{Comment, Created, Deleted, Id, Money, id, money, raw};
use crate::harness::*;
use crate::model::checks::{self, Outcome, Totals};
use crate::model::script::{Author, Ending, Name, Script, Setup, Step, Table, Verb};
use crate::model::setting::{Rule, Setting};

#[derive(Clone, Record, Serialize, FromRow)]
#[record(table = "accounts")]
struct Account {
    id: Id,
    name: String,
    #[record(derived)]
    written: i64,
    #[record(derived)]
    received: i64,
}

#[derive(Clone, Record, Serialize, FromRow)]
#[record(table = "posts")]
struct Post {
    id: Id,
    account_id: Option<Id>,
    title: String,
    #[record(derived)]
    comments_count: i64,
    #[record(derived)]
    total: Money,
    #[record(derived)]
    top: Option<i64>,
    #[record(derived)]
    lowest: Option<i64>,
    #[record(derived)]
    latest: Option<i64>,
    #[record(derived)]
    author_name: Option<String>,
    #[record(derived)]
    tags_count: i64,
    #[record(derived)]
    tags_weight: i64,
    #[record(derived)]
    notes_count: i64,
    #[record(lock_version)]
    lock_version: i64,
    #[record(created_at)]
    created_at: Created,
    #[record(deleted_at)]
    deleted_at: Option<Deleted>,
}

#[derive(Clone, Record, Serialize, FromRow)]
#[record(table = "tags")]
struct Tag {
    id: Id,
    weight: i64,
    #[record(derived)]
    posts_count: i64,
}

#[derive(Clone, Record, Insert, Serialize, FromRow)]
#[record(table = "notes")]
#[insert(Note)]
struct Note {
    id: i64,
    owner_type: String,
    owner_id: Id,
}

#[derive(Clone, Record, Serialize, FromRow)]
#[record(table = "folders")]
struct Folder {
    id: Id,
    parent_id: Option<Id>,
    #[record(derived)]
    descendants: i64,
    #[record(derived)]
    depth: i64,
}

macro_rules! inserts {
    ($($name:ident for $record:ident { $($field:ident: $type:ty),* })*) => {$(
        #[derive(Insert)]
        #[insert($record)]
        struct $name { $($field: $type),* }
    )*};
}

inserts! {
    NewAccount for Account { id: Id, name: String }
    NewPost for Post { id: Id, account_id: Id, title: String }
    NewComment for Comment { shard: i64, id: i64, post_id: Id, account_id: Id, votes: i64, price: Money }
    NewTag for Tag { id: Id, weight: i64 }
    NewFolder for Folder { id: Id, parent_id: Option<Id> }
}

const TAGS: Link<Post, Tag> = Link::new("tags", "post_tags", "post_id", "tag_id");
const POSTS: Link<Tag, Post> = Link::new("posts", "post_tags", "tag_id", "post_id");

fn is_on_a_post(note: &Note) -> bool {
    note.owner_type == "post"
}

fn is_on_an_account(note: &Note) -> bool {
    note.owner_type == "account"
}

fn with_rule(rules: Builder<Db>, rule: &Rule) -> Builder<Db> {
    let by_post = Comment::POST_ID;
    match rule {
        Rule::Comments => rules.rule(Counter::count(Post::COMMENTS_COUNT, by_post)),
        Rule::Total => rules.rule(Counter::sum_by(Post::TOTAL, by_post, |comment| comment.price)),
        Rule::Written => rules.rule(
            Counter::count(Account::WRITTEN, Comment::ACCOUNT_ID).when(|comment| comment.votes > 0),
        ),
        Rule::Received => {
            rules.rule(Counter::sum(Account::RECEIVED, Post::ACCOUNT_ID, Post::COMMENTS_COUNT))
        }
        Rule::TopBySql => rules
            .rule(Computed::by_sql(Post::TOP, checks::TOP).watch_children(by_post, Comment::VOTES)),
        Rule::Lowest => rules.rule(
            Extreme::min(Post::LOWEST, by_post, Comment::VOTES)
                .when(|comment| comment.votes % 2 == 0),
        ),
        Rule::Latest => {
            rules.rule(Extreme::latest(Post::LATEST, by_post, Comment::VOTES, Comment::ID))
        }
        Rule::AuthorName => rules.rule(
            Computed::by_sql(Post::AUTHOR_NAME, checks::AUTHOR)
                .watch_parent(Post::ACCOUNT_ID, Account::NAME),
        ),
        Rule::TagsCount => rules.rule(Counter::count_linked(Post::TAGS_COUNT, TAGS)),
        Rule::TagsWeight => rules.rule(Counter::sum_linked(Post::TAGS_WEIGHT, TAGS, Tag::WEIGHT)),
        Rule::PostsCount => rules.rule(Counter::count_linked(Tag::POSTS_COUNT, POSTS)),
        Rule::PostsBySql => rules
            .rule(Computed::by_sql(Tag::POSTS_COUNT, checks::POSTS).watch_linked(POSTS, Post::ID)),
        Rule::Notes => {
            rules.rule(Counter::count(Post::NOTES_COUNT, Note::OWNER_ID).when(is_on_a_post))
        }
        Rule::Descendants => {
            rules.rule(Counter::sum_by(Folder::DESCENDANTS, Folder::PARENT_ID, |folder| {
                folder.descendants + 1
            }))
        }
        Rule::Depth => rules.rule(
            Computed::by_sql(Folder::DEPTH, checks::DEPTH)
                .watch_parent(Folder::PARENT_ID, Folder::DEPTH),
        ),
        Rule::CascadeComments => rules.rule(Dependent::cascade(Post::table(), by_post)),
        Rule::RestrictComments => rules.rule(Dependent::restrict(Post::table(), by_post)),
        Rule::CascadePosts => rules.rule(Dependent::cascade(Account::table(), Post::ACCOUNT_ID)),
        Rule::NullifyComments => {
            rules.rule(Dependent::nullify(Account::table(), Comment::ACCOUNT_ID))
        }
        Rule::CascadeNotes => rules
            .rule(Dependent::cascade(Post::table(), Note::OWNER_ID).when(is_on_a_post))
            .rule(Dependent::cascade(Account::table(), Note::OWNER_ID).when(is_on_an_account)),
        Rule::CascadeFolders => rules.rule(Dependent::cascade(Folder::table(), Folder::PARENT_ID)),
        Rule::Touch => rules
            .rule(Touch::of(Comment::table()).parent(Post::table(), by_post))
            .rule(Touch::of(Post::table()).parent(Account::table(), Post::ACCOUNT_ID))
            .rule(Touch::of(Note::table()).parent_when(Post::table(), Note::OWNER_ID, is_on_a_post))
            .rule(Touch::of(Folder::table()).parent(Folder::table(), Folder::PARENT_ID)),
    }
}

async fn open(setting: &Setting, url: &str) -> Enact<Db> {
    // A second to notice each deadlock of the tangled writers would add up.
    let url = format!("{url}{}", if POSTGRES { "&options[deadlock_timeout]=50ms" } else { "" });
    let always = Enact::builder(enact::connect(&url).await.unwrap())
        .rule(Audit::of(Account::table()))
        .rule(Audit::of(Post::table()))
        .rule(Audit::of(Comment::table()).under(Post::table(), Comment::POST_ID))
        .rule(Audit::of(Tag::table()))
        .rule(Audit::of(Note::table()).under_when(Post::table(), Note::OWNER_ID, is_on_a_post))
        .rule(Audit::of(Folder::table()))
        .rule(Dependent::unlink(TAGS));
    let rules = setting.rules.iter().fold(always, with_rule);
    let rules = match setting.is_captured {
        true => rules
            .rule(Capture::of(Account::table()))
            .rule(Capture::of(Post::table()))
            .rule(Capture::of(Comment::table()))
            .rule(Capture::of(Tag::table()))
            .rule(Capture::of(Note::table()))
            .rule(Capture::of(Folder::table())),
        false => rules,
    };
    rules.open().await.unwrap()
}

trait Readable:
    Stored<Db> + Serialize + Unpin + for<'r> FromRow<'r, <Db as sqlx::Database>::Row>
{
}

impl<R: Stored<Db> + Serialize + Unpin + for<'r> FromRow<'r, <Db as sqlx::Database>::Row>> Readable
    for R
{
}

async fn rows<R: Readable>(conn: &mut <Db as sqlx::Database>::Connection) -> Result<Vec<R>> {
    // Plain sqlx reads a timestamp only from the kind of column that its type expects.
    let zoned = "CAST(created_at AS TIMESTAMPTZ) AS created_at";
    let deleted =
        format!("CAST(deleted_at AS {}) AS deleted_at", <Deleted as sqlx::Type<Db>>::type_info());
    let times = match R::table().name() {
        "posts" if POSTGRES => format!(", {zoned}, {deleted}"),
        "comments" if POSTGRES => format!(", {deleted}"),
        _ => String::new(),
    };
    let sql = format!("SELECT *{times} FROM {} ORDER BY id", R::table().name());
    Ok(sqlx::query_as(AssertSqlSafe(sql)).fetch_all(conn).await?)
}

/// It takes no lock, so the copy can be stale by the time it is written.
async fn pick<R: Readable>(tx: &mut Tx<Db>, step: &Step) -> Result<R> {
    let rows = rows::<R>(tx.conn()).await?;
    rows.get(step.pick % rows.len().max(1)).cloned().ok_or(Error::NotFound)
}

async fn edit<R: Readable>(
    tx: &mut Tx<Db>,
    step: &Step,
    change: impl FnOnce(&mut R),
) -> Result<()> {
    let draft = edited(&pick::<R>(tx, step).await?, change);
    tx.update(draft).await.map(drop)
}

/// The verbs that any record has.
async fn remove_or_bring_back<R: Readable>(tx: &mut Tx<Db>, step: &Step) -> Result<()> {
    if step.verb == Verb::Undelete {
        let search =
            Search::all().kind(R::table().name()).action(Action::Destroy).newest_first().limit(1);
        let entry = tx.ctx().enact().audit_trail().search(&search).await?.entries.pop();
        return tx.undo(R::table(), &entry.ok_or(Error::NotFound)?).await.map(drop);
    }
    let row = pick::<R>(tx, step).await?;
    match step.verb {
        Verb::SoftDelete => tx.soft_delete(&row).await.map(drop),
        Verb::Restore => tx.restore(&row).await.map(drop),
        _ => tx.delete(&row).await,
    }
}

async fn write(tx: &mut Tx<Db>, step: &Step) -> Result<()> {
    if step.is_raw
        && let Some(outcome) = raw::write(tx.conn(), step).await
    {
        return outcome;
    }
    let (own, number, fresh) = (id(step.names[0].0, false), step.number, step.fresh);
    let [_, first, second] = step.names.map(|Name(number, shouted)| id(number, shouted));
    let (text, price) = (fresh.to_string(), money(number * 1005));
    let owner_type = if number % 2 == 0 { "post" } else { "account" }.to_owned();
    // A folder is only ever put under one with a lower number, so no circle can form.
    let above = |folder: &Id| {
        let Name(number, shouted) = step.names[1];
        (1..=number).all(|lower| id(lower, false) != *folder).then(|| id(number, shouted))
    };
    match (step.verb, step.table) {
        (Verb::Insert, Table::Accounts) => {
            tx.insert(NewAccount { id: own, name: text }).await.map(drop)
        }
        (Verb::Insert, Table::Posts) => {
            tx.insert(NewPost { id: own, account_id: first, title: text }).await.map(drop)
        }
        (Verb::Insert, Table::Comments) => {
            let comment = NewComment {
                shard: number % 2,
                id: fresh,
                post_id: first,
                account_id: second,
                votes: number,
                price,
            };
            tx.insert(comment).await.map(drop)
        }
        (Verb::Insert, Table::Tags) => {
            tx.insert(NewTag { id: own, weight: number }).await.map(drop)
        }
        (Verb::Insert, Table::Notes) => {
            tx.insert(Note { id: fresh, owner_type, owner_id: first }).await.map(drop)
        }
        (Verb::Insert, Table::Folders) => {
            tx.insert(NewFolder { parent_id: above(&own), id: own }).await.map(drop)
        }
        (Verb::Edit, Table::Accounts) => {
            edit(tx, step, |account: &mut Account| account.name = text).await
        }
        (Verb::Edit, Table::Posts) => edit(tx, step, |post: &mut Post| post.title = text).await,
        (Verb::Edit, Table::Tags) => edit(tx, step, |tag: &mut Tag| tag.weight = number).await,
        (Verb::Edit, _) => {
            edit(tx, step, |comment: &mut Comment| (comment.votes, comment.price) = (number, price))
                .await
        }
        (Verb::Move, Table::Posts) => {
            edit(tx, step, |post: &mut Post| post.account_id = Some(first)).await
        }
        (Verb::Move, Table::Notes) => {
            edit(tx, step, |note: &mut Note| (note.owner_type, note.owner_id) = (owner_type, first))
                .await
        }
        (Verb::Move, Table::Folders) => {
            edit(tx, step, |folder: &mut Folder| folder.parent_id = above(&folder.id)).await
        }
        (Verb::Move, _) => {
            edit(tx, step, |comment: &mut Comment| comment.post_id = (number > -8).then_some(first))
                .await
        }
        (Verb::Relink, table) => {
            let targets = step.names[1..].iter().take(step.pick % 3).map(|name| id(name.0, false));
            if table == Table::Posts {
                let post = pick::<Post>(tx, step).await?;
                return tx.replace_links(TAGS, &post, Vec::from_iter(targets)).await.map(drop);
            }
            let tag = pick::<Tag>(tx, step).await?;
            tx.replace_links(POSTS, &tag, Vec::from_iter(targets)).await.map(drop)
        }
        (_, Table::Accounts) => remove_or_bring_back::<Account>(tx, step).await,
        (_, Table::Posts) => remove_or_bring_back::<Post>(tx, step).await,
        (_, Table::Comments) => remove_or_bring_back::<Comment>(tx, step).await,
        (_, Table::Tags) => remove_or_bring_back::<Tag>(tx, step).await,
        (_, Table::Notes) => remove_or_bring_back::<Note>(tx, step).await,
        (_, Table::Folders) => remove_or_bring_back::<Folder>(tx, step).await,
    }
}

async fn mark(
    conn: &mut <Db as sqlx::Database>::Connection,
    run: i64,
    is_kept: bool,
) -> Result<()> {
    sqlx::query("INSERT INTO marks VALUES ($1, $2)").bind(run).bind(is_kept).execute(conn).await?;
    Ok(())
}

async fn take_step(tx: &mut Tx<Db>, run: i64, step: Step) -> Result<()> {
    if let Setup::AfterHelper(waits) = step.setup {
        let conn = tx.conn();
        cut_short(waits, async move { conn.begin().await?.commit().await }).await;
    }
    if !matches!(step.setup, Setup::InSavepoint | Setup::InFailingSavepoint) {
        Box::pin(write(tx, &step)).await?;
        return if step.setup == Setup::ThenSettle { tx.settle().await } else { Ok(()) };
    }
    let inner = tx.savepoint(async move |tx| {
        Box::pin(write(tx, &step)).await?;
        if step.setup == Setup::InSavepoint {
            return Ok(());
        }
        mark(tx.conn(), run, false).await?;
        tx.settle().await.and(Err(Error::Forbidden))
    });
    inner.await.or_else(|error| if checks::is_a_refusal(&error) { Ok(()) } else { Err(error) })
}

struct Writer<const LEVEL: usize>(Script);

#[async_trait]
impl<const LEVEL: usize> Interaction<Db> for Writer<LEVEL> {
    type Form = ();
    type Output = ();
    const ISOLATION: Isolation =
        [Isolation::ReadCommitted, Isolation::RepeatableRead, Isolation::Serializable][LEVEL];

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<()> {
        let Script { run, steps, ending, .. } = &self.0;
        tx.audit_comment(run.to_string());
        mark(tx.conn(), *run, true).await?;
        for step in steps {
            take_step(tx, *run, *step).await?;
        }
        mark(tx.conn(), *run, true).await?;
        if *ending == Ending::Fails { Err(Error::Forbidden) } else { Ok(()) }
    }
}

async fn run(db: &Enact<Db>, script: Script) -> Outcome {
    let (ctx, own) = (db.context(), script.clone());
    let run = match script.isolation {
        Isolation::ReadCommitted => Writer::<0>(own).run(&ctx, ()),
        Isolation::RepeatableRead => Writer::<1>(own).run(&ctx, ()),
        _ => Writer::<2>(own).run(&ctx, ()),
    };
    let waits = if let Ending::IsCancelled(waits) = script.ending { waits } else { usize::MAX };
    Outcome { result: cut_short(waits, run).await, script }
}

async fn as_json<R: Readable>(db: &Enact<Db>, tables: &mut checks::Tables) {
    let rows = rows::<R>(&mut db.pool().acquire().await.unwrap()).await.unwrap();
    tables.extend(rows.iter().map(|row| (row.subject(), json!(row))));
}

pub(in crate::model) async fn try_out(setting: &Setting, totals: &mut Totals) {
    let owner = database(&setting.schema()).await;
    let (db, mut author) = (open(setting, owner.url()).await, Author::new(setting));
    for script in author.beginning() {
        run(&db, script).await;
    }
    for round in 0..8 {
        let is_tangled = round % 4 == 3;
        let outside = raw::from_outside(&db, author.outside_steps());
        let writers = (0..6).map(|_| [(); 3].map(|()| author.script(is_tangled)));
        let writer = async |[a, b, c]: [Script; 3]| {
            [run(&db, a).await, run(&db, b).await, run(&db, c).await]
        };
        let runs = futures_util::future::join_all(writers.map(writer));
        let ((outcomes, ()), retries) =
            logs::retries(futures_util::future::join(runs, outside)).await;
        let outcomes = Vec::from_iter(outcomes.into_iter().flatten());

        let place = format!("round {round} of {setting:?}\n{outcomes:#?}");
        checks::pool_is_clean(&db, &place).await;
        db.catch_up().await.unwrap();
        assert_eq!(count(&db, "enact_changes").await, 0, "{place}");
        checks::outcomes_are_true(&db, &outcomes, &place).await;
        assert!(is_tangled || !retries.contains_key("deadlock"), "a deadlock in {place}");
        checks::values_equal_a_recount(&db, setting, &place).await;
        totals.add(&outcomes, retries);
    }
    let mut tables = checks::Tables::new();
    as_json::<Account>(&db, &mut tables).await;
    as_json::<Post>(&db, &mut tables).await;
    as_json::<Comment>(&db, &mut tables).await;
    as_json::<Tag>(&db, &mut tables).await;
    as_json::<Note>(&db, &mut tables).await;
    as_json::<Folder>(&db, &mut tables).await;
    checks::trail_replays_to(&db, tables, &format!("{setting:?}")).await;
    db.pool().close().await;
}
