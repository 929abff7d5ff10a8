//! Drives the real server and worker binaries over HTTP, on the database that the app is built for.

mod site;

mod accounts;
mod avatars;
mod command_line;
mod forum;
mod orders;
mod processes;
