//! What the writers of one seed do.

use enact::Isolation;
use fastrand::Rng;

use super::setting::Setting;

/// Parents have keys from 1 to this, so that writers meet.
pub(super) const PARENTS: u8 = 4;
pub(super) const FOLDERS: u8 = 8;

/// A parent's key, which may be written in capitals.
#[derive(Debug, Clone, Copy)]
pub(super) struct Name(pub(super) u8, pub(super) bool);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Table {
    Accounts,
    Posts,
    Comments,
    Tags,
    Notes,
    Folders,
}

/// The row is picked from those that the table has then, or by `names[0]` if it is new.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verb {
    Insert,
    Edit,
    Move,
    Delete,
    SoftDelete,
    Restore,
    Relink,
    Undelete,
}

/// What surrounds a write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Setup {
    Plain,
    ThenSettle,
    InSavepoint,
    InFailingSavepoint,
    /// After a helper with a sqlx transaction of its own, which is dropped after this many waits.
    AfterHelper(usize),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub(super) verb: Verb,
    pub(super) table: Table,
    pub(super) names: [Name; 3],
    pub(super) pick: usize,
    pub(super) number: i64,
    /// A key that no other step has.
    pub(super) fresh: i64,
    pub(super) setup: Setup,
    /// Whether it is made in SQL, if it can be.
    pub(super) is_raw: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Returns,
    Fails,
    /// The whole run is dropped after this many waits.
    IsCancelled(usize),
}

#[derive(Debug, Clone)]
pub(super) struct Script {
    pub(super) run: i64,
    pub(super) steps: Vec<Step>,
    pub(super) isolation: Isolation,
    pub(super) ending: Ending,
}

pub(super) struct Author<'a> {
    setting: &'a Setting,
    random: Rng,
    serial: i64,
}

impl<'a> Author<'a> {
    pub(super) fn new(setting: &'a Setting) -> Self {
        Self { setting, random: Rng::with_seed(!setting.seed), serial: 0 }
    }

    /// One script for each parent and for a few children.
    pub(super) fn beginning(&mut self) -> Vec<Script> {
        let tables = [
            Table::Accounts,
            Table::Tags,
            Table::Posts,
            Table::Comments,
            Table::Comments,
            Table::Folders,
        ];
        let rows = tables.into_iter().flat_map(|table| (1..=PARENTS).map(move |key| (table, key)));
        let script = |(table, key)| {
            let mut step = Step { setup: Setup::Plain, ..self.step(Verb::Insert, table) };
            step.names[0].0 = key;
            Script { ending: Ending::Returns, ..self.script_of(vec![step]) }
        };
        rows.map(script).collect()
    }

    /// Unless it `is_tangled`, a writer changes one row, or inserts several children. It then takes
    /// no locks in an order of its own.
    pub(super) fn script(&mut self, is_tangled: bool) -> Script {
        let steps = match self.random.u8(..4) {
            _ if is_tangled => (0..self.random.usize(1..5)).map(|_| self.any_step()).collect(),
            0 => self.child_inserts(),
            _ => vec![self.any_step()],
        };
        self.script_of(steps)
    }

    /// What a writer from outside does in one round.
    pub(super) fn outside_steps(&mut self) -> Vec<Step> {
        let steps = (0..if self.setting.is_captured { 16 } else { 0 }).map(|_| self.any_step());
        let mut steps = Vec::from_iter(steps);
        steps.retain(|step| {
            self.setting.allows_orphans() || !matches!(step.verb, Verb::Insert | Verb::Move)
        });
        steps
    }

    fn script_of(&mut self, steps: Vec<Step>) -> Script {
        let ending = match self.random.u8(..20) {
            0 => Ending::Fails,
            1 => Ending::IsCancelled(self.random.usize(..30)),
            _ => Ending::Returns,
        };
        let isolation = *self.random.choice(&self.setting.isolations).unwrap();
        Script { run: self.fresh(), steps, isolation, ending }
    }

    /// Once a writer has settled, it holds parents. The foreign key check of an insert in SQL could
    /// then wait for an earlier parent, where a tracked insert gives way.
    fn child_inserts(&mut self) -> Vec<Step> {
        let mut steps = Vec::from_iter((0..self.random.usize(1..4)).map(|_| self.child_insert()));
        let mut holds_parents = false;
        for step in &mut steps {
            step.is_raw &= !(holds_parents && self.setting.has_foreign_keys);
            holds_parents |= step.setup == Setup::ThenSettle;
        }
        steps
    }

    fn child_insert(&mut self) -> Step {
        let table = if self.random.u8(..4) == 0 { Table::Notes } else { Table::Comments };
        self.step(Verb::Insert, table)
    }

    fn any_step(&mut self) -> Step {
        use Table::*;
        use Verb::*;
        let all: [(Verb, &[Table]); 8] = [
            (
                Insert,
                &[
                    Accounts, Posts, Posts, Comments, Comments, Tags, Notes, Folders, Folders,
                    Folders,
                ],
            ),
            (Edit, &[Accounts, Posts, Comments, Comments, Tags]),
            (Move, &[Posts, Comments, Comments, Notes, Folders, Folders]),
            (Delete, &[Accounts, Posts, Comments, Comments, Tags, Notes, Folders]),
            (SoftDelete, &[Posts, Comments]),
            (Restore, &[Posts, Posts, Comments, Comments]),
            (Relink, &[Posts, Posts, Posts, Tags]),
            (Undelete, &[Accounts, Posts, Comments]),
        ];
        let all = Vec::from_iter(
            all.iter().flat_map(|(verb, tables)| tables.iter().map(|table| (*verb, *table))),
        );
        let (verb, table) = self.random.choice(all).unwrap();
        self.step(verb, table)
    }

    fn step(&mut self, verb: Verb, table: Table) -> Step {
        let most = if table == Table::Folders { FOLDERS } else { PARENTS };
        let names = [(); 3].map(|()| {
            Name(self.random.u8(1..=most), self.setting.ignores_case && self.random.bool())
        });
        let setup = match self.random.u8(..20) {
            0 | 1 => Setup::ThenSettle,
            2 | 3 => Setup::InSavepoint,
            4 => Setup::InFailingSavepoint,
            5 => Setup::AfterHelper(self.random.usize(..10)),
            _ => Setup::Plain,
        };
        let (pick, number) = (self.random.usize(..1000), self.random.i64(-9..10));
        let is_raw = self.setting.is_captured && self.random.bool();
        Step { verb, table, names, pick, number, fresh: self.fresh(), setup, is_raw }
    }

    fn fresh(&mut self) -> i64 {
        self.serial += 1;
        self.serial
    }
}
