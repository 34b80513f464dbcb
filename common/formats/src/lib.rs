//! VAX/VMS object, image and library files.
