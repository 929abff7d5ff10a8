//! A bulk run settles its counters once for each batch, unless a form could tell.

use std::sync::Arc;

use enact::{Bulk, BulkReport};
use futures_util::stream;
use parking_lot::Mutex;

use super::*;

#[derive(Debug, Clone, Record)]
#[record(table = "accounts")]
struct Account {
    id: i64,
    #[record(derived)]
    balance: i64,
}

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "payments")]
#[insert(Payment)]
struct Payment {
    id: i64,
    account_id: i64,
    amount: i64,
}

async fn ledger(balance: &str, more: impl FnOnce(Builder<Db>) -> Builder<Db>) -> TestDb<Db> {
    let schema = format!(
        "CREATE TABLE accounts (id ID, balance BIGINT NOT NULL DEFAULT 0 {balance});
         CREATE TABLE payments (id ID, account_id BIGINT NOT NULL REFERENCES accounts, amount BIGINT NOT NULL CHECK (amount <> 0));
         INSERT INTO accounts (id) VALUES (1)"
    );
    let sum = Counter::sum(Account::BALANCE, Payment::ACCOUNT_ID, Payment::AMOUNT);
    database_with(&schema, |builder| more(builder.rule(sum).rule(Audit::of(Payment::table()))))
        .await
}

#[derive(Form)]
struct PayForm {
    id: i64,
    amount: i64,
}

/// Notes each time that it runs. For 100 it pays the balance as `Tx` finds it, and for 200 as SQL does.
#[derive(Clone, Default)]
struct Pay(Arc<Mutex<Vec<i64>>>);

#[async_trait]
impl Interaction<Db> for Pay {
    type Form = PayForm;
    type Output = ();

    async fn execute(&self, form: &Valid<PayForm>, tx: &mut Tx<Db>) -> Result<()> {
        assert!(tx.changes().is_empty());
        self.0.lock().push(form.id);
        let amount = match form.amount {
            100 => tx.find(Account::ID, 1).await?.balance,
            200 => sqlx::query_scalar("SELECT balance FROM accounts").fetch_one(tx.conn()).await?,
            amount => amount,
        };
        tx.insert(Payment { id: form.id, account_id: 1, amount }).await.map(drop)
    }
}

async fn pay(db: &Enact<Db>, amounts: &[i64]) -> (Vec<u64>, usize) {
    let forms = amounts.iter().zip(1..).map(|(&amount, id)| PayForm { id, amount });
    let (pay, ctx) = (Pay::default(), db.context());
    let report: BulkReport =
        pay.clone().run_bulk(&ctx, stream::iter(forms), Bulk::default()).await.unwrap();
    let bodies = pay.0.lock().len();
    (report.failures.iter().map(|failure| failure.index).collect(), bodies)
}

async fn balance(db: &Enact<Db>) -> i64 {
    db.find(Account::ID, 1).await.unwrap().balance
}

#[tokio::test]
async fn forms_that_only_insert_cost_two_statements_each() {
    let db = ledger("", |builder| builder).await;
    let mut amounts = [1; 200];
    amounts[70] = 0;
    let statements = logs::statements(async {
        assert_eq!(pay(&db, &amounts).await, (vec![70], 200));
        Ok(())
    });
    assert!(statements.await < 2 * 200 + 50);
    assert_eq!((balance(&db).await, count(&db, "enact_audit").await), (199, 199));
}

#[tokio::test]
async fn a_form_that_looks_after_all_sees_the_totals_of_those_before_it() {
    for look in [100, 200] {
        let db = ledger("", |builder| builder).await;
        let amounts = [1, 1, 1, 1, 1, look, 1, 1, look, 1];
        assert_eq!(pay(&db, &amounts).await, (vec![], 11));
        let stored = column::<i64>(&db, "SELECT amount FROM payments ORDER BY id").await;
        assert_eq!(stored, [1, 1, 1, 1, 1, 5, 1, 1, 12, 1]);
        assert_eq!((balance(&db).await, count(&db, "enact_audit").await), (25, 10));
    }
}

const DIPS: [i64; 8] = [1, 1, 1, 1, -10, 10, 1, 1];

#[tokio::test]
async fn a_check_on_a_total_refuses_the_form_that_breaks_it_for_a_moment() {
    let db = ledger("CHECK (balance >= 0)", |builder| builder).await;
    assert_eq!(pay(&db, &DIPS).await, (vec![4], 8));
    assert_eq!(balance(&db).await, 16);
}

#[tokio::test]
async fn a_trigger_that_is_added_later_sees_each_step_of_a_total() {
    let db = ledger("", |builder| builder).await;
    count_writes(&db, "UPDATE ON accounts").await;
    pay(&db, &DIPS).await;
    assert_eq!(count(&db, "writes").await, 8);
}

#[tokio::test]
async fn an_audited_total_has_an_entry_for_each_form() {
    let db = ledger("", |builder| builder.rule(Audit::of(Account::table()).only(Account::BALANCE)))
        .await;
    pay(&db, &DIPS).await;
    assert_eq!(count(&db, "enact_audit WHERE subject_kind = 'accounts'").await, 8);
}

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "folders")]
#[insert(Folder)]
struct Folder {
    id: i64,
    parent_id: Option<i64>,
}

#[derive(Clone)]
struct AddFolder;

#[async_trait]
impl Interaction<Db> for AddFolder {
    type Form = PayForm;
    type Output = ();

    async fn execute(&self, form: &Valid<PayForm>, tx: &mut Tx<Db>) -> Result<()> {
        let parent_id = (form.id == 4).then_some(5);
        tx.insert(Folder { id: form.id, parent_id }).await.map(drop)
    }
}

#[tokio::test]
async fn a_child_is_refused_although_a_later_form_adds_its_parent() {
    let rule = Dependent::cascade(Folder::table(), Folder::PARENT_ID);
    let db = database_with("CREATE TABLE folders (id ID, parent_id BIGINT)", |builder| {
        builder.rule(rule)
    })
    .await;
    let forms = stream::iter((1..=8).map(|id| PayForm { id, amount: 0 }));
    let report = AddFolder.run_bulk(&db.context(), forms, Bulk::default()).await.unwrap();
    assert_eq!(Vec::from_iter(report.failures.iter().map(|failure| failure.index)), [3]);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_function_that_a_check_or_a_default_calls_sees_each_step_of_a_total() {
    let function =
        "CREATE FUNCTION balance() RETURNS BIGINT LANGUAGE sql AS 'SELECT balance FROM accounts'";
    let columns = [
        ("BIGINT DEFAULT balance()", 8, 28),
        ("BIGINT DEFAULT 1 CHECK (balance() < 5)", 5, 5),
        ("counted", 8, 28),
        ("bounded", 5, 5),
    ];
    for (column, rows, seen) in columns {
        let db = ledger("", |builder| builder).await;
        let domains = "CREATE DOMAIN counted BIGINT DEFAULT balance(); CREATE DOMAIN bounded BIGINT DEFAULT 1 CHECK (balance() < 5)";
        execute(&db, &format!("{function}; {domains}; ALTER TABLE payments ADD seen {column}"))
            .await;
        pay(&db, &[1; 8]).await;
        let stored =
            (count(&db, "payments").await, count(&db, "payments, generate_series(1, seen)").await);
        assert_eq!(stored, (rows, seen), "{column}");
    }
}
