//! enact beside its peers. Start it through `scripts/bench`.

mod bulk;
mod capture;
mod chart;
mod clients;
mod database;
mod decode;
mod drain;
mod exactly_once;
mod footprint;
mod forum;
mod latency;
mod memory;
mod order;
mod processor;
mod report;
mod river;
mod scale;
mod update;
mod workload;
mod write;

use std::path::PathBuf;

use clap::Parser;

use crate::report::Report;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Parser)]
struct Arguments {
    /// End with one line of JSON, from each name to its ratio
    #[arg(long)]
    json: bool,
    /// Run only these groups
    #[arg(long, value_delimiter = ',', value_parser = GROUPS)]
    only: Vec<String>,
    /// How many turns each contender gets. It gets four times as many brief ones, or half as many long ones
    #[arg(long, default_value_t = 6, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Draw the ratios into this SVG file
    #[arg(long)]
    chart: Option<PathBuf>,
    /// What to do as a child process, and on which database
    #[arg(long, hide = true, num_args = 2)]
    role: Vec<String>,
}

const GROUPS: [&str; 12] = [
    "write",
    "sqlite",
    "update",
    "bulk",
    "drain",
    "exactly_once",
    "latency",
    "decode",
    "scale",
    "capture",
    "order",
    "footprint",
];

#[tokio::main]
async fn main() -> Result<()> {
    let arguments = Arguments::parse();
    if let [role, url] = &arguments.role[..] {
        return match role.strip_prefix("capture ") {
            Some(rows) => capture::insert_many(rows.parse()?, url).await,
            None => footprint::play(role, url).await,
        };
    }
    let mut report = Report::new(arguments.rounds.into());
    for group in GROUPS.into_iter().filter(|group| {
        arguments.only.is_empty() || arguments.only.iter().any(|only| only == group)
    }) {
        report.begin(group);
        match group {
            "write" => write::on_postgres(&mut report).await?,
            "sqlite" => write::on_sqlite(&mut report).await?,
            "update" => update::measure(&mut report).await?,
            "bulk" => bulk::measure(&mut report).await?,
            "drain" => drain::no_op_jobs(&mut report).await?,
            "exactly_once" => exactly_once::measure(&mut report).await?,
            "latency" => latency::measure(&mut report).await?,
            "decode" => decode::measure(&mut report).await?,
            "scale" => scale::measure(&mut report).await?,
            "capture" => capture::measure(&mut report).await?,
            "order" => order::measure(&mut report).await?,
            _ => footprint::measure(&mut report).await?,
        }
    }
    println!("{}", report.table());
    if let Some(file) = arguments.chart {
        std::fs::write(file, chart::draw(&report.ratios))?;
    }
    if arguments.json {
        let ratios: serde_json::Map<_, _> = report
            .ratios
            .iter()
            .map(|ratio| (ratio.name.into(), ((ratio.value * 1000.0).round() / 1000.0).into()))
            .collect();
        println!("{}", serde_json::Value::from(ratios));
    }
    Ok(())
}
