//! One form serves two ways of publishing.

use enact::job::Ticket;
use enact::prelude::*;
use jobs::{AddressDigest, ReportDigest};
use models::Db;
use models::forum::{NewPost, Post};
use pulldown_cmark::{CowStr, Event, Parser, Tag};

use crate::{current_user, require_owner};

#[derive(Debug, Form)]
pub struct PostForm {
    #[form(squish)]
    #[validate(length(min = 1, max = 500))]
    pub title: String,
    #[validate(required)]
    pub body: String,
    #[form(trim, blank_to_none)]
    #[validate(length(max = 500))]
    pub slug: Option<String>,
}

#[interaction]
pub async fn publish_markdown(form: &Valid<PostForm>, tx: &mut Tx<Db>) -> Result<i64> {
    let mut html = String::new();
    pulldown_cmark::html::push_html(&mut html, Parser::new(&form.body).map(harmless));
    publish(form, &html, tx).await
}

#[interaction]
pub async fn publish_plain_text(form: &Valid<PostForm>, tx: &mut Tx<Db>) -> Result<i64> {
    let mut text = String::new();
    pulldown_cmark_escape::escape_html(&mut text, &form.body).map_err(Error::internal)?;
    let html = format!("<p>{}</p>\n", text.lines().collect::<Vec<_>>().join("<br>"));
    publish(form, &html, tx).await
}

async fn publish(form: &PostForm, html: &str, tx: &mut Tx<Db>) -> Result<i64> {
    let author_id = current_user(tx.ctx())?;
    let slug = form.slug.clone().unwrap_or_else(|| slug::slugify(&form.title));
    let post = NewPost { author_id, title: &form.title, slug: &slug, body: &form.body, html };
    Ok(tx.insert(post).await?.id)
}

/// Sends a digest to everyone who has commented, and then tells the author.
#[interaction]
pub async fn send_digest(post_id: i64, tx: &mut Tx<Db>) -> Result<Ticket> {
    let post = tx.find(Post::ID, post_id).await?;
    require_owner(tx.ctx(), post.author_id)?;
    let batch = tx.open_batch(ReportDigest { post_id })?;
    tx.enqueue(AddressDigest { post_id }.in_batch(batch))?;
    Ok(batch)
}

/// Shows an author's HTML as text, and drops addresses that could run a script.
fn harmless(mut event: Event<'_>) -> Event<'_> {
    if let Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) = &mut event {
        let scheme = dest_url.split_once(':').map(|(scheme, _)| scheme.to_ascii_lowercase());
        if scheme.is_some_and(|scheme| !["http", "https", "mailto"].contains(&&*scheme)) {
            *dest_url = CowStr::Borrowed("");
        }
    }
    match event {
        Event::Html(html) | Event::InlineHtml(html) => Event::Text(html),
        other => other,
    }
}
