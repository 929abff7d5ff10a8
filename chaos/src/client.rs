//! A user who repeats each request, under its idempotency key, until it is answered.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::Ordering;
use std::time::Duration;

use serde_json::{Value, json};

use crate::Result;
use crate::load::Load;

/// A client starts a new post after so many requests, so that the work of a recount does not grow with the run.
const REQUESTS_PER_POST: usize = 500;

/// What a comment should be, by the answers that its author got.
#[derive(Debug, Clone, PartialEq)]
pub struct Comment {
    pub body: String,
    pub post_id: i64,
    pub deleted: bool,
}

pub struct Client<'a> {
    number: u64,
    random: fastrand::Rng,
    agent: ureq::Agent,
    address: &'a Mutex<String>,
    load: &'a Load,
    token: String,
    post: i64,
    /// Each request has a tag, which is its key, its request id, and its text.
    pub acknowledged: Vec<String>,
    pub refused: Vec<String>,
    pub comments: BTreeMap<i64, Comment>,
    /// The tag and the total of each order.
    pub orders: BTreeMap<i64, (String, i64)>,
    /// Those that each order was given, in their order.
    pub statuses: BTreeMap<i64, Vec<String>>,
    pub paid: BTreeSet<i64>,
    pub digests: usize,
}

impl<'a> Client<'a> {
    pub fn sign_up(
        number: u64,
        seed: u64,
        address: &'a Mutex<String>,
        load: &'a Load,
    ) -> Result<Self> {
        let settings = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        let mut client = Self {
            number,
            random: fastrand::Rng::with_seed(seed.wrapping_mul(1000).wrapping_add(number)),
            agent: settings.timeout_global(Some(Duration::from_secs(3))).build().new_agent(),
            address,
            load,
            token: String::new(),
            post: 0,
            acknowledged: Vec::new(),
            refused: Vec::new(),
            comments: BTreeMap::new(),
            orders: BTreeMap::new(),
            statuses: BTreeMap::new(),
            paid: BTreeSet::new(),
            digests: 0,
        };
        let account = json!({ "email": format!("user{number}@example.com"), "name": "User", "password": "twelve letters" });
        client.send("POST /users", "setup", &account, 201)?;
        client.token = client.send("POST /sessions", "setup", &account, 201)?["token"]
            .as_str()
            .ok_or("no token")?
            .to_owned();
        client.post = id(&client.send(
            "POST /posts",
            "setup",
            &json!({ "title": "Post", "body": "Post" }),
            201,
        )?)?;
        load.posts.lock().unwrap().push(client.post);
        Ok(client)
    }

    pub fn keep_sending(&mut self) -> Result<()> {
        while !self.load.over.load(Ordering::SeqCst) {
            self.act().inspect_err(|_| self.load.has_failed.store(true, Ordering::SeqCst))?;
            self.load.answered.fetch_add(1, Ordering::SeqCst);
        }
        Ok(())
    }

    /// Every request that is not refused has exactly one audit entry, but for a digest, which changes no row.
    fn act(&mut self) -> Result<()> {
        self.load.in_time()?;
        let sent = self.acknowledged.len() + self.refused.len() + self.digests;
        let tag = format!("t-{}-{sent}", self.number);
        if (sent + 1).is_multiple_of(REQUESTS_PER_POST) {
            return self.start_a_post(tag);
        }
        // The released server has no flows.
        if let Some((&order, _)) = self.orders.last_key_value()
            && self.load.enact.get().is_some()
            && self.random.u8(..3) == 0
        {
            return self.start_a_flow(order, tag);
        }
        let (post_id, quantity) = (self.load.any_post(&mut self.random), self.random.i64(1..9));
        let order = |quantity| json!({ "items": [{ "sku": tag, "quantity": quantity, "unitPriceCents": 7 }] });
        let recent = self
            .comments
            .iter()
            .rev()
            .nth(self.random.usize(..20))
            .map(|(id, comment)| (*id, comment.deleted));
        let refusal = match (self.random.u8(..20), recent) {
            (0..=2, Some((comment, false))) => {
                self.send(
                    &format!("PATCH /comments/{comment}"),
                    &tag,
                    &json!({ "body": tag, "post_id": post_id }),
                    200,
                )?;
                self.comments
                    .insert(comment, Comment { body: tag.clone(), post_id, deleted: false });
                None
            }
            (3..=6, Some((comment, deleted))) => {
                let line = if deleted {
                    format!("POST /comments/{comment}/restore")
                } else {
                    format!("DELETE /comments/{comment}")
                };
                self.send(&line, &tag, &Value::Null, 200)?;
                self.comments.entry(comment).and_modify(|comment| comment.deleted = !deleted);
                None
            }
            (7, Some((comment, false))) => Some((
                format!("PATCH /comments/{comment}"),
                json!({ "body": tag, "post_id": -1 }),
                422,
            )),
            (8, _) if quantity < 5 => {
                Some(("POST /posts/0/comments".into(), json!({ "body": tag }), 404))
            }
            (8, _) => Some(("POST /orders".into(), order(0), 422)),
            (9 | 10, _) => {
                let receipt = self.send("POST /orders", &tag, &order(quantity), 201)?;
                self.orders.insert(id(&receipt)?, (tag.clone(), quantity * 7));
                None
            }
            _ => {
                let created = self.send(
                    &format!("POST /posts/{post_id}/comments"),
                    &tag,
                    &json!({ "body": tag }),
                    201,
                )?;
                self.comments
                    .insert(id(&created)?, Comment { body: tag.clone(), post_id, deleted: false });
                None
            }
        };
        match refusal {
            Some((line, body, status)) => {
                self.send(&line, &tag, &body, status).map(|_| self.refused.push(tag))?
            }
            None => self.acknowledged.push(tag),
        }
        Ok(())
    }

    fn start_a_post(&mut self, tag: String) -> Result<()> {
        self.post =
            id(&self.send("POST /posts", &tag, &json!({ "title": tag, "body": tag }), 201)?)?;
        self.load.posts.lock().unwrap()[self.number as usize] = self.post;
        self.acknowledged.push(tag);
        Ok(())
    }

    fn start_a_flow(&mut self, order: i64, tag: String) -> Result<()> {
        match self.random.u8(..12) {
            0 => {
                self.send(&format!("POST /posts/{}/digest", self.post), &tag, &Value::Null, 202)?;
                self.digests += 1;
                return Ok(());
            }
            1..=5 if self.paid.insert(order) => {
                self.send(&format!("POST /orders/{order}/payment"), &tag, &Value::Null, 202)?;
            }
            _ => {
                self.send(
                    &format!("POST /orders/{order}/status"),
                    &tag,
                    &json!({ "status": tag }),
                    200,
                )?;
                self.statuses.entry(order).or_default().push(tag.clone());
            }
        }
        self.acknowledged.push(tag);
        Ok(())
    }

    fn send(&self, line: &str, tag: &str, body: &Value, expected: u16) -> Result<Value> {
        let (method, path) = line.split_once(' ').ok_or("no method")?;
        loop {
            let request = ureq::http::Request::builder()
                .method(method)
                .uri(format!("{}{path}", self.address.lock().unwrap()))
                .header("authorization", format!("Bearer {}", self.token))
                .header("content-type", "application/json")
                .header("idempotency-key", tag)
                .header("x-request-id", tag)
                .body(if body.is_null() { String::new() } else { body.to_string() })?;
            match self.agent.run(request).and_then(|mut answer| {
                Ok((answer.status().as_u16(), answer.body_mut().read_to_string()?))
            }) {
                Ok((status, answer)) if status == expected => return Ok(answer.parse()?),
                Ok((503, _)) | Err(_) => self.load.in_time()?,
                Ok((status, answer)) => {
                    return Err(format!(
                        "{line} was answered with {status}, not {expected}: {answer}"
                    )
                    .into());
                }
            }
            self.load.repeats.fetch_add(1, Ordering::SeqCst);
            std::thread::sleep(Duration::from_millis(50));
        }
    }
}

fn id(answer: &Value) -> Result<i64> {
    Ok(answer["id"].as_i64().ok_or("the answer has no id")?)
}
