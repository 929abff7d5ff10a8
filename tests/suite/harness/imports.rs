//! Which of the library's modules use which, read from its source.

use std::collections::{BTreeMap, BTreeSet};

use regex::{Captures, Regex};

/// The path of a module below the crate's root.
pub(crate) type Module = Vec<String>;

/// For each module, the paths that its code names, with braces multiplied out.
pub(crate) struct Imports(BTreeMap<Module, Vec<Vec<String>>>);

impl Imports {
    pub(crate) fn read(sources: impl IntoIterator<Item = (Module, String)>) -> Self {
        let (braces, path) = (
            Regex::new(r"((?:\w+::)+)\{([^{}]*)\}").unwrap(),
            Regex::new(r"\b\w+(?:::\w+)+").unwrap(),
        );
        let multiply = |found: &Captures| {
            let items = found[2].split(',').map(|item| format!("{}{}", &found[1], item.trim()));
            Vec::from_iter(items).join(",")
        };
        let mut imports = BTreeMap::new();
        for (module, mut code) in sources {
            while braces.is_match(&code) {
                code = braces.replace_all(&code, multiply).into_owned();
            }
            let steps = |path: regex::Match| path.as_str().split("::").map(String::from).collect();
            imports.insert(module, path.find_iter(&code).map(steps).collect());
        }
        Self(imports)
    }

    /// The module that defines what `path` names in `from`, through any re-export.
    fn resolve(&self, from: &Module, path: &[String]) -> Module {
        let mut module = from.clone();
        for (place, step) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(step)].concat();
            match step.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => module = child,
                _ if place == 0 || module == *from => break,
                _ => {
                    let export = self.0[&module].iter().find(|path| path.last() == Some(step));
                    return export.map_or(module.clone(), |path| self.resolve(&module, path));
                }
            }
        }
        module
    }

    /// Pairs of siblings, files or folders, of which the first uses the second.
    fn among_siblings(&self) -> BTreeSet<(String, String)> {
        let mut uses = BTreeSet::new();
        for (from, paths) in &self.0 {
            for to in paths.iter().map(|path| self.resolve(from, path)) {
                if let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) {
                    uses.insert((from[..=fork].join("/"), to[..=fork].join("/")));
                }
            }
        }
        uses
    }

    /// The modules that are in a circle of siblings, or between two.
    pub(crate) fn in_circles(&self) -> BTreeSet<String> {
        let mut uses = self.among_siblings();
        loop {
            let (users, used): (BTreeSet<_>, BTreeSet<_>) = uses.iter().cloned().unzip();
            if users == used {
                return users;
            }
            uses.retain(|(from, to)| used.contains(from) && users.contains(to));
        }
    }
}
