use crate::site::*;

pub fn order(quantity: i64, price: i64) -> Value {
    json!({ "items": [{ "sku": "A", "quantity": quantity, "unitPriceCents": price }, { "sku": "B", "quantity": 1, "unitPriceCents": 5 }] })
}

#[tokio::test]
async fn an_order_is_taken_in_either_encoding_and_refused_with_every_error() {
    let site = Site::start().await;
    let ana = site.sign_up("ana");
    assert_eq!(site.call_as(&ana, "POST /orders", order(3, 250)).expect(201)["totalCents"], 755);
    assert_eq!(
        site.call_as(&ana, "POST /orders", order(2, i64::MAX)).codes(),
        ["items:too_expensive"]
    );
    let wrong = json!({ "items": [{ "sku": "A", "quantity": 0, "unitPriceCents": "9" }, { "quantity": 1, "unitPriceCents": -1 }] });
    assert_eq!(
        site.call_as(&ana, "POST /orders", wrong).codes(),
        [
            "items[0].quantity:range",
            "items[0].unitPriceCents:type",
            "items[1].sku:required",
            "items[1].unitPriceCents:range"
        ],
    );

    let headers = [
        ("content-type", "application/x-www-form-urlencoded"),
        ("authorization", &format!("Bearer {}", ana.token)),
    ];
    let form = b"items[999999999][sku]=A&items[999999999][quantity]=+2+&items[999999999][unitPriceCents]=40";
    assert_eq!(site.send("POST /orders", &headers, form).expect(201)["totalCents"], 80);
    assert_eq!(site.count("order_items").await, 3);
}

#[tokio::test]
async fn fifty_parallel_repeats_of_an_order_place_one() {
    let site = Site::start().await;
    let (ana, ben) = (site.sign_up("ana"), site.sign_up("ben"));
    let place = |user, quantity| {
        site.call_with(user, "POST /orders", &[("idempotency-key", "k1")], order(quantity, 10))
    };
    let ids = std::thread::scope(|scope| {
        [(); 50].map(|()| scope.spawn(|| place(&ana, 1).id())).map(|call| call.join().unwrap())
    });
    assert_eq!((ids, site.count("orders").await), ([ids[0]; 50], 1));
    assert_eq!(place(&ana, 2).codes(), ["Idempotency-Key:idempotency_key_reused"]);
    assert_ne!(place(&ben, 1).id(), ids[0]);
}

async fn notices(site: &Site, like: &str) -> Vec<String> {
    let sql = "SELECT kind FROM notifications WHERE kind LIKE $1 ORDER BY id";
    sqlx::query_scalar(sql).bind(like).fetch_all(site.enact().await.pool()).await.unwrap()
}

#[tokio::test]
async fn status_notices_keep_their_order_and_only_the_owner_sets_one() {
    let site = Site::start().await;
    let (ana, ben) = (site.sign_up("ana"), site.sign_up("ben"));
    let line =
        format!("POST /orders/{}/status", site.call_as(&ana, "POST /orders", order(1, 5)).id());
    site.call_as(&ben, &line, json!({ "status": "mine" })).expect(403);
    for status in 0..30 {
        site.call_as(&ana, &line, json!({ "status": status.to_string() })).expect(200);
    }
    site.work().await;
    assert_eq!(
        notices(&site, "order:%").await,
        Vec::from_iter((0..30).map(|status| format!("order:1:{status}")))
    );
}

#[tokio::test]
async fn a_payment_is_made_once_and_polled_and_one_that_is_given_up_is_told() {
    let site = Site::start().await;
    let ana = site.sign_up("ana");
    let free = json!({ "items": [{ "sku": "A", "quantity": 1, "unitPriceCents": 0 }] });
    for body in [order(1, 5), free] {
        site.call_as(&ana, "POST /orders", body).expect(201);
    }
    let pay = |id: i64| site.call_as(&ana, &format!("POST /orders/{id}/payment"), Value::Null);
    let tickets = [1, 1, 2].map(|id| pay(id).expect(202)["ticket"].as_str().unwrap().to_owned());
    let poll = || tickets.each_ref().map(|ticket| site.get(&ana, &format!("/jobs/{ticket}")));
    assert_eq!(poll()[0], json!({ "state": "ready", "result": null }));

    site.work().await;
    let [paid, repeated, refused] = poll();
    assert!(paid["result"].is_string() && paid == repeated && refused["state"] == "parked");
    let mut notices = notices(&site, "%paid:%").await;
    notices.sort();
    assert_eq!(notices, ["paid:1", "unpaid:2"]);
    pay(1).expect(409);
}
