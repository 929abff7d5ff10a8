//! Tells what each parameter of a `#[job]` function is for.

use syn::{Error, FnArg, Ident, Pat, PatType, Result, Signature};

use crate::types;

#[derive(Default)]
pub(super) struct Parameters {
    pub(super) fields: Vec<(Ident, PatType)>,
    pub(super) tx: Option<PatType>,
    pub(super) attempt: Option<PatType>,
}

impl Parameters {
    /// Reads on past a mistake, so that the struct `job` can still be written.
    pub(super) fn read(function: &Signature, job: &Ident) -> (Self, Option<Error>) {
        let mut parameters = Self::default();
        if !function.generics.params.is_empty() {
            let cure = "a job function cannot be generic; for that, use `#[derive(Job)]` on a type";
            return (parameters, Some(Error::new_spanned(&function.generics, cure)));
        }
        let mut mistake = None;
        for input in &function.inputs {
            mistake = mistake.or(parameters.add(input, job).err());
        }
        let mistake = mistake.or(parameters.check_whole(function).err());
        (parameters, mistake)
    }

    fn add(&mut self, input: &FnArg, job: &Ident) -> Result<()> {
        let FnArg::Typed(typed) = input else {
            return Err(Error::new_spanned(input, "a job is a free function; remove `self`"));
        };
        let refuse = |cure: &str| Err(Error::new_spanned(&typed.ty, cure));
        let (reference, inner) = types::referent(&typed.ty);
        let (name, argument) = types::split(inner).unwrap_or_default();
        let is_mutable = reference.map(|reference| reference.mutability.is_some());
        // An alias has no arguments, and nor has a type of the application's that is called so.
        let called = match &*typed.pat {
            Pat::Ident(pattern) => pattern.ident.to_string(),
            _ => String::new(),
        };
        let is_called = |usual: &str| ["", usual].contains(&called.trim_start_matches('_'));
        let is_tx = name == "Tx" || (is_mutable == Some(true) && is_called("tx"));
        let is_attempt = name.ends_with("Attempt") && (argument.is_some() || is_called("attempt"));
        if let Some(attr) = typed.attrs.iter().find(|attr| attr.path().is_ident("cfg")) {
            return Err(Error::new_spanned(
                attr,
                "every build must read the same payload; make this an `Option`",
            ));
        }
        match is_mutable {
            Some(true) if is_tx && self.tx.is_none() => self.tx = Some(typed.clone()),
            None if is_attempt && self.attempt.is_none() => self.attempt = Some(typed.clone()),
            _ if is_tx => return refuse("take the transaction once, as `&mut Tx<Db>`"),
            _ if is_attempt => return refuse("take the attempt once, as `Attempt<Db>`"),
            _ if reference.is_some_and(|reference| reference.lifetime.is_some()) => {
                return refuse("this is read from the stored job, so take it without a lifetime");
            }
            _ if job == &name => {
                return refuse(
                    "`#[job]` makes a struct of this name; take its fields as parameters",
                );
            }
            Some(true) => return refuse("this is kept in the job, so take it without `&mut`"),
            _ => {
                let Pat::Ident(pattern) = &*typed.pat else {
                    return Err(Error::new_spanned(&typed.pat, "give this parameter a plain name"));
                };
                types::check_owned(inner)?;
                self.fields.push((pattern.ident.clone(), typed.clone()));
            }
        }
        Ok(())
    }

    fn check_whole(&self, function: &Signature) -> Result<()> {
        if function.asyncness.is_none() {
            return Err(Error::new_spanned(function.fn_token, "a job is an `async fn`"));
        }
        if self.tx.is_none() && self.attempt.is_none() {
            let cure = "a job takes `tx: &mut Tx<Db>` to run in a transaction, or `attempt: Attempt<Db>` to run outside one";
            return Err(Error::new_spanned(&function.ident, cure));
        }
        if matches!(function.output, syn::ReturnType::Default) {
            return Err(Error::new_spanned(&function.ident, "a job returns a `JobResult`"));
        }
        Ok(())
    }
}
