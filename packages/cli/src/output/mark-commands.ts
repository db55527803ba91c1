/** A word as a POSIX shell takes it. */
const quoted = (word: string): string =>
  /^[\w./:@=+-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;

/** The `tidemark hwm` command that resets or sets one mark, ready to be pasted. */
export function markCommand(verb: string, name: string, state: string | undefined): string {
  // An address may hold a password, so it is not repeated.
  const isAddress = state?.includes('://') === true;
  const store = state === undefined || isAddress ? '' : ` --state ${quoted(state)}`;
  const mark = quoted(name) + (verb === 'set' ? ' VALUE --type TYPE' : '');
  const words =
    name.startsWith('-') && verb === 'reset' ? `${store} -- ${mark}` : ` ${mark}${store}`;
  return `\`tidemark hwm ${verb}${words}\`${isAddress ? ' with the same --state' : ''}`;
}

/** Completes the `tidemark hwm` commands that a message advises. */
export function withMarkCommands(
  message: string,
  name: string | undefined,
  state: string | undefined,
): string {
  // The command names the mark, so the message need not.
  const named = `"tidemark hwm reset" ${JSON.stringify(name)}`;
  return message
    .replaceAll(named, '"tidemark hwm reset"')
    .replace(/"tidemark hwm (reset|set)"/g, (_, verb: string) =>
      markCommand(verb, name ?? 'NAME', state),
    );
}
