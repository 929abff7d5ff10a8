//! Changing a row's links, with the locks that the rules will need.

use super::registry::Registry;
use crate::change::log::Links;
use crate::change::row::AnyRow;
use crate::error::{Error, Result};
use crate::record::{Tracing, Unit, WantedLinks, Wants};
use crate::store::Database;
use crate::store::rows::links::Join;
use crate::store::rows::{Lock, Spellings};

/// Makes `wanted` the links of `owner`.
pub(crate) async fn replace<Db: Database>(
    registry: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    join: &Join<Db>,
    owner: &dyn AnyRow,
    wanted: WantedLinks,
) -> Result<Links> {
    join.check_keys()?;
    let keys = Vec::from_iter(wanted.targets);
    let spellings = Spellings::read(unit.conn(), join.target, &keys).await?;
    let wanted = WantedLinks {
        targets: keys.iter().map(|key| spellings.of(key).clone()).collect(),
        only: wanted.only,
    };
    let Some(lock) = registry.lock_for_targets(join).filter(|_| !Db::DIALECT.single_writer())
    else {
        let owner = unit.hold(join.owner, owner, Lock::Write).await?;
        let present = unit.targets(join, &owner.key()?, &wanted).await?;
        return unit.replace_links(join, owner, &present, &wanted).await;
    };

    // The owner and the targets are locked together, since another transaction may come from the
    // other side. Which targets change is certain only once the owner is held.
    let (key, mut held, mut locked_owner) = (owner.key()?, Wants::default(), None);
    loop {
        let (present, mut wants) = (unit.targets(join, &key, &wanted).await?, Wants::default());
        wants.add(join.owner, [key.clone()], Lock::Write);
        wants.add(join.target, present.symmetric_difference(&wanted.targets).cloned(), lock);
        if let Some(owner) = locked_owner.filter(|_| held.covers(&wants)) {
            unit.trace(join.owner.info, [key], Tracing::Look);
            return unit.replace_links(join, owner, &present, &wanted).await;
        }
        let owners = unit.lock_wants(&wants).await?.remove(join.owner.info.name);
        locked_owner =
            Some(owners.and_then(|mut owners| owners.remove(&key)).ok_or(Error::NotFound)?);
        held = wants;
    }
}
