//! The keywords that read a number from a buffer.

use crate::{
    ByteExtract, ByteJump, ByteMath, ByteTest, ByteTestOperator, Encoding, JumpBase, MathOperator,
    NumberField, Operand, Relation, Step,
    parse::{
        Draft, Fault, Parsed,
        draft::agree,
        fault::require,
        value::{
            RELATIONS, arguments, c_number, decimal, lookup, negation, one_of, setting,
            unknown_argument,
        },
    },
};

const RADIXES: [(&str, u8); 3] = [("dec", 10), ("hex", 16), ("oct", 8)];
const BYTE_ORDERS: [(&str, Encoding); 2] = [
    ("big", Encoding::BigEndian),
    ("little", Encoding::LittleEndian),
];
const MATH_OPERATORS: [(&str, MathOperator); 6] = [
    ("+", MathOperator::Add),
    ("-", MathOperator::Subtract),
    ("*", MathOperator::Multiply),
    ("/", MathOperator::Divide),
    ("<<", MathOperator::ShiftLeft),
    (">>", MathOperator::ShiftRight),
];

/// The arguments that say how a number is written, which all of these keywords take.
#[derive(Default)]
struct Format {
    relative: bool,
    is_text: bool,
    radix: Option<u8>,
    byte_order: Option<Encoding>,
    bitmask: Option<u32>,
}

impl Format {
    fn read(&mut self, argument: &str) -> Parsed {
        let (name, value) = setting(argument);
        match (&*name.to_ascii_lowercase(), value) {
            ("relative", "") => self.relative = true,
            ("string", "") => self.is_text = true,
            ("string", radix) => {
                (self.is_text, self.radix) = (true, Some(one_of(radix, &RADIXES)?))
            }
            ("dec" | "hex" | "oct", "") => self.radix = lookup(name, &RADIXES),
            // DCE/RPC lets a client choose, and every one in use chooses this.
            ("dce", "") | ("endian", "dce") => self.byte_order = Some(Encoding::LittleEndian),
            ("big" | "little", "") => self.byte_order = lookup(name, &BYTE_ORDERS),
            ("endian", order) => self.byte_order = Some(one_of(order, &BYTE_ORDERS)?),
            ("bitmask", mask) => self.bitmask = Some(c_number(mask)?).filter(|&mask| mask != 0),
            _ => return Err(unknown_argument(argument)),
        }
        Ok(())
    }

    fn field(self, draft: &Draft<'_>, width: &str, offset: &str) -> Parsed<NumberField> {
        require(
            self.is_text || self.radix.is_none(),
            "a base needs `string`",
        )?;
        let (encoding, widest) = if self.is_text {
            // The widest 64-bit number is in octal, with its leading zero.
            (
                Encoding::Text {
                    radix: self.radix.unwrap_or(0),
                },
                23,
            )
        } else {
            (self.byte_order.unwrap_or(Encoding::BigEndian), 8)
        };
        let bytes = draft.slots.operand(width, c_number)?;
        if matches!(bytes, Operand::Literal(bytes) if bytes > widest) {
            return Err(Fault::malformed(format!("can read at most {widest} bytes")).at(width));
        }
        Ok(NumberField {
            width: bytes,
            offset: draft.slots.operand(offset, c_number)?,
            relative: self.relative,
            encoding,
            bitmask: self.bitmask,
        })
    }
}

/// The `N` arguments that must come first, and the others.
fn positional<'a, const N: usize>(
    value: &'a str,
    usage: &str,
) -> Parsed<([&'a str; N], impl Iterator<Item = &'a str> + use<'a, N>)> {
    let mut rest = arguments(value);
    let first = std::array::from_fn(|_| rest.next().unwrap_or_default());
    if first.contains(&"") {
        return Err(Fault::malformed(format!("expected {usage}")).at(value));
    }
    Ok((first, rest.filter(|argument| !argument.is_empty())))
}

fn multiplier(text: &str) -> Parsed<u32> {
    let multiplier: u16 = decimal(text)?;
    require(multiplier > 0, "the multiplier is 0")?;
    Ok(multiplier.into())
}

pub(super) fn byte_test(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let ([width, operator, operand, offset], mut rest) =
        positional(value, "bytes, operator, value, offset")?;
    let mut format = Format::default();
    rest.try_for_each(|argument| format.read(argument))?;
    let field = format.field(draft, width, offset)?;
    let (negated, operator) = negation(operator);
    let operator = match operator {
        "&" => ByteTestOperator::And,
        "^" => ByteTestOperator::Xor,
        "" => ByteTestOperator::Compare(Relation::Equal),
        _ => ByteTestOperator::Compare(one_of(operator, &RELATIONS)?),
    };
    // A negative value wraps, as it does in C.
    let value = draft.slots.operand(operand, |text| {
        c_number::<i128>(text).map(|value| value as u64)
    })?;
    draft.push(
        field.relative,
        Step::ByteTest(ByteTest {
            field,
            operator,
            negated,
            value,
        }),
    )
}

pub(super) fn byte_jump(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const TWO_BASES: &str = "cannot have both `from_beginning` and `from_end`";
    let ([width, offset], rest) = positional(value, "bytes, offset")?;
    let mut format = Format::default();
    let (mut factor, mut align, mut post_offset, mut base) = (1, false, 0, None);
    for argument in rest {
        match setting(argument) {
            ("multiplier", value) => factor = multiplier(value)?,
            ("align", "") => align = true,
            ("post_offset", value) => post_offset = c_number(value)?,
            ("from_beginning", "") => agree(&mut base, JumpBase::Beginning, TWO_BASES)?,
            ("from_end", "") => agree(&mut base, JumpBase::End, TWO_BASES)?,
            _ => format.read(argument)?,
        }
    }
    let field = format.field(draft, width, offset)?;
    let base = base.unwrap_or(JumpBase::AfterField);
    let jump = ByteJump {
        field,
        multiplier: factor,
        align,
        post_offset,
        base,
    };
    draft.push(field.relative, Step::ByteJump(jump))
}

pub(super) fn byte_extract(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let ([width, offset, name], rest) = positional(value, "bytes, offset, name")?;
    let mut format = Format::default();
    let (mut factor, mut align) = (1, 1);
    for argument in rest {
        match setting(argument) {
            ("multiplier", value) => factor = multiplier(value)?,
            ("align", value) => align = one_of(value, &[("2", 2), ("4", 4)])?,
            _ => format.read(argument)?,
        }
    }
    if format.is_text {
        format.radix.get_or_insert(10);
    }
    let field = format.field(draft, width, offset)?;
    let extract = ByteExtract {
        field,
        multiplier: factor,
        align,
        slot: draft.slots.define(name)?,
    };
    draft.push(field.relative, Step::ByteExtract(extract))
}

pub(super) fn byte_math(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const REQUIRED: [&str; 5] = ["bytes", "offset", "oper", "rvalue", "result"];
    let mut required = [None; REQUIRED.len()];
    let mut format = Format::default();
    for argument in arguments(value) {
        let (name, value) = setting(argument);
        match REQUIRED.iter().position(|&required| required == name) {
            Some(index) => required[index] = Some(value),
            None => format.read(argument)?,
        }
    }
    let [
        Some(width),
        Some(offset),
        Some(operator),
        Some(operand),
        Some(name),
    ] = required
    else {
        return Err(Fault::malformed(format!("needs {}", REQUIRED.join(", "))));
    };
    let field = format.field(draft, width, offset)?;
    let math = ByteMath {
        field,
        operator: one_of(operator, &MATH_OPERATORS)?,
        value: draft.slots.operand(operand, decimal)?,
        slot: draft.slots.define(name)?,
    };
    draft.push(field.relative, Step::ByteMath(math))
}
