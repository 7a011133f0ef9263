use rondel::Backend;
use serde_json::{Value, json};

use crate::console::print;
use crate::failure::Result;

/// List the backends, and which of them this CPU can run
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel backends")]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result {
        let mut rows = Backend::all().map(|info| {
            let here = info.detect();
            (info.name(), here.is_some(), info.is_constant_time(), here == Some(Backend::best()))
        });
        if self.json {
            let objects = rows.map(|(name, available, constant_time, default)| {
                json!({"name": name, "available": available, "constant_time": constant_time, "default": default})
            });
            return print(format_args!("{:#}", objects.collect::<Value>()));
        }
        print("backend          available  constant-time")?;
        rows.try_for_each(|(name, available, constant_time, default)| {
            let [available, constant_time] =
                [available, constant_time].map(|is| if is { "yes" } else { "no" });
            print(format!(
                "{name:17}{available:11}{constant_time}{}",
                if default { "  (default)" } else { "" }
            ))
        })
    }
}
