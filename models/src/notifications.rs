use enact::Result;

use crate::Connection;

#[derive(Clone, Copy)]
pub enum Kind {
    Welcome,
    Comment(i64),
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Welcome => "welcome",
            Self::Comment(_) => "comment",
        }
    }
}

pub async fn insert(conn: &mut Connection, user_id: i64, kind: Kind) -> Result<()> {
    let comment_id = if let Kind::Comment(id) = kind { Some(id) } else { None };
    let insert =
        sqlx::query("INSERT INTO notifications (user_id, kind, comment_id) VALUES ($1, $2, $3)");
    insert.bind(user_id).bind(kind.name()).bind(comment_id).execute(conn).await?;
    Ok(())
}

pub async fn exists(conn: &mut Connection, user_id: i64, kind: Kind) -> Result<bool> {
    let select = sqlx::query_scalar(
        "SELECT EXISTS (SELECT 1 FROM notifications WHERE user_id = $1 AND kind = $2)",
    );
    Ok(select.bind(user_id).bind(kind.name()).fetch_one(conn).await?)
}
