//! Ordering things that depend on one another.

/// The nodes `0..count` in layers, each after all that have an edge to it.
pub(crate) struct Order {
    pub(crate) layers: Vec<Vec<usize>>,
    /// The nodes in a cycle, or behind one.
    pub(crate) stuck: Vec<usize>,
    /// One of the cycles, along its edges, with its first node again at the end.
    pub(crate) cycle: Vec<usize>,
}

pub(crate) fn order(count: usize, edges: &[(usize, usize)]) -> Order {
    let (mut waiting_for, mut followers) = (vec![0_usize; count], vec![Vec::new(); count]);
    for &(first, then) in edges {
        waiting_for[then] += 1;
        followers[first].push(then);
    }
    let (mut layers, mut layer) =
        (Vec::new(), Vec::from_iter((0..count).filter(|&node| waiting_for[node] == 0)));
    while !layer.is_empty() {
        let mut next = Vec::new();
        for &follower in layer.iter().flat_map(|&node| &followers[node]) {
            waiting_for[follower] -= 1;
            next.extend((waiting_for[follower] == 0).then_some(follower));
        }
        next.sort_unstable();
        layers.push(std::mem::replace(&mut layer, next));
    }

    // Each stuck node waits for another, so walking backwards must come round.
    let stuck = Vec::from_iter((0..count).filter(|&node| waiting_for[node] > 0));
    let mut behind = vec![0; count];
    edges
        .iter()
        .filter(|(first, _)| waiting_for[*first] > 0)
        .for_each(|&(first, then)| behind[then] = first);
    let mut cycle = Vec::new();
    if let Some(&start) = stuck.first() {
        let inside = (0..stuck.len()).fold(start, |node, _| behind[node]);
        cycle.push(inside);
        cycle.extend(std::iter::successors(Some(behind[inside]), |&node| {
            (node != inside).then(|| behind[node])
        }));
        cycle.reverse();
    }
    Order { layers, stuck, cycle }
}
