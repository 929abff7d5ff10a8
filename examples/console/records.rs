//! The shop's tables.

use enact::prelude::*;
use serde_json::Value;

pub(crate) const SCHEMA: &str = "
    CREATE TABLE customers (
        id INTEGER PRIMARY KEY, email TEXT NOT NULL, password_hash TEXT NOT NULL, settings TEXT NOT NULL
    );
    CREATE TABLE products (id INTEGER PRIMARY KEY, description TEXT NOT NULL, stock INTEGER NOT NULL);
    CREATE TABLE orders (
        id INTEGER PRIMARY KEY, customer_id INTEGER NOT NULL, cents INTEGER NOT NULL, status TEXT NOT NULL
    );
";

#[derive(Clone, Record)]
#[record(table = "customers", insert)]
pub(crate) struct Customer {
    pub(crate) id: i64,
    pub(crate) email: String,
    #[record(secret)]
    pub(crate) password_hash: String,
    pub(crate) settings: Value,
}

#[derive(Clone, Record)]
#[record(table = "products", insert)]
pub(crate) struct Product {
    pub(crate) id: i64,
    pub(crate) description: String,
    pub(crate) stock: i64,
}

#[derive(Clone, Record)]
#[record(table = "orders", insert)]
pub(crate) struct Order {
    pub(crate) id: i64,
    pub(crate) customer_id: i64,
    pub(crate) cents: i64,
    pub(crate) status: String,
}
