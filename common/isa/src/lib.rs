//! The VAX instruction table, operand specifiers and disassembly.
