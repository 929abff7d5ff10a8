use serde_json::Value;

use super::Form;
use crate::error::{Error, Result, json_fault};

/// Writes a form as the JSON that would decode to it.
#[derive(Default)]
pub struct Encoder {
    pub(super) reveal_secrets: bool,
    pub(super) met_a_secret: bool,
    fault: Option<String>,
}

impl Encoder {
    /// The form with its secrets left out, and with them if it has any.
    pub(crate) fn encode(form: &impl Form) -> Result<(Value, Option<Value>)> {
        let mut encoder = Self::default();
        let public = form.encode(&mut encoder).unwrap_or_default();
        encoder.reveal_secrets = true;
        let whole = if encoder.met_a_secret { form.encode(&mut encoder) } else { None };
        match encoder.fault {
            Some(fault) => {
                Err(Error::misuse(format!("a field of the form cannot be serialized: {fault}")))
            }
            None => Ok((public, whole)),
        }
    }

    /// The result of a field's own `Serialize`.
    pub fn serialized(&mut self, result: serde_json::Result<Value>) -> Option<Value> {
        result.inspect_err(|error| self.fault = Some(json_fault(error))).ok()
    }
}
