//! Tells what each of the function's parameters is for.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{
    Attribute, Error, Expr, FnArg, Ident, Pat, PatType, Result, ReturnType, Type, parse_quote,
};

use crate::types::{self, check_owned};

pub(super) struct Signature {
    /// The struct's name.
    pub(super) ident: Ident,
    pub(super) parameters: Vec<Parameter>,
    pub(super) form: Option<Type>,
    pub(super) database: Option<Type>,
    pub(super) output: Option<Type>,
}

pub(super) struct Parameter {
    /// One that has none gets a name that the user's code cannot see.
    pub(super) name: Ident,
    pub(super) attrs: Vec<Attribute>,
    pub(super) ty: Type,
    pub(super) role: Role,
}

pub(super) enum Role {
    Form,
    Tx,
    Field,
    Prepared(Box<Expr>),
}

impl Signature {
    /// Reads on past a mistake, so that the struct can still be written.
    pub(super) fn read(function: &syn::Signature) -> (Self, Option<Error>) {
        let ident = types::struct_for(&function.ident);
        let output = match &function.output {
            ReturnType::Type(_, ty) => types::split(ty)
                .filter(|(name, _)| name.ends_with("Result"))
                .and_then(|(_, output)| output.cloned()),
            ReturnType::Default => None,
        };
        let mut signature =
            Self { ident, parameters: Vec::new(), form: None, database: None, output };
        let mut mistake = None;
        for input in &function.inputs {
            mistake = mistake.or(signature.add(input).err());
        }
        let mistake =
            check_kind(function).err().or(mistake).or(signature.check_whole(function).err());
        if !function.generics.params.is_empty() {
            signature.forget_types();
        }
        (signature, mistake)
    }

    /// They may name the function's generic parameters, which the struct does not have.
    fn forget_types(&mut self) {
        (self.parameters, self.form, self.database, self.output) = (Vec::new(), None, None, None);
    }

    fn add(&mut self, input: &FnArg) -> Result<()> {
        let FnArg::Typed(typed) = input else {
            return Err(Error::new_spanned(
                input,
                "an interaction is a free function; remove `self`",
            ));
        };
        let role = self.role(typed)?;
        let name = match (&*typed.pat, &role) {
            (Pat::Ident(pattern), _) => pattern.ident.clone(),
            (_, Role::Form | Role::Tx) => {
                Ident::new(&format!("unnamed{}", self.parameters.len()), Span::mixed_site())
            }
            (pattern, _) => {
                return Err(Error::new_spanned(pattern, "give this parameter a plain name"));
            }
        };
        let attrs = typed.attrs.iter().filter(|attr| !is_prepare(attr)).cloned().collect();
        self.parameters.push(Parameter { name, attrs, ty: (*typed.ty).clone(), role });
        Ok(())
    }

    fn role(&mut self, typed: &PatType) -> Result<Role> {
        let refuse = |cure: &str| Err(Error::new_spanned(&typed.ty, cure));
        let (reference, inner) = types::referent(&typed.ty);
        let (name, argument) = types::split(inner).unwrap_or_default();
        let is_mutable = reference.map(|reference| reference.mutability.is_some());
        let is_called_form = matches!(&*typed.pat, Pat::Ident(pattern) if pattern.ident == "form");
        if let Some(attr) = typed.attrs.iter().find(|attr| is_prepare(attr)) {
            let cure = "say how the value is made, as in `#[prepare(hash(&form.password).await?)]`";
            let making = attr.parse_args().map_err(|_| Error::new_spanned(attr, cure))?;
            return check_owned(inner).map(|()| Role::Prepared(making));
        }
        match (&*name, is_mutable) {
            ("Valid", Some(false)) if self.form.is_some() => {
                refuse("an interaction has one form; make this a field of the first")
            }
            ("Valid", Some(false)) if argument.is_some() => {
                self.form = argument.cloned();
                Ok(Role::Form)
            }
            ("Valid", _) => {
                self.form = argument.cloned();
                refuse("take the form as `&Valid<YourForm>`")
            }
            ("Tx", Some(true)) if self.database.is_some() => {
                refuse("an interaction has one transaction")
            }
            ("Tx", Some(true)) => {
                self.database = Some(
                    argument
                        .cloned()
                        .unwrap_or(parse_quote!(<#inner as ::enact::__private::OnDatabase>::Db)),
                );
                Ok(Role::Tx)
            }
            ("Tx", _) => refuse("take the transaction as `&mut Tx<Db>`"),
            ("Context", _) if argument.is_some() => {
                refuse("remove this parameter, and call `tx.ctx()`")
            }
            (_, Some(true)) => refuse(
                "a retry runs the function again, so it can change nothing but its `&mut Tx<Db>`",
            ),
            _ if is_called_form => {
                self.form = Some(inner.clone());
                refuse("take the form as `&Valid<YourForm>`, or give this parameter another name")
            }
            _ => check_owned(inner).map(|()| Role::Field),
        }
    }

    fn check_whole(&self, function: &syn::Signature) -> Result<()> {
        if self.database.is_none() {
            return Err(Error::new_spanned(
                &function.ident,
                "an interaction needs a parameter `tx: &mut Tx<Db>`",
            ));
        }
        let cure = "an interaction returns a `Result<T>`, or `Result<()>`";
        match (&self.output, &function.output) {
            (Some(output), _) => check_owned(output),
            (None, ReturnType::Type(_, ty)) => Err(Error::new_spanned(ty, cure)),
            (None, ReturnType::Default) => Err(Error::new_spanned(&function.ident, cure)),
        }
    }

    /// Whether its form, its output or a parameter's type has the name that the struct is to have.
    pub(super) fn names_itself(&self) -> bool {
        let given = self.parameters.iter().map(|parameter| types::referent(&parameter.ty).1);
        let mut all = given.chain(&self.form).chain(&self.output);
        all.any(|ty| matches!(ty, Type::Path(ty) if ty.path.is_ident(&self.ident)))
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(|parameter| matches!(parameter.role, Role::Field))
    }

    pub(super) fn prepared(&self) -> impl Iterator<Item = (&Parameter, &Expr)> {
        self.parameters.iter().filter_map(|parameter| match &parameter.role {
            Role::Prepared(making) => Some((parameter, &**making)),
            _ => None,
        })
    }
}

impl Parameter {
    /// The type in which its value is kept.
    pub(super) fn owned(&self) -> TokenStream {
        types::owned(&self.ty)
    }

    /// Its value for one attempt, given the `place` in which that is kept.
    pub(super) fn taken_from(&self, place: TokenStream) -> TokenStream {
        let ty = &self.ty;
        match types::referent(ty) {
            (Some(_), Type::TraitObject(_)) => quote!(&*#place),
            (Some(_), _) => quote!(&#place),
            (None, _) => quote!(<#ty as ::enact::__private::Repeatable>::for_one_attempt(&#place)),
        }
    }
}

pub(super) fn is_prepare(attr: &Attribute) -> bool {
    attr.path().is_ident("prepare")
}

fn check_kind(function: &syn::Signature) -> Result<()> {
    if function.asyncness.is_none() {
        return Err(Error::new_spanned(function.fn_token, "an interaction is an `async fn`"));
    }
    if !function.generics.params.is_empty() {
        let cure = "an interaction function cannot be generic; for that, implement the trait `Interaction`";
        return Err(Error::new_spanned(&function.generics, cure));
    }
    Ok(())
}
