//! A server-rendered form that comes back with its errors and with what was typed.
//!
//! `cargo run --example web_form --features axum`, then open <http://127.0.0.1:3000>.

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::{Router, routing::get};
use chrono::NaiveDate;
use enact::form::{Errors, Submitted};
use enact::prelude::*;
use minijinja::{Environment, Value, context, value::Serde};
use sqlx::Sqlite;

#[derive(Form)]
struct BookingForm {
    #[form(trim, lowercase)]
    #[validate(email)]
    email: String,
    arrival: NaiveDate,
    breakfast: bool,
    #[validate(length(min = 1))]
    guests: Vec<GuestForm>,
}

#[derive(Form)]
struct GuestForm {
    #[form(squish)]
    #[validate(required)]
    name: String,
    #[validate(range(max = 120))]
    age: Option<u8>,
}

struct Book;

#[async_trait]
impl Interaction<Sqlite> for Book {
    type Form = BookingForm;
    type Output = ();

    async fn execute(&self, form: &Valid<BookingForm>, tx: &mut Tx<Sqlite>) -> Result<()> {
        let insert = sqlx::query("INSERT INTO bookings VALUES ($1, $2, $3, $4)");
        let insert = insert
            .bind(&form.email)
            .bind(form.arrival)
            .bind(form.breakfast)
            .bind(form.guests.len() as i64);
        insert.execute(tx.conn()).await.on_unique(BookingForm::EMAIL).map(drop)
    }
}

fn page(typed: &Submitted, errors: &Errors) -> Result<Html<String>> {
    let values = context! { typed => Value::from(Serde(typed)), errors => Value::from(Serde(errors.by_path())) };
    // The name's ending turns on HTML escaping.
    let page =
        Environment::new().render_named_str("web_form.html", include_str!("web_form.html"), values);
    page.map(Html).map_err(Error::internal)
}

async fn book(ctx: Context<Sqlite>, input: Input) -> Result<Response> {
    match Book.run(&ctx, &input).await {
        Err(Error::Invalid(errors)) => {
            Ok((StatusCode::UNPROCESSABLE_ENTITY, page(&BookingForm::submitted(&input), &errors)?)
                .into_response())
        }
        other => other.map(|()| Redirect::to("/booked").into_response()),
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let pool = enact::connect("sqlite::memory:").await?;
    sqlx::query("CREATE TABLE bookings (email UNIQUE, arrival, breakfast, guests)")
        .execute(&pool)
        .await?;
    let site = Router::new()
        .route("/", get(async || page(&Submitted::default(), &Errors::new())).post(book))
        .route("/booked", get(async || "Booked."))
        .with_state(Enact::open(pool).await?);
    Ok(axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, site).await?)
}
