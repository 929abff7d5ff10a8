//! The interactions and blocks that a transaction has entered, with what each told the audit trail.

use serde_json::{Map, Value};

use super::Auditing;

#[derive(Debug, Clone, Default)]
pub(crate) struct Frame {
    parent: Option<usize>,
    /// `None` in a block, and in a job outside any interaction.
    interaction: Option<&'static str>,
    pub(crate) switches: Vec<Auditing>,
    pub(crate) comment: Option<String>,
    pub(crate) metadata: Map<String, Value>,
}

/// A tree, which only grows, so that a write can name its frame by its place.
pub(crate) struct Frames {
    all: Vec<Frame>,
    current: usize,
}

impl Frames {
    pub(crate) fn new(root: Frame, interaction: Option<&'static str>) -> Self {
        Self { all: vec![Frame { interaction, ..root }], current: 0 }
    }

    pub(crate) fn current(&self) -> usize {
        self.current
    }

    /// Returns the frame to [`leave`](Self::leave) to.
    pub(crate) fn enter_interaction(&mut self, name: &'static str) -> usize {
        self.enter(Frame { interaction: Some(name), ..Frame::default() })
    }

    pub(crate) fn enter_block(&mut self, auditing: Auditing) -> usize {
        self.enter(Frame { switches: vec![auditing], ..Frame::default() })
    }

    fn enter(&mut self, frame: Frame) -> usize {
        self.all.push(Frame { parent: Some(self.current), ..frame });
        std::mem::replace(&mut self.current, self.all.len() - 1)
    }

    pub(crate) fn leave(&mut self, outer: usize) {
        self.current = outer;
    }

    pub(crate) fn interaction_mut(&mut self) -> &mut Frame {
        let mut place = self.current;
        while let (None, Some(parent)) = (self.all[place].interaction, self.all[place].parent) {
            place = parent;
        }
        &mut self.all[place]
    }

    fn outwards(&self, from: usize) -> impl Iterator<Item = &Frame> {
        std::iter::successors(self.all.get(from), |frame| self.all.get(frame.parent?))
    }

    pub(super) fn interaction(&self, frame: usize) -> Option<&'static str> {
        self.outwards(frame).find_map(|frame| frame.interaction)
    }

    pub(super) fn comment(&self, frame: usize) -> Option<&str> {
        self.outwards(frame).find_map(|frame| frame.comment.as_deref())
    }

    pub(super) fn switch(&self, frame: usize, kind: &str) -> Option<bool> {
        self.outwards(frame)
            .flat_map(|frame| frame.switches.iter().rev())
            .find_map(|switch| switch.decides(kind))
    }

    pub(super) fn metadata(&self, frame: usize) -> Map<String, Value> {
        let mut metadata = Map::new();
        for (name, value) in self.outwards(frame).flat_map(|frame| &frame.metadata) {
            metadata.entry(name).or_insert_with(|| value.clone());
        }
        metadata
    }
}
