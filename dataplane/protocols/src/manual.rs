//! Holds the manual's table of buffers to the protocols' tables.

use std::fmt::Write;

use crate::{AppProtocol, Buffer, Direction, Stage, Syntax};

const PAGE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/../../docs/protocols/buffers.md"
);
const HEAD: &str = "\
# Buffers

Every keyword that names a part of a transaction. A test writes this page from the protocols' tables, and each
protocol's page says what its buffers hold. A sticky buffer takes the tests after it; the others take an argument.

| Keyword | Other names | Protocols | Sent by | Kind |
| --- | --- | --- | --- | --- |
";

fn row(buffer: Buffer) -> Option<String> {
    let row = buffer.row();
    let kind = match row.syntax {
        Syntax::Internal => return None,
        Syntax::Sticky if row.stage == Stage::Body => "Sticky, grows",
        Syntax::Sticky if row.is_list => "Sticky, a list",
        Syntax::Sticky => "Sticky",
        Syntax::Number(_) => "A number",
        Syntax::Custom(_) => "See its page",
    };
    let sender = match row.direction {
        Some(Direction::ToServer) => "Client",
        Some(Direction::ToClient) => "Server",
        None => "Either",
    };
    let aliases: Vec<_> = row
        .aliases
        .iter()
        .map(|alias| format!("`{alias}`"))
        .collect();
    let protocols = AppProtocol::ALL
        .into_iter()
        .filter(|&protocol| buffer.is_filled_by(protocol));
    let protocols: Vec<_> = protocols.map(AppProtocol::name).collect();
    Some(format!(
        "| `{buffer}` | {} | {} | {sender} | {kind} |",
        aliases.join(", "),
        protocols.join(", ")
    ))
}

#[test]
fn the_manual_lists_every_buffer() {
    let mut page = HEAD.to_owned();
    let rows = Buffer::ALL
        .into_iter()
        .filter(|&buffer| buffer != Buffer::Payload);
    rows.filter_map(row)
        .for_each(|row| writeln!(page, "{row}").unwrap());
    if std::env::var_os("BALEEN_BLESS").is_some() {
        std::fs::write(PAGE, &page).unwrap();
    }
    let written = std::fs::read_to_string(PAGE).unwrap_or_default();
    assert!(
        written == page,
        "run this test with BALEEN_BLESS=1 to rewrite {PAGE}"
    );
}
