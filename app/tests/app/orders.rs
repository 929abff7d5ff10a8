use crate::site::*;

fn order(quantity: i64, price: i64) -> Value {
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
