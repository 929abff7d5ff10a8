use std::collections::BTreeMap;

use super::Path;

/// The index that the client gave each row, for the lists where that is not the row's position.
#[derive(Debug, Clone, Default)]
pub(crate) struct Labels {
    lists: BTreeMap<String, Vec<String>>,
    /// Where the form is in the client's input.
    pub(super) root: Path,
}

impl Labels {
    pub(super) fn insert(&mut self, list: Path, labels: Vec<String>) {
        self.lists.insert(list.as_str().to_owned(), labels);
    }

    pub(super) fn of_row(&self, list: impl FnOnce() -> Path, position: usize) -> Option<&String> {
        if self.lists.is_empty() { None } else { self.lists.get(list().as_str())?.get(position) }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.lists.is_empty() && self.root == Path::ROOT
    }

    /// Joins `parent`, which is in the client's labels already, and `path`, which counts positions.
    pub(crate) fn apply(&self, parent: &Path, path: Path) -> Path {
        let joined = parent.join(path);
        if self.is_empty() {
            return joined;
        }
        let (done, mut rest) = joined.as_str().split_at(parent.as_str().len());
        let mut done = done.to_owned();
        while let Some((name, after)) = rest.split_once('[') {
            let Some((index, after)) = after.split_once(']') else { break };
            done.push_str(name);
            let label = self.lists.get(&done).zip(index.parse::<usize>().ok());
            let label = label.and_then(|(labels, position)| labels.get(position));
            done.extend(["[", label.map_or(index, String::as_str), "]"]);
            rest = after;
        }
        (done + rest).into()
    }
}
