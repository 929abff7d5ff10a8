//! Each tenant has a trail of its own.

use chrono::{TimeDelta, Utc};
use enact::audit::{Event, Format};

use super::*;

fn invoice() -> Subject {
    Subject::new("invoices", 1)
}

/// Two entries each for `a`, `b` and no tenant, which agree in everything but their tenant.
async fn filled() -> TestDb<Db> {
    let db = database("SELECT 1").await;
    let [a, b] = a_and_b(&db);
    for who in [&a, &b, &db, &b, &db, &a] {
        let ctx = who.context().with_actor(Actor::new("user", 1)).with_request_id("r");
        let event = || Event::new("sent", invoice()).under(Subject::new("customers", 1));
        ctx.transaction("send", async |tx| tx.audit(event())).await.unwrap();
    }
    db
}

fn searches_without_a_subject() -> Vec<Search> {
    let all = Search::all;
    let long_ago = Utc::now() - TimeDelta::days(1);
    vec![all(), all().actor(Actor::new("user", 1)), all().request_id("r"), all().since(long_ago)]
}

async fn ids(trail: enact::audit::Trail<'_, Db>, search: Search) -> Vec<i64> {
    let (mut search, mut ids) = (search.limit(1), Vec::new());
    loop {
        let page = trail.search(&search).await.unwrap();
        ids.extend(page.entries.iter().map(|entry| entry.id));
        let Some(next) = page.next else { return ids };
        search = search.after(next);
    }
}

#[tokio::test]
async fn no_search_returns_the_entry_of_another_and_versions_are_counted_apart() {
    let db = filled().await;
    let [a, b] = a_and_b(&db);
    let mut searches = searches_without_a_subject();
    searches.extend([Search::of(invoice()), Search::under(Subject::new("customers", 1))]);
    for (who, own) in [(&a, [1, 6]), (&b, [2, 4]), (&db, [3, 5])] {
        for search in &searches {
            assert_eq!(ids(who.audit_trail(), search.clone()).await, own, "{search:?}");
        }
        for (entry, version) in found(who, Search::all()).await.iter().zip(1..) {
            assert_eq!((entry.version, entry.tenant.as_ref()), (version, who.context().tenant()));
        }
    }
    let theirs = found(&b, Search::all()).await[0].transaction_id;
    assert!(found(&a, Search::all().transaction(theirs)).await.is_empty());
}

#[tokio::test]
async fn an_operator_can_search_and_export_all_but_not_by_subject() {
    let db = filled().await;
    let all = db.audit_trail().of_all_tenants().unwrap();
    for search in searches_without_a_subject() {
        assert_eq!(ids(all, search).await, [1, 2, 3, 4, 5, 6]);
    }
    let mut csv = Vec::new();
    all.export(Search::all(), Format::Csv, &mut csv).await.unwrap();
    let csv = String::from_utf8(csv).unwrap();
    let last = csv.lines().map(|line| line.rsplit(',').next().unwrap().trim_matches('"'));
    assert_eq!(Vec::from_iter(last), ["tenant", "a", "b", "", "b", "", "a"]);

    assert_misuse(all.search(&Search::of(invoice())).await, "the trail of one of them");
    assert_misuse(all.erase(&invoice()).await, "the trail of one of them");
    assert_misuse(db.for_tenant(tenant("a")).audit_trail().of_all_tenants(), "cannot be widened");
}

#[tokio::test]
async fn erasing_and_purging_leave_the_entries_of_others() {
    let db = filled().await;
    let ([a, b], later) = (a_and_b(&db), Utc::now() + TimeDelta::days(1));
    let all = db.audit_trail().of_all_tenants().unwrap();
    assert_eq!(a.audit_trail().erase(&invoice()).await.unwrap(), 2);
    assert_eq!(a.audit_trail().purge_before(later).await.unwrap(), 0);
    assert_eq!(db.audit_trail().purge_before(later).await.unwrap(), 2);
    assert_eq!(ids(b.audit_trail(), Search::all()).await, [2, 4]);
    assert_eq!(all.purge_before(later).await.unwrap(), 2);
    assert_eq!(count(&db, "enact_audit_parents").await, 0);
}

#[tokio::test]
async fn a_cap_merges_only_the_tenant_s_own_entries() {
    #[derive(Debug, Clone, Record, Insert)]
    #[record(table = "dials")]
    #[insert(Dial)]
    struct Dial {
        id: i64,
        value: i64,
    }
    let capped = Audit::of(Dial::table()).keep(2);
    let db =
        database_with("CREATE TABLE dials (id ID, value BIGINT)", |rules| rules.rule(capped)).await;
    let [a, b] = a_and_b(&db);
    let dial = a.insert(Dial { id: 1, value: 0 }).await;
    for value in 1..=3 {
        save(&b, &dial, |dial| dial.value = value).await;
    }
    let versions =
        async |who| Vec::from_iter(history(who, &dial).await.iter().map(|entry| entry.version));
    assert_eq!([versions(&a).await, versions(&b).await], [vec![1], vec![2, 3]]);
}
