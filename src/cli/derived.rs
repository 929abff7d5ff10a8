use indicatif::{ProgressBar, ProgressStyle};

use super::Verdict;
use super::arguments::DerivedCommand;
use super::output::{Output, short, table};
use crate::context::Enact;
use crate::derived::Progress;
use crate::error::{Error, Result};
use crate::store::Database;

pub(super) async fn execute<Db: Database>(
    command: DerivedCommand,
    enact: &Enact<Db>,
    output: Output,
) -> Result<Verdict> {
    // It draws on standard error, and only if that is a terminal.
    let bar = ProgressBar::new(0).with_style(
        ProgressStyle::with_template("{bar:30} {pos}/{len} {msg}").map_err(Error::internal)?,
    );
    let show = |progress: &Progress| {
        bar.set_length(progress.total);
        bar.set_position(progress.checked);
        bar.set_message(progress.column.clone());
    };
    let repair = matches!(command, DerivedCommand::Repair);
    let report =
        if repair { enact.repair_derived(show).await } else { enact.check_derived(show).await };
    bar.finish_and_clear();
    let report = report?;
    output.either(&report, || {
        let rows = report.examples.iter().map(|drift| {
            vec![
                drift.subject.to_string(),
                drift.column.to_owned(),
                short(&drift.stored.to_string()),
                short(&drift.expected.to_string()),
            ]
        });
        let drifts = table(&["row", "column", "stored", "expected"], rows, "Nothing has drifted.");
        format!(
            "{drifts}\nValues checked: {}. {}: {}.",
            report.checked,
            if repair { "Repaired" } else { "Wrong" },
            report.drifted
        )
    })?;
    Ok(if repair || report.drifted == 0 { Verdict::Good } else { Verdict::Bad })
}
