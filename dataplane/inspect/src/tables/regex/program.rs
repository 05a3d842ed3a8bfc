//! An expression as instructions for the backtracker.

use super::byte_set::{ByteSet, Finder};
use super::syntax::{Anchor, Enclosure, Node, UNBOUNDED};

/// The most instructions, once counted groups have been written out.
const LONGEST: usize = 1 << 14;

/// The index of an instruction.
pub(super) type Address = u16;

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    /// Takes either byte.
    Byte(u8, u8),
    /// Takes a byte of one of [`Program::sets`].
    Set(u16),
    /// Takes one of [`Program::runs`].
    Run(u16),
    Anchor(Anchor),
    /// Goes to the first address, and to the second if that fails.
    Fork(Address, Address),
    Jump(Address),
    /// Keeps the offset in a register.
    Save(u16),
    /// Leaves a loop whose latest round, begun at the offset in the register, took no byte.
    LeaveIfEmpty(u16, Address),
    /// Takes again the bytes between the offsets in this register and the next.
    Backreference {
        register: u16,
        caseless: bool,
    },
    /// Runs the next instructions up to their own `Match`, then goes to the address.
    Enclosed(Enclosure, Address),
    Back(u16),
    Match,
}

/// A repeated set, such as `[a-z]{2,}`.
#[derive(Debug)]
pub(super) struct Run {
    pub(super) min: usize,
    pub(super) max: usize,
    pub(super) greedy: bool,
    pub(super) members: ByteSet,
    /// Finds the byte that stops it.
    pub(super) stop: Finder,
    /// The bytes with which the rest of the expression can begin, if it must take one.
    pub(super) followers: Option<(ByteSet, Finder)>,
    /// Whether the rest's outcome depends on nothing but where the run ends.
    pub(super) is_context_free: bool,
}

#[derive(Debug, Default)]
pub(super) struct Program {
    pub(super) instructions: Vec<Instruction>,
    pub(super) sets: Vec<ByteSet>,
    pub(super) runs: Vec<Run>,
    pub(super) registers: usize,
    /// Finds a byte with which a match can begin, if it must take one.
    pub(super) opening: Option<Finder>,
}

struct Writer<'a> {
    program: Program,
    tree: &'a Node,
    /// The first register of each group that is kept or referred to.
    groups: Vec<(usize, u16)>,
    /// How many loops that test for an empty round enclose the node at hand.
    guarded_loops: usize,
}

impl Program {
    /// The program of `tree`, unless it is too long. Its first `kept` groups are kept in the first registers.
    pub(super) fn new(tree: &Node, kept: usize) -> Option<Self> {
        let mut writer = Writer {
            program: Self::default(),
            tree,
            groups: Vec::new(),
            guarded_loops: 0,
        };
        (0..kept).for_each(|group| _ = writer.register_of(group));
        writer.node(tree)?;
        writer.push(Instruction::Match)?;
        let has_references = tree
            .find(&|node| matches!(node, Node::Backreference { .. }))
            .is_some();
        let mut program = writer.program;
        for address in 0..program.instructions.len() as Address {
            if let Instruction::Run(run) = program.instructions[usize::from(address)] {
                let followers = program.first_bytes(address + 1, &mut 64);
                let run = &mut program.runs[usize::from(run)];
                run.followers = followers.map(|set| (set, Finder::new(set)));
                run.is_context_free &= !has_references;
            }
        }
        program.opening = program.first_bytes(0, &mut 1024).map(Finder::new);
        program.instructions.shrink_to_fit();
        program.runs.shrink_to_fit();
        Some(program)
    }

    /// The bytes that can be taken first from `address` on; `None` if that is not known.
    fn first_bytes(&self, address: Address, fuel: &mut u32) -> Option<ByteSet> {
        *fuel = fuel.checked_sub(1)?;
        let mut from = |address| self.first_bytes(address, fuel);
        Some(match self.instructions[usize::from(address)] {
            Instruction::Byte(one, other) => ByteSet::one(one).union(ByteSet::one(other)),
            Instruction::Set(set) => self.sets[usize::from(set)],
            Instruction::Run(run) => match &self.runs[usize::from(run)] {
                run if run.min > 0 => run.members,
                run => run.members.union(from(address + 1)?),
            },
            Instruction::Anchor(_) | Instruction::Save(_) => from(address + 1)?,
            Instruction::Fork(first, second) => from(first)?.union(from(second)?),
            Instruction::Jump(next)
            | Instruction::Enclosed(Enclosure::Holds | Enclosure::Fails, next) => from(next)?,
            Instruction::Enclosed(Enclosure::Atomic, _) => from(address + 1)?,
            _ => return None,
        })
    }
}

impl Writer<'_> {
    fn here(&self) -> Address {
        self.program.instructions.len() as Address
    }

    fn push(&mut self, instruction: Instruction) -> Option<Address> {
        let address = self.here();
        self.program.instructions.push(instruction);
        (usize::from(address) < LONGEST).then_some(address)
    }

    /// Leaves room for an instruction that needs a later address.
    fn reserve(&mut self) -> Option<Address> {
        self.push(Instruction::Match)
    }

    fn fill(&mut self, address: Address, instruction: Instruction) {
        self.program.instructions[usize::from(address)] = instruction;
    }

    fn registers(&mut self, count: usize) -> u16 {
        self.program.registers += count;
        (self.program.registers - count) as u16
    }

    fn register_of(&mut self, group: usize) -> u16 {
        let known = self.groups.iter().find(|known| known.0 == group).copied();
        let known = known.unwrap_or_else(|| {
            let new = (group, self.registers(2));
            self.groups.push(new);
            new
        });
        known.1
    }

    fn node(&mut self, node: &Node) -> Option<()> {
        let last = match *node {
            Node::Set(set) => self.set(set),
            Node::Anchor(anchor) => Instruction::Anchor(anchor),
            Node::Back(bytes) => Instruction::Back(bytes.try_into().ok()?),
            Node::Backreference { group, caseless } => Instruction::Backreference {
                register: self.register_of(group),
                caseless,
            },
            Node::Sequence(ref nodes) => return nodes.iter().try_for_each(|node| self.node(node)),
            Node::Choice(ref nodes) => return self.choice(nodes),
            Node::Repeat {
                ref node,
                min,
                max,
                greedy,
            } => match **node {
                Node::Set(members) => self.run(members, min, max, greedy),
                _ => return self.repeat(node, min, max, greedy),
            },
            Node::Capture(number, ref node) => {
                let refers = |node: &Node| matches!(node, Node::Backreference { group, .. } if *group == number);
                if self.groups.iter().all(|kept| kept.0 != number)
                    && self.tree.find(&refers).is_none()
                {
                    return self.node(node);
                }
                let register = self.register_of(number);
                self.push(Instruction::Save(register))?;
                self.node(node)?;
                Instruction::Save(register + 1)
            }
            Node::Enclosed(kind, ref node) => {
                let opening = self.reserve()?;
                self.node(node)?;
                self.fill(opening, Instruction::Enclosed(kind, self.here() + 1));
                Instruction::Match
            }
        };
        self.push(last).map(drop)
    }

    fn set(&mut self, set: ByteSet) -> Instruction {
        let mut bytes = set.bytes();
        if let (Some(one), other, None) = (bytes.next(), bytes.next(), bytes.next()) {
            return Instruction::Byte(one, other.unwrap_or(one));
        }
        self.program.sets.push(set);
        Instruction::Set(self.program.sets.len() as u16 - 1)
    }

    fn run(&mut self, members: ByteSet, min: u32, max: u32, greedy: bool) -> Instruction {
        self.program.runs.push(Run {
            min: min as usize,
            max: max as usize,
            greedy,
            members,
            stop: Finder::new(members.complement()),
            followers: None,
            is_context_free: self.guarded_loops == 0,
        });
        Instruction::Run(self.program.runs.len() as u16 - 1)
    }

    fn choice(&mut self, nodes: &[Node]) -> Option<()> {
        let (last, others) = nodes.split_last()?;
        let mut exits = Vec::new();
        for node in others {
            let fork = self.reserve()?;
            self.node(node)?;
            exits.push(self.reserve()?);
            self.fill(fork, Instruction::Fork(fork + 1, self.here()));
        }
        self.node(last)?;
        for exit in exits {
            self.fill(exit, Instruction::Jump(self.here()));
        }
        Some(())
    }

    /// Writes out the rounds that must match, then those that may, as PCRE2 does.
    fn repeat(&mut self, node: &Node, min: u32, max: u32, greedy: bool) -> Option<()> {
        let fork = |more, done| match greedy {
            true => Instruction::Fork(more, done),
            false => Instruction::Fork(done, more),
        };
        let rounds = if max == UNBOUNDED { min.max(1) } else { max };
        let mut optional = Vec::new();
        for round in 0..rounds {
            let start = self.here();
            if round >= min {
                optional.push(self.reserve()?);
            }
            if max == UNBOUNDED && round + 1 == rounds {
                self.endless(node, fork)?;
            } else {
                self.node(node)?;
            }
            if self.here() == start && max == min {
                break;
            }
        }
        for address in optional {
            self.fill(address, fork(address + 1, self.here()));
        }
        Some(())
    }

    /// Writes `node+`.
    fn endless(
        &mut self,
        node: &Node,
        fork: impl Fn(Address, Address) -> Instruction,
    ) -> Option<()> {
        let start = self.here();
        if node.is_nullable() {
            let register = self.registers(1);
            self.push(Instruction::Save(register))?;
            self.guarded_loops += 1;
            self.node(node)?;
            self.guarded_loops -= 1;
            self.push(Instruction::LeaveIfEmpty(register, self.here() + 2))?;
        } else {
            self.node(node)?;
        }
        self.push(fork(start, self.here() + 1)).map(drop)
    }
}
