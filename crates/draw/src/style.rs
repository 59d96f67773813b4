//! The colours, which both writers use.

use crate::graph::{Edge, Node, Shape, Stroke};

pub const INK: &str = "#1f2933";
pub const FAINT: &str = "#5c6773";
pub const MARK: &str = "#c62828";
pub const PAPER: &str = "#ffffff";

/// Fill and outline. None is red, which is kept for marks.
const GROUPS: [(&str, &str); 8] = [
    ("#cfe3f7", "#2b6cb0"),
    ("#fde9b8", "#a9730a"),
    ("#cdebd3", "#2f7d46"),
    ("#e4d7f5", "#6f47a8"),
    ("#c6eeee", "#17797d"),
    ("#e8d8c8", "#7d5634"),
    ("#e7f0b5", "#6b7a12"),
    ("#d9dde3", "#4a5563"),
];

pub fn group_colours(group: usize) -> (&'static str, &'static str) {
    GROUPS[group % GROUPS.len()]
}

impl Node {
    /// Fill and outline.
    pub(crate) fn colours(&self) -> (&'static str, &'static str) {
        let plain = match self.shape {
            Shape::Box | Shape::Round => ("#eef4fb", "#3d6491"),
            Shape::Bar => ("#f4f5f7", FAINT),
            Shape::DarkBar => (INK, INK),
            Shape::Junction => ("#fff6dd", "#a9730a"),
            Shape::Bare => ("none", "none"),
        };
        match self.group.map(group_colours) {
            Some((fill, _)) if self.is_marked => (fill, MARK),
            Some(colours) => colours,
            None if self.is_marked && self.shape == Shape::DarkBar => (MARK, MARK),
            None if self.is_marked => ("#fdeceb", MARK),
            None => plain,
        }
    }

    /// Of the line of text at this position.
    pub(crate) fn ink(&self, position: usize) -> &'static str {
        match self.shape {
            Shape::DarkBar => PAPER,
            _ if position == 0 => INK,
            _ => FAINT,
        }
    }

    pub(crate) fn has_bold_name(&self) -> bool {
        matches!(self.shape, Shape::Box | Shape::Bar | Shape::DarkBar)
    }
}

impl Stroke {
    pub(crate) fn colour(self) -> &'static str {
        match self {
            Self::Dashed => "#2b6cb0",
            Self::Signal => "#7b3fb8",
            Self::Dotted => "#8a5d06",
            Self::Arrow | Self::Inhibitor | Self::Undirected => "#3e4954",
        }
    }
}

impl Edge {
    pub(crate) fn colour(&self) -> &'static str {
        if self.is_marked() { MARK } else { self.stroke.colour() }
    }
}
