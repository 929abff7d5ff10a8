//! The state of one pass over a form: where it is, and the errors so far.

use std::fmt::Write;

use bytes::Bytes;

use super::labels::Labels;
use super::read::{Kind, Node};
use super::{Errors, FieldError, Limits, Path, Submitted, Unreadable};
use crate::error::Result;

/// The client chooses labels and unknown names, and each error repeats them.
const LONGEST_NAME: usize = 64;

fn shortened(name: &str) -> &str {
    &name[..name.floor_char_boundary(LONGEST_NAME)]
}

/// A place in the form. It lives on the stack, and becomes a [`Path`] only for an error.
#[derive(Clone, Copy)]
pub struct At<'a>(Option<(&'a At<'a>, Step<'a>)>);

#[derive(Clone, Copy)]
pub(super) enum Step<'a> {
    Field(&'a str),
    Position(usize),
    Label(&'a str),
}

/// What the client called these rows, unless that is their positions.
pub(super) fn labels(rows: &[Step<'_>]) -> Option<Vec<String>> {
    let is_in_place = |(position, step): (usize, &Step<'_>)| matches!(step, Step::Position(own) if *own == position);
    let labels = rows.iter().map(|step| match step {
        Step::Position(position) => position.to_string(),
        Step::Label(label) | Step::Field(label) => shortened(label).to_owned(),
    });
    (!rows.iter().enumerate().all(is_in_place)).then(|| labels.collect())
}

impl<'a> At<'a> {
    pub(super) const ROOT: At<'static> = At(None);

    /// The field `name` of this object.
    #[inline]
    pub fn field(&'a self, name: &'a str) -> Self {
        self.step(Step::Field(name))
    }

    #[inline]
    pub(super) fn step(&'a self, step: Step<'a>) -> Self {
        Self(Some((self, step)))
    }

    pub(super) fn depth(&self) -> usize {
        std::iter::successors(self.0, |(parent, _)| parent.0).count()
    }

    pub(super) fn path(&self) -> Path {
        let mut text = String::new();
        self.write(&mut text);
        text.into()
    }

    fn write(&self, text: &mut String) {
        let Some((parent, step)) = self.0 else { return };
        parent.write(text);
        let _ = match step {
            Step::Field(name) if text.is_empty() => write!(text, "{}", shortened(name)),
            Step::Field(name) => write!(text, ".{}", shortened(name)),
            Step::Position(position) => write!(text, "[{position}]"),
            Step::Label(label) => write!(text, "[{}]", shortened(label)),
        };
    }
}

/// Gathers errors while a form is decoded or checked.
pub struct Decoder {
    /// Whether all values arrive as text, as from a browser.
    pub(super) from_text: bool,
    pub(super) labels: Labels,
    pub(super) submitted: Option<Submitted>,
    /// Whether it is inside a field whose children's rules are turned off.
    skips_rules: bool,
    /// The last list that had a bad row, and the number of its rows.
    failed_list: Option<(Path, usize)>,
    errors: Errors,
    failures: usize,
    pub(super) limits: Limits,
    pub(super) query: Bytes,
    /// The name that the form came under, and all the names at the top of the body.
    pub(super) wrapper: Option<(&'static str, Vec<String>)>,
    /// Why the query string could not be read, when a field asked for it.
    pub(super) unreadable: Option<Unreadable>,
}

impl Decoder {
    pub(super) fn new(from_text: bool, limits: Limits) -> Self {
        Self {
            from_text,
            labels: Labels::default(),
            submitted: None,
            skips_rules: false,
            failed_list: None,
            query: Bytes::new(),
            wrapper: None,
            unreadable: None,
            errors: Errors::new(),
            failures: 0,
            limits,
        }
    }

    /// How many errors there have been.
    #[inline]
    pub fn failures(&self) -> usize {
        self.failures
    }

    /// Whether `field` is one of the outermost form's.
    pub(super) fn is_at_the_top(&self, field: &At<'_>) -> bool {
        field.0.is_some_and(|(parent, _)| parent.path() == self.labels.root)
    }

    /// Whether to stop. What the user typed is gathered to the end, whatever is wrong with it.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.failures > self.limits.errors && self.submitted.is_none()
    }

    /// Records `error`, whose path is relative to `at`.
    #[cold]
    pub fn report(&mut self, at: &At<'_>, error: FieldError) {
        self.report_at(at.path(), error);
    }

    pub(super) fn report_at(&mut self, at: Path, mut error: FieldError) {
        self.failures += 1;
        if self.failures <= self.limits.errors {
            error.path = self.labels.apply(&at, error.path);
            self.errors.push(error);
        }
    }

    /// Records that a rule is broken.
    #[cold]
    pub fn refuse(&mut self, at: &At<'_>, error: FieldError) {
        if !self.skips_rules {
            self.report(at, error);
        }
    }

    /// Decodes or checks a field without the rules of the forms in it.
    pub fn without_rules<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.skips_rules, true);
        let result = work(self);
        self.skips_rules = before;
        result
    }

    /// Notes how the client called the rows that were kept of the list at `at`.
    pub(super) fn note_rows(&mut self, at: &At<'_>, steps: &[Step<'_>]) {
        if let Some(labels) = labels(steps) {
            self.labels.insert(at.path(), labels);
        }
    }

    /// Checks the row at `position` of a list, under the name that the client gave it, if any.
    pub(super) fn in_row<T>(
        &mut self,
        list: &At<'_>,
        position: usize,
        check: impl FnOnce(&At<'_>, &mut Self) -> T,
    ) -> T {
        let label = self.labels.of_row(|| list.path(), position).cloned();
        check(&list.step(label.as_deref().map_or(Step::Position(position), Step::Label)), self)
    }

    /// What `work` decodes, if it finds nothing wrong. What it does find is forgotten.
    pub(super) fn if_valid<T>(&mut self, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let before = (std::mem::take(&mut self.errors), std::mem::take(&mut self.failures));
        let value = work(self).filter(|_| self.failures == 0);
        (self.errors, self.failures) = before;
        value
    }

    /// Decodes a field whose text is not to be shown again.
    pub fn secretly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let submitted = self.submitted.take();
        let result = work(self);
        self.submitted = submitted;
        result
    }

    /// Decodes with `work` what is text even in JSON, and was not typed into an input.
    pub(super) fn as_key<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.from_text, true);
        let result = self.secretly(work);
        self.from_text = before;
        result
    }

    /// Gives up on the list at `at`, whose `length` rule can still be judged.
    pub(super) fn fail_list<T>(&mut self, at: &At<'_>, rows: usize) -> Option<T> {
        self.failed_list = Some((at.path(), rows));
        None
    }

    /// The error of a `length` rule, if the field at `at` is a list that was given up on.
    #[cold]
    pub fn wrong_number_of_rows(
        &self,
        at: &At<'_>,
        bounds: [Option<u64>; 3],
    ) -> Option<FieldError> {
        let (_, rows) = self.failed_list.as_ref().filter(|(list, _)| *list == at.path())?;
        super::rules::count(*rows, bounds)
    }

    pub(super) fn fail<T>(&mut self, at: &At<'_>, error: FieldError) -> Option<T> {
        self.report(at, error);
        None
    }

    pub(super) fn missing<T>(&mut self, at: &At<'_>) -> Option<T> {
        self.fail(at, super::rules::missing())
    }

    /// `expected` is the name that a translation uses, and `wording` follows "must be".
    #[cold]
    pub(super) fn mistyped<T>(
        &mut self,
        node: Node<'_>,
        at: &At<'_>,
        expected: &'static str,
        wording: &str,
    ) -> Option<T> {
        if matches!(node.kind(), Kind::Null) {
            return self.missing(at);
        }
        let error = FieldError::new(Path::ROOT, "type", format!("must be {wording}"));
        self.fail(at, error.param("expected", expected))
    }

    pub(super) fn repeated<T>(&mut self, at: &At<'_>) -> Option<T> {
        self.fail(at, super::rules::duplicate())
    }

    /// The [single](Node::single) value at `node`.
    #[inline]
    pub(super) fn single<'n>(&mut self, node: Node<'n>, at: &At<'_>) -> Option<Node<'n>> {
        let Some(node) = node.single() else { return self.repeated(at) };
        self.remember_node(at, node);
        Some(node)
    }

    #[inline]
    pub(super) fn remember_node(&mut self, at: &At<'_>, node: Node<'_>) {
        if self.submitted.is_some() {
            match node.kind() {
                Kind::Text(text) => self.remember(at, text),
                Kind::Float(_, digits) => self.remember(at, digits),
                Kind::Bool(_) | Kind::Signed(_) | Kind::Unsigned(_) => {
                    self.remember(at, &node.to_json(false).to_string())
                }
                _ => {}
            }
        }
    }

    /// As [`Decoder::single`], for a type that has no blank value.
    #[inline]
    pub(super) fn filled<'n>(&mut self, node: Node<'n>, at: &At<'_>) -> Option<Node<'n>> {
        let node = self.single(node, at)?;
        if self.is_blank(node) { self.missing(at) } else { Some(node) }
    }

    #[inline]
    pub(super) fn is_blank(&self, node: Node<'_>) -> bool {
        self.from_text && node.is_blank()
    }

    pub(super) fn remember(&mut self, at: &At<'_>, text: &str) {
        if let Some(submitted) = &mut self.submitted {
            submitted.0.insert(at.path().as_str().to_owned(), text.to_owned());
        }
    }

    pub(super) fn finish<F>(mut self, form: Option<F>) -> Result<(F, Labels)> {
        if self.failures > self.limits.errors {
            let more =
                FieldError::new(Path::ROOT, "too_many_errors", "has more errors than are listed");
            self.errors.push(more.param("max", self.limits.errors));
        }
        match form {
            Some(form) if self.failures == 0 => Ok((form, self.labels)),
            _ => Err(self.errors.into()),
        }
    }
}
