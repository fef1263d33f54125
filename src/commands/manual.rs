//! The man page and shell completions, made from the command line's own definition.

use std::io::{self, Write};

use anyhow::Result;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

pub fn completions(mut command: Command, shell: Shell) -> Result<()> {
    // Into memory, because the generator panics if its output fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "lookcam", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

/// One page, with a section for each subcommand.
pub fn man_page(command: Command) -> Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let (page, mut out) = (Man::new(command.clone()), io::stdout());
    page.render_title(&mut out)?;
    page.render_name_section(&mut out)?;
    page.render_synopsis_section(&mut out)?;
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        let mut options = Vec::new();
        Man::new(subcommand.clone()).render_options_section(&mut options)?;
        let about = subcommand.get_about().map(ToString::to_string).unwrap_or_default();
        let heading = format!(".SH \"LOOKCAM {}\"\n{about}", subcommand.get_name().to_uppercase());
        out.write_all(String::from_utf8(options)?.replacen(".SH OPTIONS", &heading, 1).as_bytes())?;
        if let Some(examples) = subcommand.get_after_help() {
            // A plain hyphen may be typeset as one that a shell does not know.
            writeln!(out, ".PP\n.nf\n{}\n.fi", examples.to_string().replace('-', "\\-"))?;
        }
    }
    let config = crate::config::INSTALLED_CONFIG;
    Ok(writeln!(out, ".SH FILES\n.TP\n{config}\nThe config.\n.TP\n/usr/share/doc/lookcam/\nThe manual.")?)
}
