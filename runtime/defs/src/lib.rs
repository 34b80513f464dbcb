//! VAX/VMS system definitions, from one table.
