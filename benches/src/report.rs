//! Takes turns, and keeps the medians.

use std::fmt;

use crate::Result;

pub struct Report {
    rounds: usize,
    pub ratios: Vec<Ratio>,
    others: Vec<(String, String)>,
}

/// One contender's results over the rounds.
#[derive(Clone, Copy)]
pub struct Figure {
    pub median: f64,
    least: f64,
    most: f64,
}

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
}

pub struct Ratio {
    pub name: &'static str,
    pub value: f64,
    pub target: Target,
    detail: String,
}

impl Ratio {
    pub fn is_met(&self) -> bool {
        match self.target {
            Target::AtLeast(least) => self.value >= least,
            Target::AtMost(most) => self.value <= most,
        }
    }
}

impl Report {
    pub fn new(rounds: usize) -> Self {
        Self { rounds, ratios: Vec::new(), others: Vec::new() }
    }

    /// Each round starts with another contender, so that none always follows the same one.
    pub async fn alternate<C: Copy + fmt::Debug, const N: usize>(
        &self,
        contenders: [C; N],
        mut measure: impl AsyncFnMut(C) -> Result<f64>,
    ) -> Result<[Figure; N]> {
        let mut samples = [(); N].map(|()| Vec::new());
        for round in 0..self.rounds {
            for turn in (0..N).map(|turn| (turn + round) % N) {
                let sample = measure(contenders[turn]).await?;
                eprintln!("{:?}: {}", contenders[turn], rounded(sample));
                samples[turn].push(sample);
            }
        }
        Ok(samples.map(|mut samples| {
            samples.sort_by(f64::total_cmp);
            let (last, middle) = (samples.len() - 1, samples.len() / 2);
            Figure {
                median: (samples[middle] + samples[last - middle]) / 2.0,
                least: samples[0],
                most: samples[last],
            }
        }))
    }

    /// Records the worst of `cases`, each a label with our figure and the other's.
    pub fn ratio(
        &mut self,
        name: &'static str,
        target: Target,
        unit: &str,
        cases: &[(&str, Figure, Figure)],
    ) {
        let ratios = cases.iter().map(|(_, ours, theirs)| ours.median / theirs.median);
        let value = ratios
            .reduce(if matches!(target, Target::AtLeast(_)) { f64::min } else { f64::max })
            .unwrap_or(f64::NAN);
        let details: Vec<_> = cases
            .iter()
            .map(|(label, ours, theirs)| format!("{label}{ours} against {theirs}"))
            .collect();
        self.ratios.push(Ratio {
            name,
            value,
            target,
            detail: format!("{} {unit}", details.join("; ")),
        });
    }

    pub fn note(&mut self, what: impl Into<String>, figure: impl fmt::Display) {
        self.others.push((what.into(), figure.to_string()));
    }

    pub fn table(&self) -> String {
        let mut text = "| Name | Ratio | Target | Met | Medians, with the least and the most |\n|---|---|---|---|---|\n".to_owned();
        for ratio in &self.ratios {
            let met = if ratio.is_met() { "yes" } else { "**no**" };
            text += &format!(
                "| `{}` | {:.2} | {} | {met} | {} |\n",
                ratio.name, ratio.value, ratio.target, ratio.detail
            );
        }
        text += "\n| Also | Figure |\n|---|---|\n";
        self.others
            .iter()
            .fold(text, |text, (what, figure)| text + &format!("| {what} | {figure} |\n"))
    }
}

/// To three significant digits.
fn rounded(number: f64) -> String {
    let magnitude = if number > 0.0 { number.log10().floor() as i32 } else { 0 };
    let unit = 10_f64.powi(magnitude - 2);
    format!("{:.*}", (2 - magnitude).max(0) as usize, (number / unit).round() * unit)
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}–{})", rounded(self.median), rounded(self.least), rounded(self.most))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtLeast(least) => write!(f, "≥ {least}"),
            Self::AtMost(most) => write!(f, "≤ {most}"),
        }
    }
}
