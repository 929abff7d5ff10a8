//! Users' text stays text on every page.

use enact::audit::Event;
use enact::change::Subject;
use enact::worker::Schedule;

use super::*;

const MARKUP: &str = r#"'"><evil onevil=x>&lt;{{ 7*7 }}/../?a=#"#;

#[derive(Clone, Serialize, Deserialize)]
struct Marked(String);

impl Job for Marked {
    const NAME: &str = MARKUP;
    const QUEUE: &str = MARKUP;
}

async fn marked(_: Marked, attempt: Attempt<Db>) -> JobResult {
    attempt.step(MARKUP, async |_| Ok(MARKUP.to_owned())).await?;
    Err(JobError::park(MARKUP))
}

#[tokio::test]
async fn markup_in_any_value_is_shown_and_its_links_lead_back_to_it() {
    let db = site().await;
    let ctx = db
        .context()
        .with_tenant(Tenant::new(MARKUP).unwrap())
        .with_actor(Actor::new(MARKUP, MARKUP));
    let work = async |tx: &mut Tx<Db>| {
        tx.audit_comment(MARKUP);
        tx.audit_metadata(MARKUP, MARKUP);
        let [old, new] = ["old", "new"]
            .map(|word| json!({ MARKUP: { MARKUP: format!("{MARKUP} {word} {MARKUP}") } }));
        tx.audit(Event::new(Action::Update, Subject::new(MARKUP, MARKUP)).change(&old, &new))?;
        tx.audit(Event::new(MARKUP, Subject::new(MARKUP, MARKUP)))?;
        let batch = tx.open_batch(Marked(MARKUP.into()))?;
        (0..2).try_for_each(|_| {
            tx.enqueue(Marked(MARKUP.into()).in_batch(batch).in_order(MARKUP, IfParked::Wait))
        })
    };
    ctx.with_request_id(MARKUP).transaction(MARKUP, work).await.unwrap();
    let yearly = Schedule::new("0 0 29 2 *", chrono::Utc).unwrap().named(MARKUP);
    let worker =
        || Worker::new(&db).job(marked).recurring(yearly.clone(), |_| Marked(MARKUP.into()));
    let running = start(worker());
    wait_for_count(&db, "enact_jobs WHERE state = 'parked'", 1).await;
    wait_for_count(&db, "enact_workers", 1).await;

    let console = Client::with(&worker(), Permit::to_act(Actor::named(MARKUP)));
    let mut pages = console.crawl().await;
    let encoded = String::from_iter(form_urlencoded::byte_serialize(MARKUP.as_bytes()));
    for path in [
        "find?q=no",
        "trail?field=",
        "trail?since=",
        "jobs?key=",
        "jobs?did=retry&count=",
        "confirm?action=retry&state=parked&name=",
    ] {
        pages.push((path.to_owned(), console.ask("GET", &format!("{path}{encoded}")).await));
    }
    running.stop().await;

    let mut kinds = std::collections::BTreeSet::new();
    for (path, page) in pages.iter().filter(|(path, _)| !path.starts_with("export")) {
        page.lacks("<evil").lacks(r#"'">"#);
        kinds.extend(page.text().contains(MARKUP).then(|| path.split('?').next().unwrap()));
    }
    let all = "batch batches confirm entry find history job jobs overview request revision run schedules trail workers";
    assert_eq!(Vec::from_iter(kinds).join(" "), all);
    let (_, history) = pages.iter().find(|(path, _)| path.starts_with("history")).unwrap();
    assert_eq!(history.entry_ids(), [2, 1]);
}
