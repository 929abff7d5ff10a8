//! Takes turns, and keeps the medians.

use std::cell::RefCell;
use std::fmt;
use std::time::Duration;

use crate::Result;
use crate::clients::Clients;
use crate::processor::Spent;

const BRIEFLY: Duration = Duration::from_millis(400);

pub struct Report {
    rounds: usize,
    pub ratios: Vec<Ratio>,
    others: Vec<(String, String)>,
    group: &'static str,
    /// For each contender, with its group.
    spent: RefCell<Vec<(String, Spent)>>,
}

/// One value for each round.
#[derive(Clone)]
pub struct Figure(Vec<f64>);

impl Figure {
    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let place = share * (sorted.len() - 1) as f64;
        let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
        below + (above - below) * place.fract()
    }

    /// Two turns of one round are close in time, so most of the machine's drift cancels out.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect())
    }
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
        Self {
            rounds,
            ratios: Vec::new(),
            others: Vec::new(),
            group: "",
            spent: RefCell::default(),
        }
    }

    pub fn begin(&mut self, group: &'static str) {
        self.group = group;
    }

    pub async fn alternate<C: Copy + fmt::Debug, const N: usize>(
        &self,
        contenders: [C; N],
        measure: impl AsyncFnMut(C) -> Result<f64>,
    ) -> Result<[Figure; N]> {
        self.take_turns(self.rounds, contenders, measure).await
    }

    /// Fewer turns, for work that takes long.
    pub async fn alternate_seldom<C: Copy + fmt::Debug, const N: usize>(
        &self,
        contenders: [C; N],
        measure: impl AsyncFnMut(C) -> Result<f64>,
    ) -> Result<[Figure; N]> {
        self.take_turns(self.rounds.div_ceil(2), contenders, measure).await
    }

    /// More turns, for work that is over at once.
    pub async fn alternate_often<C: Copy + fmt::Debug, const N: usize>(
        &self,
        contenders: [C; N],
        measure: impl AsyncFnMut(C) -> Result<f64>,
    ) -> Result<[Figure; N]> {
        self.take_turns(self.rounds * 4, contenders, measure).await
    }

    /// Many short turns, for clients that need no fresh start.
    pub async fn alternate_briefly<const N: usize>(
        &self,
        contenders: [&Clients; N],
    ) -> Result<[Figure; N]> {
        self.alternate_often(contenders, async |clients| clients.turn(BRIEFLY).await).await
    }

    /// Each round starts with another contender, so that none always follows the same one.
    async fn take_turns<C: Copy + fmt::Debug, const N: usize>(
        &self,
        rounds: usize,
        contenders: [C; N],
        mut measure: impl AsyncFnMut(C) -> Result<f64>,
    ) -> Result<[Figure; N]> {
        let (mut samples, mut spent) = ([(); N].map(|()| Vec::new()), [None::<Spent>; N]);
        Spent::take_the_latest();
        for round in 0..rounds {
            for turn in (0..N).map(|turn| (turn + round) % N) {
                let sample = measure(contenders[turn]).await?;
                eprintln!("{:?}: {}", contenders[turn], rounded(sample));
                samples[turn].push(sample);
                if let Some(latest) = Spent::take_the_latest() {
                    spent[turn].get_or_insert_default().add(latest);
                }
            }
        }
        let named = contenders.iter().zip(spent).filter_map(|(contender, spent)| {
            Some((format!("{}: {contender:?}", self.group), spent?))
        });
        self.spent.borrow_mut().extend(named);
        Ok(samples.map(Figure))
    }

    /// Records the worst of `cases`, each a label with our figure and the other's.
    pub fn ratio(
        &mut self,
        name: &'static str,
        target: Target,
        unit: &str,
        cases: &[(&str, &Figure, &Figure)],
    ) {
        let ratios = cases.iter().map(|(_, ours, theirs)| ours.over(theirs).median());
        let value = ratios
            .reduce(if matches!(target, Target::AtLeast(_)) { f64::min } else { f64::max })
            .unwrap_or(f64::NAN);
        let details: Vec<_> = cases
            .iter()
            .map(|(label, ours, theirs)| {
                let (own, other) = (rounded(ours.median()), rounded(theirs.median()));
                format!("{label}{}, at {own} against {other}", ours.over(theirs))
            })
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
        let mut text = "| Name | Ratio | Target | Met | Median ratio with its quartiles, and the median figures |\n|---|---|---|---|---|\n".to_owned();
        for ratio in &self.ratios {
            let met = if ratio.is_met() { "yes" } else { "**no**" };
            text += &format!(
                "| `{}` | {:.2} | {} | {met} | {} |\n",
                ratio.name, ratio.value, ratio.target, ratio.detail
            );
        }
        text += "\n| Also | Figure |\n|---|---|\n";
        for (what, figure) in &self.others {
            text += &format!("| {what} | {figure} |\n");
        }
        text += "\n| µs for each | Server | Client | Idle |\n|---|---|---|---|\n";
        for (contender, spent) in self.spent.borrow().iter() {
            text += &format!("| {contender} | {} |\n", spent.per_unit().map(rounded).join(" | "));
        }
        text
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
        let [median, lower, upper] = [0.5, 0.25, 0.75].map(|share| rounded(self.quantile(share)));
        write!(f, "{median} ({lower}–{upper})")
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
