//! Reads the part of PCRE2's syntax that rules use.
//!
//! `regex-syntax` cannot: it has no lookaround or backreferences, and reads `$`, `\<`, `{` and
//! classes otherwise. Whatever is rare or faulty gives `None`, and is left to PCRE2.

use baleen_config::PcreFlags;

use super::byte_set::ByteSet;
use super::escape::{class, eat, escape, number, until};
use super::syntax::{Anchor, Enclosure, Node, UNBOUNDED};

/// How deep groups may nest, which bounds every recursion over the tree.
const DEEPEST: usize = 64;
/// PCRE2's largest count.
const MOST_REPEATS: u32 = 65_535;

struct Parser<'a> {
    text: &'a [u8],
    flags: PcreFlags,
    /// The name of each capturing group so far, empty if it has none.
    groups: Vec<&'a [u8]>,
    /// For each group that is open, its number if it captures.
    open: Vec<Option<usize>>,
}

/// The tree of `pattern`. Flag `A` is left to the caller.
pub(super) fn parse(pattern: &str, flags: PcreFlags) -> Option<Node> {
    let mut parser = Parser {
        text: pattern.as_bytes(),
        flags,
        groups: Vec::new(),
        open: Vec::new(),
    };
    let tree = choice(parser.alternatives()?);
    parser.text.is_empty().then_some(tree)
}

fn choice(alternatives: Vec<Node>) -> Node {
    <[Node; 1]>::try_from(alternatives).map_or_else(Node::Choice, |[only]| only)
}

impl<'a> Parser<'a> {
    fn eat(&mut self, prefix: &str) -> bool {
        eat(&mut self.text, prefix)
    }

    fn alternatives(&mut self) -> Option<Vec<Node>> {
        let mut alternatives = vec![self.sequence()?];
        while self.eat("|") {
            alternatives.push(self.sequence()?);
        }
        Some(alternatives)
    }

    fn sequence(&mut self) -> Option<Node> {
        let mut nodes = Vec::new();
        self.skip_comments()?;
        while !matches!(self.text, [] | [b'|' | b')', ..]) {
            if !self.set_flags(")") {
                let atom = self.atom()?;
                self.skip_comments()?;
                nodes.push(self.quantified(atom)?);
            }
            self.skip_comments()?;
        }
        Some(<[Node; 1]>::try_from(nodes).map_or_else(Node::Sequence, |[only]| only))
    }

    fn skip_comments(&mut self) -> Option<()> {
        loop {
            match self.text {
                [b'(', b'?', b'#', ..] => _ = until(&mut self.text, b')')?,
                [b' ' | b'\t'..=b'\r' | 0x85, rest @ ..] if self.flags.extended => self.text = rest,
                [b'#', ..] if self.flags.extended => {
                    if until(&mut self.text, b'\n').is_none() {
                        self.text = &[];
                    }
                }
                _ => return Some(()),
            }
        }
    }

    /// Takes flags such as `(?i-s` if `end` follows them.
    fn set_flags(&mut self, end: &str) -> bool {
        let (mut text, mut flags, mut on) = (self.text, self.flags, true);
        if !eat(&mut text, "(?") {
            return false;
        }
        while !eat(&mut text, end) {
            match text.split_off_first() {
                Some(b'i') => flags.caseless = on,
                Some(b's') => flags.dot_all = on,
                Some(b'm') => flags.multi_line = on,
                Some(b'x') if !text.starts_with(b"x") => flags.extended = on,
                Some(b'U') => flags.ungreedy = on,
                Some(b'-') if on => on = false,
                _ => return false,
            }
        }
        (self.text, self.flags) = (text, flags);
        true
    }

    fn atom(&mut self) -> Option<Node> {
        if self.text.starts_with(b"(") {
            return self.group();
        }
        if bounds(&mut { self.text }).is_some() {
            return None;
        }
        let flags = self.flags;
        Some(match *self.text.split_off_first()? {
            b'^' if flags.multi_line => Node::Anchor(Anchor::LineStart),
            b'^' => Node::Anchor(Anchor::Start),
            b'$' if flags.multi_line => Node::Anchor(Anchor::LineEnd),
            b'$' if flags.dollar_end_only => Node::Anchor(Anchor::End),
            b'$' => Node::Anchor(Anchor::EndOrLastNewline),
            b'.' if flags.dot_all => Node::Set(ByteSet::ALL),
            b'.' => Node::Set(ByteSet::one(b'\n').complement()),
            b'[' => Node::Set(class(&mut self.text, flags.caseless)?),
            b'\\' => self.escape()?,
            byte => self.cased(ByteSet::one(byte)),
        })
    }

    fn cased(&self, set: ByteSet) -> Node {
        Node::Set(if self.flags.caseless {
            set.folded()
        } else {
            set
        })
    }

    fn escape(&mut self) -> Option<Node> {
        let anchor = match self.text.first()? {
            b'A' => Anchor::Start,
            b'z' => Anchor::End,
            b'Z' => Anchor::EndOrLastNewline,
            b'b' => Anchor::WordBoundary,
            b'B' => Anchor::NoWordBoundary,
            b'1'..=b'9' => {
                let group = number(&mut self.text, 10, 5)?;
                return self.backreference(group as usize - 1);
            }
            _ if self.eat("k<") => return self.named_backreference(b'>'),
            _ => return escape(&mut self.text).map(|item| self.cased(item.set())),
        };
        self.text = &self.text[1..];
        Some(Node::Anchor(anchor))
    }

    /// A reference to a group that has been closed.
    fn backreference(&self, group: usize) -> Option<Node> {
        let caseless = self.flags.caseless;
        (group < self.groups.len() && !self.open.contains(&Some(group)))
            .then_some(Node::Backreference { group, caseless })
    }

    fn named_backreference(&mut self, end: u8) -> Option<Node> {
        let name = self.name(end)?;
        self.backreference(self.groups.iter().position(|&group| group == name)?)
    }

    fn name(&mut self, end: u8) -> Option<&'a [u8]> {
        until(&mut self.text, end).filter(|name| {
            name.first().is_some_and(|first| !first.is_ascii_digit())
                && name.iter().all(|&byte| ByteSet::word().contains(byte))
        })
    }

    fn group(&mut self) -> Option<Node> {
        const ENCLOSURES: [(&str, Enclosure); 5] = [
            ("(?>", Enclosure::Atomic),
            ("(?=", Enclosure::Holds),
            ("(?!", Enclosure::Fails),
            ("(?<=", Enclosure::Holds),
            ("(?<!", Enclosure::Fails),
        ];
        let outer = self.flags;
        if self.eat("(?P=") {
            return self.named_backreference(b')');
        }
        if self.set_flags(":") {
            return self.inside(None, outer).map(choice);
        }
        if let Some((opening, kind)) = ENCLOSURES.into_iter().find(|(text, _)| self.eat(text)) {
            let mut alternatives = self.inside(None, outer)?;
            if opening.contains('<') {
                let behind =
                    |node: Node| Some(Node::Sequence(vec![Node::Back(node.width()?), node]));
                alternatives = alternatives
                    .into_iter()
                    .map(behind)
                    .collect::<Option<_>>()?;
            }
            return Some(Node::Enclosed(kind, Box::new(choice(alternatives))));
        }
        let name = if self.eat("(?P<") || self.eat("(?<") {
            self.name(b'>').filter(|name| !self.groups.contains(name))?
        } else {
            self.eat("(");
            &[]
        };
        let group = self.groups.len();
        self.groups.push(name);
        let inside = self.inside(Some(group), outer)?;
        Some(Node::Capture(group, Box::new(choice(inside))))
    }

    /// Takes the rest of a group, after which the `outer` flags hold again.
    fn inside(&mut self, group: Option<usize>, outer: PcreFlags) -> Option<Vec<Node>> {
        if self.open.len() == DEEPEST {
            return None;
        }
        self.open.push(group);
        let alternatives = self.alternatives()?;
        self.open.pop();
        self.flags = outer;
        self.eat(")").then_some(alternatives)
    }

    fn quantified(&mut self, atom: Node) -> Option<Node> {
        let Some((min, max)) = bounds(&mut self.text) else {
            return Some(atom);
        };
        let takes_no_bytes = matches!(
            atom,
            Node::Anchor(_) | Node::Enclosed(Enclosure::Holds | Enclosure::Fails, _)
        );
        if takes_no_bytes
            || min > max.min(MOST_REPEATS)
            || (MOST_REPEATS + 1..UNBOUNDED).contains(&max)
        {
            return None;
        }
        let possessive = self.eat("+");
        let repeat = Node::Repeat {
            node: Box::new(atom),
            min,
            max,
            greedy: possessive || self.eat("?") == self.flags.ungreedy,
        };
        Some(if possessive {
            Node::Enclosed(Enclosure::Atomic, Box::new(repeat))
        } else {
            repeat
        })
    }
}

/// Takes a quantifier. A `{` that begins none is a literal.
fn bounds(text: &mut &[u8]) -> Option<(u32, u32)> {
    let mut rest = *text;
    let bounds = match rest.split_off_first()? {
        b'*' => (0, UNBOUNDED),
        b'+' => (1, UNBOUNDED),
        b'?' => (0, 1),
        b'{' => {
            let min = number(&mut rest, 10, 9)?;
            let max = if eat(&mut rest, ",") {
                number(&mut rest, 10, 9).unwrap_or(UNBOUNDED)
            } else {
                min
            };
            eat(&mut rest, "}").then_some((min, max))?
        }
        _ => return None,
    };
    *text = rest;
    Some(bounds)
}
