//! Two releases at once.

use super::*;

/// The next release's `Task`.
#[derive(Clone, Serialize, Deserialize)]
struct Newer {
    text: String,
}

impl Job for Newer {
    const NAME: &str = "task";
}

#[tokio::test]
async fn a_payload_that_this_release_cannot_decode_waits_for_one_that_can() {
    let (db, stage) = (database(SCHEMA).await, Stage::new());
    enqueue(&db, Newer { text: "new".into() }).await;
    let old = stage.worker(&db).job(inside::<Task>);
    for _ in 0..3 {
        let job = db.run_one(&old).await.unwrap();
        assert_eq!((job.state, job.attempts), (State::Scheduled, 0));
    }
    let new = Worker::new(&db).job(async |_: Newer, _: Attempt<Db>| JobResult::Ok(()));
    let job = db.run_one(&new).await.unwrap();
    assert_eq!((job.state, job.attempts), (State::Done, 1));
}

#[tokio::test]
async fn one_that_no_release_can_decode_is_parked_after_about_a_day() {
    let db = database(SCHEMA).await;
    enqueue(&db, Newer { text: "new".into() }).await;
    let (old, mut waited) =
        (Stage::new().worker(&db).job(outside::<Task>), chrono::TimeDelta::zero());
    let parked = loop {
        let job = db.run_one(&old).await.unwrap();
        if job.state == State::Parked {
            break job;
        }
        waited += job.run_at - job.started_at.unwrap();
    };
    assert!((17..=24).contains(&waited.num_hours()), "{waited}");
    assert!(parked.last_error.unwrap().starts_with("the payload cannot be decoded"));
}

#[tokio::test]
async fn the_form_of_a_later_run_waits_too_if_its_fields_do_not_fit() {
    #[derive(Serialize, Deserialize)]
    struct Add;

    impl Job for Add {
        const NAME: &str = "add";
    }

    #[async_trait]
    impl Interaction<Db> for Add {
        type Form = NoteForm;
        type Output = ();

        async fn execute(&self, _: &Valid<NoteForm>, _: &mut Tx<Db>) -> Result<()> {
            Ok(())
        }
    }
    let db = database(SCHEMA).await;
    commit(&db, async |tx| tx.enqueue(Add.later(tx.ctx(), note("a"))?)).await;
    for (form, state) in [(r#"{"title":"a"}"#, State::Scheduled), (r#"{"text":""}"#, State::Parked)]
    {
        execute(
            &db,
            &format!(r#"UPDATE enact_jobs SET payload = '{{"interaction":null,"form":{form}}}'"#),
        )
        .await;
        assert_eq!(db.run_one(&Worker::new(&db).job(Add::performer())).await.unwrap().state, state);
    }
}
