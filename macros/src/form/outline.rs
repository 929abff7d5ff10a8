//! Writes the code that tells what a form reads, for an OpenAPI document.

use proc_macro2::TokenStream;
use serde_derive_internals::ast::{Container, Data, Style, Variant};
use serde_derive_internals::attr::TagType;
use syn::{DeriveInput, Generics, Ident, Member, Result};

use super::attr::{FormOptions, Normalizer, Rule};
use super::fields::{Fields, Planned};
use super::rules;
use crate::types;

pub(super) fn outlined(container: &Container<'_>, options: &FormOptions) -> Result<TokenStream> {
    let outline = match &container.data {
        _ if options.serde => quote!(__Outline::any()),
        Data::Struct(style, list) => {
            content(*style, &Fields::new(&container.attrs, options, list)?)?
        }
        Data::Enum(variants) => {
            let read = variants.iter().filter(|variant| !variant.attrs.skip_deserializing());
            let each =
                read.map(|one| variant(one, container, options)).collect::<Result<Vec<_>>>()?;
            quote!(__Outline::either([#(#each),*]))
        }
    };
    let docs = types::docs(&container.original.attrs);
    Ok(implementation(&container.ident, container.generics, quote!(#outline.docs(#docs))))
}

pub(super) fn stand_in(input: &DeriveInput) -> TokenStream {
    implementation(&input.ident, &input.generics, quote!(__Outline::any()))
}

fn implementation(ident: &Ident, generics: &Generics, outline: TokenStream) -> TokenStream {
    let private = quote!(::enact::__private::outline);
    let generics = types::bounded(generics, &syn::parse_quote!(#private::Outlined));
    let (parameters, arguments, bounds) = generics.split_for_impl();
    quote! {
        ::enact::__private::if_openapi! {
            #[automatically_derived]
            #[allow(unused, clippy::all)]
            impl #parameters #private::Outlined for #ident #arguments #bounds {
                fn outline() -> #private::Outline {
                    use #private::{NoField as _, Outline as __Outline, OutlinedField as _};
                    __Outline::named::<Self>(|| #outline)
                }
            }
        }
    }
}

fn content(style: Style, fields: &Fields<'_>) -> Result<TokenStream> {
    if let (Style::Newtype, [only]) = (style, &fields.list[..]) {
        return field(only, false);
    }
    let is_closed = fields.container.deny_unknown_fields();
    let mut object = quote!(__Outline::object(#is_closed));
    for planned in fields.read() {
        let outline = field(planned, fields.default(planned).is_some())?;
        object.extend(match &planned.name {
            Some(name) => quote!(.field(#name, #outline)),
            None => quote!(.flatten(#outline)),
        });
    }
    Ok(object)
}

fn variant(
    variant: &Variant<'_>,
    container: &Container<'_>,
    options: &FormOptions,
) -> Result<TokenStream> {
    let name = &variant.attrs.name().deserialize_name().value;
    let word = if variant.attrs.other() {
        quote!(__Outline::text())
    } else {
        quote!(__Outline::word(#name))
    };
    let content =
        content(variant.style, &Fields::new(&container.attrs, options, &variant.fields)?)?;
    let is_closed = container.attrs.deny_unknown_fields();
    Ok(match (container.attrs.tag(), variant.style) {
        (TagType::Internal { tag }, _) => {
            quote!(__Outline::object(false).field(#tag, #word).flatten(#content))
        }
        (TagType::Adjacent { tag, .. }, Style::Unit) => {
            quote!(__Outline::object(#is_closed).field(#tag, #word))
        }
        (TagType::Adjacent { tag, content: holder }, _) => {
            quote!(__Outline::object(#is_closed).field(#tag, #word).field(#holder, #content))
        }
        (_, Style::Unit) => word,
        _ => quote!(__Outline::object(true).field(#name, #content)),
    })
}

fn field(planned: &Planned<'_>, has_default: bool) -> Result<TokenStream> {
    let (ty, options) = (planned.field.ty, &planned.options);
    let mut outline = match (planned.is_opaque(), &*types::name(ty)) {
        (false, _) => quote!((&::core::marker::PhantomData::<#ty>).field_outline()),
        (true, "Option" | "Patch") => quote!(__Outline::any().or_default()),
        (true, _) => quote!(__Outline::any()),
    };
    outline.extend(has_default.then(|| quote!(.or_default())));
    outline.extend(saved_patch(planned).map(|column| quote!(.patching(#column))));
    outline.extend(options.query.then(|| quote!(.in_query())));
    outline.extend((options.nested == Some(false)).then(|| quote!(.without_children_s_rules())));
    let strips = |normalizer: &Normalizer| matches!(normalizer, Normalizer::Text(name) if name != "lowercase");
    outline.extend(options.normalizers.iter().any(strips).then(|| quote!(.trimmed())));
    for rule in &options.file_rules {
        let (name, argument) = (&rule.name, &rule.argument);
        outline.extend(quote!(.#name(#argument)));
    }
    for rule in options.rules.iter().filter(|rule| !planned.is_opaque() || rule.name == "required")
    {
        outline.extend(keyword(rule, planned)?);
    }
    let docs = types::docs(&planned.field.original.attrs);
    Ok(quote!(#outline.docs(#docs)))
}

/// The record's field that a `Patch` is saved to.
fn saved_patch(planned: &Planned<'_>) -> Option<TokenStream> {
    let (record, Member::Named(field)) = (planned.form.record.as_ref()?, &planned.field.member)
    else {
        return None;
    };
    let is_one = types::name(planned.field.ty) == "Patch" && !planned.options.unsaved;
    let constant = types::constant(field);
    is_one.then(|| quote!(<#record>::#constant))
}

/// Rules that a schema has no word for give nothing.
fn keyword(rule: &Rule, planned: &Planned<'_>) -> Result<TokenStream> {
    // A pattern is for the text as it is stored, which is not what a client has to send.
    let is_as_sent = planned.options.normalizers.is_empty();
    Ok(match &*rule.name.to_string() {
        "required" => quote!(.required()),
        "email" => quote!(.format("email")),
        "url" => quote!(.format("uri")),
        "ip" => {
            let [v4, v6] = ["v4", "v6"]
                .map(|key| rule.code(key).map(|is| is.map_or(quote!(false), |is| quote!(#is))));
            let (v4, v6) = (v4?, v6?);
            quote!(.ip(#v4, #v6))
        }
        "length" => {
            let bounds = rules::length_bounds(rule)?;
            quote!(.length(#bounds))
        }
        "range" => {
            let inner = rules::unwrapped(planned.field.ty)
                .1
                .map_or(quote!(::std::string::String), |ty| quote!(#ty));
            let (bounds, private) =
                (rules::range_bounds(rule)?, quote!(::enact::__private::outline));
            quote!(#(.bound({
                use #private::{ShownByOrder as _, ShownByValidator as _};
                (&::core::marker::PhantomData::<#inner>).shown_bound(#bounds)
            }))*)
        }
        "regex" if is_as_sent => {
            let pattern = rule.code("path")?;
            quote!(.pattern(::enact::__private::validator::AsRegex::as_regex(&&#pattern).as_str()))
        }
        "contains" if is_as_sent => {
            let needle = rule.value("pattern");
            quote!(.containing(#needle))
        }
        _ => TokenStream::new(),
    })
}
