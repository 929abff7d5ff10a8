use std::collections::HashSet;
use std::hash::Hash;

use serde_json::{Map, Value};

use super::blank::Fill;
use super::decoder::{At, Decoder};
use super::encoder::Encoder;
use super::fields::object::{self, Object, Slot};
use super::fields::{has_field, scalars};
use super::read::{Kind, Node};
use super::{Errors, FieldError, FormField, Path};
use crate::error::Result;

const ID: &str = "id";
const REMOVE: &str = "_remove";

/// Rails' helpers call the box `_destroy`. A form that has such a field reads it itself.
fn is_the_box<F: FormField>(name: &str) -> bool {
    name == REMOVE || (name == "_destroy" && !has_field::<F>(name))
}

fn is_ticked(node: Node<'_>) -> bool {
    matches!(node.kind(), Kind::Bool(true)) || scalars::ticked(node) == Some(true)
}

/// Whether it is a new row that was removed again.
fn is_discarded<F: FormField>(row: Node<'_>) -> bool {
    row.children().any(|child| is_the_box::<F>(child.key()) && is_ticked(child))
        && row.children().all(|child| child.key() != ID || child.is_blank())
}

/// One submitted child row: the fields of the form `F`, an optional `id`, and a box called
/// `_remove` or `_destroy`.
///
/// A removed row is not validated, and a new row that is removed or left blank is dropped.
///
/// ```
/// use enact::form::{Row, RowPlan};
/// use enact::{Form, Input};
///
/// #[derive(Form)]
/// struct Order { lines: Vec<Row<Line>> }
///
/// #[derive(Form)]
/// struct Line { sku: String }
///
/// let body = "lines[0][id]=7&lines[0][_remove]=1&lines[1][sku]=A-1&lines[2][sku]=";
/// let order = Order::parse(&Input::urlencoded(body))?;
/// let plan = RowPlan::new(Order::LINES, &order.lines, [7, 8])?;
/// assert_eq!((plan.create.len(), plan.update.len(), plan.remove.len()), (1, 0, 1));
/// assert_eq!(plan.untouched, [8]);
/// # enact::Result::<()>::Ok(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Row<F, Id = i64> {
    /// A row with no `id`.
    Create(F),
    /// A row with an `id`.
    Update(Id, F),
    /// A row with an `id` whose `_remove` is ticked.
    Remove(Id),
}

impl<F, Id> Row<F, Id> {
    /// The row's fields, unless it is being removed.
    pub fn kept(&self) -> Option<&F> {
        match self {
            Self::Create(form) | Self::Update(_, form) => Some(form),
            Self::Remove(_) => None,
        }
    }

    fn id(&self) -> Option<&Id> {
        match self {
            Self::Create(_) => None,
            Self::Update(id, _) | Self::Remove(id) => Some(id),
        }
    }
}

impl<F: Object, Id: FormField> FormField for Row<F, Id> {
    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        let node = object::expect(node, at, decoder)?;
        let id = Option::<Id>::from_slot(Slot::find(node, ID), &at.field(ID), decoder);
        let (mut slot, mut name) = (Slot::Absent, REMOVE);
        for child in node.children().filter(|child| is_the_box::<F>(child.key())) {
            slot.fill(child);
            name = child.key();
        }
        let remove = Option::<bool>::from_slot(slot, &at.field(name), decoder);
        let shared = &|name: &str| name == ID || is_the_box::<F>(name);
        if remove == Some(Some(true)) {
            if decoder.submitted.is_some() {
                // The page shows the row again, with its box ticked.
                F::decode_fields(node, shared, at, decoder);
            }
            return id?.map(Self::Remove).or_else(|| decoder.missing(&at.field(ID)));
        }
        let form = F::decode_fields(node, shared, at, decoder)?;
        remove?;
        Some(match id? {
            Some(id) => Self::Update(id, form),
            None => Self::Create(form),
        })
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        match self {
            Self::Create(form) => form.check(at, decoder),
            Self::Update(id, form) => id.check(&at.field(ID), decoder) & form.check(at, decoder),
            Self::Remove(id) => id.check(&at.field(ID), decoder),
        }
    }

    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        let mut fields = Map::new();
        object::put(&mut fields, Some(ID), self.id().and_then(|id| id.encode(encoder)));
        match self.kept() {
            Some(form) => object::put(&mut fields, None, form.encode(encoder)),
            None => object::put(&mut fields, Some(REMOVE), Some(true.into())),
        }
        Some(fields.into())
    }

    fn is_unfilled(node: Node<'_>, decoder: &Decoder) -> bool {
        is_discarded::<F>(node) || (decoder.from_text && Self::fill(node).is_untouched())
    }

    fn fill(node: Node<'_>) -> Fill {
        if is_discarded::<F>(node) {
            return Fill::Nothing;
        }
        Fill::of_group(node, |child| match child.key() {
            ID => None,
            name if is_the_box::<F>(name) => {
                (scalars::ticked(child) == Some(false)).then_some(Fill::Nothing)
            }
            name => F::fill_of(name, child),
        })
    }
}

/// Submitted [`Row`]s sorted into what to do with them. Each comes with its path, for errors.
#[derive(Debug)]
#[non_exhaustive]
pub struct RowPlan<'a, F, Id = i64> {
    /// The rows to insert.
    pub create: Vec<(Path, &'a F)>,
    /// The rows to update.
    pub update: Vec<(Path, Id, &'a F)>,
    /// The rows to delete.
    pub remove: Vec<(Path, Id)>,
    /// The parent's children that the form did not mention.
    pub untouched: Vec<Id>,
}

impl<'a, F, Id: Clone + Eq + Hash> RowPlan<'a, F, Id> {
    /// Sorts `rows`, the list at `path`. An id that is not among the parent's `own` is the field
    /// error `not_found`, and one given twice is `duplicate`.
    pub fn new(
        path: impl Into<Path>,
        rows: &'a [Row<F, Id>],
        own: impl IntoIterator<Item = Id>,
    ) -> Result<Self> {
        let (list, own) = (path.into(), Vec::from_iter(own));
        let known: HashSet<&Id> = own.iter().collect();
        let (mut seen, mut errors) = (HashSet::new(), Errors::new());
        let mut plan = Self {
            create: Vec::new(),
            update: Vec::new(),
            remove: Vec::new(),
            untouched: Vec::new(),
        };
        for (position, row) in rows.iter().enumerate() {
            let path = list.row(position);
            match row.id() {
                Some(id) if !known.contains(id) => {
                    errors.push(FieldError::new(path.join(ID), "not_found", "does not exist"))
                }
                Some(id) if !seen.insert(id) => {
                    errors.push(FieldError::new(
                        path.join(ID),
                        "duplicate",
                        "was given more than once",
                    ));
                }
                _ => {}
            }
            match row {
                Row::Create(form) => plan.create.push((path, form)),
                Row::Update(id, form) => plan.update.push((path, id.clone(), form)),
                Row::Remove(id) => plan.remove.push((path, id.clone())),
            }
        }
        plan.untouched = own.iter().filter(|id| !seen.contains(id)).cloned().collect();
        errors.into_result().map(|()| plan)
    }
}
