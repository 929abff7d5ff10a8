//! Writes the code for an enum, in each of serde's tagged layouts.

use proc_macro2::TokenStream;
use serde_derive_internals::ast::{Style, Variant};
use serde_derive_internals::attr::{Container, TagType};
use syn::Result;

use super::attr::FormOptions;
use super::expand::{Bodies, Decode};
use super::fields::Fields;

pub(super) fn bodies(
    container: &Container,
    options: &FormOptions,
    variants: &[Variant<'_>],
) -> Result<Bodies> {
    let object = quote!(::enact::__private::object);
    let (tag, content) = match container.tag() {
        TagType::Internal { tag } => (Some(tag), None),
        TagType::Adjacent { tag, content } => (Some(tag), Some(content)),
        TagType::External | TagType::None => (None, None),
    };
    let (mut names, mut other) = (Vec::new(), quote!(::core::option::Option::None));
    let (mut decodes, mut checks, mut encodes) = (Vec::new(), Vec::new(), Vec::new());
    let mut fills = Vec::new();
    for variant in variants {
        let (ident, fields) = (&variant.ident, Fields::new(container, options, &variant.fields)?);
        let (path, pattern) = (quote!(Self::#ident), fields.pattern());
        let name = &variant.attrs.name().deserialize_name().value;
        // The field that holds the variant's content, unless that shares an object with the tag.
        let holder = content
            .or(tag.is_none().then_some(name))
            .filter(|_| !matches!(variant.style, Style::Unit));
        let at = holder.map(|holder| quote!(let at = &at.field(#holder);));

        let decode = match (variant.style, holder) {
            (Style::Unit, _) if tag.is_none() || content.is_some() => {
                quote!(::core::option::Option::Some(#path))
            }
            (Style::Newtype, Some(_)) => fields.decode_newtype(&path)?,
            (Style::Newtype, None) => fields.decode_inner_object(&path)?,
            (_, Some(_)) => {
                let decode = fields.decode_object(&path)?;
                quote!({ let (node, shared) = (#object::content(slot, at, decoder)?, |_: &str| false); #decode })
            }
            (_, None) => fields.decode_object(&path)?,
        };
        if !variant.attrs.skip_deserializing() {
            let (index, aliases) = (names.len(), variant.attrs.aliases());
            if variant.attrs.other() {
                other = quote!(::core::option::Option::Some(#index));
            }
            names.push(quote!(&[#name, #(#aliases),*]));
            decodes.push(quote!(#index => { #at #decode }));
        }

        fills.extend(holder.is_none().then(|| fields.fill_of()));
        let check = fields.check()?;
        checks.push(quote!(#path #pattern => { #at #check }));
        let encode = encode(&fields, variant.style, name, tag, holder);
        encodes.push(quote!(#path #pattern => #encode));
    }

    let names = quote!(&[#(#names),*]);
    let dispatch = quote!(match variant { #(#decodes)* _ => ::core::option::Option::None });
    let decode = match tag {
        None => Decode::Value(quote!({
            let (variant, slot) = #object::external_variant(node, #names, #other, at, decoder)?;
            #dispatch
        })),
        Some(tag) => {
            let own = [Some(tag), content].into_iter().flatten();
            let fill_of = quote!(match name {
                #(#own)|* => ::core::option::Option::Some(::enact::__private::Fill::of_input(node)),
                _ => ::core::option::Option::None #(.or_else(|| #fills))*,
            });
            let content = content.map(|content| {
                let unknown = container.deny_unknown_fields().then(|| {
                    quote!(::enact::__private::compound::deny_unknown(node, |name| name == #content || shared(name), &[], at, decoder);)
                });
                quote!(let slot = #object::Slot::find(node, #content); #unknown)
            });
            let decode = quote!({
                let variant = #object::Slot::find(node, #tag).variant(#names, #other, &at.field(#tag), decoder)?;
                let shared = &|name: &str| name == #tag || shared(name);
                #content
                #dispatch
            });
            Decode::Object { decode, fill_of, are_whole: quote!(true) }
        }
    };
    Ok(Bodies {
        decode,
        check: quote!(match self { #(#checks)* }),
        encode: quote!(match self { #(#encodes,)* }),
    })
}

fn encode(
    fields: &Fields<'_>,
    style: Style,
    name: &str,
    tag: Option<&String>,
    holder: Option<&String>,
) -> TokenStream {
    let put = quote!(::enact::__private::object::put);
    let some = quote!(::core::option::Option::Some);
    let start = quote!(let mut object = ::enact::__private::serde_json::Map::new(););
    let content = match style {
        Style::Unit if tag.is_none() => return quote!(#some(#name.into())),
        Style::Newtype => fields.encode_newtype(),
        _ => {
            let puts = fields.encode_object();
            quote!({ #start #puts #some(object.into()) })
        }
    };
    let tag = tag.map(|tag| quote!(#put(&mut object, #some(#tag), #some(#name.into()));));
    let holder =
        holder.map_or(quote!(::core::option::Option::None), |holder| quote!(#some(#holder)));
    quote!({ #start #tag #put(&mut object, #holder, #content); #some(object.into()) })
}
