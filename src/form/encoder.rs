use serde_json::Value;

use super::Form;
use crate::error::{Error, Result, json_fault};

/// Writes a form as the JSON that would decode to it.
#[derive(Default)]
pub struct Encoder {
    pub(super) reveal_secrets: bool,
    pub(super) met_a_secret: bool,
    pub(super) met_a_file: bool,
    fault: Option<String>,
}

impl Encoder {
    /// The form with its secrets left out, and with them if it has any.
    pub(crate) fn encode(form: &impl Form) -> Result<(Value, Option<Value>)> {
        Self::default().run(form)
    }

    /// The same for a form that is to be decoded again.
    pub(crate) fn encode_to_store(form: &impl Form) -> Result<(Value, Option<Value>)> {
        let mut encoder = Self::default();
        let encoded = encoder.run(form)?;
        if encoder.met_a_file {
            return Err(Error::misuse(
                "a form with an upload cannot wait in a job, as the file is gone by then; save the file, and pass where it is",
            ));
        }
        Ok(encoded)
    }

    fn run(&mut self, form: &impl Form) -> Result<(Value, Option<Value>)> {
        let public = form.encode(self).unwrap_or_default();
        self.reveal_secrets = true;
        let whole = if self.met_a_secret { form.encode(self) } else { None };
        match &self.fault {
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
