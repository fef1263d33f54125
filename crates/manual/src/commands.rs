//! Every command and option of a program, from the definition that gives its `--help`.

use clap::{Arg, Command};

use crate::table;

/// A table of the commands, and then a section for each.
pub fn commands(program: Command) -> String {
    let mut program = program.disable_help_subcommand(true).disable_help_flag(true);
    program.build();
    let commands = leaves(&program);
    let index = commands.iter().map(|command| [link(command), sentence(command.get_about())]);
    let mut text = table(["Command", "What it does"], index);
    // A group of options that several commands share is listed under the first.
    let mut listed: Vec<(String, &Command)> = Vec::new();
    for command in commands {
        text += &format!("## {}\n\n{}\n\n```text\n", name(command), sentence(command.get_about()));
        text += &command.clone().render_usage().to_string();
        text.extend(command.get_after_help().map(|examples| format!("\n\n{examples}")));
        text += "\n```\n\n";
        for (heading, options) in groups(command) {
            let rows = table([heading.unwrap_or("Option"), "Meaning"], options.into_iter().map(row));
            if let (Some(heading), Some((_, first))) = (heading, listed.iter().find(|it| it.0 == rows)) {
                text += &format!("It also takes the options under \"{heading}\" of {}.\n\n", link(first));
            } else {
                text += &rows;
                listed.push((rows, command));
            }
        }
    }
    text
}

fn leaves(command: &Command) -> Vec<&Command> {
    if !command.has_subcommands() {
        return vec![command];
    }
    command.get_subcommands().filter(|below| !below.is_hide_set()).flat_map(leaves).collect()
}

fn name(command: &Command) -> &str {
    command.get_bin_name().unwrap_or(command.get_name())
}

fn link(command: &Command) -> String {
    format!("[`{}`](#{})", name(command), name(command).replace(' ', "-"))
}

/// The options under each heading of the help, those under none first.
fn groups(command: &Command) -> Vec<(Option<&str>, Vec<&Arg>)> {
    let mut options = Vec::from_iter(command.get_arguments().filter(|option| !option.is_hide_set()));
    options.sort_by_key(|option| (option.get_help_heading(), !option.is_positional()));
    let groups = options.chunk_by(|a, b| a.get_help_heading() == b.get_help_heading());
    groups.map(|group| (group[0].get_help_heading(), group.to_vec())).collect()
}

fn row(option: &Arg) -> [String; 2] {
    let mut meaning = sentence(option.get_help());
    if option.get_action().takes_values() {
        for (index, value) in option.get_possible_values().iter().enumerate() {
            meaning += &format!("{} `{}`", if index == 0 { " Values:" } else { "," }, value.get_name());
            meaning.extend(value.get_help().map(|help| format!(" ({help})")));
        }
        meaning = sentence(Some(meaning));
        let default = option.get_default_values().first();
        meaning.extend(default.map(|value| format!(" The default is `{}`.", value.display())));
    }
    [format!("`{option}`"), meaning]
}

/// clap drops the full stop of a short help.
fn sentence(help: Option<impl ToString>) -> String {
    format!("{}.", help.map(|help| help.to_string()).unwrap_or_default().trim_end_matches('.'))
}
