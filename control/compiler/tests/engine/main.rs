//! Rules and crafted traffic in, alerts and verdicts out: the compiler and the engine together.

mod allocation;
mod bodies;
mod checksums;
mod cuts;
mod decided;
mod desync;
mod encapsulation;
mod fragments;
mod keywords;
mod language;
mod messages;
mod overload;
mod policies;
mod receiver;
mod reject;
mod reload;
mod rig;
mod spread;
mod starter;
mod state;
mod streams;
mod updates;
