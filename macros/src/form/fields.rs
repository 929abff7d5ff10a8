//! Writes the code for the fields of one struct or variant.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote_spanned};
use serde_derive_internals::ast::Field;
use serde_derive_internals::attr::{Container, Default as SerdeDefault};
use syn::spanned::Spanned;
use syn::{Error, Ident, Member, Result};

use super::attr::{FieldOptions, FormOptions};
use super::rules;
use crate::types;

pub(super) struct Fields<'a> {
    pub(super) container: &'a Container,
    pub(super) list: Vec<Planned<'a>>,
}

pub(super) struct Planned<'a> {
    pub(super) field: &'a Field<'a>,
    pub(super) options: FieldOptions,
    pub(super) form: &'a FormOptions,
    variable: Ident,
    /// Its name in the input. A newtype's field and a flattened one have none.
    pub(super) name: Option<String>,
}

impl<'a> Fields<'a> {
    pub(super) fn new(
        container: &'a Container,
        form: &'a FormOptions,
        fields: &'a [Field<'a>],
    ) -> Result<Self> {
        let list = fields.iter().enumerate().map(|(index, field)| {
            let named = matches!(field.member, Member::Named(_)) && !field.attrs.flatten();
            Ok(Planned {
                field,
                form,
                options: FieldOptions::parse(&field.original.attrs)?,
                variable: format_ident!("field{index}", span = Span::mixed_site()),
                name: named.then(|| field.attrs.name().deserialize_name().value.clone()),
            })
        });
        Ok(Self { container, list: list.collect::<Result<_>>()? })
    }

    /// `{ a: field0, b: field1 }`, which also fits newtypes and unit variants.
    pub(super) fn pattern(&self) -> TokenStream {
        let members = self.list.iter().map(|planned| &planned.field.member);
        let variables = self.list.iter().map(|planned| &planned.variable);
        quote!({ #(#members: #variables),* })
    }

    pub(super) fn read(&self) -> impl Iterator<Item = &Planned<'a>> {
        self.list.iter().filter(|planned| !planned.field.attrs.skip_deserializing())
    }

    pub(super) fn is_opaque(&self) -> bool {
        self.list.iter().any(Planned::is_opaque)
    }

    /// An expression for the `fill` of `node` as the field `name`, if there is such a field.
    pub(super) fn fill_of(&self) -> TokenStream {
        let (field, some) =
            (quote!(::enact::form::FormField), quote!(::core::option::Option::Some));
        let (mut arms, mut others) = (TokenStream::new(), TokenStream::new());
        for planned in self.read() {
            let (ty, aliases) = (planned.field.ty, planned.field.attrs.aliases());
            match planned.name {
                None if planned.is_opaque() => {}
                Some(_) if planned.options.query => {}
                None => others.extend(quote!(.or_else(|| <#ty as #field>::fill_of(name, node)))),
                Some(_) if planned.is_opaque() => arms.extend(
                    quote!(#(#aliases)|* => #some(::enact::__private::Fill::of_input(node)),),
                ),
                Some(_) => {
                    arms.extend(quote!(#(#aliases)|* => #some(<#ty as #field>::fill(node)),))
                }
            }
        }
        quote!(match name { #arms _ => ::core::option::Option::None #others })
    }

    /// An expression for whether every field of the object `node` `is_whole`.
    pub(super) fn are_whole(&self) -> TokenStream {
        let slot = quote!(::enact::__private::object::Slot);
        let each = self.read().filter(|planned| !planned.is_opaque()).map(|planned| {
            let (ty, aliases) = (planned.field.ty, planned.field.attrs.aliases());
            let given = match planned.name {
                Some(_) => quote!(#slot::find_any(node, &[#(#aliases),*])),
                None => quote!(#slot::Given(node)),
            };
            let is_whole = quote!(<#ty as ::enact::form::FormField>::is_whole(#given));
            match self.default(planned).filter(|_| types::name(ty) != "Patch") {
                Some(_) => quote!((::core::matches!(#given, #slot::Absent) || #is_whole)),
                None => is_whole,
            }
        });
        quote!(true #(&& #each)*)
    }

    /// An expression that builds `path` from the object `node`, whose other names are `shared`.
    pub(super) fn decode_object(&self, path: &TokenStream) -> Result<TokenStream> {
        let named: Vec<_> = self.read().filter(|planned| planned.name.is_some()).collect();
        let variables: Vec<_> = named.iter().map(|planned| &planned.variable).collect();
        let names: Vec<_> = named
            .iter()
            .map(|planned| {
                let aliases = planned.field.attrs.aliases();
                quote!(#(#aliases)|*)
            })
            .collect();
        let (slots, compound): (Vec<_>, Vec<_>) = named
            .iter()
            .flat_map(|planned| planned.compound_names().map(|name| (&planned.variable, name)))
            .unzip();
        let unknown = self.container.deny_unknown_fields().then(|| {
            quote! {
                let known = |name: &str| match name { #(#names => true,)* _ => shared(name) };
                ::enact::__private::compound::deny_unknown(node, known, &[#(#compound),*], at, decoder);
            }
        });
        let built = self.build(path, unknown, |planned| {
            let (variable, ty) = (&planned.variable, planned.field.ty);
            match planned.name {
                Some(_) if planned.options.query => {
                    let (names, decode) = (planned.field.attrs.aliases(), planned.decode(quote!(slot), self.default(planned)));
                    quote!(::enact::__private::from_query(#variable, &[#(#names),*], at, decoder, |slot, decoder| #decode))
                }
                Some(_) => planned.decode(quote!(#variable), self.default(planned)),
                None => quote!(<#ty as ::enact::__private::object::Object>::decode_fields(node, &|_| true, at, decoder)),
            }
        })?;
        Ok(quote!({
                    #(let mut #variables = ::enact::__private::object::Slot::Absent;)*
                    for child in node.children() {
                        match child.key() { #(#names => #variables.fill(child),)* _ => {} }
                    }
        #(::enact::__private::compound::find(&mut #slots, node, #compound, decoder);)*
                    #built
                }))
    }

    /// An expression that builds the newtype `path` from `slot`.
    pub(super) fn decode_newtype(&self, path: &TokenStream) -> Result<TokenStream> {
        self.build(path, None, |planned| planned.decode(quote!(slot), None))
    }

    /// An expression that builds the newtype `path` from the fields of `node` that are not `shared`.
    pub(super) fn decode_inner_object(&self, path: &TokenStream) -> Result<TokenStream> {
        self.build(path, None, |planned| {
            let ty = planned.field.ty;
            quote!(<#ty as ::enact::__private::object::Object>::decode_fields(node, shared, at, decoder))
        })
    }

    fn build(
        &self,
        path: &TokenStream,
        last: Option<TokenStream>,
        decode: impl Fn(&Planned<'_>) -> TokenStream,
    ) -> Result<TokenStream> {
        let mut steps = TokenStream::new();
        for planned in &self.list {
            let (variable, ty, at) = (&planned.variable, planned.field.ty, planned.at());
            let value = if planned.field.attrs.skip_deserializing() {
                let default =
                    self.default(planned).unwrap_or(quote!(::core::default::Default::default()));
                quote!(::core::option::Option::Some(#default))
            } else {
                planned.heeding_nested(decode(planned))
            };
            let (rules, rows) =
                (rules::field(ty, &planned.options)?, rules::of_failed_rows(&planned.options)?);
            steps.extend(quote! {
                let #variable = {
                    #at
                    let mut decoded: ::core::option::Option<#ty> = #value;
                    if let ::core::option::Option::Some(value) = &mut decoded { #rules } else { #rows }
                    decoded
                };
            });
        }
        let matches = self.must_match()?;
        let members = self.list.iter().map(|planned| &planned.field.member);
        let variables = self.list.iter().map(|planned| &planned.variable);
        Ok(
            quote!({ #steps #matches #last ::core::option::Option::Some(#path { #(#members: #variables?),* }) }),
        )
    }

    /// An expression that checks the fields that [`Fields::pattern`] bound mutably.
    pub(super) fn check(&self) -> Result<TokenStream> {
        let mut steps = TokenStream::new();
        for planned in &self.list {
            let (variable, ty, at) = (&planned.variable, planned.field.ty, planned.at());
            let sound = match planned.serializer() {
                _ if planned.field.attrs.skip_deserializing() => quote!(true),
                _ if planned.form.serde => planned.check_children(quote!(&mut *#variable)),
                Some(serialize) => {
                    let children = planned.check_children(quote!(&mut *#variable));
                    quote!((::enact::__private::opaque::check(#serialize, at, decoder) && #children))
                }
                None => quote!(<#ty as ::enact::form::FormField>::check(#variable, at, decoder)),
            };
            let (sound, rules) =
                (planned.heeding_nested(sound), rules::field(ty, &planned.options)?);
            let rows = rules::of_failed_rows(&planned.options)?;
            steps.extend(quote! {
                let #variable = {
                    #at
                    let sound = #sound;
                    let value = #variable;
                    if sound { #rules } else { #rows }
                    sound.then_some(value)
                };
            });
        }
        let matches = self.must_match()?;
        let variables = self.list.iter().map(|planned| &planned.variable);
        Ok(quote!({ #steps #matches true #(&& #variables.is_some())* }))
    }

    /// Statements that put the fields that [`Fields::pattern`] bound into `object`.
    pub(super) fn encode_object(&self) -> TokenStream {
        let puts = self.read().map(|planned| {
            let (name, value) = (planned.name.iter(), planned.encode());
            quote!(::enact::__private::object::put(&mut object, ::core::option::Option::None #(.or(::core::option::Option::Some(#name)))*, #value);)
        });
        quote!(#(#puts)*)
    }

    pub(super) fn encode_newtype(&self) -> TokenStream {
        self.list.iter().map(Planned::encode).collect()
    }

    /// These run after all fields are normalized, and only if both fields decoded.
    fn must_match(&self) -> Result<TokenStream> {
        let mut code = TokenStream::new();
        for planned in &self.list {
            for rule in planned.options.rules.iter().filter(|rule| rule.name == "must_match") {
                let wanted = rule.code("other")?;
                let is_wanted = |other: &&Planned<'_>| {
                    let member = &other.field.member;
                    quote!(#member).to_string() == quote!(#wanted).to_string()
                };
                let other = self.list.iter().find(is_wanted);
                let other = other.ok_or_else(|| {
                    Error::new_spanned(rule.value("other"), "this form has no such field")
                })?;
                let (this, that, at) = (&planned.variable, &other.variable, planned.at());
                let (name, ty) = (other.name.as_deref().unwrap_or_default(), other.field.ty);
                let own = planned.field.ty;
                let report = rules::report(
                    rule,
                    quote!(::enact::__private::rules::must_match::<#own, #ty, _>(value, other, #name)),
                );
                code.extend(quote! {
                    if let (::core::option::Option::Some(value), ::core::option::Option::Some(other)) = (&#this, &#that) {
                        #at
                        #report
                    }
                });
            }
        }
        Ok(code)
    }

    pub(super) fn default(&self, planned: &Planned<'_>) -> Option<TokenStream> {
        let member = &planned.field.member;
        match (planned.field.attrs.default(), self.container.default()) {
            (SerdeDefault::Path(path), _) => Some(quote!(#path())),
            (SerdeDefault::Default, _) => {
                Some(quote_spanned!(planned.field.ty.span()=> ::core::default::Default::default()))
            }
            (SerdeDefault::None, SerdeDefault::Path(path)) => Some(quote!(#path().#member)),
            (SerdeDefault::None, SerdeDefault::Default) => {
                Some(quote!(<Self as ::core::default::Default>::default().#member))
            }
            (SerdeDefault::None, SerdeDefault::None) => None,
        }
    }
}

impl Planned<'_> {
    fn at(&self) -> Option<TokenStream> {
        self.name.as_ref().map(|name| quote!(let at = &at.field(#name);))
    }

    fn compound_names(&self) -> impl Iterator<Item = &str> {
        let names = self.field.attrs.aliases().iter().map(|name| name.value.as_str());
        names.filter(|name| name.contains(['.', '[']))
    }

    fn heeding_nested(&self, work: TokenStream) -> TokenStream {
        match self.options.nested {
            Some(false) => quote!(decoder.without_rules(|decoder| #work)),
            _ => work,
        }
    }

    pub(super) fn is_opaque(&self) -> bool {
        self.options.serde || self.field.attrs.deserialize_with().is_some()
    }

    fn decode(&self, slot: TokenStream, default: Option<TokenStream>) -> TokenStream {
        let ty = self.field.ty;
        if !self.is_opaque() {
            return match default {
                Some(default) => {
                    quote!(<#ty as ::enact::form::FormField>::from_slot_or(#slot, || #default, at, decoder))
                }
                None => quote!(<#ty as ::enact::form::FormField>::from_slot(#slot, at, decoder)),
            };
        }
        let optional = ["Option", "Patch"].contains(&&*types::name(ty));
        let absent = match default.or(optional.then(|| quote!(::core::default::Default::default())))
        {
            Some(value) => quote!(::core::option::Option::Some(#value)),
            None => quote!(::core::option::Option::None),
        };
        let deserialize = match self.field.attrs.deserialize_with() {
            Some(with) => quote!(|source| #with(source)),
            None => quote!(::enact::__private::opaque::owned::<#ty>),
        };
        let children = self.check_children(quote!(&mut value));
        let mut decode = quote!(::enact::__private::opaque::decode(#slot, || #absent, #deserialize, at, decoder));
        if quote!(#ty).to_string().contains("Secret") {
            decode = quote!(decoder.secretly(|decoder| #decode));
        }
        quote!(#decode.and_then(|mut value: #ty| #children.then_some(value)))
    }

    /// Runs the rules of any forms inside an opaque `value`. With `nested`, there have to be some.
    fn check_children(&self, value: TokenStream) -> TokenStream {
        let ty = self.field.ty;
        if self.options.nested == Some(true) && !self.form.serde {
            return quote!(<#ty as ::enact::form::FormField>::check(#value, at, decoder));
        }
        let inside = quote!(::enact::__private::inside);
        let is_asked_for = self.form.nests_all || self.options.nested == Some(true);
        let by_validator = is_asked_for.then(|| quote!(use #inside::Validates as _;));
        let run = rules::within(ty, quote!(sound = #inside::Inside(value).run_rules(at, decoder);));
        quote!(({
            use #inside::{HoldsForms as _, HoldsNoForm as _};
            #by_validator
            let (value, mut sound): (&mut #ty, _) = (#value, true);
            #run
            sound
        }))
    }

    /// The field as JSON, if it has no `FormField` to do that.
    fn serializer(&self) -> Option<TokenStream> {
        let (variable, ty) = (&self.variable, self.field.ty);
        self.is_opaque().then(|| match self.field.attrs.serialize_with() {
            Some(with) => {
                quote!(#with(&*#variable, ::enact::__private::serde_json::value::Serializer))
            }
            None => quote!(::enact::__private::serde_json::to_value::<&#ty>(&*#variable)),
        })
    }

    fn encode(&self) -> TokenStream {
        let (variable, ty) = (&self.variable, self.field.ty);
        match self.serializer() {
            Some(json) if types::name(ty) == "Patch" => {
                quote!(if #variable.is_missing() { ::core::option::Option::None } else { encoder.serialized(#json) })
            }
            Some(json) => quote!(encoder.serialized(#json)),
            None => quote!(<#ty as ::enact::form::FormField>::encode(#variable, encoder)),
        }
    }
}
