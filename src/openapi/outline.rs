//! What a form's decoder reads, apart from how a schema says it. The derive builds these.

use serde_json::Value;

use crate::change::{Column, Field};
use crate::form::range::Side;

/// A type that a form's field can have.
pub trait Outlined {
    /// What it reads.
    fn outline() -> Outline;
}

/// A value, with the rules of the field that holds it.
#[derive(Clone, Default)]
pub struct Outline {
    pub(super) kind: Kind,
    pub(super) is_nullable: bool,
    pub(super) absence: Absence,
    pub(super) is_secret: bool,
    pub(super) is_in_query: bool,
    pub(super) docs: &'static str,
    pub(super) rules: Rules,
    pub(super) skips_children_s_rules: bool,
}

#[derive(Clone, Default)]
pub(super) enum Kind {
    #[default]
    Any,
    Bool,
    True,
    Integer {
        min: i128,
        max: i128,
    },
    Float(&'static str),
    #[cfg(feature = "rust_decimal")]
    Decimal,
    Text {
        format: Option<&'static str>,
    },
    Word(&'static str),
    File,
    List {
        row: Box<Outline>,
        places: Option<u64>,
    },
    Map {
        key: Box<Outline>,
        value: Box<Outline>,
    },
    Object(Object),
    Either(Vec<Outline>),
    /// A form. It is made when asked for, since it may contain itself.
    Named {
        path: &'static str,
        outline: fn() -> Outline,
    },
}

#[derive(Clone, Default)]
pub(super) struct Object {
    pub(super) fields: Vec<(&'static str, Outline)>,
    pub(super) flattened: Vec<Outline>,
    pub(super) is_closed: bool,
}

/// What becomes of a field that JSON leaves out.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Absence {
    #[default]
    Refused,
    /// It gets a value, which its rules judge.
    Filled,
    /// It is a `Patch`.
    Kept,
}

#[derive(Clone, Default)]
pub(super) struct Rules {
    pub(super) is_required: bool,
    pub(super) is_trimmed: bool,
    pub(super) min_length: Option<u64>,
    pub(super) max_length: Option<u64>,
    pub(super) bounds: Vec<(Side, Value)>,
    pub(super) format: Option<&'static str>,
    pub(super) pattern: Option<String>,
    pub(super) max_bytes: Option<u64>,
    pub(super) content_types: &'static [&'static str],
}

#[expect(missing_docs, reason = "each is named for the type or the attribute that it stands for")]
impl Outline {
    pub(super) fn of(kind: Kind) -> Self {
        Self { kind, ..Self::default() }
    }

    pub fn any() -> Self {
        Self::of(Kind::Any)
    }

    pub fn text() -> Self {
        Self::of(Kind::Text { format: None })
    }

    pub fn word(word: &'static str) -> Self {
        Self::of(Kind::Word(word))
    }

    pub fn named<T>(outline: fn() -> Self) -> Self {
        Self::of(Kind::Named { path: std::any::type_name::<T>(), outline })
    }

    pub fn either(alternatives: impl Into<Vec<Self>>) -> Self {
        Self::of(Kind::Either(alternatives.into()))
    }

    pub fn object(is_closed: bool) -> Self {
        Self::of(Kind::Object(Object { is_closed, ..Object::default() }))
    }

    pub fn field(mut self, name: &'static str, value: Self) -> Self {
        if let Kind::Object(object) = &mut self.kind {
            object.fields.push((name, value));
        }
        self
    }

    pub fn flatten(mut self, other: Self) -> Self {
        if let Kind::Object(object) = &mut self.kind {
            object.flattened.push(other);
        }
        self
    }

    pub fn docs(self, docs: &'static str) -> Self {
        if docs.is_empty() { self } else { Self { docs, ..self } }
    }

    pub fn or_default(self) -> Self {
        if self.absence == Absence::Kept { self } else { Self { absence: Absence::Filled, ..self } }
    }

    /// A field that cannot hold null cannot be cleared.
    pub fn patching<R, T: Column, Kind>(self, _: Field<R, T, Kind>) -> Self {
        Self { is_nullable: T::deserialize(Value::Null).is_ok(), ..self }
    }

    pub fn in_query(self) -> Self {
        Self { is_in_query: true, ..self }
    }

    pub fn without_children_s_rules(self) -> Self {
        Self { skips_children_s_rules: true, ..self }
    }

    fn with(mut self, rule: impl FnOnce(&mut Rules)) -> Self {
        rule(&mut self.rules);
        self
    }

    pub fn required(self) -> Self {
        self.with(|rules| rules.is_required = true)
    }

    pub fn trimmed(self) -> Self {
        self.with(|rules| rules.is_trimmed = true)
    }

    pub fn length(self, [min, max, equal]: [Option<u64>; 3]) -> Self {
        self.with(|rules| {
            rules.min_length = rules.min_length.max(equal.or(min));
            rules.max_length = rules.max_length.into_iter().chain(equal.or(max)).min();
        })
    }

    pub fn bound(self, bound: (Side, Value)) -> Self {
        self.with(|rules| rules.bounds.push(bound))
    }

    pub fn format(self, format: &'static str) -> Self {
        self.with(|rules| rules.format = Some(format))
    }

    pub fn ip(self, v4: bool, v6: bool) -> Self {
        match (v4, v6) {
            (true, false) => self.format("ipv4"),
            (false, true) => self.format("ipv6"),
            _ => self.format("ip"),
        }
    }

    /// One that JavaScript would read in another way is left out.
    pub fn pattern(self, pattern: &str) -> Self {
        let rust_s_own = ["(?", "[[", "&&", "--", "~~", r"\A", r"\z", r"\p", r"\P", r"\x{", r"\U"];
        let plain = pattern.replace("(?:", "(");
        let is_portable = !rust_s_own.iter().any(|syntax| plain.contains(syntax));
        self.with(|rules| rules.pattern = is_portable.then(|| pattern.to_owned()))
    }

    pub fn containing(self, needle: &str) -> Self {
        let escaped = |sign: char| {
            if r"\^$.|?*+()[]{}".contains(sign) { format!(r"\{sign}") } else { sign.into() }
        };
        let pattern = needle.chars().map(escaped).collect();
        self.with(|rules| rules.pattern = rules.pattern.take().or(Some(pattern)))
    }

    pub fn max_bytes(self, bytes: u64) -> Self {
        self.with(|rules| rules.max_bytes = Some(bytes))
    }

    pub fn content_type(self, types: &'static [&'static str]) -> Self {
        self.with(|rules| rules.content_types = types)
    }
}

impl Outline {
    /// Whether JSON must have this field.
    pub(super) fn is_required(&self) -> bool {
        match (self.absence, &self.kind) {
            (Absence::Kept, _) => false,
            (Absence::Filled, _) => self.rules.is_required,
            // A newtype is absent as its content is.
            (Absence::Refused, Kind::Named { outline, .. }) => outline().is_required(),
            (Absence::Refused, _) => true,
        }
    }

    /// What it holds, without the rules that `parent` turns off.
    pub(super) fn under(mut self, parent: &Self) -> Self {
        if parent.skips_children_s_rules {
            (self.rules, self.skips_children_s_rules) = (Rules::default(), true);
        }
        self
    }

    /// The objects that it can be, with flattened fields among their own.
    pub(super) fn layouts(&self) -> Vec<Object> {
        match &self.kind {
            Kind::Named { outline, .. } => outline().under(self).layouts(),
            Kind::Either(alternatives) => {
                alternatives.iter().flat_map(|one| one.clone().under(self).layouts()).collect()
            }
            Kind::Object(object) => {
                let fields =
                    object.fields.iter().map(|(name, field)| (*name, field.clone().under(self)));
                let own = Object {
                    fields: fields.collect(),
                    flattened: Vec::new(),
                    is_closed: object.is_closed,
                };
                let others =
                    object.flattened.iter().map(|other| other.clone().under(self).layouts());
                others.fold(vec![own], |layouts, others| {
                    layouts
                        .iter()
                        .flat_map(|own| others.iter().map(|other| own.joined(other)))
                        .collect()
                })
            }
            _ => Vec::new(),
        }
    }
}

impl Object {
    fn joined(&self, other: &Self) -> Self {
        Self {
            fields: [&self.fields[..], &other.fields].concat(),
            flattened: Vec::new(),
            is_closed: self.is_closed || other.is_closed,
        }
    }
}
