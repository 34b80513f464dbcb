//! EDITPC, which formats a packed decimal number by a pattern.

use std::collections::VecDeque;

use crate::machine::{Flow, Machine};
use crate::operation::Operation;

const END: u8 = 0x00;
const END_FLOAT: u8 = 0x01;
const CLEAR_SIGNIFICANCE: u8 = 0x02;
const SET_SIGNIFICANCE: u8 = 0x03;
const STORE_SIGN: u8 = 0x04;
const LOAD_FILL: u8 = 0x40;
const LOAD_SIGN: u8 = 0x41;
const LOAD_PLUS: u8 = 0x42;
const LOAD_MINUS: u8 = 0x43;
const INSERT: u8 = 0x44;
const BLANK_ZERO: u8 = 0x45;
const REPLACE_SIGN: u8 = 0x46;
const ADJUST_INPUT: u8 = 0x47;

/// These have a repeat count in their low four bits.
const FILL: u8 = 0x80;
const MOVE: u8 = 0x90;
const FLOAT: u8 = 0xA0;

struct Editor {
    /// The digits still to be read, in ASCII.
    input: VecDeque<u8>,
    output: u32,
    fill: u8,
    sign: u8,
    negative: bool,
    zero: bool,
    overflow: bool,
    significant: bool,
}

pub(super) fn edit(m: &mut Machine, op: &Operation) -> Flow {
    let source = m.digits(&op.operands[0], &op.operands[1])?;
    let mut pattern = m.pointer(&op.operands[2])?;
    let output = m.pointer(&op.operands[3])?;
    let number = m.load_packed(source)?;
    let mut editor = Editor {
        input: number.text(source.length).into(),
        output,
        fill: b' ',
        sign: if number.negative { b'-' } else { b' ' },
        negative: number.negative,
        zero: true,
        overflow: false,
        significant: false,
    };
    loop {
        match m.load_byte(pattern)? {
            END => break,
            operator @ LOAD_FILL..=ADJUST_INPUT => {
                pattern = pattern.wrapping_add(1);
                let argument = m.load_byte(pattern)?;
                editor.apply_with_argument(m, operator, argument)?;
            }
            operator => editor.apply(m, operator)?,
        }
        pattern = pattern.wrapping_add(1);
    }
    m.require(editor.input.is_empty())?;
    m.set_results([source.length, source.address, 0, pattern, 0, editor.output]);
    m.set_codes(editor.negative && !editor.zero, editor.zero, editor.overflow, editor.significant);
    m.trap_decimal_overflow();
    Ok(())
}

impl Editor {
    fn apply(&mut self, m: &mut Machine, operator: u8) -> Flow {
        match (operator, operator & 0xF0, operator & 15) {
            (END_FLOAT, ..) if self.significant => {}
            (END_FLOAT, ..) => {
                self.significant = true;
                self.store(m, self.sign)?;
            }
            (CLEAR_SIGNIFICANCE, ..) => self.significant = false,
            (SET_SIGNIFICANCE, ..) => self.significant = true,
            (STORE_SIGN, ..) => self.store(m, self.sign)?,
            (_, FILL, count @ 1..) => (0..count).try_for_each(|_| self.store(m, self.fill))?,
            (_, kind @ (MOVE | FLOAT), count @ 1..) => {
                (0..count).try_for_each(|_| self.move_digit(m, kind == FLOAT))?;
            }
            _ => m.require(false)?,
        }
        Ok(())
    }

    fn apply_with_argument(&mut self, m: &mut Machine, operator: u8, argument: u8) -> Flow {
        let back = self.output.wrapping_sub(argument.into());
        match operator {
            LOAD_FILL => self.fill = argument,
            LOAD_SIGN => self.sign = argument,
            LOAD_PLUS if !self.negative => self.sign = argument,
            LOAD_MINUS if self.negative => self.sign = argument,
            INSERT => self.store(m, if self.significant { argument } else { self.fill })?,
            BLANK_ZERO | REPLACE_SIGN => {
                m.require(argument != 0)?;
                if self.zero {
                    let count = if operator == BLANK_ZERO { argument } else { 1 };
                    m.store_bytes(back, &vec![self.fill; count.into()])?;
                }
            }
            ADJUST_INPUT => {
                m.require((1..=31).contains(&argument))?;
                self.adjust_input(argument.into());
            }
            _ => {}
        }
        Ok(())
    }

    fn adjust_input(&mut self, length: usize) {
        let excess = self.input.len().saturating_sub(length);
        if self.input.drain(..excess).any(|digit| digit != b'0') {
            (self.zero, self.overflow, self.significant) = (false, true, true);
        }
        while self.input.len() < length {
            self.input.push_front(b'0');
        }
    }

    fn move_digit(&mut self, m: &mut Machine, floating_sign: bool) -> Flow {
        let Some(digit) = self.input.pop_front() else { return m.require(false) };
        // The architecture has FLOAT leave Z alone once there is significance.
        if digit != b'0' && !(floating_sign && self.significant) {
            if floating_sign {
                self.store(m, self.sign)?;
            }
            (self.zero, self.significant) = (false, true);
        }
        self.store(m, if self.significant { digit } else { self.fill })
    }

    fn store(&mut self, m: &mut Machine, character: u8) -> Flow {
        m.store_bytes(self.output, &[character])?;
        self.output = self.output.wrapping_add(1);
        Ok(())
    }
}
