//! Where in a request a form's fields are, if not at the top of its body.

use serde_json::Value;

use super::decoder::{At, Decoder};
use super::fields::inside::key_text;
use super::fields::object::Slot;
use super::fields::scalars::ticked;
use super::fields::{FormField, compound, has_field};
use super::read::{Charset, Node, Source};
use super::{FieldError, Path};

/// The name that a form comes under.
#[derive(Clone, Copy)]
pub struct Wrapper {
    /// As in `{"user": {…}}`.
    pub name: &'static str,
    /// Whether errors say `user.email`, and not `email`.
    pub is_in_paths: bool,
}

/// Other names beside the wrapper, such as a token against forgery, are not the form's.
pub(super) fn unwrap<F: FormField>(
    root: Node<'_>,
    wrapper: Wrapper,
    decoder: &mut Decoder,
) -> Option<F> {
    let named = At::ROOT.field(wrapper.name);
    let at = if wrapper.is_in_paths { &named } else { &At::ROOT };
    decoder.labels.root = at.path();
    decoder.wrapper =
        Some((wrapper.name, root.children().map(|child| child.key().to_owned()).collect()));
    let is_unwrapped = root.children().any(|child| has_field::<F>(child.key()));
    match Slot::find(root, wrapper.name) {
        Slot::Absent if decoder.from_text && !is_unwrapped => F::decode(Node::EMPTY, at, decoder),
        Slot::Absent => decoder.missing(&named),
        Slot::Given(node) => {
            F::decode(super::fields::object::expect(node, &named, decoder)?, at, decoder)
        }
        Slot::Twice => decoder.repeated(&named),
    }
}

/// Has `decode` read the field at `at` from the query string. The body may have it instead, in `slot`.
pub fn from_query<T>(
    slot: Slot<'_>,
    names: &[&str],
    at: &At<'_>,
    decoder: &mut Decoder,
    decode: impl FnOnce(Slot<'_>, &mut Decoder) -> Option<T>,
) -> Option<T> {
    if !decoder.is_at_the_top(at) {
        return decode(slot, decoder);
    }
    let (query, limits) =
        (Source::UrlEncoded(decoder.query.clone(), Charset::UTF_8), decoder.limits);
    let read = query.read(&limits, |root| {
        let mut own = Slot::find_any(root, names);
        let was_text = std::mem::replace(&mut decoder.from_text, true);
        names.iter().for_each(|name| compound::find(&mut own, root, name, decoder));
        let (wrapper, beside) =
            decoder.wrapper.as_ref().map_or(("", &[][..]), |(name, beside)| (*name, beside));
        if let (Slot::Absent, Slot::Given(wrapped)) = (own, Slot::find(root, wrapper)) {
            own = Slot::find_any(wrapped, names);
        }
        let is_beside_the_wrapper = beside.iter().any(|name| names.contains(&&**name));
        let chosen = match (own, slot) {
            (Slot::Absent, Slot::Absent) if is_beside_the_wrapper => {
                let message = format!("must be in the query string, or inside {wrapper}");
                decoder.from_text = was_text;
                return decoder.fail(at, FieldError::new(Path::ROOT, "misplaced", message));
            }
            (own, Slot::Absent) => own,
            (Slot::Given(query), Slot::Given(body))
                if !query.is_blank() && !says_the_same(query, body) =>
            {
                Slot::Twice
            }
            (Slot::Twice, _) => own,
            (_, slot) => {
                decoder.from_text = was_text;
                slot
            }
        };
        let value = decode(chosen, decoder);
        decoder.from_text = was_text;
        value
    });
    read.unwrap_or_else(|cause| {
        decoder.unreadable = Some(cause);
        None
    })
}

fn says_the_same(query: Node<'_>, body: Node<'_>) -> bool {
    fn texts(json: Value) -> Vec<String> {
        match json {
            Value::Array(rows) => rows.into_iter().flat_map(texts).collect(),
            other => vec![key_text(other)],
        }
    }
    let body = body.to_json(true);
    ticked(query).is_some_and(|is_ticked| body == is_ticked)
        || texts(query.to_json(true)) == texts(body)
}
