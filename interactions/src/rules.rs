//! What holds for every write, whichever use case makes it.

use enact::audit::Audit;
use enact::capture::Capture;
use enact::derived::{Counter, Dependent};
use enact::{Builder, Record};
use models::Db;
use models::forum::{Comment, Post};
use models::shop::{Item, Order};
use models::users::User;

pub fn rules(builder: Builder<Db>) -> Builder<Db> {
    builder
        .rule(Audit::of(User::table()))
        .rule(Audit::of(Post::table()).except(Post::HTML))
        .rule(Audit::of(Comment::table()).under(Post::table(), Comment::POST_ID))
        .rule(Audit::of(Order::table()))
        .rule(Capture::of(User::table()))
        .rule(Capture::of(Comment::table()))
        .rule(Counter::count(Post::COMMENTS_COUNT, Comment::POST_ID))
        .rule(Counter::sum_by(Order::TOTAL_CENTS, Item::ORDER_ID, |item| {
            item.quantity.saturating_mul(item.unit_price_cents)
        }))
        .rule(Dependent::cascade(Post::table(), Comment::POST_ID))
        .rule(Dependent::cascade(Order::table(), Item::ORDER_ID))
}
