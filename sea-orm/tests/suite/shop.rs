//! Entities that use much of what SeaORM lets one say.

use sea_orm::FromJsonQueryResult;
use sea_orm::entity::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, EnumIter, DeriveActiveEnum, Serialize, Deserialize)]
#[sea_orm(rs_type = "String", db_type = "Text")]
pub enum Status {
    #[sea_orm(string_value = "o")]
    Open,
    #[sea_orm(string_value = "p")]
    Paid,
}
enact_sea_orm::column!(Status as String);

#[derive(Clone, Debug, PartialEq, EnumIter, DeriveActiveEnum, Serialize, Deserialize)]
#[sea_orm(rs_type = "Enum", db_type = "Enum", enum_name = "speed")]
pub enum Speed {
    #[sea_orm(string_value = "slow")]
    Slow,
    #[sea_orm(string_value = "fast")]
    Fast,
}
enact_sea_orm::column!(Speed as enum);

#[derive(Clone, Debug, PartialEq, EnumIter, DeriveActiveEnum, Serialize, Deserialize)]
#[sea_orm(rs_type = "String", db_type = "Enum", enum_name = "wrap")]
pub enum Wrap {
    #[sea_orm(string_value = "paper")]
    Paper,
}
enact_sea_orm::column!(Wrap as enum);

#[derive(Clone, Debug, PartialEq, DeriveValueType, Serialize, Deserialize)]
pub struct Cents(pub i64);
enact_sea_orm::column!(Cents as i64);

#[derive(Clone, Debug, PartialEq, FromJsonQueryResult, Serialize, Deserialize)]
pub struct Address {
    pub city: String,
}
enact_sea_orm::column!(Address as Json);

pub mod order {
    use super::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, DeriveEntityModel, enact::Record)]
    #[sea_orm(table_name = "orders")]
    pub struct Model {
        #[sea_orm(primary_key, column_name = "no")]
        pub number: i32,
        pub token: Uuid,
        pub status: Status,
        pub speed: Speed,
        pub wrap: Option<Wrap>,
        pub postage: Cents,
        pub address: Address,
        pub placed_at: DateTimeWithTimeZone,
        pub r#type: String,
        #[record(secret)]
        pub card: String,
        #[record(skip)]
        pub note: String,
        #[sea_orm(ignore)]
        pub is_selected: bool,
        #[record(derived)]
        pub pieces: i32,
        #[sea_orm(has_many)]
        pub lines: HasMany<super::line::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

pub mod line {
    use super::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, DeriveEntityModel, enact::Record)]
    #[sea_orm(table_name = "lines", rename_all = "camelCase")]
    #[record(insert)]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub order_no: i32,
        #[sea_orm(primary_key, auto_increment = false)]
        pub line_no: i32,
        pub piece_count: i32,
        #[sea_orm(belongs_to, from = "order_no", to = "number")]
        pub order: HasOne<super::order::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}
