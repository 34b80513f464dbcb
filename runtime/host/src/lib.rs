//! The image activator and VMS system services, served from the host.
