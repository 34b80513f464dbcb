//! What is known of one word: a signed range, and bits that are surely 0 or surely 1.

use bliss_ir::{BinaryOp, Condition, UnaryOp};

use crate::edit::low_mask;

const SIGN: u32 = 1 << 31;

/// A set of words. Each operation yields a superset of the true results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fact {
    pub(crate) min: i32,
    pub(crate) max: i32,
    /// The bits that may be 1.
    pub(crate) possible: u32,
    /// The bits that must be 1.
    pub(crate) certain: u32,
}

impl Fact {
    pub(crate) const ANY: Self = Self { min: i32::MIN, max: i32::MAX, possible: u32::MAX, certain: 0 };
    /// No word at all: what holds in code that cannot run.
    pub(crate) const NONE: Self = Self { min: i32::MAX, max: i32::MIN, possible: 0, certain: u32::MAX };
    pub(crate) const BOOLEAN: Self = Self { min: 0, max: 1, possible: 1, certain: 0 };

    pub(crate) const fn exactly(number: i32) -> Self {
        Self { min: number, max: number, possible: number as u32, certain: number as u32 }
    }

    /// The words in a range, or any word if the range does not fit, since arithmetic wraps.
    pub(crate) fn between(min: i64, max: i64) -> Self {
        match (i32::try_from(min), i32::try_from(max)) {
            (Ok(min), Ok(max)) => Self { min, max, ..Self::ANY }.normalised(),
            _ => Self::ANY,
        }
    }

    pub(crate) fn with_bits(possible: u32, certain: u32) -> Self {
        Self { possible, certain, ..Self::ANY }.normalised()
    }

    /// The values of a field of 0 to 32 bits.
    pub(crate) fn of_field(size: i32, signed: bool) -> Self {
        if signed && size > 0 {
            Self::between(-(1 << (size - 1)), (1 << (size - 1)) - 1)
        } else {
            Self::with_bits(low_mask(size), 0)
        }
    }

    /// Lets the range and the bits sharpen each other.
    fn normalised(mut self) -> Self {
        self.min = self.min.max((self.certain | self.possible & SIGN) as i32);
        self.max = self.max.min((self.possible & (self.certain | !SIGN)) as i32);
        let shared = !low_mask(32 - (self.min ^ self.max).leading_zeros() as i32);
        self.possible &= self.min as u32 | !shared;
        self.certain |= self.min as u32 & shared;
        if self.min > self.max || self.certain & !self.possible != 0 { Self::NONE } else { self }
    }

    pub(crate) fn is_none(self) -> bool {
        self.min > self.max
    }

    pub(crate) fn as_const(self) -> Option<i32> {
        (self.min == self.max).then_some(self.min)
    }

    pub(crate) fn is_boolean(self) -> bool {
        self.possible <= 1
    }

    /// Whether every word of this set is in the range of the other.
    pub(crate) fn fits(self, other: Self) -> bool {
        self.min >= other.min && self.max <= other.max
    }

    pub(crate) fn range(self) -> (i64, i64) {
        (self.min.into(), self.max.into())
    }

    fn unsigned_range(self) -> (i64, i64) {
        if (self.min < 0) == (self.max < 0) {
            ((self.min as u32).into(), (self.max as u32).into())
        } else {
            (self.certain.into(), self.possible.into())
        }
    }

    /// Whether adding a number to any of the words stays within the signed range.
    pub(crate) fn can_add(self, number: i32) -> bool {
        self.min.checked_add(number).is_some() && self.max.checked_add(number).is_some()
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
            possible: self.possible | other.possible,
            certain: self.certain & other.certain,
        }
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        Self {
            min: self.min.max(other.min),
            max: self.max.min(other.max),
            possible: self.possible & other.possible,
            certain: self.certain | other.certain,
        }
        .normalised()
    }

    /// A superset of `grown`, enlarged where that exceeds this set, so that a loop's analysis ends
    /// soon. The first step leaves room for an increment not to wrap.
    pub(crate) fn widened(self, grown: Self) -> Self {
        let above = [(1 << 24) - 1, i32::MAX - 1].into_iter().find(|&limit| limit >= grown.max);
        let below = [0, -(1 << 24), i32::MIN + 1].into_iter().find(|&limit| limit <= grown.min);
        let unsettled = (grown.possible & !grown.certain).trailing_zeros() as i32;
        Self {
            min: if grown.min < self.min { below.unwrap_or(i32::MIN) } else { self.min },
            max: if grown.max > self.max { above.unwrap_or(i32::MAX) } else { self.max },
            possible: grown.possible | !low_mask(unsettled),
            certain: grown.certain & low_mask(unsettled),
        }
        .normalised()
    }

    pub(crate) fn unary(op: UnaryOp, operand: Self) -> Self {
        match op {
            UnaryOp::Neg => Self::binary(BinaryOp::Sub, Self::exactly(0), operand),
            UnaryOp::Not => Self {
                min: !operand.max,
                max: !operand.min,
                possible: !operand.certain,
                certain: !operand.possible,
            },
        }
    }

    pub(crate) fn binary(op: BinaryOp, left: Self, right: Self) -> Self {
        if left.is_none() || right.is_none() {
            return Self::NONE;
        }
        if let (Some(left), Some(right)) = (left.as_const(), right.as_const()) {
            return op.evaluate(left, right).map_or(Self::ANY, Self::exactly);
        }
        let ((a, b), (c, d)) = (left.range(), right.range());
        let zeros = |fact: Self| fact.possible.trailing_zeros();
        let aligned = |fact: Self, zeros: u32| {
            fact.intersection(Self { possible: !low_mask(zeros.min(32) as i32), ..Self::ANY })
        };
        let hull = |corners: [i64; 4]| {
            Self::between(
                corners.into_iter().fold(i64::MAX, i64::min),
                corners.into_iter().fold(i64::MIN, i64::max),
            )
        };
        match op {
            BinaryOp::Add => aligned(Self::between(a + c, b + d), zeros(left).min(zeros(right))),
            BinaryOp::Sub => aligned(Self::between(a - d, b - c), zeros(left).min(zeros(right))),
            BinaryOp::Mul => aligned(hull([a * c, a * d, b * c, b * d]), zeros(left) + zeros(right)),
            BinaryOp::Div if c > 0 || d < 0 => hull([a / c, a / d, b / c, b / d]),
            BinaryOp::Div if a >= 0 && c >= 0 => Self::between(0, b),
            BinaryOp::Div => Self::ANY,
            BinaryOp::Rem => {
                let limit = (c.abs().max(d.abs()) - 1).max(0);
                Self::between(a.clamp(-limit, 0), b.clamp(0, limit))
            }
            BinaryOp::And => {
                let ceiling = |fact: Self| if fact.min >= 0 { fact.max } else { i32::MAX };
                let (possible, certain) = (left.possible & right.possible, left.certain & right.certain);
                Self { min: i32::MIN, max: ceiling(left).min(ceiling(right)), possible, certain }.normalised()
            }
            BinaryOp::AndNot => Self::binary(BinaryOp::And, left, Self::unary(UnaryOp::Not, right)),
            BinaryOp::Or => Self::with_bits(left.possible | right.possible, left.certain | right.certain),
            BinaryOp::Xor => Self::with_bits(
                (left.possible | right.possible) & !(left.certain & right.certain),
                left.certain & !right.possible | right.certain & !left.possible,
            ),
            BinaryOp::Shift => left.shifted(right),
            BinaryOp::Rotate => Self::ANY,
        }
    }

    fn shifted(self, count: Self) -> Self {
        if count.min < -31 || count.max > 31 {
            return Self::ANY;
        }
        let shift = |number: i64, count: i32| if count < 0 { number >> -count } else { number << count };
        let (min, max) = self.range();
        let range = Self::between(
            shift(min, count.min).min(shift(min, count.max)),
            shift(max, count.min).max(shift(max, count.max)),
        );
        let Some(count) = count.as_const() else { return range };
        let bits = |bits: u32| shift((bits as i32).into(), count) as u32;
        range.intersection(Self { possible: bits(self.possible), certain: bits(self.certain), ..Self::ANY })
    }

    /// A field that lies within the word.
    pub(crate) fn extracted(self, position: i32, size: i32, signed: bool) -> Self {
        let shifted = Self::binary(BinaryOp::Shift, self, Self::exactly(-position));
        let whole = Self::of_field(size, signed);
        if shifted.fits(whole) {
            shifted
        } else if signed {
            whole
        } else {
            Self::binary(BinaryOp::And, shifted, Self::exactly(low_mask(size) as i32))
        }
    }

    /// Whether the condition holds, if that is the same for all the words.
    pub(crate) fn decide(condition: Condition, left: Self, right: Self) -> Option<bool> {
        let range = if condition.is_unsigned() { Self::unsigned_range } else { Self::range };
        let ((a, b), (c, d)) = (range(left), range(right));
        let either = |holds: bool, fails: bool| (holds || fails).then_some(holds);
        match condition {
            Condition::Eq => either(a == d && b == c, left.intersection(right).is_none()),
            Condition::Lt | Condition::LtU => either(b < c, a >= d),
            Condition::Le | Condition::LeU => either(b <= c, a > d),
            _ => Self::decide(condition.negated(), left, right).map(|holds| !holds),
        }
    }

    /// The words of this set that stand in a relation to some word of the other.
    pub(crate) fn given(self, condition: Condition, other: Self) -> Self {
        let (min, max) = self.range();
        let (low, high) = other.range();
        let (min, max) = match condition {
            Condition::Eq => return self.intersection(other),
            Condition::Ne if low == high => (min + i64::from(min == low), max - i64::from(max == low)),
            Condition::Lt => (min, high - 1),
            Condition::Le => (min, high),
            Condition::Gt => (low + 1, max),
            Condition::Ge => (low, max),
            Condition::LtU if low >= 0 => (0, high - 1),
            Condition::LeU if low >= 0 => (0, high),
            Condition::GtU if low >= 0 && min >= 0 => (low + 1, max),
            Condition::GeU if low >= 0 && min >= 0 => (low, max),
            _ => return self,
        };
        if min > max { Self::NONE } else { self.intersection(Self::between(min, max)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holds(fact: Fact, number: i32) -> bool {
        let bits = number as u32;
        (fact.min..=fact.max).contains(&number) && bits & !fact.possible == 0 && fact.certain & !bits == 0
    }

    /// A number, and a fact made from it and some others.
    fn sample(random: &mut fastrand::Rng) -> (i32, Fact) {
        let mut draw = || match random.u8(..4) {
            0 => random.i32(-40..40),
            1 => random.i32(..) >> random.u32(..32),
            2 => i32::MAX.wrapping_add(random.i32(-2..4)),
            _ => 1 << random.u32(..32),
        };
        let (number, other, third) = (draw(), draw(), draw());
        let members = [number, other, third].into_iter().take(random.usize(1..=3));
        (number, members.map(Fact::exactly).fold(Fact::NONE, Fact::union))
    }

    #[test]
    fn operations_cover_their_results() {
        use BinaryOp::*;
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let ((a, left), (b, right)) = (sample(&mut random), sample(&mut random));
            for op in [Add, Sub, Mul, Div, Rem, And, AndNot, Or, Xor, Shift, Rotate] {
                let covered =
                    op.evaluate(a, b).is_none_or(|result| holds(Fact::binary(op, left, right), result));
                assert!(covered, "{op:?} {a} {b} {left:?} {right:?}");
            }
            for op in [UnaryOp::Neg, UnaryOp::Not] {
                assert!(holds(Fact::unary(op, left), op.evaluate(a)), "{op:?} {a} {left:?}");
            }
            let position = random.i32(0..32);
            let size = random.i32(1..=32 - position);
            let top = a << (32 - position - size);
            assert!(holds(left.extracted(position, size, true), top >> (32 - size)));
            assert!(holds(left.extracted(position, size, false), (top as u32 >> (32 - size)) as i32));
            let widened = left.widened(left.union(right));
            assert!(holds(widened, a) && holds(widened, b), "{left:?} {right:?}");
        }
    }

    #[test]
    fn conditions_agree_with_their_operands() {
        use Condition::*;
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..20_000 {
            let ((a, left), (b, right)) = (sample(&mut random), sample(&mut random));
            for condition in [Eq, Ne, Lt, Le, Gt, Ge, LtU, LeU, GtU, GeU] {
                let truth = condition.evaluate(a, b);
                assert_ne!(
                    Fact::decide(condition, left, right),
                    Some(!truth),
                    "{condition:?} {left:?} {right:?}"
                );
                assert!(!truth || holds(left.given(condition, right), a), "{condition:?} {left:?} {right:?}");
            }
        }
    }
}
