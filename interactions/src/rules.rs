//! What holds for every write, whichever use case makes it.

use enact::audit::Audit;
use enact::{Builder, Record};
use models::Db;
use models::forum::{Comment, Post};
use models::shop::Order;
use models::users::User;

pub fn rules(builder: Builder<Db>) -> Builder<Db> {
    builder
        .rule(Audit::of(User::table()))
        .rule(Audit::of(Post::table()).except(Post::HTML))
        .rule(Audit::of(Comment::table()).under(Post::table(), Comment::POST_ID))
        .rule(Audit::of(Order::table()))
}
