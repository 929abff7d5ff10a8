use std::borrow::Cow;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::actor::Actor;
use crate::error::{Error, Result};

/// Who caused a job. It is stored beside the payload, and becomes the job's context.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Origin {
    /// It comes first, since an index takes it from that place in the text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) run: Option<Uuid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) interaction: Option<Cow<'static, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) actor: Option<Actor>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) request_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) remote_addr: Option<IpAddr>,
    /// Whether it is, or comes from, a job that tells of any other's being given up.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) alert: bool,
    /// This and the next are the W3C's headers. A build that does not trace passes them on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) traceparent: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) tracestate: Option<String>,
}

impl Origin {
    /// As it is stored with the jobs that are enqueued now, by `run`.
    pub(crate) fn stored(
        &self,
        run: Option<Uuid>,
        interaction: Option<&'static str>,
    ) -> Result<String> {
        #[cfg_attr(not(feature = "opentelemetry"), expect(unused_mut))]
        let mut origin = Self { run, interaction: interaction.map(Cow::from), ..self.clone() };
        #[cfg(feature = "opentelemetry")]
        origin.note_the_trace();
        serde_json::to_string(&origin).map_err(Error::internal)
    }
}
