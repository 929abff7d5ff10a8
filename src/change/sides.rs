//! A many-to-many relation can be changed from either side, and each change is logged on one.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::log::Write;

/// `writes`, without the links that one side added and the other removed within one item. Each row
/// has one net change, so nothing would tell which of the two came last.
pub(crate) fn cancel_across_sides(writes: &[Write]) -> Cow<'_, [Write]> {
    let (mut latest, mut cancelled) = (HashMap::new(), HashSet::new());
    for (place, write) in writes.iter().enumerate() {
        let Some(links) = &write.links else { continue };
        for key in links.added.iter().chain(&links.removed) {
            let mut ends = [(links.link.owner, &write.key), (links.link.target, key)];
            ends.sort();
            let pair = (write.site.item, links.link.table, ends);
            let is_added = links.added.binary_search(key).is_ok();
            match latest.remove(&pair) {
                Some((earlier, side, was_added))
                    if side != links.link.owner && was_added != is_added =>
                {
                    cancelled.extend([earlier, (place, key)]);
                }
                _ => drop(latest.insert(pair, ((place, key), links.link.owner, is_added))),
            }
        }
    }
    if cancelled.is_empty() {
        return Cow::Borrowed(writes);
    }
    let mut writes = writes.to_vec();
    for (place, write) in writes.iter_mut().enumerate() {
        let Some(links) = &mut write.links else { continue };
        for keys in [&mut links.added, &mut links.removed] {
            keys.retain(|key| !cancelled.contains(&(place, key)));
        }
    }
    Cow::Owned(writes)
}
