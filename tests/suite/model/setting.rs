//! The schema and the rules of one seed.

use enact::Isolation;

use crate::harness::POSTGRES;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Rule {
    Comments,
    Total,
    Written,
    Received,
    TopBySql,
    Lowest,
    Latest,
    AuthorName,
    TagsCount,
    TagsWeight,
    PostsCount,
    PostsBySql,
    Notes,
    Descendants,
    Depth,
    CascadeComments,
    RestrictComments,
    CascadePosts,
    NullifyComments,
    CascadeNotes,
    CascadeFolders,
    Touch,
}

use Rule::*;

/// One of each group is drawn, or none.
const CHOICES: [&[Rule]; 20] = [
    &[Comments],
    &[Total],
    &[Written],
    &[Received],
    &[TopBySql],
    &[Lowest],
    &[Latest],
    &[AuthorName],
    &[TagsCount],
    &[TagsWeight],
    &[PostsCount, PostsBySql],
    &[Notes],
    &[Descendants],
    &[Depth],
    &[CascadeComments, CascadeComments, RestrictComments],
    &[CascadePosts],
    &[NullifyComments],
    &[CascadeNotes],
    &[CascadeFolders],
    &[Touch],
];

#[derive(Debug)]
pub(super) struct Setting {
    pub(super) seed: u64,
    /// Comments then have a composite key too.
    pub(super) has_text_keys: bool,
    pub(super) ignores_case: bool,
    pub(super) has_foreign_keys: bool,
    /// Some writers then use SQL of their own, in runs and outside them.
    pub(super) is_captured: bool,
    key_type: &'static str,
    reference_type: &'static str,
    time_types: [&'static str; 2],
    pub(super) rules: Vec<Rule>,
    /// Each writer has one of these.
    pub(super) isolations: Vec<Isolation>,
}

impl Setting {
    pub(super) fn drawn(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let has_text_keys = seed.is_multiple_of(2);
        let ignores_case = has_text_keys && random.u8(..3) > 0;
        let types: &[_] = match (has_text_keys, ignores_case, POSTGRES) {
            (false, ..) => &[("BIGINT", "BIGINT")],
            (true, false, _) => &[("TEXT", "TEXT"), ("VARCHAR(9)", "TEXT")],
            (true, true, true) => &[("CITEXT", "CITEXT"), (CASELESS, CASELESS)],
            (true, true, false) => &[(NOCASE, NOCASE), (NOCASE, "TEXT")],
        };
        let (key_type, reference_type) = *random.choice(types).unwrap();
        let times: &[_] = if POSTGRES {
            &["TIMESTAMPTZ", "TIMESTAMP", "TIMESTAMP(3)"]
        } else {
            &["TEXT", "DATETIME"]
        };
        let share = *random.choice(&[0.3, 0.6, 1.0]).unwrap();
        let rules = CHOICES
            .iter()
            .filter_map(|group| random.choice(*group).copied().filter(|_| random.f64() < share));
        let rules = rules.collect();
        let all = [Isolation::ReadCommitted, Isolation::RepeatableRead, Isolation::Serializable];
        Self {
            seed,
            has_text_keys,
            ignores_case,
            has_foreign_keys: random.bool(),
            is_captured: seed % 5 >= 3,
            key_type,
            reference_type,
            time_types: [(); 2].map(|()| *random.choice(times).unwrap()),
            rules,
            isolations: random
                .choice([&all[..1], &all[..1], &all[1..2], &all[2..], &all])
                .unwrap()
                .to_vec(),
        }
    }

    /// Whether a comment may refer to any post and account, which a writer from outside does not ask about.
    pub(super) fn allows_orphans(&self) -> bool {
        [CascadeComments, RestrictComments, NullifyComments]
            .iter()
            .all(|rule| !self.rules.contains(rule))
    }

    pub(super) fn rounds_money(&self) -> bool {
        POSTGRES && self.has_text_keys
    }

    pub(super) fn schema(&self) -> String {
        let Self { key_type: key, time_types: [time, other_time], .. } = self;
        let to = |table: &str| match self.has_foreign_keys {
            true => format!("{} REFERENCES {table} (id)", self.reference_type),
            false => self.reference_type.to_owned(),
        };
        let (account, post, tag, folder) = (to("accounts"), to("posts"), to("tags"), to("folders"));
        let (price, total) =
            if self.rounds_money() { ("NUMERIC", "NUMERIC(12, 2)") } else { ("BIGINT", "BIGINT") };
        let comment_key = if self.has_text_keys { "shard, id" } else { "id" };
        let (count, owner) = ("BIGINT NOT NULL DEFAULT 0", self.reference_type);
        let types = match POSTGRES && self.ignores_case {
            true => "CREATE EXTENSION citext;
                CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);",
            false => "",
        };
        format!(
            "{types}
            CREATE TABLE accounts (id {key} PRIMARY KEY, name TEXT NOT NULL, written {count}, received {count});
            CREATE TABLE posts (
                id {key} PRIMARY KEY, account_id {account}, title TEXT NOT NULL, comments_count {count},
                total {total} NOT NULL DEFAULT 0, top BIGINT, lowest BIGINT, latest BIGINT, author_name TEXT,
                tags_count {count}, tags_weight {count}, notes_count {count}, lock_version BIGINT NOT NULL,
                created_at {other_time} NOT NULL, deleted_at {time}
            );
            CREATE TABLE comments (
                shard BIGINT NOT NULL, id BIGINT NOT NULL, post_id {post}, account_id {account},
                votes BIGINT NOT NULL, price {price} NOT NULL, deleted_at {other_time}, PRIMARY KEY ({comment_key})
            );
            CREATE TABLE tags (id {key} PRIMARY KEY, weight BIGINT NOT NULL, posts_count {count});
            CREATE TABLE post_tags (post_id {post}, tag_id {tag}, PRIMARY KEY (post_id, tag_id));
            CREATE TABLE notes (id BIGINT PRIMARY KEY, owner_type TEXT NOT NULL, owner_id {owner} NOT NULL);
            CREATE TABLE folders (id {key} PRIMARY KEY, parent_id {folder}, descendants {count}, depth {count});
            CREATE TABLE marks (run BIGINT NOT NULL, is_kept BOOLEAN NOT NULL);"
        )
    }
}

const CASELESS: &str = "TEXT COLLATE caseless";
const NOCASE: &str = "TEXT COLLATE NOCASE";
