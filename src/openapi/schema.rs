//! Writes an outline as the JSON Schema of what a JSON body may hold.

use serde_json::{Map, Value, json};

use super::outline::{Kind, Object, Outline, Rules};
use crate::form::range::Side;

/// Gives the schema that stands for a form: a reference to it, or the form's own.
pub(super) trait Forms: Sized {
    fn form(&mut self, path: &'static str, outline: &Outline) -> Value;

    /// `outline` as the value of a field.
    fn field(&mut self, outline: &Outline) -> Value {
        let is_nullable = outline.is_nullable && !outline.rules.is_required;
        let mut schema = match &outline.kind {
            Kind::File if is_nullable => {
                json!({ "type": "null", "description": "A file is sent as multipart/form-data." })
            }
            _ if is_nullable => nullable(self.value(outline)),
            _ => self.value(outline),
        };
        annotate(&mut schema, outline);
        schema
    }

    /// `outline` when it is not null.
    fn value(&mut self, outline: &Outline) -> Value {
        let rules = &outline.rules;
        match &outline.kind {
            Kind::Named { path, outline: inner } => self.form(path, &inner().under(outline)),
            Kind::List { row, .. } if matches!(row.kind, Kind::File) => {
                json!({ "type": "array", "items": any(), "maxItems": 0 })
            }
            Kind::List { row, places } => {
                list(self.field(&Outline::clone(row).under(outline)), *places, rules)
            }
            Kind::Map { key, value } => {
                let mut schema = json!({ "type": "object", "additionalProperties": self.field(&Outline::clone(value).under(outline)) });
                set(&mut schema, "propertyNames", key_names(key));
                set_lengths(&mut schema, ["minProperties", "maxProperties"], rules);
                schema
            }
            Kind::Object(_) => any_of(outline.layouts().iter().map(|layout| self.object(layout))),
            Kind::Either(alternatives) => {
                any_of(alternatives.iter().map(|one| self.field(&one.clone().under(outline))))
            }
            _ => scalar(outline),
        }
    }

    fn object(&mut self, object: &Object) -> Value {
        let properties = Map::from_iter(
            object.fields.iter().map(|(name, field)| ((*name).to_owned(), self.field(field))),
        );
        let required =
            object.fields.iter().filter(|(_, field)| field.is_required()).map(|(name, _)| *name);
        let mut schema = json!({ "type": "object", "properties": properties, "required": Vec::from_iter(required) });
        set(&mut schema, "additionalProperties", object.is_closed.then_some(false));
        schema
    }
}

/// utoipa reads a null type as any, and writes it as none.
pub(super) fn any() -> Value {
    json!({ "type": null })
}

pub(super) fn set(schema: &mut Value, keyword: &str, value: Option<impl Into<Value>>) {
    if let (Value::Object(schema), Some(value)) = (schema, value) {
        schema.insert(keyword.to_owned(), value.into());
    }
}

pub(super) fn annotate(schema: &mut Value, outline: &Outline) {
    let said = schema.get("description").and_then(Value::as_str).unwrap_or_default();
    let description = format!("{} {said}", outline.docs).trim().to_owned();
    set(schema, "description", Some(description).filter(|text| !text.is_empty()));
    set(schema, "writeOnly", outline.is_secret.then_some(true));
}

fn nullable(mut schema: Value) -> Value {
    match schema.get("type").cloned() {
        Some(Value::Null) => return schema,
        Some(one @ Value::String(_)) if schema.get("enum").is_none() => {
            set(&mut schema, "type", Some(json!([one, "null"])))
        }
        _ => return json!({ "anyOf": [schema, { "type": "null" }] }),
    }
    schema
}

/// Words become one `enum`.
pub(super) fn any_of(alternatives: impl IntoIterator<Item = Value>) -> Value {
    let (mut words, mut others) = (Vec::new(), Vec::new());
    for schema in alternatives {
        match schema.get("enum").and_then(Value::as_array).filter(|_| schema["type"] == "string") {
            Some(own) => words.extend(own.iter().cloned()),
            None if others.contains(&schema) => {}
            None => others.push(schema),
        }
    }
    if !words.is_empty() {
        others.insert(0, json!({ "type": "string", "enum": words }));
    }
    <[Value; 1]>::try_from(others).map_or_else(|several| json!({ "anyOf": several }), |[only]| only)
}

pub(super) fn list(row: Value, places: Option<u64>, rules: &Rules) -> Value {
    let mut schema = json!({ "type": "array", "items": row });
    set_lengths(&mut schema, ["minItems", "maxItems"], rules);
    set(&mut schema, "minItems", places);
    set(&mut schema, "maxItems", places);
    schema
}

/// What is required must not be empty.
fn set_lengths(schema: &mut Value, [min, max]: [&str; 2], rules: &Rules) {
    set(schema, min, rules.min_length.max(rules.is_required.then_some(1)));
    set(schema, max, rules.max_length);
}

fn key_names(key: &Outline) -> Option<Value> {
    match &key.kind {
        Kind::Integer { min, .. } => Some(
            json!({ "type": "string", "pattern": if *min < 0 { "^-?[0-9]+$" } else { "^[0-9]+$" } }),
        ),
        Kind::Named { outline, .. } => key_names(&outline()),
        Kind::Either(words) => Some(any_of(words.iter().map(scalar))),
        Kind::Text { format: Some(_) } => Some(scalar(key)),
        _ => None,
    }
}

/// A value that is one input of a page, too.
pub(super) fn scalar(outline: &Outline) -> Value {
    let rules = &outline.rules;
    match outline.kind {
        Kind::Bool => json!({ "type": "boolean" }),
        Kind::True => json!({ "type": "boolean", "enum": [true] }),
        Kind::Word(word) => json!({ "type": "string", "enum": [word] }),
        Kind::Integer { min, max } => bounded(integer(min, max), rules),
        Kind::Float(format) => bounded(json!({ "type": "number", "format": format }), rules),
        #[cfg(feature = "rust_decimal")]
        Kind::Decimal => bounded(
            json!({ "type": ["number", "string"], "format": "decimal", "pattern": r"^-?[0-9]+(\.[0-9]+)?$" }),
            rules,
        ),
        Kind::Text { format } => text(format.or(outline.is_secret.then_some("password")), rules),
        Kind::File => file(rules),
        _ => any(),
    }
}

/// JavaScript would round the bounds of 64 bits, so their format says them.
pub(super) fn integer(min: i128, max: i128) -> Value {
    let format = if max <= i32::MAX.into() {
        "int32"
    } else if max <= i64::MAX.into() {
        "int64"
    } else {
        "uint64"
    };
    let mut schema = json!({ "type": "integer", "format": format });
    set(&mut schema, "minimum", i32::try_from(min).ok());
    set(&mut schema, "maximum", u32::try_from(max).ok());
    schema
}

/// A schema has no word for the bounds of a date, so those are told.
fn bounded(mut schema: Value, rules: &Rules) -> Value {
    let mut told = Vec::new();
    for (side, bound) in &rules.bounds {
        let (keyword, words) = match side {
            Side::Min => ("minimum", "At least"),
            Side::Above => ("exclusiveMinimum", "Greater than"),
            Side::Max => ("maximum", "At most"),
            Side::Below => ("exclusiveMaximum", "Less than"),
        };
        match bound.as_str().map(|text| (text, text.parse::<f64>())) {
            Some((_, Ok(number))) => set(&mut schema, keyword, Some(number)),
            Some((text, Err(_))) => told.push(format!("{words} {text}.")),
            None => set(&mut schema, keyword, bound.as_number().cloned()),
        }
    }
    set(&mut schema, "description", (!told.is_empty()).then(|| told.join(" ")));
    schema
}

fn text(format: Option<&str>, rules: &Rules) -> Value {
    let mut schema = json!({ "type": "string" });
    let refuses_a_blank = rules.is_required || (rules.is_trimmed && rules.min_length > Some(0));
    set(&mut schema, "format", rules.format.or(format));
    set(&mut schema, "pattern", rules.pattern.as_deref().or(refuses_a_blank.then_some(r"\S")));
    set_lengths(&mut schema, ["minLength", "maxLength"], rules);
    bounded(schema, rules)
}

fn file(rules: &Rules) -> Value {
    let media_type =
        if let [only] = rules.content_types { only } else { "application/octet-stream" };
    let mut schema =
        json!({ "type": "string", "format": "binary", "contentMediaType": media_type });
    let types = (!rules.content_types.is_empty())
        .then(|| format!("A file of the type {}.", rules.content_types.join(" or ")));
    let told = Vec::from_iter(
        types
            .into_iter()
            .chain(rules.max_bytes.map(|bytes| format!("It has at most {bytes} bytes."))),
    );
    set(&mut schema, "description", (!told.is_empty()).then(|| told.join(" ")));
    set(&mut schema, "maxLength", rules.max_bytes);
    schema
}
