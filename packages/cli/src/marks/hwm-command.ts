import { type Command, Option } from 'commander';
import type * as Actions from '../commands/hwm.js';
import { type CommonFlags, once, withCommonFlags } from '../flags.js';
import { examples } from '../help.js';
import type { Session } from '../session.js';
import { withStateFlag } from './flags.js';

type Run = (flags: CommonFlags, command: (session: Session) => Promise<void>) => Promise<void>;

const TYPES = ['integer', 'double', 'decimal', 'date', 'text', 'objectId', 'timestamp'];

const actions = (): Promise<typeof Actions> => import('../commands/hwm.js');

export function addHwm(program: Command, run: Run): void {
  const hwm = program
    .command('hwm')
    .description('list, show, set or reset the marks of incremental copies')
    .addHelpText('after', examples('hwm list', 'hwm set orders 2025-01-31T00:00:00Z'));
  const command = (usage: string, description: string): Command =>
    withCommonFlags(withStateFlag(hwm.command(usage).description(description)));

  command('list', 'list the marks').action((flags) =>
    run(flags, async (session) => (await actions()).list(session, flags)),
  );
  command('show <name>', 'print a mark and its history').action((name, flags) =>
    run(flags, async (session) => (await actions()).show(session, name, flags)),
  );
  command('set <name> <value>', 'move a mark, so that the next run reads the rows above the value')
    .addOption(new Option('--type <type>', "the value's type (default: the mark's)").choices(TYPES))
    .option('--source <name>', 'the collection or source of a new mark', once)
    .option('--field <field>', 'the field of a new mark', once)
    .action((name, value, flags) =>
      run(flags, async (session) => (await actions()).set(session, name, value, flags)),
    );
  command('reset <name>', 'forget a mark, so that the next run reads all rows').action(
    (name, flags) => run(flags, async (session) => (await actions()).reset(session, name, flags)),
  );
  command('import <path>', "take over the marks in onETL's YAML file or folder").action(
    (path, flags) =>
      run(flags, async (session) => (await actions()).importMarks(session, path, flags)),
  );
}
