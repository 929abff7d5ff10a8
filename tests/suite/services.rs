use std::sync::Arc;

use crate::harness::notes::*;
use crate::harness::*;

trait Greeter: Send + Sync {
    fn greeting(&self) -> &'static str;
}

struct Says(&'static str);

impl Greeter for Says {
    fn greeting(&self) -> &'static str {
        self.0
    }
}

#[interaction]
async fn greet(tx: &mut Tx<Db>) -> Result<i64> {
    let greeter = tx.ctx().service::<dyn Greeter>()?;
    add_note(tx, greeter.greeting()).await
}

async fn greet_again(_: Echo, tx: &mut Tx<Db>) -> JobResult {
    let greeting = tx.ctx().service::<dyn Greeter>()?.greeting();
    echo(Echo(greeting.into()), tx).await
}

async fn open() -> enact::testing::TestDb<Db> {
    database_with(SCHEMA, |builder| builder.service::<dyn Greeter>(Arc::new(Says("real")))).await
}

#[tokio::test]
async fn a_test_replaces_a_service_for_its_own_runs_and_jobs() {
    let db = open().await;
    let faked = db.with_service::<dyn Greeter>(Arc::new(Says("fake"))).unwrap();
    Greet.run(&faked.context(), ()).await.unwrap();
    db.drain(&Worker::new(&faked).job(greet_again)).await;
    Greet.run(&db.context(), ()).await.unwrap();
    run_until_empty(Worker::new(&db).job(greet_again)).await;
    assert_committed(&db, &["fake", "real"]).await;
    assert_eq!(echoes(&db).await, ["fake", "real"]);
}

#[tokio::test]
async fn a_service_of_another_type_is_refused_with_those_that_there_are() {
    let db = open().await;
    assert_misuse(db.context().service::<Says>(), "was given `dyn suite::services::Greeter`");
    assert_misuse(db.with_service(Arc::new(Says("fake"))), "no service of the type");
    assert_misuse(Greet.run(&reopen(db.url()).await.context(), ()).await, "was given none");
}
