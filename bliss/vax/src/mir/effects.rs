//! Which instructions may be moved past one another.

use vax_isa::{Access, Opcode};

use super::{Base, Inst, Kind, Mem, Operand, Reg, Role};

/// Memory that an operand covers.
#[derive(Clone, Copy)]
struct Extent {
    mem: Mem,
    /// The bytes from the operand's address on, if they are known.
    bytes: Option<(i32, i32)>,
}

impl Inst {
    /// Whether running the instruction may change what an operand of `size` bytes denotes or holds.
    pub(crate) fn may_change(&self, operand: &Operand, size: u8) -> bool {
        let mut changes_register = false;
        self.visit_registers(|reg, role| changes_register |= role == Role::Def && operand.mentions(reg));
        let Operand::Mem(mem) = *operand else { return changes_register };
        let extent = Extent { mem, bytes: Some((0, size.into())) };
        changes_register || mem.volatile && self.is_ordered() || self.may_write(extent)
    }

    /// Whether two neighbours may run in either order, condition codes aside.
    pub(crate) fn commutes_with(&self, other: &Inst) -> bool {
        let mut conflict = false;
        self.visit_registers(|first, first_role| {
            other.visit_registers(|second, second_role| {
                conflict |= first == second && (first_role == Role::Def || second_role == Role::Def);
            });
        });
        !conflict && !self.disturbs_memory_of(other) && !other.disturbs_memory_of(self)
    }

    /// Whether it can go if nothing reads the registers it writes.
    pub(crate) fn only_sets_registers(&self) -> bool {
        self.kind == Kind::Plain && !self.is_volatile() && self.extents().all(|(_, written)| !written)
    }

    /// Whether it calls, divides, or goes through a pointer, and so may be where a traceback starts.
    pub(crate) fn may_signal(&self) -> bool {
        let is_known = |mem: Mem| {
            mem.is_direct()
                && matches!(mem.base, Base::Frame | Base::Arguments | Base::Static(_) | Base::Symbol(_))
        };
        let divides = matches!(self.op, Opcode::DIVL3 | Opcode::EDIV);
        self.kind != Kind::Plain
            || divides
            || self.extents().any(|(extent, _)| !extent.is_push() && !is_known(extent.mem))
    }

    /// Whether a volatile access must keep its place relative to this instruction.
    fn is_ordered(&self) -> bool {
        self.is_barrier()
            || self.is_volatile()
            || self.extents().any(|(extent, written)| written && !extent.is_push())
    }

    fn is_barrier(&self) -> bool {
        matches!(self.kind, Kind::Barrier | Kind::Chained | Kind::Fence)
    }

    fn disturbs_memory_of(&self, other: &Inst) -> bool {
        if other.is_barrier() || other.kind == Kind::Reader {
            return self.is_ordered();
        }
        other.is_volatile() && self.is_ordered() || other.extents().any(|(extent, _)| self.may_write(extent))
    }

    fn may_write(&self, extent: Extent) -> bool {
        if extent.mem.constant && !extent.mem.deferred {
            return false;
        }
        self.is_barrier() || self.extents().any(|(own, written)| written && own.may_overlap(extent))
    }

    /// The memory that each operand reads, and whether it is written too.
    fn extents(&self) -> impl Iterator<Item = (Extent, bool)> {
        self.typed_operands().enumerate().filter_map(|(index, (operand, access, size))| {
            let mem = operand.mem()?;
            let bytes = match access {
                Access::Address if !mem.deferred => return None,
                Access::Field | Access::FieldModify => self.field_bits(index).map(|(position, bits)| {
                    (position >> 3, (position >> 3) + ((position & 7) + bits + 7) / 8)
                }),
                _ => Some((0, size.into())),
            };
            Some((
                Extent { mem, bytes },
                matches!(access, Access::Write | Access::Modify | Access::FieldModify),
            ))
        })
    }

    /// The position and size of the field whose base is operand `index`, if both are constants.
    pub(crate) fn field_bits(&self, index: usize) -> Option<(i32, i32)> {
        match index {
            1 => Some((self.operands[0].imm()?, 1)),
            _ => Some((self.operands[index - 2].imm()?, self.operands[index - 1].imm()?)),
        }
    }
}

impl Extent {
    fn is_push(self) -> bool {
        matches!(self.mem.base, Base::Decrement(Reg::SP))
    }

    /// Both operands are taken to see the same values in their registers.
    fn may_overlap(self, other: Extent) -> bool {
        let (first, second) = (self.mem, other.mem);
        if self.is_push() || other.is_push() {
            return false;
        }
        if first.deferred || second.deferred {
            return true;
        }
        match (first.base, second.base) {
            (Base::Static(a), Base::Static(b)) if a != b => !first.is_direct() || !second.is_direct(),
            (Base::Frame | Base::Arguments, Base::Static(_) | Base::Symbol(_))
            | (Base::Static(_) | Base::Symbol(_), Base::Frame | Base::Arguments)
            | (Base::Frame, Base::Arguments)
            | (Base::Arguments, Base::Frame) => false,
            (a, b) if a == b && first.is_direct() && second.is_direct() => {
                let (Some(a), Some(b)) = (self.bytes, other.bytes) else { return true };
                let distance = i64::from(second.offset.wrapping_sub(first.offset));
                i64::from(a.0) < distance + i64::from(b.1) && distance + i64::from(b.0) < i64::from(a.1)
            }
            _ => true,
        }
    }
}
