//! Writes an outline as the names and values of a query string, or of a body that a browser could send.

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

use super::outline::{Kind, Outline, Rules};
use super::schema::{annotate, any, any_of, list, scalar};

pub(super) struct Input {
    pub(super) schema: Value,
    pub(super) is_required: bool,
    /// The types that it takes, if it is a file.
    pub(super) file: Option<&'static [&'static str]>,
}

#[derive(Default)]
pub(super) struct Inputs {
    pub(super) by_name: IndexMap<String, Input>,
    /// Whether some names are the client's to choose, as those of rows are. Only the first row is listed.
    pub(super) has_open_names: bool,
    /// The forms that are being read, so that one which contains itself has an end.
    within: Vec<&'static str>,
}

impl Inputs {
    pub(super) fn of(name: &str, outline: &Outline) -> Self {
        let mut inputs = Self::default();
        inputs.add(name, outline, true);
        inputs
    }

    /// `is_certain` tells whether all that holds this value must be sent.
    fn add(&mut self, name: &str, outline: &Outline, is_certain: bool) {
        let is_required = is_certain && outline.is_required();
        match &outline.kind {
            Kind::Named { path, .. } if self.within.contains(path) => self.has_open_names = true,
            Kind::Named { path, outline: inner } => {
                let inner = inner().under(outline).docs(outline.docs);
                self.within.push(path);
                self.add(
                    name,
                    &Outline { is_secret: inner.is_secret || outline.is_secret, ..inner },
                    is_required,
                );
                self.within.pop();
            }
            Kind::Object(object) => {
                for (field, value) in &object.fields {
                    let name = if name.is_empty() {
                        (*field).to_owned()
                    } else {
                        format!("{name}[{field}]")
                    };
                    self.add(&name, &value.clone().under(outline), is_required);
                }
                object
                    .flattened
                    .iter()
                    .for_each(|other| self.add(name, &other.clone().under(outline), is_required));
            }
            Kind::Either(words) if words.iter().all(|word| is_one_input(&word.kind)) => {
                self.insert(name, any_of(words.iter().map(scalar)), outline, is_required);
            }
            Kind::Either(alternatives) => alternatives
                .iter()
                .for_each(|one| self.add(name, &one.clone().under(outline), false)),
            Kind::List { row, places } => self.add_list(
                name,
                &Outline::clone(row).under(outline),
                *places,
                outline,
                is_required,
            ),
            Kind::Map { .. } => self.has_open_names = true,
            Kind::Any => self.insert(name, any(), outline, is_required),
            // A box that is not ticked sends nothing.
            Kind::Bool => {
                self.insert(name, scalar(outline), outline, is_required && outline.is_nullable)
            }
            _ => self.insert(name, scalar(outline), outline, is_required),
        }
    }

    fn add_list(
        &mut self,
        name: &str,
        row: &Outline,
        places: Option<u64>,
        outline: &Outline,
        is_required: bool,
    ) {
        let Rules { max_bytes, content_types, min_length, .. } = outline.rules;
        let is_required =
            is_required && (outline.rules.is_required || places.max(min_length) > Some(0));
        let row = Outline {
            rules: Rules { max_bytes, content_types, ..row.rules.clone() },
            ..row.clone()
        };
        let (first, mut own) =
            (format!("{name}[0]"), Self { within: self.within.clone(), ..Self::default() });
        own.add(&first, &row, is_required);
        match own.by_name.swap_remove(&first) {
            // A plain value repeats its name.
            Some(Input { schema, file, .. })
                if own.by_name.is_empty() && !own.has_open_names && schema["type"] != "array" =>
            {
                let mut schema = list(schema, places, &outline.rules);
                annotate(&mut schema, outline);
                self.by_name.insert(name.to_owned(), Input { schema, is_required, file });
            }
            plain => {
                self.by_name
                    .extend(plain.map(|input| (first, input)).into_iter().chain(own.by_name));
                self.has_open_names = true;
            }
        }
    }

    /// The variants of an enum may each have a field of one name.
    fn insert(&mut self, name: &str, mut schema: Value, outline: &Outline, is_required: bool) {
        annotate(&mut schema, outline);
        if let Some(known) = self.by_name.get_mut(name) {
            known.schema = any_of([known.schema.take(), schema]);
            return;
        }
        let file = matches!(outline.kind, Kind::File).then_some(outline.rules.content_types);
        self.by_name.insert(name.to_owned(), Input { schema, is_required, file });
    }

    /// The schema of a body with those inputs that are `wanted`.
    pub(super) fn object(&self, wanted: impl Fn(&Input) -> bool) -> Value {
        let inputs = || self.by_name.iter().filter(|(_, input)| wanted(input));
        let properties =
            Map::from_iter(inputs().map(|(name, input)| (name.clone(), input.schema.clone())));
        let required =
            Vec::from_iter(inputs().filter(|(_, input)| input.is_required).map(|(name, _)| name));
        json!({ "type": "object", "properties": properties, "required": required })
    }

    /// As the parameters of a query string, which cannot hold a file.
    pub(super) fn parameters(&self) -> impl Iterator<Item = Value> {
        self.by_name.iter().filter(|(_, input)| input.file.is_none()).map(|(name, Input { schema, is_required, .. })| {
            json!({ "name": name, "in": "query", "required": is_required, "schema": schema })
        })
    }
}

fn is_one_input(kind: &Kind) -> bool {
    matches!(kind, Kind::Word(_) | Kind::Text { .. })
}
