//! Forms whose children are rows in the database.

use enact::form::{Errors, FieldError, Row, RowPlan};

use super::*;

#[derive(Debug, Form)]
#[form(check = shares_add_up)]
struct SplitForm {
    shares: Vec<Row<ShareForm>>,
}

#[derive(Debug, Form)]
#[serde(deny_unknown_fields)]
struct ShareForm {
    payee_id: i64,
    #[validate(range(min = 1))]
    percent: i32,
    #[serde(default)]
    is_default: bool,
}

fn shares_add_up(form: &SplitForm, errors: &mut Errors) {
    let kept: Vec<_> = form.shares.iter().filter_map(Row::kept).collect();
    let mut refuse = |code, message| errors.push(FieldError::new(SplitForm::SHARES, code, message));
    if kept.is_empty() {
        return refuse("empty", "must have a share");
    }
    if kept.iter().map(|share| i64::from(share.percent)).sum::<i64>() != 100 {
        refuse("sum", "must add up to 100");
    }
    if kept.iter().filter(|share| share.is_default).count() != 1 {
        refuse("default", "must have exactly one default");
    }
}

struct EditSplit {
    split_id: i64,
}

#[async_trait]
impl Interaction<Db> for EditSplit {
    type Form = SplitForm;
    type Output = ();

    async fn execute(&self, form: &Valid<SplitForm>, tx: &mut Tx<Db>) -> Result<()> {
        let own = sqlx::query_scalar("SELECT id FROM shares WHERE split_id = $1")
            .bind(self.split_id)
            .fetch_all(tx.conn())
            .await?;
        let plan = RowPlan::new(SplitForm::SHARES, &form.shares, own)?;
        if plan.create.len() > 1 && tx.ctx().actor_id::<i64>("premium").is_err() {
            return Err(FieldError::new(SplitForm::SHARES, "limit", "are too many for your plan")
                .param("max", 1)
                .into());
        }
        for (_, id) in plan.remove {
            sqlx::query("DELETE FROM shares WHERE id = $1").bind(id).execute(tx.conn()).await?;
        }
        for (_, id, share) in plan.update {
            sqlx::query("UPDATE shares SET percent = $1 WHERE id = $2")
                .bind(share.percent)
                .bind(id)
                .execute(tx.conn())
                .await?;
        }
        for (path, share) in plan.create {
            let insert =
                sqlx::query("INSERT INTO shares (split_id, payee_id, percent) VALUES ($1, $2, $3)");
            let inserted = insert
                .bind(self.split_id)
                .bind(share.payee_id)
                .bind(share.percent)
                .execute(tx.conn())
                .await;
            inserted.on_foreign_key(path.join(ShareForm::PAYEE_ID))?;
        }
        Ok(())
    }
}

const SCHEMA: &str = "
    CREATE TABLE payees (id ID, name TEXT);
    CREATE TABLE shares (id ID, split_id BIGINT, payee_id BIGINT REFERENCES payees (id), percent INTEGER);
    INSERT INTO payees (name) VALUES ('a');
    INSERT INTO shares (split_id, payee_id, percent) VALUES (1, 1, 50), (1, 1, 50), (2, 1, 100);
";

/// Rows as `label:fields`, such as `3:id=1 percent=40`.
fn rows(rows: &[&str]) -> Input {
    Input::pairs(rows.iter().flat_map(|row| {
        let (label, fields) = row.split_once(':').unwrap();
        fields.split(' ').map(move |field| {
            field
                .split_once('=')
                .map(|(name, value)| (format!("shares[{label}][{name}]"), value))
                .unwrap()
        })
    }))
}

#[test]
fn a_parent_is_valid_only_if_its_children_are_alone_and_together() {
    let refused = |list| codes(SplitForm::parse(&rows(list)));
    assert_eq!(
        refused(&["0:payee_id=1 percent=0", "1:payee_id=1 percent=60"]),
        ["shares[0].percent:range", "shares:sum", "shares:default"]
    );
    assert_eq!(
        refused(&["0:id=1 payee_id=1 percent=100 is_default=1 _remove=1"]),
        ["shares:empty"]
    );
}

#[tokio::test]
async fn one_form_creates_updates_and_removes_children_and_skips_blank_rows() {
    let db = database(SCHEMA).await;
    let input = rows(&[
        "0:id=1 payee_id=1 percent=70 is_default=0 is_default=1 _remove=0",
        "1:id=2 payee_id= percent=nonsense _remove=1",
        "2:id= payee_id= percent= is_default=0 _remove=0",
        "5:payee_id=1 percent=30",
        "6:payee_id=1 percent=99 _remove=on",
    ]);
    EditSplit { split_id: 1 }.run(&db.context(), input).await.unwrap();
    assert_eq!(
        texts(&db, "SELECT id || ':' || percent FROM shares ORDER BY id").await,
        ["1:70", "3:100", "4:30"]
    );
}

#[tokio::test]
async fn checks_against_the_database_and_the_user_keep_the_row_as_submitted() {
    let db = database(SCHEMA).await;
    let refused =
        async |list| codes(EditSplit { split_id: 1 }.run(&db.context(), rows(list)).await);
    let (blank, half) = ("1:percent=", "2:id=1 payee_id=1 percent=50 is_default=1");
    let lists = [
        [blank, half, "8:id=3 payee_id=1 percent=50"],
        [blank, half, "8:id=1 payee_id=1 percent=50"],
        [blank, half, "8:payee_id=9 percent=50"],
        [half, "8:payee_id=1 percent=25", "9:payee_id=1 percent=25"],
    ];
    assert_eq!(refused(&lists[0]).await, ["shares[8].id:not_found"]);
    assert_eq!(refused(&lists[1]).await, ["shares[8].id:duplicate"]);
    assert_eq!(refused(&lists[2]).await, ["shares[8].payee_id:reference"]);
    assert_eq!(refused(&lists[3]).await, ["shares:limit"]);
    assert_eq!(count(&db, "shares").await, 3);
}

#[test]
fn a_child_that_is_decoded_by_a_function_is_still_validated() {
    #[derive(Debug, Form, Serialize, Deserialize)]
    struct Tag {
        #[form(trim)]
        #[validate(length(min = 1))]
        name: String,
    }
    fn or_empty<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Vec<Tag>, D::Error> {
        Option::deserialize(from).map(Option::unwrap_or_default)
    }
    #[derive(Debug, Form)]
    struct Tagged {
        #[serde(deserialize_with = "or_empty")]
        tags: Vec<Tag>,
    }
    let blank = json!({ "tags": [{ "name": "a" }, { "name": " " }] });
    assert_eq!(codes(from_json::<Tagged>(blank)), ["tags[1].name:length"]);
    let built = Tagged { tags: vec![Tag { name: " ".into() }] };
    assert_eq!(codes(enact::form::IntoValid::into_valid(built)), ["tags[0].name:length"]);
}
