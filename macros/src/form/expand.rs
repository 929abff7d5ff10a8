//! Puts the pieces together into trait impls.

use proc_macro2::TokenStream;
use serde_derive_internals::ast::{Container, Data, Field, Style};
use syn::{DeriveInput, Generics, Ident, Member, Result, Visibility};

use super::attr::FormOptions;
use super::fields::Fields;
use super::{enums, outline, rules, saving};
use crate::types;

pub(super) struct Bodies {
    pub(super) decode: Decode,
    pub(super) check: TokenStream,
    pub(super) encode: TokenStream,
}

pub(super) enum Decode {
    /// Reads the value `node`.
    Value(TokenStream),
    /// Reads the value in `slot`, which may be absent, as the type `inner`.
    Newtype { decode: TokenStream, inner: TokenStream },
    /// Reads the fields of the object `node`.
    Object { decode: TokenStream, fill_of: TokenStream, are_whole: TokenStream },
}

/// The code that follows from the attributes of the type itself.
#[derive(Default)]
struct Whole {
    rules: TokenStream,
    wrapper: Option<TokenStream>,
}

fn wrapper(options: &FormOptions) -> Option<TokenStream> {
    let (name, is_in_paths) = (options.wrapper.as_ref()?, options.bare_paths.is_none());
    let (wrapper, option) = (quote!(::enact::__private::Wrapper), quote!(::core::option::Option));
    Some(
        quote!(const WRAPPER: #option<#wrapper> = #option::Some(#wrapper { name: #name, is_in_paths: #is_in_paths });),
    )
}

pub(super) fn form(container: &Container<'_>, options: &FormOptions) -> Result<TokenStream> {
    let mut constants = Vec::new();
    let bodies = match &container.data {
        _ if options.serde => opaque(container, options)?,
        Data::Enum(variants) => enums::bodies(&container.attrs, options, variants)?,
        Data::Struct(style, list) => {
            for field in list.iter().filter(|field| !field.attrs.flatten()) {
                if let Member::Named(ident) = &field.member {
                    constants.push((
                        ident,
                        &field.original.vis,
                        field.attrs.name().deserialize_name().value.clone(),
                    ));
                }
            }
            structure(container, options, *style, list)?
        }
    };
    let whole = Whole { rules: whole_form(options)?, wrapper: wrapper(options) };
    Ok(TokenStream::from_iter([
        impls(&container.ident, container.generics, bodies, &whole, &constants),
        outline::outlined(container, options)?,
        saving::record_form(container, options)?,
    ]))
}

/// Impls that compile and are never run, to go beside a compile error.
pub(super) fn stand_in(input: &DeriveInput) -> TokenStream {
    let none = quote!(::core::option::Option::None);
    let decode =
        Decode::Object { decode: none.clone(), fill_of: none.clone(), are_whole: quote!(false) };
    let fields = match &input.data {
        syn::Data::Struct(data) => data.fields.iter().collect(),
        _ => Vec::new(),
    };
    let constants = fields
        .into_iter()
        .filter_map(|field| Some((field.ident.as_ref()?, &field.vis, String::new())));
    let bodies = Bodies { decode, check: quote!(false), encode: none };
    let form = impls(
        &input.ident,
        &input.generics,
        bodies,
        &Whole::default(),
        &constants.collect::<Vec<_>>(),
    );
    TokenStream::from_iter([form, outline::stand_in(input), saving::stand_in(input)])
}

/// A type that its own `Deserialize` reads. The rules of a struct's fields then run on what that made.
fn opaque(container: &Container<'_>, options: &FormOptions) -> Result<Bodies> {
    let private = quote!(::enact::__private);
    let json = quote!(#private::serde_json::to_value(&*self));
    let has_rules = |field: &Field<'_>| {
        field
            .original
            .attrs
            .iter()
            .any(|attr| attr.path().is_ident("validate") || attr.path().is_ident("form"))
    };
    let rules = match &container.data {
        Data::Struct(_, list) if options.nests_all || list.iter().any(has_rules) => {
            let fields = Fields::new(&container.attrs, options, list)?;
            let (pattern, check) = (fields.pattern(), fields.check()?);
            quote!(({ let Self #pattern = whole; #check }))
        }
        _ => quote!(true),
    };
    Ok(Bodies {
        decode: Decode::Value(quote! {
            #private::opaque::decode(
                #private::object::Slot::Given(node), || ::core::option::Option::None, #private::opaque::owned, at, decoder,
            )
            .and_then(|mut form: Self| { let whole = &mut form; #rules.then_some(form) })
        }),
        check: quote!(#private::opaque::check(#json, at, decoder) && { let whole = &mut *self; #rules }),
        encode: quote!(encoder.serialized(#json)),
    })
}

fn structure(
    container: &Container<'_>,
    options: &FormOptions,
    style: Style,
    list: &[Field<'_>],
) -> Result<Bodies> {
    let fields = Fields::new(&container.attrs, options, list)?;
    let (path, pattern, check) = (quote!(Self), fields.pattern(), fields.check()?);
    let (decode, encode) = match (style, list) {
        (Style::Newtype, [field]) => {
            let ty = field.ty;
            let inner = if fields.is_opaque() { quote!(()) } else { quote!(#ty) };
            (
                Decode::Newtype { decode: fields.decode_newtype(&path)?, inner },
                fields.encode_newtype(),
            )
        }
        _ => {
            let puts = fields.encode_object();
            let (fill_of, are_whole) = (fields.fill_of(), fields.are_whole());
            let encode = quote!({
                let mut object = ::enact::__private::serde_json::Map::new();
                #puts
                ::core::option::Option::Some(object.into())
            });
            (Decode::Object { decode: fields.decode_object(&path)?, fill_of, are_whole }, encode)
        }
    };
    Ok(Bodies {
        decode,
        check: quote!({ let Self #pattern = self; #check }),
        encode: quote!({ let Self #pattern = self; #encode }),
    })
}

/// The rules across fields. They find the form in `form`, and in `before` the number of errors
/// that there were before its fields were read.
fn whole_form(options: &FormOptions) -> Result<TokenStream> {
    let mut code = quote!(let fields_passed = decoder.failures() == before;);
    for schema in &options.schemas {
        let function = schema.code("function")?;
        let skip = schema.code("skip_on_field_errors")?.map_or(quote!(true), |skip| quote!(#skip));
        let report =
            rules::report(schema, quote!(::enact::__private::rules::custom(#function(form))));
        code.extend(quote!(if fields_passed || !#skip { #report }));
    }
    for check in &options.checks {
        code.extend(quote! {
            let mut __errors = ::enact::form::Errors::new();
            let () = #check(form, &mut __errors);
            __errors.into_iter().for_each(|error| decoder.refuse(at, error));
        });
    }
    Ok(code)
}

fn impls(
    ident: &Ident,
    generics: &Generics,
    Bodies { decode, check, encode }: Bodies,
    Whole { rules: whole_form, wrapper }: &Whole,
    constants: &[(&Ident, &Visibility, String)],
) -> TokenStream {
    let generics = types::bounded(generics, &syn::parse_quote!(::enact::form::FormField));
    let (parameters, arguments, bounds) = generics.split_for_impl();
    let private = quote!(::enact::__private);
    let (node, option) = (quote!(#private::Node<'_>), quote!(::core::option::Option));
    let field = quote!(::enact::form::FormField);
    let place = quote!(at: &#private::At<'_>, decoder: &mut #private::Decoder);
    let checked = |decode: &TokenStream| {
        quote! {
            let before = decoder.failures();
            let decoded: #option<Self> = #decode;
            if let #option::Some(form) = &decoded { #whole_form }
            decoded
        }
    };

    let (methods, object) = match &decode {
        Decode::Value(decode) => {
            let decode = checked(decode);
            (quote!(fn decode(node: #node, #place) -> #option<Self> { #decode }), None)
        }
        Decode::Newtype { decode, inner } => {
            let decode = checked(decode);
            // Asking the inner type would be a circle for a list of the newtype itself.
            let is_files = inner
                .to_string()
                .split(|sign: char| !sign.is_alphanumeric())
                .any(|name| name == "Upload");
            let methods = quote! {
                const READS_BLANK: bool = <#inner as #field>::READS_BLANK;
                const KEEPS_ITS_PLACE: bool = <#inner as #field>::KEEPS_ITS_PLACE;
                const IS_FILES: bool = #is_files;
                fn fill(node: #node) -> #private::Fill { <#inner as #field>::fill(node) }
                fn is_whole(slot: #private::object::Slot<'_>) -> bool { <#inner as #field>::is_whole(slot) }
                fn decode(node: #node, #place) -> #option<Self> { let slot = #private::object::Slot::Given(node); #decode }
                fn absent(#place) -> #option<Self> { let slot = #private::object::Slot::Absent; #decode }
            };
            (methods, None)
        }
        Decode::Object { decode, fill_of, are_whole } => {
            let decode = checked(decode);
            let this = quote!(<Self as #private::object::Object>);
            let methods = quote! {
                fn decode(node: #node, #place) -> #option<Self> {
                    #this::decode_fields(#private::object::expect(node, at, decoder)?, &|_| false, at, decoder)
                }
                fn absent(#place) -> #option<Self> { #private::object::absent(at, decoder) }
                fn fill(node: #node) -> #private::Fill {
                    #private::Fill::of_group(node, |child| <Self as #field>::fill_of(child.key(), child))
                }
                fn fill_of(name: &str, node: #node) -> #option<#private::Fill> { #fill_of }
                fn is_whole(slot: #private::object::Slot<'_>) -> bool { #private::object::is_whole(slot, |node| #are_whole) }
            };
            let object = quote! {
                #[automatically_derived]
                impl #parameters #private::object::Object for #ident #arguments #bounds {
                    fn decode_fields(node: #node, shared: &dyn ::core::ops::Fn(&str) -> bool, #place) -> #option<Self> { #decode }
                }
            };
            (methods, Some(object))
        }
    };
    let constants = constants.iter().map(|(field, visibility, name)| {
        let (constant, doc) = (types::constant(field), format!("The path of the field `{name}`."));
        quote!(#[doc = #doc] #visibility const #constant: ::enact::form::Path = ::enact::form::Path::new(#name);)
    });

    quote! {
        #[allow(unused, clippy::all)]
        const _: () = {
            impl #parameters #ident #arguments #bounds { #(#constants)* }

            #[automatically_derived]
            impl #parameters ::enact::Form for #ident #arguments #bounds { #wrapper }

            #object

            #[automatically_derived]
            impl #parameters ::enact::form::FormField for #ident #arguments #bounds {
                #methods

                fn check(&mut self, #place) -> bool {
                    let before = decoder.failures();
                    let sound = #check;
                    if sound { let form = &*self; #whole_form }
                    sound
                }

                fn encode(&self, encoder: &mut #private::Encoder) -> #option<#private::serde_json::Value> { #encode }
            }
        };
    }
}
