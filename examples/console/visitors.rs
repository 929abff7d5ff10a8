//! Made-up requests.

use std::time::Duration;

use enact::prelude::*;

use crate::Db;
use crate::shop::{
    AddProduct, ChangeAccount, DescribeProduct, PlaceOrder, RequestExport, SendNewsletter, SignUp,
};

const CUSTOMERS: i64 = 24;

const PRODUCTS: [&str; 2] = [
    "A dark roast from the highlands, with notes of cocoa and plum. It is ground for filters, and comes in bags of 250 g.",
    "A green tea with toasted rice.",
];

fn request(enact: &Enact<Db>, actor: Actor) -> Context<Db> {
    let id = format!("req-{:08x}", fastrand::u32(..));
    enact
        .context()
        .with_actor(actor)
        .with_request_id(id)
        .with_remote_addr([203, 0, 113, fastrand::u8(1..)].into())
}

pub(crate) async fn fill(enact: &Enact<Db>) -> Result<()> {
    let staff = || request(enact, Actor::new("staff", 1));
    for description in PRODUCTS {
        AddProduct { description: description.into() }.run(&staff(), ()).await?;
    }
    for id in 1..=CUSTOMERS {
        let email = format!("customer{id}@example.com");
        SignUp { email }.run(&request(enact, Actor::new("customer", id)), ()).await?;
    }
    for number in 0..30 {
        order(enact, number).await?;
    }
    let description = PRODUCTS[0].replace("dark", "medium").replace("plum", "orange peel");
    DescribeProduct { product_id: 1, description }.run(&staff(), ()).await?;
    for (customer_id, language) in [(1, "pt"), (2, "fr"), (2, "de"), (1, "es")] {
        let ctx = request(enact, Actor::new("customer", customer_id));
        ChangeAccount { customer_id, language: language.into() }.run(&ctx, ()).await?;
    }
    SendNewsletter { customers: (1..=CUSTOMERS).collect() }.run(&staff(), ()).await?;
    RequestExport.run(&staff(), ()).await
}

pub(crate) async fn keep_coming(enact: &Enact<Db>) -> Result<()> {
    loop {
        tokio::time::sleep(Duration::from_millis(fastrand::u64(500..6000))).await;
        order(enact, fastrand::i64(0..1000)).await?;
    }
}

async fn order(enact: &Enact<Db>, number: i64) -> Result<()> {
    let (customer_id, product_id) = (1 + number % CUSTOMERS, 1 + number % 2);
    let ctx = request(enact, Actor::new("customer", customer_id));
    PlaceOrder { customer_id, product_id, cents: 1450 + number % 7 * 300 }.run(&ctx, ()).await
}
