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

#[derive(Job, Serialize, Deserialize)]
#[job(name = "limited", at_once_per_key = 1)]
struct NoKey;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "limited", at_once = 1, limit_key = 7)]
struct NeedlessKey;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "limited", at_once_per_key = 1, limit_key = "id")]
struct QuotedKey;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "limited", at_once = 0)]
struct NoneAtOnce;

#[derive(Job, Serialize, Deserialize)]
#[job(name = "limited", rate = 5)]
struct NoPeriod;

fn main() {
    println!("{}", SendReceipt::NAME);
}
