use enact::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Job, Serialize, Deserialize)]
struct SendReceipt;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "")]
struct EmptyName;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "a", retries = 3)]
struct UnknownSetting;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "b", timeout = "soon")]
struct NoTime;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "c", attempts = 0)]
struct NoAttempt;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "d", backoff = "1s")]
struct OneWait;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "e", aliases = "old")]
struct NoList;

fn main() {
    println!("{}", SendReceipt::NAME);
}
