//! `baleen ctl`: one request to a running baleen.

use anyhow::Result;
use serde_json::{Value, json};

use crate::cli::{CtlArgs, CtlRequest, DatasetArgs};
use crate::socket::{Change, Client};
use crate::{status, terminal};

pub(crate) fn run(args: CtlArgs) -> Result<()> {
    let mut client = Client::connect(&args.socket.path()?)?;
    let reply: Value = match &args.request {
        CtlRequest::Reload(options) => client.call_with("reload", options)?,
        CtlRequest::Dataset(request) => dataset(&mut client, request)?,
        CtlRequest::Rollback => client.call("rollback")?,
        CtlRequest::Unblock(options) => client.call_with("unblock", options)?,
        CtlRequest::Stats => client.call("stats")?,
        CtlRequest::ReopenLogs => client.call("reopen-log-files")?,
        CtlRequest::Shutdown => client.call_last("shutdown")?,
        CtlRequest::Upgrade => client.call_last("upgrade")?,
    };
    if args.json {
        let object = if reply.is_object() {
            reply
        } else {
            json!({ "message": reply })
        };
        return Ok(terminal::print_json(&object)?);
    }
    match args.request {
        CtlRequest::Reload(_) | CtlRequest::Rollback => {
            let change: Change = serde_json::from_value(reply)?;
            warn(&change.warnings);
            terminal::print(change)?;
        }
        CtlRequest::Stats => terminal::print(status::totals(&serde_json::from_value(reply)?))?,
        CtlRequest::Dataset(_) => terminal::print(reply.as_str().unwrap_or_default())?,
        CtlRequest::Unblock(_) => {
            let flows: u64 = serde_json::from_value(reply["flows"].clone())?;
            terminal::print(format_args!(
                "Unblocked {}",
                terminal::counted(flows, "flow")
            ))?;
        }
        CtlRequest::Upgrade => {
            warn(&serde_json::from_value::<Vec<_>>(reply["warnings"].clone()).unwrap_or_default());
            terminal::print(format_args!("Process {} has taken over", reply["pid"]))?
        }
        CtlRequest::ReopenLogs | CtlRequest::Shutdown => {}
    }
    Ok(())
}

fn warn(warnings: &[String]) {
    (warnings.iter()).for_each(|warning| terminal::tell(format_args!("warning: {warning}")));
}

fn dataset(client: &mut Client, request: &DatasetArgs) -> Result<Value> {
    let (command, name, value) = match request {
        DatasetArgs::Add { name, value } => ("dataset-add", name, Some(value)),
        DatasetArgs::Remove { name, value } => ("dataset-remove", name, Some(value)),
        DatasetArgs::Lookup { name, value } => ("dataset-lookup", name, Some(value)),
        DatasetArgs::Clear { name } => ("dataset-clear", name, None),
        DatasetArgs::Save => return client.call("dataset-dump"),
    };
    client.call_with(command, json!({ "setname": name, "text": value }))
}
