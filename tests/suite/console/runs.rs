//! A run's page, and the ways to it.

use super::*;

fn request(db: &Enact<Db>, id: &str) -> Context<Db> {
    db.context().with_actor(Actor::new("user", 7)).with_request_id(id)
}

async fn begin(ctx: &Context<Db>, name: &'static str, path: &str) {
    ctx.transaction(name, async |tx| tx.enqueue(Found { path: path.into() })).await.unwrap();
}

#[tokio::test]
async fn a_run_shows_its_changes_and_under_each_job_that_job_s_own() {
    let db = site().await;
    let work = async |tx: &mut Tx<Db>| {
        tx.insert(NewTeam { name: "root" }).await?;
        tx.enqueue(Found { path: "child/grandchild".into() })?;
        tx.enqueue(complaint("no mailbox"))
    };
    request(&db, "r-1").transaction("expand", work).await.unwrap();
    begin(&request(&db, "r-2"), "other", "stranger").await;
    run_until_empty(worker(&db).concurrency(1)).await;

    let (console, tree) = (
        Client::of(&db),
        [
            "Run expand",
            "Actor user 7",
            "Request r-1",
            "create teams 1",
            "name became root",
            "done found #1",
            "Attempt 1 succeeded",
            "name became child",
            "done found #4",
            "name became grandchild",
            "parked complain #2",
            "Attempt 1 failed",
            "no mailbox",
        ],
    );
    let page = console.get("find?q=+r-1+").await;
    page.says(&tree).lacks("stranger");
    assert_eq!(
        page.all(r#"(<ol class="tree">|</ol>|became </span><bdi class="value">\w+)"#)
            .iter()
            .map(|mark| mark
                .rsplit('>')
                .next()
                .filter(|name| !name.is_empty())
                .unwrap_or(if mark == "</ol>" { ")" } else { "(" }))
            .collect::<Vec<_>>()
            .join(" "),
        "( root ( child ( grandchild ) ) ( ) )"
    );

    console.get(&console.get("job?id=2").await.link("run?")).await.says(&tree);
    console.get(&console.get("entry?id=1").await.link("run?")).await.says(&tree);
    let own = console.get(&console.get("trail?table=teams&key=2").await.link("run?")).await;
    own.says(&["Run found", "Part of found #1 , from expand", "became child", "became grandchild"]);
}

#[tokio::test]
async fn a_request_finds_a_run_that_only_enqueued_and_a_job_from_outside_any_run() {
    let db = site().await;
    begin(&request(&db, "quiet"), "ask", "a").await;
    let mut plain = db.pool().begin().await.unwrap();
    request(&db, "plain").enqueue(&mut plain, complaint("")).await.unwrap();
    plain.commit().await.unwrap();
    for name in ["first", "second"] {
        begin(&request(&db, "twice"), name, name).await;
    }
    let console = Client::of(&db);
    console.get("find?q=quiet").await.says(&["Run ask", "ready found #1"]);
    console.get("find?q=plain").await.says(&["outside any run", "complain #2"]);
    console.get("find?q=twice").await.says(&["Request twice", "first", "second"]);
    console.get("find?q=%232").await.says(&["Job complain #2", "code outside any run"]);
    console.get("find?q=nobody").await.says(&["Nothing has this id"]);
    let run = db.jobs().get(1).await.unwrap().origin["run"].as_str().unwrap().to_uppercase();
    console.get(&format!("find?q={run}")).await.says(&["Run ask"]);
}

#[job(name = "wander")]
async fn wander(attempt: Attempt<Db>) -> JobResult {
    let round = async |last: i64, tx: &mut Tx<Db>| {
        tx.insert(NewTeam { name: &format!("round {last}.") }).await?;
        Ok((last < 29).then_some(last + 1))
    };
    attempt.step_through("rounds", 0, round).await?;
    let ctx = attempt.ctx();
    ctx.transaction("aside", async |tx| tx.insert(NewTeam { name: "aside" }).await).await?;
    let mut plain = ctx.pool().begin().await?;
    ctx.enqueue(&mut plain, complaint("")).await?;
    plain.commit().await?;
    Err(JobError::park("tired"))
}

#[tokio::test]
async fn a_job_has_its_steps_its_own_runs_and_what_follows_its_being_given_up() {
    let db = site().await;
    enqueue(&db, Wander).await;
    let amends = |_: Wander, _: &_| Found { path: "amends".into() };
    run_until_empty(worker(&db).job(wander).when_given_up(amends)).await;

    let pages = Client::of(&db).pages("job?id=1").await;
    pages[0]
        .says(&["tired", "round 0.", "round 1.", "round 24.", "Steps", "rounds", "30 rounds"])
        .lacks("round 25.");
    pages[1].says(&[
        "round 25.",
        "round 29.",
        "became aside",
        "complain #2",
        "found #3",
        "became amends",
    ]);
}

#[tokio::test]
async fn the_changes_of_a_group_are_laid_at_no_one_job_s_door() {
    async fn found_all(jobs: Vec<Found>, tx: &mut Tx<Db>) -> JobResult {
        for job in jobs {
            tx.insert(NewTeam { name: &job.path }).await?;
        }
        Ok(())
    }
    let db = site().await;
    for name in ["mine", "theirs"] {
        begin(&request(&db, name), "ask", &format!("team of {name}")).await;
    }
    run_until_empty(Worker::new(&db).jobs_in_groups(10, found_all)).await;
    let console = Client::of(&db);
    for id in [1, 2] {
        let page = console.get(&format!("job?id={id}")).await;
        page.says(&["done in a group"]).lacks("teams");
        let group = page.all(r#"href="([^"]+)">What that group did"#).remove(0);
        console.get(&group).await.says(&["team of mine", "team of theirs"]);
    }
}

#[tokio::test]
async fn a_wide_or_deep_run_links_to_the_rest() {
    let db = site().await;
    let work = async |tx: &mut Tx<Db>| {
        tx.enqueue(Found { path: "a/b/c/d/e/f/g/h".into() })?;
        for number in 0..60 {
            tx.insert(NewTeam { name: &format!("team {number}") }).await?;
            tx.enqueue(complaint(""))?;
        }
        Ok(())
    };
    request(&db, "wide").transaction("spread", work).await.unwrap();
    run_until_empty(worker(&db)).await;

    let console = Client::of(&db);
    let found = console.get("find?q=wide").await;
    found.says(&["Request wide", "can be on several pages"]);
    console.get("request?id=wide&after=0_999_999").await.says(&["Request wide", "First page"]);
    let page = console.get(&found.link("run?")).await;
    page.says(&["Run spread", "All the changes", "became e", "What this job did", "All the jobs"]);
    assert_eq!(console.job_ids(&page.link("jobs?run=")).await, Vec::from_iter(1..=61));
    let changes = console.pages(&page.link("trail?run=")).await;
    assert_eq!(Vec::from_iter(changes.iter().flat_map(Page::entry_ids)), Vec::from_iter(1..=60));
    let deeper = page.all(r#"href="([^"]+)">What this job did"#).remove(0);
    console.get(&deeper).await.says(&["became f", "became g", "became h"]);
}

#[tokio::test]
async fn what_pruned_jobs_changed_is_still_found_by_the_request() {
    let db = site().await;
    begin(&request(&db, "old"), "ask", "a/b").await;
    run_until_empty(worker(&db)).await;
    assert_eq!(db.jobs().prune(Some(std::time::Duration::ZERO)).await.unwrap().jobs, 2);
    let console = Client::of(&db);
    let page = console.get("find?q=old").await;
    page.says(&["Request old", "create teams 1", "create teams 2"]);
    console.get(&page.link("run?")).await.says(&["job #1, which is no longer kept", "became a"]);
    assert_eq!(console.ask("GET", "job?id=1").await.status, 404);
}

#[tokio::test]
async fn the_latest_runs_leave_no_gap_behind_a_bulk_write() {
    let db = site().await;
    begin(&db.context(), "oldest", "a").await;
    // SQLite's clock has milliseconds.
    tokio::time::sleep(std::time::Duration::from_millis(2)).await;
    commit(&db, async |tx| tx.insert(NewTeam { name: "between" }).await).await;
    let names = Vec::from_iter((0..60).map(|number| format!("team {number}")));
    let bulk =
        async |tx: &mut Tx<Db>| tx.insert_all(names.iter().map(|name| NewTeam { name })).await;
    db.context().transaction("bulk", bulk).await.unwrap();
    Client::of(&db).get("overview").await.says(&["Latest runs", "bulk"]).lacks(">oldest<");
}

#[interaction]
async fn add_team(tx: &mut Tx<Db>) -> Result<()> {
    tx.insert(NewTeam { name: "inner" }).await?;
    Ok(())
}

#[tokio::test]
async fn a_run_goes_by_its_outermost_interaction_also_if_only_another_wrote() {
    let db = site().await;
    request(&db, "r")
        .transaction("onboard", async |tx| AddTeam.run_in(tx, ()).await)
        .await
        .unwrap();
    Client::of(&db).get("find?q=r").await.says(&["Run onboard", "create teams 1 in AddTeam"]);
    for name in ["onboard", "AddTeam"] {
        assert_eq!(
            Client::of(&db).get(&format!("trail?interaction={name}")).await.entry_ids(),
            [1]
        );
    }
}

#[tokio::test]
async fn every_page_opens_on_what_format_5_stored() {
    let db = crate::compatibility::upgraded(String::new()).await;
    let console = Client::of(&db);
    assert!(console.crawl().await.len() > 30);
    let parked = db.jobs().get(1).await.unwrap();
    let page = console.get("job?id=1").await;
    page.says(&["parked", "Its last error", &parked.last_error.unwrap()]);
    assert!(console.get(&page.link("run?")).await.job_ids().contains(&1));
    let run = parked.origin["run"].as_str().unwrap();
    assert!(console.job_ids(&format!("jobs?run={run}")).await.contains(&1));
}
