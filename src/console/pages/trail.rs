//! Searching the audit trail, and one entry in full.

use minijinja::context;
use minijinja::value::Serde;

use crate::console::asked::Asked;
use crate::console::views::Extent;
use crate::console::views::entry::EntryView;
use crate::console::visit::{Answer, PAGE, Refusal, Visit};
use crate::error::Result;
use crate::store::Database;
use crate::store::browse::EntrySearch;

pub(super) fn search_in(asked: &Asked) -> Result<EntrySearch> {
    Ok(EntrySearch {
        kind: asked.owned("table"),
        id: asked.owned("key"),
        actor_kind: asked.owned("actor_kind"),
        actor_id: asked.owned("actor"),
        action: asked.owned("action"),
        field: asked.owned("field"),
        interaction: asked.owned("interaction"),
        request_id: asked.owned("request"),
        run: asked.parsed("run", "a run's id")?,
        since: asked.time("since")?,
        until: asked.time("until")?,
    })
}

pub(super) async fn search<Db: Database>(visit: Visit<Db>) -> Answer {
    let found =
        visit.browser().entries(&search_in(&visit.asked)?, visit.asked.bookmark()?, PAGE).await?;
    let mut tables = Vec::from_iter(visit.enact().rules().tables.names());
    tables.sort_unstable();
    let page = context! {
        is_short => found.rows.len() < PAGE,
        entries => Serde(EntryView::briefly(visit.enact(), found.rows)),
        next => found.next.map(|next| next.to_string()),
        merged => Serde(found.merged),
        tables,
        may_lag => visit.may_lag().await?,
    };
    visit.render("trail.html", page)
}

pub(super) async fn entry<Db: Database>(visit: Visit<Db>) -> Answer {
    let entry = visit.browser().entry(visit.asked.required("id", "an entry's id")?).await?;
    let entry = entry.ok_or_else(|| {
        Refusal::missing(
            "There is no such entry. It may have been purged, or merged into a later one.",
        )
    })?;
    visit.render(
        "entry.html",
        context! { entry => Serde(EntryView::of(visit.enact(), entry, Extent::Whole)) },
    )
}
