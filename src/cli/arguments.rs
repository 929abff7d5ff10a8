use std::path::PathBuf;
use std::time::Duration;

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};

use crate::actor::Actor;
use crate::audit::Cursor;
use crate::change::Subject;
use crate::job::{State, Ticket};
use crate::tenant::Tenant;

/// Runs the application's jobs, and looks after them.
#[derive(Parser)]
#[command(
    name = "worker",
    after_help = "Exit codes: 0 success, 1 an error, 2 wrong arguments, 3 a check found something wrong."
)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub(super) command: Option<Command>,
    /// Print JSON instead of tables
    #[arg(long, global = true)]
    pub(super) json: bool,
    /// Look only at the jobs, the trail or the derived values of this tenant
    #[arg(long, global = true, value_name = "ID")]
    pub(super) tenant: Option<Tenant>,
    #[command(flatten, next_help_heading = "Options of `run`")]
    pub(super) run: RunOptions,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "one is made for each process")]
pub(super) enum Command {
    /// Perform jobs until SIGTERM or Ctrl-C (the default)
    Run(RunOptions),
    /// Create or upgrade the enact_ tables
    Migrate {
        /// Print the SQL instead, without connecting
        #[arg(long)]
        print: bool,
        /// Print the SQL for the triggers of captured tables instead
        #[arg(long, conflicts_with = "print")]
        print_triggers: bool,
        /// With --print: leave out the migrations up to this version
        #[arg(long, value_name = "VERSION", default_value_t = 0, requires = "print")]
        after: usize,
    },
    #[command(flatten)]
    Jobs(JobCommand),
    /// Search or export the audit trail
    #[command(subcommand)]
    Audit(AuditCommand),
    /// Check or repair counters and computed columns
    #[command(subcommand)]
    Derived(DerivedCommand),
    /// Serve the console, which shows runs, the audit trail and jobs
    #[cfg(feature = "console")]
    Console(ConsoleOptions),
    /// Serve the dashboard on 127.0.0.1, with no authentication
    #[cfg(feature = "dashboard")]
    Dashboard {
        /// The port, or 0 for any free one
        #[arg(long, default_value_t = 8000)]
        port: u16,
        /// Let the dashboard enqueue jobs
        #[arg(long)]
        allow_push: bool,
    },
}

#[cfg(feature = "console")]
#[derive(Args)]
pub(super) struct ConsoleOptions {
    /// The address, with the port 0 for any free one
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:8001")]
    pub(super) listen: std::net::SocketAddr,
    /// Let nobody retry, cancel, pause or resume
    #[arg(long)]
    pub(super) read_only: bool,
    /// Who the audit trail says has acted, such as `admin:7` [default: operator:$USER]
    #[arg(long, value_parser = actor, conflicts_with = "read_only")]
    pub(super) actor: Option<Actor>,
    /// Also answer to this host name, as behind a proxy
    #[arg(long, value_name = "NAME")]
    pub(super) host: Vec<axum::http::uri::Authority>,
    /// Allow an address that is not loopback, although the console asks nobody to sign in
    #[arg(long)]
    pub(super) without_authentication: bool,
}

#[derive(Args, Default, PartialEq)]
pub(super) struct RunOptions {
    /// Serve only these queues, each with an optional concurrency, as in `default,mail=4`
    #[arg(long, short, value_name = "NAME[=JOBS]", value_delimiter = ',', value_parser = queue)]
    pub(super) queue: Vec<(String, Option<usize>)>,
    /// How many jobs of each queue run at once
    #[arg(long, short, value_name = "JOBS")]
    pub(super) concurrency: Option<usize>,
    /// Stop once no job is running or due
    #[arg(long)]
    pub(super) until_empty: bool,
    /// How long a worker can be out of touch before it loses its jobs, such as `20s`
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    pub(super) lease: Option<Duration>,
    /// How long running jobs get to finish at a shutdown, such as `25s`
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    pub(super) shutdown_grace: Option<Duration>,
}

#[derive(Subcommand)]
pub(super) enum JobCommand {
    /// Count the jobs of each queue by state
    Stats,
    /// List jobs, newest first
    List {
        /// blocked, scheduled, retrying, ready, running, done, parked, discarded or cancelled
        #[arg(long)]
        state: Option<State>,
        #[command(flatten)]
        jobs: JobFilter,
        /// Only those with a lower id, for the next page
        #[arg(long, value_name = "ID")]
        before: Option<i64>,
        /// How many at most
        #[arg(long, default_value_t = 50)]
        limit: usize,
    },
    /// Show one job with its payload, its steps and its failed attempts
    Show {
        /// The job's id, or its ticket
        #[arg(value_parser = job)]
        id: JobName,
    },
    /// List the jobs that others wait for, those with the most first
    Blocked {
        /// How many at most
        #[arg(long, default_value_t = 50)]
        limit: usize,
    },
    /// Count the members of a batch by how they ended
    Batch {
        /// The batch's ticket
        #[arg(value_parser = ticket)]
        ticket: Ticket,
        /// First cancel those that have not ended
        #[arg(long)]
        cancel: bool,
    },
    /// Make jobs ready now
    #[command(group(ArgGroup::new("which").args(["ids", "parked", "state"]).multiple(true).required(true)))]
    Retry {
        /// The jobs' ids
        #[arg(conflicts_with_all = ["parked", "state", "queue", "name", "batch"])]
        ids: Vec<i64>,
        /// All parked jobs, or those of one queue or name
        #[arg(long)]
        parked: bool,
        /// All in these states, or those of one queue or name: scheduled, retrying, parked, discarded or cancelled
        #[arg(long, value_delimiter = ',')]
        state: Vec<State>,
        #[command(flatten)]
        jobs: JobFilter,
    },
    /// End jobs that are waiting, running or parked
    Cancel {
        /// The jobs' ids
        #[arg(required_unless_present_any = ["state", "queue", "name", "batch"], conflicts_with_all = ["state", "queue", "name", "batch"])]
        ids: Vec<i64>,
        /// Those in these states: blocked, scheduled, retrying, ready, running or parked
        #[arg(long, value_delimiter = ',')]
        state: Vec<State>,
        #[command(flatten)]
        jobs: JobFilter,
    },
    /// Remove finished jobs and expired keys; parked jobs stay
    Prune {
        /// Such as `2h`; by default, as long as the application keeps them
        #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
        older_than: Option<Duration>,
    },
    /// Stop all workers from starting a queue's jobs
    Pause {
        /// The queue's name
        queue: String,
    },
    /// Undo `pause`
    Resume {
        /// The queue's name
        queue: String,
    },
    /// List the live workers, and exit with 3 if there is none
    Health {
        /// Only workers whose id starts with this, such as "$HOSTNAME"
        #[arg(long, value_name = "PREFIX", default_value = "", hide_default_value = true)]
        worker: String,
    },
}

#[derive(Clone, Copy)]
pub(super) enum JobName {
    Id(i64),
    Ticket(Ticket),
}

#[derive(Args)]
pub(super) struct JobFilter {
    /// Only those in this queue
    #[arg(long)]
    pub(super) queue: Option<String>,
    /// Only those with this name
    #[arg(long)]
    pub(super) name: Option<String>,
    /// Only the members of this batch
    #[arg(long, value_name = "TICKET", value_parser = ticket)]
    pub(super) batch: Option<Ticket>,
}

#[derive(Subcommand)]
pub(super) enum AuditCommand {
    /// Show entries, newest first
    Search {
        #[command(flatten)]
        filter: AuditFilter,
        /// How many at most
        #[arg(long, default_value_t = 50)]
        limit: usize,
        /// Go on from where an earlier page ended
        #[arg(long, value_name = "CURSOR")]
        after: Option<Cursor>,
    },
    /// Write all matching entries, oldest first
    Export {
        #[command(flatten)]
        filter: AuditFilter,
        /// How to write them
        #[arg(long, value_enum, default_value_t = ExportFormat::Jsonl)]
        format: ExportFormat,
        /// A new file to write to, instead of standard output
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum ExportFormat {
    Jsonl,
    Csv,
}

#[derive(Args)]
pub(super) struct AuditFilter {
    /// The entries of every tenant, and not only those that have none
    #[arg(long, conflicts_with_all = ["record", "under"])]
    pub(super) all_tenants: bool,
    /// The entries of one row, such as `users:7`
    #[arg(long, value_name = "TABLE:KEY", value_parser = subject, conflicts_with = "under")]
    pub(super) record: Option<Subject>,
    /// The entries of one row, and those filed under it
    #[arg(long, value_name = "TABLE:KEY", value_parser = subject)]
    pub(super) under: Option<Subject>,
    /// The entries of one table
    #[arg(long)]
    pub(super) table: Option<String>,
    /// Such as `user:7`, or a plain name
    #[arg(long, value_parser = actor)]
    pub(super) actor: Option<Actor>,
    /// create, update, destroy, soft_delete, restore, or one of the application's own
    #[arg(long)]
    pub(super) action: Option<String>,
    /// Those in which this column changed
    #[arg(long)]
    pub(super) field: Option<String>,
    /// Those of one request and its jobs
    #[arg(long, value_name = "ID")]
    pub(super) request: Option<String>,
    /// Those of one interaction
    #[arg(long, value_name = "NAME")]
    pub(super) interaction: Option<String>,
    /// From this time on: 2026-03-04 (UTC), 2026-03-04T15:30:00Z, or `2h` for two hours ago
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub(super) since: Option<DateTime<Utc>>,
    /// Before this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub(super) until: Option<DateTime<Utc>>,
}

#[derive(Subcommand)]
pub(super) enum DerivedCommand {
    /// Report wrong values, and exit with 3 if there are any
    Check,
    /// Mend wrong values; safe while the application is writing
    Repair,
}

fn queue(text: &str) -> Result<(String, Option<usize>), &'static str> {
    let Some((name, jobs)) = text.split_once('=') else {
        return Ok((text.trim().to_owned(), None));
    };
    Ok((
        name.trim().to_owned(),
        Some(jobs.trim().parse().map_err(|_| "expected a number of jobs after `=`")?),
    ))
}

fn job(text: &str) -> Result<JobName, &'static str> {
    let ticket = |_| text.parse().map(JobName::Ticket);
    text.parse().map(JobName::Id).or_else(ticket).map_err(|_| "expected a number or a ticket")
}

fn ticket(text: &str) -> Result<Ticket, &'static str> {
    text.parse().map_err(|_| "expected a ticket, which is a UUID")
}

fn subject(text: &str) -> Result<Subject, &'static str> {
    text.split_once(':')
        .map(|(table, key)| Subject::new(table.to_owned(), key))
        .ok_or("expected a table and a key, such as users:7")
}

fn actor(text: &str) -> Result<Actor, std::convert::Infallible> {
    Ok(text
        .split_once(':')
        .map_or_else(|| Actor::named(text), |(kind, id)| Actor::new(kind.to_owned(), id)))
}

fn time(text: &str) -> Result<DateTime<Utc>, &'static str> {
    let day = text
        .parse::<NaiveDate>()
        .ok()
        .filter(|_| text.find('-') == Some(4))
        .map(|day| day.and_time(NaiveTime::MIN).and_utc());
    let ago = || {
        Utc::now().checked_sub_signed(
            chrono::TimeDelta::from_std(humantime::parse_duration(text).ok()?).ok()?,
        )
    };
    let exact = || DateTime::parse_from_rfc3339(text).ok().map(|time| time.to_utc());
    day.or_else(exact)
        .or_else(ago)
        .ok_or("expected YYYY-MM-DD, a time such as 2026-03-04T15:30:00Z, or an age such as 2h")
}
